\name{as_mevstat}
\alias{as_mevstat}
\alias{as_mevstat.mlogit}
\alias{as_mevstat.data.frame}
\alias{as_mevstat.default}
\alias{as_mevstat.mevstat_model}
\title{Turn a Fit of Another Package into a Model}
\description{
Makes a model from a fit of \pkg{mlogit}, or from the estimates of any program, without fitting it again. The model has
the estimates and their covariance under mevstat's names. It predicts, forecasts with intervals, gives the utilities and
the distribution for a decision, and can be saved.
}
\usage{
as_mevstat(x, ...)

\method{as_mevstat}{mlogit}(x, data = NULL, unit = NULL, ...)

\method{as_mevstat}{data.frame}(x, ...)

\method{as_mevstat}{default}(x, formula, data, names = NULL, covariance = NULL,
  fixed = NULL, ignore = NULL, llf = NULL, unit = NULL, nests = NULL,
  shared = NULL, random = NULL, correlated = FALSE, components = NULL,
  panel = NULL, case = NULL, alternative = NULL, available = NULL,
  weights = NULL, wide = FALSE, alternatives = NULL, varying = NULL,
  ranked = FALSE, counts = FALSE, reference = NULL, scale = NULL, ...)
}
\arguments{
\item{x}{A fit of \pkg{mlogit}. Or else estimates: a named vector, a data frame or matrix with a row for each, or the
  path of such a table or of Biogeme's YAML file.}
\item{data}{For a fit of \pkg{mlogit}, the data that were fitted. They are needed only for a term such as
  \code{log(cost)}, and by default are looked up by the name in the fit's call. For estimates, a table that the formula
  applies to, which need not hold choices.}
\item{unit}{A term of known unit, such as a cost. Utilities are rescaled to that unit, and no probability changes.}
\item{formula}{The utilities, as for \code{\link{fit_choices}}.}
\item{names}{A named vector. For each of mevstat's parameters it gives the name of the estimate, or arithmetic on such
  names, as in \code{c(time = "b_tt / 60")}. For a nest, write \code{"lambda[road]"} if the estimate is a log-sum
  coefficient, as in Apollo, and \code{"mu[road]"} if it is a scale, as in Biogeme.}
\item{covariance}{A matrix or data frame with the names of the estimates, or the path of one. Or which errors to take
  from \code{x}: \code{"robust"}, \code{"classical"}, \code{"bootstrap"} or \code{"bhhh"}. Standard errors without
  covariances give a warning.}
\item{fixed}{A named vector of the values that the fit held, and that \code{x} does not list.}
\item{ignore}{The names of estimates that do not belong to this model. Any other estimate that is not used is an error.}
\item{llf}{The log-likelihood that the program reported. The model must reproduce it on \code{data}.}
\item{nests, shared, scale}{As for \code{\link{fit_choices}}.}
\item{random, correlated, components, panel}{As for \code{\link{fit_mixed}}.}
\item{case, alternative, available, wide, alternatives, varying, ranked, counts, reference}{How to read the table, as
  for \code{\link{fit_choices}}.}
\item{weights}{The name of the column of weights.}
\item{...}{For a data frame, the arguments of the default method. Otherwise unused.}
}
\details{
A fit of \pkg{mlogit} may be a logit, a nested logit whose nests may overlap, or a logit with random parameters. Each
conversion is checked against the probabilities that \pkg{mlogit} fitted. It fails if they differ by more than the last
step of \pkg{mlogit}'s search or its random draws explain.

\pkg{mlogit}'s \code{(Intercept):bus} becomes \code{asc[bus]}, and \code{iv:road} becomes its reciprocal
\code{beta[road]}. \code{sd.time} becomes \code{sd[time]}, which is never negative, and is a standard deviation also for
a uniform or triangular law. The covariance follows by the delta method. It is \pkg{mlogit}'s own, which does not allow
for a panel or for sampling weights, and a warning then says so.

These are refused by name: \code{unscaled = TRUE}, \code{heterosc = TRUE}, \code{probit = TRUE}, a fourth part of the
formula, a log-sum coefficient that is not above 0 and at most 1, and a term that mevstat's formulas lack, such as
\code{poly()}.
}
\value{
A model of choices, as from \code{\link{load_model}}. It predicts for the table of the fit unless it is given another.
A fit to rankings has each of its successive choices as a case there, as in \pkg{mlogit}.
}
\examples{
# Synthetic estimates of a nested logit, under the names that another program gave them.
estimates <- c(b_time = -0.05, lambda_road = 0.5)
covariance <- matrix(c(1e-4, 2e-4, 2e-4, 1e-2), 2, dimnames = rep(list(names(estimates)), 2))
trip <- data.frame(case = 1, alt = c("truck", "van", "rail"), time = c(40, 30, 45))
model <- as_mevstat(estimates, chosen ~ time | 0, trip, covariance = covariance,
  nests = list(road = c("truck", "van")),
  names = c(time = "b_time", "lambda[road]" = "lambda_road"))
coef(model)
predict(model)

if (requireNamespace("mlogit", quietly = TRUE)) {
  library(mlogit)
  data("Heating", package = "mlogit")
  homes <- dfidx(Heating[1:100, ], choice = "depvar", varying = 3:12)
  fit <- mlogit(depvar ~ ic + oc | 0, homes)
  coef(as_mevstat(fit, unit = "oc"))
}
}
