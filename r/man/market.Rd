\name{market}
\alias{market}
\alias{market.default}
\alias{market.mevstat_model}
\alias{market.mlogit}
\alias{sales}
\alias{probabilities.mevstat_market}
\title{Customers Who Choose Among Our Offers and the Rivals'}
\description{
Every alternative that is not a rival is one of our offers, which a decision may open, close or price. If customers can
buy nothing, that is a rival too, and needs its column, which often holds 0.
}
\usage{
market(x, ...)
\method{market}{default}(x, mev = NULL, demand = NULL, rivals = NULL, label = NULL, ...)
\method{market}{mevstat_model}(x, data = NULL, rivals = NULL, demand = NULL, subset = NULL,
  case = NULL, alternative = NULL, ...)

sales(market, offers = NULL)
\method{probabilities}{mevstat_market}(x, offers = NULL, ...)
}
\arguments{
  \item{x}{A table of utilities with a row for each customer, as \code{\link{facility_location}} takes it, or a
    \code{\link{mixture}}. It may also be a fit to choices, or a model from \code{\link{as_mevstat}}. For
    \code{probabilities} it is a market.}
  \item{mev, label}{As in \code{\link{facility_location}}.}
  \item{demand}{How many choices each customer makes, or what they are worth: a number, a vector, or the name of a column.
    The default is 1, or for a model the weight of each case.}
  \item{rivals}{The names of the alternatives that are not ours.}
  \item{data}{The customers, with every offer that might be open to them, in a table like that of the fit. The default is
    the model's own table.}
  \item{subset}{A condition on the rows of \code{data}.}
  \item{case, alternative}{The columns of cases and of alternatives, where they differ from those of the fit.}
  \item{market}{A result of \code{market}.}
  \item{offers}{The offers that are open. The default is all.}
  \item{...}{Not used.}
}
\value{
\code{market} gives an object of class \code{mevstat_market}. That of a model remembers it, so \code{\link{pricing}} can name
the column of prices, and \code{\link{firmness}} needs no fit. \code{sales} gives the demand that each alternative can
expect, and \code{probabilities} the chances of each customer.
}
\seealso{\code{\link{max_capture}}, \code{\link{pricing}}}
\examples{
V <- cbind(Lyon = c(1, -1), Metz = c(-1, 1), none = 0)
towns <- market(V, logit(), demand = c(300, 100), rivals = "none")
sales(towns, "Lyon")
}
\concept{markets}
