\name{limit}
\alias{limit}
\title{A Named Limit on a Weighted Sum}
\description{
In \code{limits}, the terms are sites, items or offers, which count if they are chosen. In \code{capacities}, they are
alternatives, which count each time that they are picked. In \code{\link{first_stage}}, they are variables.
}
\usage{limit(name, terms, at_least = NULL, at_most = NULL, exactly = NULL)}
\arguments{
  \item{name}{What results and messages call the limit.}
  \item{terms}{Names, which count 1 each, or a named vector of coefficients, in which a name that is left out counts 0.
    A numeric or logical vector without names has a coefficient for each site, in their order. Where sites have no
    names, a shorter vector gives their positions. A capacity may also take a table like the utilities, with the use by
    each site and alternative.}
  \item{at_least, at_most}{The ends of the allowed range. Give one or both.}
  \item{exactly}{Both ends at once.}
}
\value{An object of class \code{mevstat_limit}.}
\seealso{\code{\link{relaxations}}}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5), Pau = c(2, 2))
budget <- limit("budget", c(Lyon = 4, Metz = 3, Pau = 2), at_most = 6)
slots <- limit("rail slots", "rail", at_most = 0.4)
facility_location(V, logit(), limits = budget, capacities = slots)
}
\concept{decision problems}
