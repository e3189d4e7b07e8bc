\name{pricing}
\alias{pricing}
\alias{profit_curve}
\title{Choose the Prices That Earn the Most}
\description{
At the price \code{p}, an offer has the utility \code{V + slope * p}. The profit can have several peaks, so the search is
global, and the status \code{"optimal"} is a proof. Without a time limit the search ends after a fixed effort. If the proof
is then incomplete, the status is \code{"local"}, with a warning and a valid bound.
}
\usage{
pricing(market, slope, cost = 0, bounds = c(0, Inf), fixed = NULL,
  offers = NULL)

profit_curve(solution, offer, prices = NULL)
}
\arguments{
  \item{market}{A result of \code{\link{market}}, whose utilities are those at a price of 0.}
  \item{slope}{What a unit of price adds to the utility: one number without a name, a vector by offer, customer or class, or
    a table of customers by offers. In the market of a model, give the name of the column of prices instead. The model then
    gives the slopes, and the new prices replace those in the data.}
  \item{cost}{What each sale of an offer costs us.}
  \item{bounds}{The lowest and the highest price: a pair for all, a named list with a pair for each offer, or a list or
    table with the elements \code{lower} and \code{upper}.}
  \item{fixed}{A named vector of the prices that are not ours to change.}
  \item{offers}{The offers that are open. The default is all.}
  \item{solution}{The solution of a pricing problem.}
  \item{offer}{The offer whose price varies, while the others stay.}
  \item{prices}{The prices to try. By default they run from the cost to well past the best price.}
}
\value{
\code{pricing} gives an object of class \code{mevstat_program}. Its solution also has the \code{prices}, a \code{table} by
offer, and in \code{at_bound} the offers whose price ended on a bound. \code{profit_curve} gives a data frame of prices and
of the profit of all our offers together.
}
\examples{
shop <- market(cbind(basic = 3, plus = 5, none = 0), logit(), rivals = "none")
best <- solve(pricing(shop, slope = -1, cost = c(basic = 1, plus = 2)))
best
profit_curve(best, "plus", 3:6)
}
\concept{markets}
