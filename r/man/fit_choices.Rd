\name{fit_choices}
\alias{fit_choices}
\alias{fit_mixed}
\alias{fit_latent_classes}
\title{Fit a Model to Observed Choices}
\description{
\code{fit_choices()} estimates a logit, or a nested, multi-level or cross-nested logit, by maximum likelihood.
In \code{fit_mixed()} each person has coefficients of their own, and in \code{fit_latent_classes()} each belongs to one
of a few unobserved classes. None of them needs starting values.
}
\usage{
fit_choices(formula, data, case = NULL, alternative = NULL, available = NULL,
  weights = NULL, subset = NULL, wide = FALSE, alternatives = NULL,
  varying = NULL, ranked = FALSE, counts = FALSE, reference = NULL,
  scale = NULL, nests = NULL, shared = NULL, fixed = NULL, bounds = NULL,
  unit = NULL, cov_type = "nonrobust", groups = NULL, starts = NULL,
  max_iterations = 200)

fit_mixed(formula, data, random = NULL, panel = NULL, correlated = FALSE,
  components = NULL, case = NULL, alternative = NULL, available = NULL,
  weights = NULL, subset = NULL, wide = FALSE, alternatives = NULL,
  varying = NULL, ranked = FALSE, counts = FALSE, reference = NULL,
  nests = NULL, shared = NULL, fixed = NULL, bounds = NULL, unit = NULL,
  cov_type = "nonrobust", groups = NULL, draws = NULL, starts = NULL,
  max_iterations = 200, seed = 0)

fit_latent_classes(formula, data, classes = 2, panel = NULL,
  membership = NULL, common = NULL, case = NULL, alternative = NULL,
  available = NULL, weights = NULL, subset = NULL, wide = FALSE,
  alternatives = NULL, varying = NULL, ranked = FALSE, counts = FALSE,
  reference = NULL, nests = NULL, shared = NULL, fixed = NULL, bounds = NULL,
  unit = NULL, cov_type = "nonrobust", groups = NULL, starts = NULL,
  max_iterations = 200, seed = 0)
}
\arguments{
  \item{formula}{As in mlogit, \code{chosen ~ generic | per-case | per-alternative}. A second part of \code{0} drops
    the constants. The response is logical, 0 and 1, yes and no, or the label of the chosen alternative.}
  \item{data}{A data frame or tibble with a row for each case and alternative, or a dfidx object. An alternative that
    has no row in a case is unavailable there.}
  \item{case}{The name of the column that labels the cases, or several that do so together. The default is the first
    index of a dfidx object, and otherwise \code{"case"}.}
  \item{alternative}{The name of the column of alternatives. The default is the second index of a dfidx object, and
    otherwise \code{"alt"} or \code{"alternative"}.}
  \item{available}{The name of a column that is \code{FALSE} or 0 where the alternative is unavailable.}
  \item{weights}{A weight for each case, repeated on its rows: an expression in the columns, as in \code{\link{lm}},
    or a column's name. Whole numbers count identical cases, unless \code{cov_type} asks for robust errors. With a
    panel, each person has one weight.}
  \item{subset}{The rows to use: a condition in the columns as in \code{\link{lm}}, the same as text, or row numbers.
    If it takes away a case's chosen row, the whole case is left out, with a warning.}
  \item{wide}{Whether the table has a row for each case, and columns such as \code{time.car}, \code{TimeCar} or
    \code{time1}.}
  \item{alternatives}{The alternatives of a wide table, or their codes in the response, as in
    \code{c(car = 1, bus = 2)}. The default is those that were chosen.}
  \item{varying}{The columns of a wide table whose names follow no pattern, as in
    \code{list(time = c(bus = "Ride", walk = 0))}. A number stands for itself. It implies \code{wide}.}
  \item{ranked}{Whether the response holds ranks, with 1 for the best. The model must be a logit.}
  \item{counts}{Whether the response holds how often each alternative was chosen.}
  \item{reference}{The alternative that has no constant. The default is the first level of the factor of alternatives,
    which in a wide table is the response. Text is sorted as \code{\link{factor}} sorts it.}
  \item{scale}{The name of a column of groups, or a formula such as \code{~ I(wave > 2)}. The utilities of each group
    but the first are multiplied by a parameter.}
  \item{nests}{A named list such as \code{list(ground = c("train", "bus"))}. An entry that is a list may hold further
    nests, and named numbers are known weights. An alternative in several nests has its shares estimated. A list of
    \code{\link{mev_nest}()} works too, and \code{TRUE} takes the groups of a dfidx object's alternatives.}
  \item{shared}{\code{TRUE} if all nests share one \code{beta}, or those that do, as in
    \code{list(both = c("road", "rail"))}.}
  \item{fixed}{Parameters to hold at a value, such as \code{c(time = -1, "beta[road]" = 2)}.}
  \item{bounds}{A lower and an upper bound for any parameter, such as \code{list(time = c(-Inf, 0))}.}
  \item{unit}{The name of a term of known unit, such as a cost. Its coefficient is held at -1 or 1 and \code{beta} is
    estimated, so utilities come out in that unit. Without it, \code{beta} is 1.}
  \item{cov_type}{\code{"nonrobust"} for errors from the Hessian, \code{"HC0"} for robust ones, or \code{"cluster"}.}
  \item{groups}{The name of the column of clusters. The default is a dfidx object's index of people.}
  \item{starts}{How many starting points to try. The default depends on the model.}
  \item{max_iterations}{The most iterations from each starting point.}
  \item{random}{The law of each random coefficient, such as \code{c(time = "normal", cost = "-lognormal")}. The others
    are \code{"lognormal"}, \code{"uniform"}, \code{"triangular"}, \code{"censored"} and \code{"-censored"}. The
    parameters \code{time} and \code{sd[time]} are the mean and the standard deviation. For a lognormal they are those
    of its logarithm, and for a censored law those before censoring.}
  \item{panel}{The name of the column of people, who keep their tastes over all their cases. The default is a dfidx
    object's index of people. Without one, or with \code{FALSE}, each case is a person.}
  \item{correlated}{\code{TRUE} to correlate all random terms, or the names of those that are correlated.}
  \item{components}{Error components, such as \code{list(public = c("bus", "train"))}: a normal term with mean 0 that
    these alternatives share.}
  \item{draws}{The number of integration nodes for every person. By default each gets as many as the integral needs.}
  \item{seed}{Decides the nodes or the starting points. \code{NULL} takes it from R's generator.}
  \item{classes}{The number of classes. They are numbered by falling share.}
  \item{membership}{Terms that describe the person and shift the shares of the classes, such as
    \code{~ log(income)}.}
  \item{common}{The names of parameters that have one value in all classes.}
}
\details{
The constants are named like \code{asc[bus]}, the coefficients of one alternative like \code{income[bus]}, and the
levels of a factor like \code{region[T.south]}. \code{beta[ground]} is the degree of a nest, which is one over mlogit's
\code{iv} when \code{beta} is 1.

A formula is interpreted, so that a saved model needs nothing from your workspace. It may hold arithmetic, comparisons,
\code{\%in\%}, and the functions \code{log}, \code{log2}, \code{log10}, \code{log1p}, \code{exp}, \code{sqrt},
\code{abs}, \code{pmin}, \code{pmax}, \code{ifelse}, \code{is.na}, \code{as.numeric}, \code{factor}, \code{center},
\code{scale}, \code{offset} and \code{boxcox}. A constant from the formula's environment is replaced with its value.
Other functions, a dot, and variables that are not columns of \code{data} are refused by name.

A formula that is accepted gives the model that mlogit fits, except that \code{offset()} takes effect. Every factor has
treatment contrasts, even an ordered one. No row is dropped unless \code{subset} says so: a missing value is an error.
}
\value{
A list of class \code{mevstat_model}. See \code{\link{mevstat_model}} for its fields and methods.
}
\seealso{\code{\link{predict.mevstat_choices}}, \code{\link{shares}}, \code{\link{lr_test}},
  \code{\link{taste_distribution}}, \code{\link{fit_oscillations}}}
\examples{
fit <- fit_choices(chosen ~ cost + time | income, trips,
  nests = list(public = c("bus", "train")))
summary(fit)

## Utility in the unit of cost, for some of the people
fit_choices(chosen ~ cost + time, trips, subset = income > 30, unit = "cost")

## ?taste_distribution has a mixed logit and latent classes
}
