\name{mixture}
\alias{mixture}
\alias{expected_max.mevstat_mixture}
\alias{probabilities.mevstat_mixture}
\alias{mean.mevstat_mixture}
\alias{update.mevstat_mixture}
\title{Utilities That Vary With Tastes}
\description{
A mixture holds a table of utilities for each class of tastes, with the chance of that class. It takes the place of the
utilities in any decision problem, and of the distribution in \code{\link{sample_mev}}. The utilities of a mixed logit, or
of a model with latent classes, are a mixture.
}
\usage{
mixture(tables, weights, mev = logit(), tastes = "independent", costs = FALSE)

\method{expected_max}{mevstat_mixture}(x, opt_out = FALSE, ...)
\method{probabilities}{mevstat_mixture}(x, opt_out = FALSE, ...)
\method{mean}{mevstat_mixture}(x, ...)
\method{update}{mevstat_mixture}(object, dcps = NULL, relative_to = NULL, tastes = NULL, ...)
}
\arguments{
  \item{tables}{A list with a matrix or data frame for each class. Each has a row per discrete choice problem and a
    column per alternative. The names of the list name the classes.}
  \item{weights}{The classes' chances, which sum to 1. Where they differ by row, give a matrix with a column per class.}
  \item{mev}{The distribution of the oscillations, or a list with one for each class.}
  \item{tastes}{\code{"independent"} if each row draws a class of its own, or \code{"shared"} if one draw serves all.
    This changes the risk of a decision, but not its expected value.}
  \item{costs}{Whether the tables hold costs or times, as a tour or a schedule needs.}
  \item{x, object}{A mixture.}
  \item{opt_out}{Whether choosing nothing is allowed, and worth 0.}
  \item{dcps}{The names of the rows to keep.}
  \item{relative_to}{An alternative whose value becomes the zero level of each row.}
  \item{\dots}{Not used.}
}
\details{
You can add or subtract a number, a vector that is named by alternative, or a matrix. A leading minus turns utilities
into costs. \code{mean()} gives the table at the mean tastes, which understates what the best alternative is worth.
}
\value{
A list of class \code{mevstat_mixture}, with the labels \code{dcps} and \code{alternatives}, the distributions \code{mev},
and \code{tastes} and \code{costs}. These fields only describe it, so use \code{update()} to change a mixture.
}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 1), Metz = c(2, 2))
both <- mixture(list(calm = V, keen = 3 * V), c(calm = 0.7, keen = 0.3))
both

expected_max(both)
probabilities(both + c(truck = -1, rail = 0))
}
