\name{solve.mevstat_program}
\alias{solve.mevstat_program}
\alias{mevstat_solution}
\alias{summary.mevstat_solution}
\alias{plot.mevstat_solution}
\alias{tidy.mevstat_solution}
\alias{glance.mevstat_solution}
\alias{augment.mevstat_solution}
\alias{probabilities.mevstat_solution}
\title{Find the Best Decision}
\description{
Solves any problem of the package. Whatever the status, the decision has been checked to be feasible. A problem that has
no feasible decision is an error that names the conflict.
}
\usage{
\method{solve}{mevstat_program}(a, b, method = "mev", scenarios = NULL, probabilities = NULL,
  extensive = FALSE, solver = "auto", time_limit = NULL, gap = NULL,
  starts = NULL, seed = NULL, ...)

\method{plot}{mevstat_solution}(x, type = c("value", "choices"), most = 15, ...)
}
\arguments{
  \item{a}{A problem, such as a result of \code{\link{facility_location}} or \code{\link{assortment}}.}
  \item{b, method}{\code{"mev"} is the exact closed form. \code{"sb"} is the scenario-based model. \code{"ev"} is the
    expected-value model, which puts each random part at its mean. A market has only the first. \code{b} lets the method be
    the second argument, without its name.}
  \item{scenarios}{For \code{"sb"}, an array of scenarios by sites by alternatives, as \code{\link{sample_mev}(a, n)} draws it.}
  \item{probabilities}{The probability of each scenario. By default all are equally likely.}
  \item{extensive}{Whether \code{"sb"} has a variable for each scenario, site and alternative. The default form has the same
    optimum, and is far quicker.}
  \item{solver}{\code{"gurobi"} or \code{"highs"}. \code{"auto"} takes Gurobi where its licence accepts the model.}
  \item{time_limit}{After this many seconds, the best decision so far is returned.}
  \item{gap}{The status \code{"optimal"} means that no decision is better by more than this share of the objective. The
    default is close to the precision of the solvers.}
  \item{starts, seed}{The number of starts of the local search of \code{\link{decision_dependent}}, and their seed. The
    defaults are 20 and 0.}
  \item{x}{A solution.}
  \item{type}{\code{"value"} draws what each site or arc is worth, or in a market the sales. \code{"choices"} draws the
    chance of each alternative.}
  \item{most}{The most bars to draw.}
  \item{...}{Graphical parameters, for \code{plot}.}
}
\value{
A list of class \code{mevstat_solution}. It can be stored with \code{saveRDS}, and is never solved again.
\item{status}{\code{"optimal"} is a proof. \code{"time_limit"}, \code{"local"} and \code{"unproven"} are not.}
\item{selected}{The names of the open sites, or of all variables that are not 0. Without names, their positions.}
\item{x}{The value of each variable. Where no decision was found, there is a warning, and \code{x} is absent.}
\item{objective, bound, gap}{The value in the model that was solved, a bound on all decisions, and their relative distance.}
\item{expected_objective}{The true expected value of the decision. It equals \code{objective} for the closed form.}
\item{prices, usage}{Under shared capacities, what one more unit of each would earn, and its expected use.}
\item{method, solver, seconds}{How it was found.}
\item{program}{The problem.}

\code{summary} adds a table of the decision, the slack of the requirements and the capacities. \code{probabilities} gives the
chance of each alternative in the choices that take place. \code{tidy} gives a row for each variable, or in a market for each
alternative. \code{glance} gives one row. \code{augment} gives the problem's table, with the decision and those chances.
}
\seealso{\code{\link{evaluate}}, \code{\link{profit}}, \code{\link{cost_ranges}}, \code{\link{write_report}}}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5), Pau = c(1, 2))
program <- facility_location(V, logit(), fixed_cost = 1, max_open = 1)
best <- solve(program)
summary(best)
plot(best)
solve(program, "ev")
}
\concept{solving and judging}
