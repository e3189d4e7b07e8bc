\name{shares}
\alias{shares}
\alias{forecast}
\alias{forecast.mevstat_model}
\alias{match_shares}
\alias{with_alternative}
\title{Shares and Scenarios}
\description{
\code{shares()} gives the weighted mean of the cases' probabilities. \code{forecast()} compares a scenario with a base,
in shares and in welfare. \code{match_shares()} adjusts a model's constants to known shares, and
\code{with_alternative()} tells a model of an alternative that was not in the fit.
}
\usage{
shares(model, newdata = NULL, intervals = FALSE, level = 0.95, by = NULL,
  weights = NULL, subset = NULL, case = NULL, alternative = NULL)

\method{forecast}{mevstat_model}(object, before = NULL, after, cost = NULL,
  level = 0.95, draws = NULL, seed = 0, by = NULL, weights = NULL,
  subset = NULL, case = NULL, alternative = NULL, ...)

match_shares(model, shares, newdata = NULL, weights = NULL, subset = NULL,
  case = NULL, alternative = NULL)

with_alternative(model, label, constant, like = NULL, nest = NULL,
  coefficients = NULL)
}
\arguments{
  \item{model, object}{A model of choices.}
  \item{newdata, before}{A table like that of the fit, which needs no response. The default is the cases of the fit.}
  \item{after}{The same cases in the scenario, in any order. It may add or withdraw alternatives. Without
    \code{before}, the fit's subset applies to it.}
  \item{intervals}{Whether to add standard errors and intervals, by the delta method.}
  \item{level}{The level of the intervals.}
  \item{by}{The name of a column that puts each case in a segment. The result is then for each segment.}
  \item{weights}{The weight of each case: a column, its name, or an expression. The default is the fit's weights, and
    \code{FALSE} weights all cases alike.}
  \item{subset}{A condition on the rows, as in \code{\link{fit_choices}}. \code{TRUE} repeats the fit's, which is
    not applied to a new table otherwise.}
  \item{case, alternative}{The columns of the table, where they differ from the fit's. A dfidx object brings its own.}
  \item{cost}{The name of the column or term in whose unit welfare is measured. The default is the fit's \code{unit}.
    Without either, welfare is in utility.}
  \item{draws}{Simulate the intervals from so many draws of the parameters, in place of the delta method.}
  \item{seed}{Decides those draws. \code{NULL} takes it from R's generator.}
  \item{shares}{Known shares, named by alternative, or a result of \code{shares()}. Alternatives that are left out
    divide what remains.}
  \item{label}{The new alternative, as a table will name it.}
  \item{constant}{Its constant, on the scale of the others. It is taken as certain, so try several values.}
  \item{like}{An alternative whose nest it joins, and whose own coefficients it takes.}
  \item{nest}{The nest that it joins instead, or \code{FALSE} for none.}
  \item{coefficients}{Values for its own coefficients, such as \code{c("income[tram]" = 0.1)}.}
  \item{\dots}{Not used.}
}
\details{
The change in a case's welfare is that of its log-sum, divided by its own marginal utility of money. The intervals
reflect the covariance of the estimates, and take the table as given.
}
\value{
\code{shares()} returns a data frame with a row for each alternative.

\code{forecast()} returns a list of data frames. \code{shares} has each alternative's share before and after, and the
change with its interval. \code{welfare} has the change per case and in total. \code{before} and \code{after} have the
shares with their own intervals. With \code{by}, there are also \code{shares_by_segment} and \code{welfare_by_segment}.

\code{match_shares()} and \code{with_alternative()} return a new model, which keeps the table of the old one.
}
\seealso{\code{\link{elasticities}}, \code{\link{score}}}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
shares(fit)

toll <- transform(trips, cost = cost + 2 * (alt == "car"))
forecast(fit, trips, toll, cost = "cost")

shares(match_shares(fit, c(car = 0.6)))
}
