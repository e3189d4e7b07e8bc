\name{solve_risk_averse}
\alias{solve_risk_averse}
\alias{frontier}
\title{Trade the Mean Against the Worst Outcomes}
\description{
The conditional value at risk (CVaR) is the mean of the worst outcomes. \code{solve_risk_averse} finds the decision with the
best \code{(1 - weight) * mean + weight * CVaR}. The variables that trigger choices must be binary, and tastes must be fixed.
\code{frontier} lists the decisions from the best mean to the best CVaR. For that, the sites must share one \code{beta}, have
no volumes, and not opt out.
}
\usage{
solve_risk_averse(program, weight = 0.5, tail = 0.05, solver = "auto",
  time_limit = NULL, gap = NULL)

frontier(program, tail = 0.05, solver = "auto")
}
\arguments{
  \item{program}{A problem, such as a result of \code{\link{facility_location}}.}
  \item{weight}{The weight of the CVaR, from 0 to 1.}
  \item{tail}{The share of the outcomes that count as the worst.}
  \item{solver, time_limit, gap}{As in \code{\link{solve.mevstat_program}}.}
}
\value{
\code{solve_risk_averse} gives a \code{\link{mevstat_solution}} whose \code{objective} is the blend. \code{frontier} gives a
\code{\link{mevstat_result}} with a \code{table}, and in \code{x} the decisions, named by how many choices they trigger.
}
\examples{
V <- rbind(Lyon = c(truck = 5, rail = 0), Metz = c(2.5, 2.5), Pau = c(2, 2))
program <- facility_location(V, logit(), fixed_cost = 3)
solve_risk_averse(program, weight = 0.8)
frontier(program)
}
\concept{solving and judging}
