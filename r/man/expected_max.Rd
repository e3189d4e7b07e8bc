\name{expected_max}
\alias{expected_max}
\alias{expected_max.mevstat_mev}
\alias{probabilities}
\alias{probabilities.mevstat_mev}
\alias{mev_cdf}
\alias{mev_moments}
\title{Expected Maxima, Choice Probabilities and Moments}
\description{
\code{expected_max()} gives the expected utility of the best alternative, and \code{probabilities()} the chance that each
alternative is the best. \code{mev_cdf()} is the joint distribution function of the oscillations, and
\code{mev_moments()} gives their means and correlations. None of them simulates.
}
\usage{
expected_max(x, ...)
\method{expected_max}{mevstat_mev}(x, V, opt_out = FALSE, ...)

probabilities(x, ...)
\method{probabilities}{mevstat_mev}(x, V, opt_out = FALSE, ...)

mev_cdf(mev, z)

mev_moments(mev, alternatives = NULL)
}
\arguments{
  \item{x, mev}{A distribution, such as \code{\link{logit}()}. \code{x} may also be a \code{\link{mixture}}.}
  \item{V}{The utilities: a matrix or data frame with a row per discrete choice problem and a column per alternative, or
    a vector for one problem. \code{NA} marks an alternative that is unavailable.}
  \item{opt_out}{Whether choosing nothing is allowed, and worth 0. A row of probabilities then sums to the chance of
    choosing anything.}
  \item{z}{Upper bounds on the oscillations, laid out as \code{V} is. \code{NA} and \code{Inf} set no bound.}
  \item{alternatives}{The names of the alternatives, or their number. The default is the members of the nests.}
  \item{\dots}{The arguments of the method.}
}
\details{
The expected maximum is \eqn{(\ln G(e^V) + \gamma) / \beta}{(log(G(exp(V))) + gamma) / beta}, where
\eqn{\gamma}{gamma} is Euler's constant. The probabilities are its gradient.
}
\value{
\code{expected_max()} and \code{mev_cdf()} return a number for each row. \code{probabilities()} returns the shape and names
of \code{V}. \code{mev_moments()} returns a list with the vector \code{mean} and the matrix \code{correlation}.
}
\examples{
V <- rbind(Lyon = c(truck = 3, van = 2, rail = 1), Metz = c(2, NA, 2))
mev <- nested_logit(list(mev_nest("road", c("truck", "van"), beta = 2)))

expected_max(mev, V)
probabilities(mev, V)
mev_moments(mev, colnames(V))
}
