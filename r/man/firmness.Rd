\name{firmness}
\alias{firmness}
\title{Carry the Sampling Error of a Fit Through to the Decision}
\description{
Draws plausible parameters from the covariance of a fit, and solves the problem again for each draw.
}
\usage{
firmness(program, fit = NULL, data = NULL, case = NULL, alternative = NULL,
  x = NULL, draws = NULL, seed = 0, solver = "auto", time_limit = NULL)
}
\arguments{
  \item{program}{A problem, or a solution, whose decision is then the one that is judged.}
  \item{fit}{The model that the problem was built with. A \code{\link{market}} of a model needs none.}
  \item{data}{The table from which \code{\link{utilities}} gave the problem's utilities, or a function from a named vector of
    parameters to those utilities. A fit to choices defaults to its own table. For other fits, only the distribution varies
    without it.}
  \item{case, alternative}{The columns of cases and of alternatives, where they differ from those of the fit.}
  \item{x}{The decision to judge, as \code{\link{evaluate}} takes it. The default is the best one.}
  \item{draws}{The number of draws. The default is 500, or 200 in a market.}
  \item{seed}{A whole number, or \code{NULL} for one from R's generator.}
  \item{solver}{As in \code{\link{solve.mevstat_program}}.}
  \item{time_limit}{In a market, the seconds for all solves together.}
}
\value{
A \code{\link{mevstat_result}}, which \code{\link{write_report}} takes.
\item{same}{The share of the draws in which no decision is better.}
\item{chosen}{For each variable, the share of the draws whose best decision uses it.}
\item{interval}{The central 95\% of the decision's expected objective.}
\item{regret}{What knowing the true parameters is expected to gain.}
\item{price_intervals}{For prices, the central 95\% of the best price of each offer.}
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
few <- trips[trips$case <= 6, ]
firmness(facility_location(utilities(fit, few), fit$mev, min_open = 2, max_open = 2), fit, few, draws = 10)
}
\concept{solving and judging}
