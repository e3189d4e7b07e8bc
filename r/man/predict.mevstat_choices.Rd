\name{predict.mevstat_choices}
\alias{predict.mevstat_choices}
\alias{predict.mevstat_model}
\alias{probabilities.mevstat_choices}
\alias{expected_max.mevstat_choices}
\alias{fitted.mevstat_choices}
\alias{residuals.mevstat_choices}
\alias{simulate.mevstat_choices}
\title{Predictions for Each Case}
\description{
Probabilities, utilities, residuals and simulated choices. With random tastes or latent classes, predictions are
averages over the population, and do not use a person's own choices.
}
\usage{
\method{predict}{mevstat_choices}(object, newdata = NULL,
  type = c("probabilities", "utilities", "choice", "expected_max", "logsum"),
  case = NULL, alternative = NULL, ...)

\method{fitted}{mevstat_choices}(object,
  type = c("outcome", "probabilities", "utilities"), outcome = NULL, ...)

\method{residuals}{mevstat_choices}(object, outcome = TRUE, ...)

\method{simulate}{mevstat_choices}(object, nsim = 1, seed = NULL, newdata = NULL,
  case = NULL, alternative = NULL, ...)
}
\arguments{
  \item{object}{A model of choices.}
  \item{newdata}{A table like that of the fit, which needs no response. All its rows are used. The default is the
    cases of the fit.}
  \item{type}{\code{"choice"} is the likeliest alternative, or the first of several that tie. \code{"expected_max"} is
    the expected best utility, and \code{"logsum"} is that without Euler's constant over \code{beta}. \code{"outcome"}
    is the probability of the alternative that was chosen, or ranked first.}
  \item{case, alternative}{The columns of \code{newdata}, where they differ from the fit's. A dfidx object brings its
    own.}
  \item{outcome}{As in mlogit: \code{TRUE} for the chosen alternative alone, and \code{FALSE} for all.}
  \item{nsim}{The number of simulated columns.}
  \item{seed}{Decides the draws. \code{NULL} takes it from R's generator.}
  \item{\dots}{Not used.}
}
\details{
\code{probabilities(fit, newdata)} and \code{expected_max(fit, newdata)} are short for those two types. For a model of
oscillations or best values, \code{predict()} and \code{fitted()} give the estimated utilities.
}
\value{
Probabilities, utilities and the residuals of all alternatives are matrices. They have a row for each case, in the order
in which the cases first appear, and a column for each alternative. An unavailable alternative has the probability 0 and
the utility \code{NA}. The other types are vectors that are named by case. A residual is the observed share of the
case's choices less the probability.

\code{simulate()} returns a data frame with a row for each row of the table, so that any column can take the place of
the response. It is \code{NA} where a subset left the row out. All cases of a person share one draw of tastes. Models of
ranks and of counts are refused.
}
\examples{
fit <- fit_choices(chosen ~ cost + time | income, trips)
head(predict(fit), 3)
head(predict(fit, transform(trips, cost = 2 * cost), type = "choice"))
head(simulate(fit, 2, seed = 1), 3)
}
