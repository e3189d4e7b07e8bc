\name{write_report}
\alias{write_report}
\alias{write_program}
\title{Write a Report, or the Model for Another Solver}
\description{
\code{write_report} puts a decision on one self-contained HTML page, with its ranking, risk, firmness and assumptions. The page
describes the solution that it is given, also after \code{readRDS}. \code{write_program} writes the linear model that
\code{solve} would solve.
}
\usage{
write_report(solution, path, title = "Decision report", notes = NULL,
  firmness = NULL, scenarios = NULL, tail = NULL, seconds = 5, seed = 0,
  solver = "auto", every_outcome = NULL, coordinates = NULL,
  customer_coordinates = NULL)

write_program(program, path, method = "mev", scenarios = NULL,
  probabilities = NULL, extensive = FALSE)
}
\arguments{
  \item{solution}{A \code{\link{mevstat_solution}} of any problem.}
  \item{path}{The file. A report ends in \file{.html}, and a model in \file{.lp} or \file{.mps}.}
  \item{title}{The heading of the page.}
  \item{notes}{Sentences of your own, which join the assumptions.}
  \item{firmness}{What \code{\link{firmness}} gave for this solution.}
  \item{scenarios}{With them, the report also shows what a decision from these scenarios would earn. The model of the method
    \code{"sb"} needs them.}
  \item{tail}{The share of the outcomes that count as the worst. The default is that of a risk-averse solution, or 0.05.}
  \item{seconds}{A study that solves many times is cut to about this time, or left out with a note.}
  \item{seed}{The seed of the studies that draw scenarios.}
  \item{solver, method, probabilities, extensive}{As in \code{\link{solve.mevstat_program}}.}
  \item{every_outcome}{What \code{\link{in_every_outcome}} gave for this solution. By default it is simulated here.}
  \item{coordinates, customer_coordinates}{For the map of a market, tables with the columns \code{x} and \code{y}, or
    \code{longitude} and \code{latitude}. The first has a row for each offer and rival, and the second for each customer.}
  \item{program}{A problem that is not in a market.}
}
\value{The path, invisibly.}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5))
program <- facility_location(V, logit(), fixed_cost = 1, max_open = 1)
writeLines(readLines(write_program(program, tempfile(fileext = ".lp"))))
if (interactive()) browseURL(write_report(solve(program), tempfile(fileext = ".html")))
}
\concept{solving and judging}
