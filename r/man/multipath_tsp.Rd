\name{multipath_tsp}
\alias{multipath_tsp}
\alias{machine_schedule}
\title{Plan a Tour, or the Order of Jobs}
\description{
\code{multipath_tsp} states a tour that visits every node once and returns, at the least expected cost. Each arc then
takes its cheapest path. \code{machine_schedule} states the order of jobs on one machine with the least expected
makespan. Each job then runs in its quickest configuration.
}
\usage{
multipath_tsp(costs, mev = NULL, symmetric = FALSE, capacities = NULL,
  label = NULL)

machine_schedule(times, mev = NULL, setup, start = "start",
  capacities = NULL, label = NULL)
}
\arguments{
  \item{costs}{A data frame with the columns \code{from} and \code{to}, and a column of known costs for each path.
    \code{NA} marks a path that the arc lacks. A matrix or a \code{\link{mixture}} names its rows like \code{"A:B"}.}
  \item{mev, capacities}{As in \code{\link{facility_location}}.}
  \item{symmetric}{Whether each row serves both directions.}
  \item{label}{The names of the two columns with the ends of the arcs, or that of the column with the jobs.}
  \item{times}{The known running times, with a row for each job and a column for each configuration, in a table as
    \code{\link{facility_location}} takes it.}
  \item{setup}{The set-up times: one number, or a matrix with the earlier jobs as rows and the later ones as columns, or a
    data frame with the columns \code{from} and \code{to} and either one column of times or one for each configuration.
    A pair that is absent or \code{NA} is forbidden.}
  \item{start}{Set-ups from this label are those of the first job.}
}
\value{An object of class \code{mevstat_program}. Its solution has the element \code{tour} or \code{sequence}, and
\code{\link{evaluate}} takes the nodes or the jobs in any order that you want to value.}
\examples{
arcs <- data.frame(from = c("A", "B", "C"), to = c("B", "C", "A"), road = c(9, 4, 5), rail = c(8, NA, 5))
evaluate(multipath_tsp(arcs, logit()), c("A", "B", "C"))

times <- rbind(white = c(slow = 9, fast = 8), black = c(8, NA))
machine_schedule(times, logit(), setup = rbind(c(0, 1), c(9, 0)))
}
\concept{decision problems}
