\name{score}
\alias{score}
\alias{cross_validate}
\title{How Well a Model Predicts}
\description{
\code{score()} compares a model with the choices in a table, such as one that was held out. \code{cross_validate()}
deals the cases to folds, and scores each fold with the model fitted anew to the others.
}
\usage{
score(model, newdata = NULL, subset = NULL, case = NULL, alternative = NULL)

cross_validate(model, newdata = NULL, groups = NULL, folds = 5, seed = 0,
  subset = NULL, case = NULL, alternative = NULL)
}
\arguments{
  \item{model}{A model of choices.}
  \item{newdata}{A table like that of the fit, with its choices and weights. The default is the cases of the fit.}
  \item{subset, case, alternative}{As in \code{\link{shares}}.}
  \item{groups}{The name of the column of people, whose cases stay in one fold. The default is a dfidx object's index of
    people, or the model's \code{panel}.}
  \item{folds}{The number of folds.}
  \item{seed}{Deals the cases to the folds. Use the same one for models that you compare.}
}
\value{
A list with the \code{logLik} of the choices under their weights as given, the \code{null.logLik} of equal chances,
McFadden's \code{rho20}, the \code{hit.rate}, \code{nobs}, and a data frame of the observed and predicted \code{shares}.
A cross-validation adds one of its \code{folds}.
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips, subset = person <= 60)
score(fit, trips, subset = person > 60)
cross_validate(fit, groups = "person", folds = 2)$folds
}
