\name{utilities}
\alias{utilities}
\title{The Utilities That a Model Gives a Problem}
\description{
Computes the known part of the utilities for a table, in the form that \code{\link{facility_location}} and the other
problems take as \code{V}. Each case of the table is a site.
}
\usage{utilities(model, data = NULL, case = NULL, alternative = NULL, tastes = NULL)}
\arguments{
  \item{model}{A fit, or a model from \code{\link{as_mevstat}} or \code{\link{load_model}}.}
  \item{data}{A table like that of the fit, which needs no choices. The default is the model's own table.}
  \item{case, alternative}{The columns of cases and of alternatives, where they differ from those of the fit.}
  \item{tastes}{Where tastes vary, \code{"independent"} lets each site draw its own, which is the default, and
    \code{"shared"} lets one draw serve all. Only the risk depends on it.}
}
\value{
A data frame with a row for each case, which goes with \code{model$mev}. Where tastes vary it is a \code{\link{mixture}},
which needs no distribution. Unless the fit has a \code{unit}, the utilities are not money, and a problem that sets them
against fixed costs warns of that.
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips, unit = "cost")
V <- utilities(fit, trips[trips$case <= 4, ])
solve(facility_location(V, fit$mev, fixed_cost = -10, max_open = 2))
}
\concept{decision problems}
