\name{max_capture}
\alias{max_capture}
\alias{max_welfare}
\alias{assortment}
\title{Choose Which Offers to Open in a Market}
\description{
\code{max_capture} chooses the sites that win the most demand from the rivals. \code{max_welfare} chooses those that give
the customers the highest expected utility. \code{assortment} chooses the products that earn the most revenue. Each takes
any distribution or mixture.
}
\usage{
max_capture(market, fixed_cost = 0, max_open = NULL, min_open = NULL,
  must_open = NULL, must_close = NULL, limits = NULL)

max_welfare(market, fixed_cost = 0, max_open = NULL, min_open = NULL,
  must_open = NULL, must_close = NULL, limits = NULL)

assortment(market, revenue, fixed_cost = 0, max_open = NULL,
  min_open = NULL, must_open = NULL, must_close = NULL, limits = NULL)
}
\arguments{
  \item{market}{A result of \code{\link{market}}.}
  \item{fixed_cost}{The cost of opening each offer, in the unit of the objective. A vector without names is in the order of
    \code{market$offers}.}
  \item{max_open, min_open, must_open, must_close, limits}{Requirements on the offers, as in
    \code{\link{facility_location}}.}
  \item{revenue}{What one sale of each product earns, such as its margin.}
}
\value{An object of class \code{mevstat_program}. Its solution also has the \code{sales} and \code{shares} of each
alternative, and the demand \code{won} from each rival.}
\examples{
V <- cbind(Lyon = c(1, -1), Metz = c(-1, 1), none = 0)
towns <- market(V, logit(), demand = c(300, 100), rivals = "none")
solve(max_capture(towns, max_open = 1))$sales
evaluate(max_welfare(towns), "Metz")
evaluate(assortment(towns, revenue = c(Lyon = 1, Metz = 9)), "Metz")
}
\concept{markets}
