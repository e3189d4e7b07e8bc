\name{fit_oscillations}
\alias{fit_oscillations}
\alias{fit_maxima}
\alias{suggest_nests}
\title{Fit a Distribution to Observed Values}
\description{
\code{fit_oscillations()} estimates a Multivariate Extreme Value distribution from joint observations of all
alternatives. \code{fit_maxima()} needs only the best value of each observation, and tests whether those follow a Gumbel
law. \code{suggest_nests()} finds the nests that the correlations between the alternatives support.
}
\usage{
fit_oscillations(theta, nests = NULL, V = NULL, locations = FALSE,
  method = "auto", shared = NULL, fixed = NULL, bounds = NULL,
  bias_correction = NULL, cov_type = NULL, groups = NULL, scenario = NULL,
  dcp = NULL, alternative = NULL, value = NULL)

fit_maxima(best, V = NULL, nests = NULL, shared = NULL, fixed = NULL,
  bounds = NULL, bias_correction = NULL, cov_type = "nonrobust", groups = NULL,
  scenario = NULL, dcp = NULL, value = NULL, replicates = NULL, seed = 0)

suggest_nests(theta, level = 0.01, scenario = NULL, dcp = NULL,
  alternative = NULL, value = NULL)
}
\arguments{
  \item{theta}{A matrix or data frame with a column for each alternative, an array of scenarios by discrete choice
    problems (DCPs) by alternatives, or a long table. \code{NA} was not observed. The values are oscillations of
    location 0, unless you give \code{V} or \code{locations}.}
  \item{best}{A vector of best values, a matrix of scenarios by DCPs, or a long table.}
  \item{nests, shared, fixed, bounds}{As in \code{\link{fit_choices}}. For best values, nests need \code{V}.}
  \item{V}{Known utilities, with a row for each DCP and a column for each alternative, or one vector for all DCPs.}
  \item{locations}{\code{TRUE} estimates a utility for each DCP and alternative, \code{"alternative"} one for each
    alternative, and \code{"common"} one for all values.}
  \item{method}{The likelihood: \code{"exact"} or \code{"pairwise"}. \code{"auto"} is exact unless many alternatives are
    in several nests.}
  \item{bias_correction}{Whether to remove the bias that estimating locations gives to \code{beta}. By default it is
    removed where it matters.}
  \item{cov_type}{\code{"nonrobust"}, \code{"HC0"} or \code{"cluster"}. A pairwise likelihood defaults to \code{"HC0"}.}
  \item{groups}{What the errors are clustered by: \code{"scenario"}, \code{"dcp"}, or a label for each scenario.}
  \item{scenario, dcp, alternative, value}{The columns of a table, where they have other names than these.}
  \item{replicates}{The most samples that the test of fit simulates. The default is 999, or 199 beyond 10,000 values.}
  \item{seed}{Decides the draws of that test. \code{NULL} takes it from R's generator.}
  \item{level}{The intended chance of suggesting a nest that is not there.}
}
\value{
The estimators return a \code{\link{mevstat_model}}. Its \code{mev} is the distribution, and its \code{locations} are
the utilities that go with it, if there are any. A fit to best values also has the Anderson-Darling test as
\code{goodness}, and \code{residuals()} that are standard Gumbel if the model holds.

\code{suggest_nests()} returns a list of nests for an estimator, which is empty for a logit.
}
\examples{
truth <- nested_logit(list(mev_nest("road", c("truck", "van"), beta = 3)))
theta <- sample_mev(truth, 200, alternatives = c("truck", "van", "rail"), seed = 1)
fit_oscillations(theta, nests = suggest_nests(theta))$mev

fit_maxima(apply(theta, 1, max), replicates = 99)
}
