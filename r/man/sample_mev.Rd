\name{sample_mev}
\alias{sample_mev}
\title{Draw Scenarios of the Oscillations}
\description{
Draws the random parts of the utilities exactly. A longer sample from the same seed begins with the shorter one, and a
seed gives the same draws as in Python.
}
\usage{
sample_mev(mev, n, alternatives = NULL, dcps = NULL, sampler = "numpy", seed = NULL)
}
\arguments{
  \item{mev}{A distribution such as \code{\link{logit}()}, a list with one for each discrete choice problem, or a
    \code{\link{mixture}}. The scenarios of a mixture also hold the drawn tastes' departure from its \code{mean()}.
    A problem such as \code{\link{facility_location}()} gives the scenarios that its \code{solve()} takes.}
  \item{n}{The number of scenarios.}
  \item{alternatives}{The names of the alternatives, or their number. The default is the members of the nests.}
  \item{dcps}{The names of the discrete choice problems, such as the sites, or their number. Each gets its own draws.}
  \item{sampler}{\code{"numpy"} follows Stephenson (2003). \code{"evd"} calls the R package evd nest by nest, and
    \code{"evd-alog"} calls it once, for at most 14 alternatives. Those two run in an R process of their own.}
  \item{seed}{A whole number. The default comes from R's generator, so \code{\link{set.seed}} governs the draws.}
}
\value{
An array of scenarios by problems by alternatives. Without \code{dcps} it is a matrix of scenarios by alternatives.
}
\seealso{\code{\link{write_scenarios}}}
\examples{
mev <- nested_logit(list(mev_nest("road", c("truck", "van"), beta = 2)))
set.seed(1)
theta <- sample_mev(mev, 1000, alternatives = c("truck", "van", "rail"))
round(cor(theta), 2)
}
