\name{cost_ranges}
\alias{cost_ranges}
\alias{relaxations}
\alias{in_every_outcome}
\alias{plot.mevstat_cost_ranges}
\title{What Costs, Requirements and Capacities Do to a Decision}
\description{
\code{cost_ranges} finds how far each fixed cost can move, all else equal, before the best decision changes.
\code{relaxations} finds what each requirement costs, by solving again without it. \code{in_every_outcome} values a decision
for shared capacities that must hold in every outcome, and not only in expectation.
}
\usage{
cost_ranges(program)
relaxations(solution, solver = "auto", time_limit = 60)
in_every_outcome(solution, draws = 200, split = TRUE, seed = 0)
}
\arguments{
  \item{program}{A result of \code{\link{facility_location}} or \code{\link{knapsack}}.}
  \item{solution}{A \code{\link{mevstat_solution}}.}
  \item{solver}{As in \code{\link{solve.mevstat_program}}.}
  \item{time_limit}{The seconds for all solves together. A figure that is not proven by then is \code{NA}, with a warning.}
  \item{draws}{The number of outcomes to simulate.}
  \item{split}{Whether a choice may be divided between alternatives. Without that, the simulation is slower.}
  \item{seed}{A whole number, or \code{NULL} for one from R's generator.}
}
\value{
\code{cost_ranges} gives a data frame, which \code{plot} draws. It has the \code{lowest} and the \code{highest} cost at which
the decision stays, the \code{margin} to that end, and in \code{swaps_with} the sites that then change too.

\code{relaxations} gives a data frame with a row for each requirement. \code{step} is the least loosening that earns anything,
\code{gain} is what it earns, and \code{gain_without} is what dropping the requirement earns.

\code{in_every_outcome} gives a \code{\link{mevstat_result}} with the simulated \code{value}, its \code{interval}, and a
\code{bound} on every decision.
}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5), Pau = c(1, 2))
program <- facility_location(V, logit(), fixed_cost = 1, max_open = 1)
cost_ranges(program)
relaxations(solve(program))

shared <- facility_location(V, logit(), capacities = limit("slots", "rail", at_most = 1))
in_every_outcome(solve(shared), draws = 30)
}
\concept{solving and judging}
