\name{profit}
\alias{profit}
\alias{dprofit}
\alias{pprofit}
\alias{qprofit}
\alias{rprofit}
\alias{cvar}
\alias{chance_of_loss}
\alias{mean.mevstat_profit}
\alias{quantile.mevstat_profit}
\alias{tidy.mevstat_profit}
\title{The Distribution of What a Decision Earns}
\description{
\code{profit} finds the distribution of a decision's total profit, or in a cost problem of its total cost. It is exact, except
that it is simulated for a process of several stages and for a large mixture. The other functions read it.
}
\usage{
profit(program, x = NULL, draws = NULL, seed = 0)

dprofit(x, law)
pprofit(q, law, lower.tail = TRUE)
qprofit(p, law, lower.tail = TRUE)
rprofit(n, law)
cvar(law, tail = 0.05)
chance_of_loss(law, threshold = 0)
\method{tidy}{mevstat_profit}(x, tail = 0.05, threshold = 0, ...)
}
\arguments{
  \item{program}{A solution, a problem, or a process from \code{\link{sequential}}.}
  \item{x}{For \code{profit}, the decision as \code{\link{evaluate}} takes it, or the first state of a process. For
    \code{dprofit}, amounts. For \code{tidy}, a result of \code{profit}.}
  \item{draws}{The number of outcomes to simulate, where that is needed.}
  \item{seed}{A whole number, or \code{NULL} for one from R's generator.}
  \item{law}{A result of \code{profit}.}
  \item{q, p, n, lower.tail}{Amounts, probabilities, a number of draws and the tail, as in \code{\link{pnorm}}.}
  \item{tail}{The share of the outcomes that count as the worst.}
  \item{threshold}{A loss is a profit below this amount, or a cost above it.}
  \item{...}{Not used.}
}
\value{
\code{profit} gives a \code{\link{mevstat_result}} with the \code{mean}, the standard deviation \code{std}, the \code{median}
and the \code{method}. \code{mean} and \code{quantile} work on it. \code{cvar} gives the conditional value at risk, which is
the mean of the worst outcomes. \code{tidy} gives the main figures, with the intervals that simulating leaves on them.
}
\seealso{\code{\link{solve_risk_averse}}}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5))
law <- profit(solve(facility_location(V, logit(), fixed_cost = 3)))
c(mean(law), cvar(law), chance_of_loss(law))
pprofit(qprofit(0.1, law), law)
dprofit(rprofit(2, law), law)
}
\concept{solving and judging}
