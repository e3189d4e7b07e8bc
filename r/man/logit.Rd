\name{logit}
\alias{logit}
\alias{nested_logit}
\alias{cross_nested_logit}
\alias{mev_nest}
\title{Multivariate Extreme Value Distributions}
\description{
A Multivariate Extreme Value (MEV) distribution is the joint law of the oscillations, which are the random parts of the
utilities in one discrete choice problem. In a logit they are independent. Those in a nest are correlated. In a
cross-nested logit, an alternative may be in several nests.
}
\usage{
logit(beta = 1)

nested_logit(nests, beta = 1)

cross_nested_logit(nests, beta = 1)

mev_nest(name, members, beta = NULL, alpha = NULL)
}
\arguments{
  \item{beta}{The degree, above 0. Each oscillation has the Gumbel scale \code{1 / beta}, so a larger one means less
    noise. That of a nest is at least that of its parent, and a larger one means more correlation. Leave out a nest's
    \code{beta} to have a fit estimate it.}
  \item{nests}{A list of nests from \code{mev_nest()}. An alternative in no nest stands alone.}
  \item{name}{The name of the nest.}
  \item{members}{The names of the alternatives, or their numbers if the table has no column names. A list may hold
    other nests too. Named numbers, such as \code{c(truck = 1, combi = 0.4)}, give each member its weight.}
  \item{alpha}{The members' weights, by name or in their order, if \code{members} does not give them. The default is 1.}
}
\details{
The distribution function is \eqn{\exp(-G(e^{-z}))}{exp(-G(exp(-z)))}. With one level of nests,
\deqn{G(y) = \sum_m \Big(\sum_j (\alpha_{jm} y_j)^{\beta_m}\Big)^{\beta / \beta_m}.}{G(y) = sum_m (sum_j (alpha_jm y_j)^beta_m)^(beta / beta_m).}
With \code{beta = 1} at the root, the \code{beta} of a nest is one over the coefficient that mlogit calls \code{iv}.

The packages boot and car have a \code{logit()} too, which gives log odds. Write \code{mevstat::logit()} if you attach one
of them after mevstat.
}
\value{
A distribution is a list of class \code{mevstat_mev}, with \code{beta}, \code{nests} and \code{unit_known}. The last is
\code{FALSE} for a fit whose utilities have no known unit. A nest is a list of class \code{mevstat_nest}, with
\code{name}, \code{members}, \code{beta} and \code{alpha}.
}
\seealso{\code{\link{expected_max}}, \code{\link{sample_mev}}}
\examples{
logit(beta = 0.02)

nested_logit(list(mev_nest("road", c("truck", "van"), beta = 2)))

cross_nested_logit(list(
  mev_nest("road", c(truck = 1, combi = 0.4), beta = 2),
  mev_nest("rail", c(train = 1, combi = 0.6), beta = 3)
))
}
