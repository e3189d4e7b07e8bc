\name{tidy.mevstat_model}
\alias{tidy.mevstat_model}
\alias{glance.mevstat_model}
\alias{augment.mevstat_model}
\alias{tidy}
\alias{glance}
\alias{augment}
\title{A Model as Tidy Tables}
\description{
broom's three verbs, with its names for the columns. They work whether or not broom is installed.
}
\usage{
\method{tidy}{mevstat_model}(x, conf.int = FALSE, conf.level = 0.95, conf.method = "wald", ...)

\method{glance}{mevstat_model}(x, ...)

\method{augment}{mevstat_model}(x, data = NULL, newdata = NULL, case = NULL,
  alternative = NULL, ...)
}
\arguments{
  \item{x}{A model. For \code{augment()}, one of choices.}
  \item{conf.int, conf.level, conf.method}{Whether to add intervals, and their level and method as in
    \code{\link{confint.mevstat_model}}.}
  \item{data, newdata}{A table to predict for. The default is that of the fit.}
  \item{case, alternative}{Its columns, where they differ from the fit's.}
  \item{\dots}{Not used.}
}
\value{
Each returns a tibble. \code{tidy()} has a row for each estimated parameter.

\code{glance()} has one row. Its \code{rho2} is McFadden's measure against a model with only the constants, and
\code{rho20} that against equal chances, whose log-likelihood is \code{null.logLik}.

\code{augment()} keeps the table's rows in their order. It adds the \code{.probability}, the utility as \code{.fitted},
and \code{.resid} if the table has the response. These are \code{NA} on rows that the fit's subset left out. A wide
table gets them for each alternative, as in \code{.probability_car}.
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
tidy(fit, conf.int = TRUE)
glance(fit)
head(augment(fit), 3)
}
