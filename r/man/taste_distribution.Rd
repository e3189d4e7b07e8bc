\name{taste_distribution}
\alias{taste_distribution}
\alias{wtp_distribution}
\alias{taste_covariance}
\alias{taste_correlation}
\alias{posterior_tastes}
\alias{posterior_classes}
\alias{class_probabilities}
\alias{compare_classes}
\title{Tastes That Vary Between People}
\description{
What a result of \code{\link{fit_mixed}} or \code{\link{fit_latent_classes}} says about the population and about each
person.
}
\usage{
taste_distribution(model)

wtp_distribution(model, cost)

taste_covariance(model)

taste_correlation(model)

posterior_tastes(fit, sd = FALSE)

posterior_classes(fit)

class_probabilities(model, newdata = NULL, case = NULL, alternative = NULL)

compare_classes(fit, classes = 1:5)
}
\arguments{
  \item{model}{A mixed logit or a model with latent classes, fitted or loaded.}
  \item{fit}{Such a model as its estimator returned it.}
  \item{cost}{The name of the term of the cost, in whose unit the result is.}
  \item{sd}{Whether to give the posterior standard deviations instead of the means.}
  \item{newdata, case, alternative}{As in \code{\link{predict.mevstat_choices}}.}
  \item{classes}{The numbers of classes to fit.}
}
\value{
\code{taste_distribution()} and \code{wtp_distribution()} return a data frame with the mean, standard deviation,
quantiles and positive share of each coefficient, or of the willingness to pay for its term.

\code{taste_covariance()} and \code{taste_correlation()} return a matrix for the random terms of a mixed logit. For a
lognormal or a censored law it is that of the underlying normal.

\code{posterior_tastes()} and \code{posterior_classes()} return a matrix with a row for each person, given that person's
choices. \code{class_probabilities()} has a row for each case, before any choice is seen.

\code{compare_classes()} returns a data frame with the measures of fit for each number of classes.
}
\examples{
mixed <- fit_mixed(chosen ~ cost + time, trips, random = c(time = "normal"),
  panel = "person", draws = 32)
wtp_distribution(mixed, "cost")
head(posterior_tastes(mixed), 3)

## These tastes are continuous, and a warning says that one class is small
classes <- fit_latent_classes(chosen ~ cost + time | 0, trips,
  panel = "person", starts = 2)
classes$class_shares
}
