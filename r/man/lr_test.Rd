\name{lr_test}
\alias{lr_test}
\alias{wald_test}
\alias{vuong_test}
\alias{anova.mevstat_model}
\alias{confint.mevstat_model}
\alias{confint.mevstat_bootstrap}
\alias{bootstrap_fit}
\alias{delta_method}
\title{Tests and Intervals}
\description{
\code{lr_test()} and \code{anova()} test a special case of a model, and refuse models that are not nested.
\code{vuong_test()} compares those that are not. \code{wald_test()} tests linear restrictions.
\code{delta_method()} gives any function of the parameters with its error, and \code{bootstrap_fit()} estimates again
from samples that are drawn from the fit.
}
\usage{
lr_test(fit, other, replicates = NULL, seed = 0)

\method{anova}{mevstat_model}(object, ..., test = "LRT", replicates = NULL, seed = 0)

vuong_test(fit, other)

wald_test(fit, hypothesis)

\method{confint}{mevstat_model}(object, parm = NULL, level = 0.95,
  method = c("wald", "profile", "bootstrap"), replicates = 999, seed = 0, ...)

delta_method(model, expression, level = 0.95)

bootstrap_fit(fit, replicates = 999, seed = 0)
}
\arguments{
  \item{fit, object, model}{A fit. Wald intervals and the delta method also take a model from a file.}
  \item{other}{Another fit of the same data. \code{lr_test()} also takes the values of some parameters, such as
    \code{c(time = 0)}.}
  \item{replicates}{The number of bootstrap samples. For a test, give it to simulate the p-value from the smaller model.}
  \item{seed}{Decides those samples. \code{NULL} takes it from R's generator.}
  \item{\dots}{For \code{anova()}, further fits. Each is tested against the one before it.}
  \item{test}{\code{"LRT"} or \code{"Chisq"}, which mean the same.}
  \item{hypothesis}{Text such as \code{"time = cost, asc[bus] = 0"}, the names of parameters that are all 0, named
    values, or a matrix whose product with the parameters is 0.}
  \item{parm}{The names or numbers of the parameters. The default is all.}
  \item{level}{The level of the intervals.}
  \item{method}{\code{"wald"} is the normal approximation. \code{"profile"} gives the values that a likelihood-ratio
    test does not reject, and suits nests in small samples and estimates on a bound. \code{"bootstrap"} gives
    percentiles.}
  \item{expression}{Text such as \code{"60 * time / cost"}, a vector of such texts with or without names, or a function
    of the named vector of parameters.}
}
\details{
With sampling weights, clusters or robust errors, a likelihood ratio gets Rao and Scott's correction. Where the
restriction lies on a bound, as a logit does within a nested logit, the usual p-value is too large. The result then also
has a \code{boundary.p.value}.

The bootstrap assumes that the model is true and the observations independent, so it refuses a fit with clusters.
}
\value{
The tests return an \code{htest}, \code{anova()} and \code{delta_method()} a data frame, and \code{confint()} a matrix.
\code{bootstrap_fit()} returns a list with the matrix of \code{samples}, their \code{std.error} and their \code{bias}.
It has a \code{confint()} method too.
}
\examples{
small <- fit_choices(chosen ~ cost + time, trips)
large <- update(small, . ~ . | income)
anova(small, large)
lr_test(small, c(cost = -0.4))
confint(small, "time", method = "profile")
delta_method(small, c(hour = "60 * time / cost"))
}
