\name{facility_location}
\alias{facility_location}
\alias{knapsack}
\title{Choose Sites to Open, or Items to Load}
\description{
An open site pays its fixed cost. It then sees the random parts of its utilities, and earns the utility of its best
alternative. \code{facility_location} states the problem of the sites with the best expected profit, and
\code{knapsack} that of items whose weights must fit a capacity. \code{\link{solve.mevstat_program}} solves either.
}
\usage{
facility_location(V, mev = NULL, fixed_cost = NULL, max_open = NULL,
  min_open = NULL, must_open = NULL, must_close = NULL, limits = NULL,
  volume = NULL, opt_out = FALSE, capacities = NULL, label = NULL)

knapsack(V, mev = NULL, weight = NULL, capacity, fixed_cost = NULL,
  opt_out = FALSE, max_open = NULL, min_open = NULL, must_open = NULL,
  must_close = NULL, limits = NULL, volume = NULL, capacities = NULL,
  label = NULL)
}
\arguments{
  \item{V}{The known utilities, with a row for each site and a column for each alternative. \code{NA} marks an
    alternative that is unavailable. See the section on tables. It may also be a \code{\link{mixture}}, a result of
    \code{\link{utilities}}, or a process from \code{\link{starting_at}}.}
  \item{mev}{The distribution of the random parts, such as \code{\link{logit}()} or \code{fit$mev}, or a list with one
    for each site. A mixture or a process needs none.}
  \item{fixed_cost}{The cost of opening each site, in the unit of \code{V}. The default is 0.}
  \item{max_open, min_open}{The most and the fewest sites that may open.}
  \item{must_open, must_close}{Sites whose decision is given: their names, or a logical vector. Where sites have no
    names, numbers give their positions.}
  \item{limits}{A \code{\link{limit}} on the open sites, or a list of them.}
  \item{volume}{How many independent choices an open site handles. The fixed cost is paid once. The default is 1.}
  \item{opt_out}{Whether an open site may pick nothing, and earn 0.}
  \item{capacities}{A \code{\link{limit}}, or a list of them, on what the choices of all sites use together. Its terms are
    alternatives, and it holds in expectation.}
  \item{label}{The name of the column of \code{V} that holds the labels.}
  \item{weight}{What each item takes of the capacity.}
  \item{capacity}{The most weight that may be loaded.}
}
\section{Tables}{
A table is a matrix, a data frame or a tibble. Its rows are labelled by the column that \code{label} names. Without
that, a column serves that is called \code{site}, \code{dcp}, \code{case}, \code{id}, \code{label} or \code{name}, or by the problem's
own word, such as \code{item}, \code{job} or \code{customer}. Otherwise the row names serve, or else a first column of
text. Rows and columns with no names are numbered from 1, in results and in messages.

Every other column is an alternative. A long table has a text column \code{alternative} or \code{alt} instead, and a
column \code{utility} or a single other column of numbers.

\code{fixed_cost}, \code{volume} and \code{weight} each take one number, a vector in the order of the rows, a named
vector in any order, or the name of a column. A column that is called as one of these arguments, or
\code{must_open} or \code{must_close}, is that argument and never an alternative.
}
\value{An object of class \code{mevstat_program}. Faults in the arguments are errors now, and requirements that
conflict are errors when it is solved.}
\seealso{\code{\link{solve.mevstat_program}}, \code{\link{multipath_tsp}}, \code{\link{two_stage}}, \code{\link{market}}}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5), Pau = c(2, NA))
solve(facility_location(V, logit(), fixed_cost = c(Pau = 1, Metz = 1, Lyon = 2), max_open = 2))
solve(knapsack(V, logit(), weight = c(4, 3, 2), capacity = 6))
}
\concept{decision problems}
