\name{elasticities}
\alias{elasticities}
\alias{marginal_effects}
\alias{willingness_to_pay}
\title{Elasticities, Marginal Effects and Willingness to Pay}
\description{
An elasticity is the percentage change in a share when a column grows by one percent. A marginal effect is the change in
the share, as a fraction, for one more unit. Willingness to pay is a marginal utility divided by that of the cost, with
the sign changed. Each runs through every term of the formula that holds the column.
}
\usage{
elasticities(model, column, newdata = NULL, per_case = FALSE, together = FALSE,
  intervals = FALSE, level = 0.95, by = NULL, weights = NULL, subset = NULL,
  case = NULL, alternative = NULL)

marginal_effects(model, column, newdata = NULL, per_case = FALSE,
  together = FALSE, intervals = FALSE, level = 0.95, by = NULL, weights = NULL,
  subset = NULL, case = NULL, alternative = NULL)

willingness_to_pay(model, cost, newdata = NULL, of = NULL, per_case = FALSE,
  average = "utilities", level = 0.95, method = "delta", by = NULL,
  weights = NULL, subset = NULL, case = NULL, alternative = NULL)
}
\arguments{
  \item{model}{A model of choices.}
  \item{column}{The name of a numeric column that the formula uses.}
  \item{newdata}{A table like that of the fit, which needs no response. The default is the cases of the fit.}
  \item{per_case}{Whether to give each case's own value, without intervals.}
  \item{together}{Whether the column changes for all alternatives at once, as one that describes the case does.}
  \item{intervals}{Whether to add standard errors and intervals, by the delta method.}
  \item{level}{The level of the intervals.}
  \item{by}{The name of a column that puts each case in a segment. The result is then for each segment.}
  \item{weights}{The weight of each case: a column, its name, or an expression. The default is the fit's weights, and
    \code{FALSE} weights all cases alike.}
  \item{subset}{A condition on the rows, as in \code{\link{fit_choices}}. \code{TRUE} repeats the fit's, which is
    not applied to a new table otherwise.}
  \item{case, alternative}{The columns of the table, where they differ from the fit's. A dfidx object brings its own.}
  \item{cost}{The name of the column or the coefficient of the cost, in whose unit the result is.}
  \item{of}{The names of columns to value, each through all its terms. By default each coefficient is valued.}
  \item{average}{\code{"utilities"} divides the mean marginal utilities. \code{"cases"} takes the mean of the cases' own
    values, which gives much weight to those who barely mind the cost.}
  \item{method}{\code{"delta"}, or \code{"fieller"} for intervals that hold even if the effect of the cost is imprecise.}
}
\value{
A data frame with the \code{estimate} of each figure. For the effects, \code{changed} is the alternative whose column
changes, and \code{alternative} the one whose share responds. For willingness to pay, \code{term} is what is valued. Any
segment or case is in the first column.
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
xtabs(estimate ~ changed + alternative, elasticities(fit, "cost"))
willingness_to_pay(fit, "cost", of = "time")
}
