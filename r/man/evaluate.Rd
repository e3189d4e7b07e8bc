\name{evaluate}
\alias{evaluate}
\alias{compare_methods}
\alias{indicators}
\alias{scenario_gaps}
\title{Value a Decision, and Compare the Methods}
\description{
\code{evaluate} gives the expected profit or cost of any feasible decision. \code{compare_methods} solves by each method, and
values each decision exactly. \code{indicators} finds the expected value of perfect information (EVPI) and the value of the
stochastic solution (VSS). \code{scenario_gaps} measures what a decision from scenarios loses, by their number.
}
\usage{
evaluate(program, x = NULL, scenarios = NULL, probabilities = NULL)

compare_methods(program, scenarios = NULL, probabilities = NULL,
  solver = "auto", time_limit = NULL)

indicators(program, scenarios = NULL, probabilities = NULL,
  solver = "auto", draws = 200, seed = 0)

scenario_gaps(program, counts = NULL, repeats = 50, seed = 0,
  solver = "auto")
}
\arguments{
  \item{program}{A problem. \code{evaluate} also takes a solution, which stands for its problem and its decision.}
  \item{x}{The value of each variable, by name or in order, or a solution. It may also list the open sites or offers, as
    \code{selected} does, or the nodes of a tour in their order. A 0 or 1 for each site is always read as closed or open.}
  \item{scenarios, probabilities}{As in \code{\link{solve.mevstat_program}}. With them, \code{evaluate} and \code{indicators}
    give averages over those scenarios, and \code{compare_methods} includes the scenario-based model.}
  \item{solver, time_limit}{As in \code{\link{solve.mevstat_program}}.}
  \item{draws}{The number of random scenarios, where the EVPI has no exact form.}
  \item{seed}{A whole number, or \code{NULL} for one from R's generator.}
  \item{counts}{The numbers of scenarios to try.}
  \item{repeats}{The number of independent samples for each of them.}
}
\value{
\code{evaluate} gives a number. \code{compare_methods} gives a data frame with a row for each method: the \code{objective} of
its own model, the true \code{expected_objective} of its decision, and the \code{loss} against the closed form. The others
give a \code{\link{mevstat_result}}. That of \code{indicators} has \code{wait_and_see}, \code{recourse}, \code{eev},
\code{evpi} and \code{vss}, and that of \code{scenario_gaps} has a \code{table} and all \code{runs}.
}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5), Pau = c(1, 2))
program <- facility_location(V, logit(), fixed_cost = 1, max_open = 1)
evaluate(program, "Pau")
compare_methods(program, sample_mev(program, 10, seed = 1))
indicators(program)
scenario_gaps(program, c(5, 50), repeats = 10)
}
\concept{solving and judging}
