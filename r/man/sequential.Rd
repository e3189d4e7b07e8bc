\name{sequential}
\alias{sequential}
\alias{starting_at}
\alias{values_at}
\alias{probabilities_at}
\alias{probabilities.mevstat_process}
\alias{visits}
\alias{flows}
\alias{simulate.mevstat_process}
\title{Choices Over Several Stages}
\description{
\code{sequential} solves a process in which each choice earns a utility and leads to the next state. Each stage has
fresh random parts, which are seen just before its choice. \code{starting_at} lets such a process take the place of
\code{V} in any problem.
}
\usage{
sequential(moves, mev, horizon = NULL, discount = 1)
starting_at(process, states)
values_at(process, stage)
probabilities_at(process, stage)
visits(process, start, discounted = FALSE)
flows(process, start, discounted = FALSE)
\method{simulate}{mevstat_process}(object, nsim = 1, seed = NULL, start, stages = NULL, ...)
}
\arguments{
  \item{moves}{A data frame with the columns \code{state}, \code{alternative}, \code{utility} or \code{cost}, and
    \code{next_state}, which is \code{NA} where the process ends. An alternative with several next states has a row for
    each, with its \code{probability}. A row with a \code{stage} holds at that stage only.}
  \item{mev}{A distribution such as \code{\link{logit}()}, or a named list with one for each state.}
  \item{horizon}{The number of stages. By default the process goes on until a move ends it, or for ever.}
  \item{discount}{What an amount at the next stage is worth now, from 0 to 1.}
  \item{process, object}{A result of \code{sequential}.}
  \item{states}{The first state of each site, as a named vector.}
  \item{stage}{The stage, as \code{moves} numbers them, or else from 1.}
  \item{start}{The first state. \code{visits} and \code{flows} also take a named vector of how many start in each.}
  \item{discounted}{Whether a visit counts with the discount of its stage. A process without end needs this.}
  \item{nsim, stages}{The number of paths, and the most stages of each.}
  \item{seed}{A whole number. The default comes from R's generator.}
  \item{...}{Not used.}
}
\value{
\code{sequential} gives a \code{\link{mevstat_result}} with the \code{values}, their standard deviations \code{std} and the
\code{probabilities} of each state at the first stage. \code{values_at} and \code{probabilities_at} give those of another
stage. \code{visits} gives the expected number of stages in each state, \code{flows} the expected number of times that
each choice is taken, and \code{simulate} a row for each stage of each path.
}
\seealso{\code{\link{profit}} for the distribution of a path's total.}
\examples{
moves <- data.frame(
  state = c("new", "new", "worn", "worn"), alternative = c("run", "sell"),
  utility = c(3, 2, 1, 0.5), next_state = c("worn", NA, "worn", NA)
)
process <- sequential(moves, logit(), horizon = 3, discount = 0.9)
values_at(process, 2)
probabilities_at(process, 2)
visits(process, "new")
flows(process, "new")
solve(facility_location(starting_at(process, c(Lyon = "worn", Metz = "new")), fixed_cost = 5))
}
\concept{decision problems}
