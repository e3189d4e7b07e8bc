\name{mevstat_model}
\alias{mevstat_model}
\alias{print.mevstat_model}
\alias{summary.mevstat_model}
\alias{coef.mevstat_model}
\alias{vcov.mevstat_model}
\alias{logLik.mevstat_model}
\alias{nobs.mevstat_model}
\alias{formula.mevstat_model}
\alias{update.mevstat_model}
\alias{plot.mevstat_model}
\title{Fitted Models}
\description{
Every estimator returns a plain list of class \code{mevstat_model}, which has the usual methods. It survives
\code{\link{saveRDS}}, and everything still works in a new R process.
}
\usage{
\method{print}{mevstat_model}(x, digits = max(3L, getOption("digits") - 3L), ...)

\method{summary}{mevstat_model}(object, ...)

\method{coef}{mevstat_model}(object, fixed = FALSE, ...)

\method{vcov}{mevstat_model}(object, type = NULL, groups = NULL, complete = TRUE, ...)

\method{logLik}{mevstat_model}(object, ...)

\method{nobs}{mevstat_model}(object, ...)

\method{formula}{mevstat_model}(x, ...)

\method{update}{mevstat_model}(object, formula., ..., evaluate = TRUE)

\method{plot}{mevstat_model}(x, type = NULL, term = NULL, cost = NULL, newdata = NULL,
  level = 0.95, ...)
}
\arguments{
  \item{x, object}{A fit, or a model from \code{\link{load_model}}.}
  \item{digits}{The number of significant digits.}
  \item{fixed}{Whether to add the parameters that were held at a value.}
  \item{type}{For \code{vcov()}, the kind of errors: \code{"nonrobust"}, \code{"HC0"} or \code{"cluster"}. Any other
    than the fit's own takes as long as the fit.

    For \code{plot()}: \code{"estimates"} with their intervals, the predicted against the observed \code{"shares"}, the
    distribution function of the \code{"tastes"}, or a \code{"qq"} plot of a fit to best values. The default is the one
    that suits the model and the other arguments.}
  \item{groups}{The clusters, as in the estimator.}
  \item{complete}{Has no effect, since no parameter is ever left out.}
  \item{formula.}{Changes to the formula, part by part, such as \code{. ~ . + time} or \code{. ~ . | income}.}
  \item{evaluate}{\code{FALSE} returns the changed call, and fits nothing.}
  \item{term}{The coefficient whose tastes to plot, or the parameters whose estimates to plot.}
  \item{cost}{Plot the willingness to pay for \code{term}, in the unit of this term.}
  \item{newdata}{The choices whose shares to plot. The default is those of the fit.}
  \item{level}{The level of the intervals.}
  \item{\dots}{For \code{update()}, the estimator's arguments that change, where \code{NULL} removes one. For
    \code{plot()}, graphical parameters.}
}
\details{
A fit holds its data and the values of its arguments. \code{update()} uses those, and not what their names now stand
for. It warns if the data frame of that name has changed, and \code{data =} gives it the new one.

Tests, profiles, bootstraps and posteriors need the likelihood. After \code{readRDS()}, or after many other fits, the
first such call fits the model again from the data that it holds. It stops if that gives other estimates.

\code{logLik()} scales sampling weights to average 1, as mlogit does, so that \code{AIC()} and \code{BIC()} agree with
the summary. Whole weights with Hessian errors are counts, and are not scaled. \code{nobs()} counts cases, or people if
there is a panel.
}
\value{
A model has these fields. Any others are internal.
\item{coefficients, fixed, vcov}{The estimates, the parameters that were held, and the covariance of the estimates.}
\item{mev}{The estimated distribution, ready for a decision problem.}
\item{nests}{Each nest's \code{beta}, log-sum coefficient \code{lambda} and correlation, or \code{NULL}.}
\item{unit}{What utility is measured in, or \code{NULL} if that is unknown.}
\item{cov_type, converged, warnings}{The kind of errors, whether a finite optimum was reached, and the fit's warnings.}
\item{alternatives, reference}{Those of a model of choices.}
\item{class_shares}{The share of each latent class.}
\item{call, formula, data}{What a fit was made from.}

\code{coef(summary(fit))} is the table of estimates, errors, z statistics and p-values.
}
\seealso{\code{\link{predict.mevstat_choices}}, \code{\link{confint.mevstat_model}}, \code{\link{tidy.mevstat_model}}}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
coef(summary(fit))
sqrt(diag(vcov(fit, groups = "person")))
AIC(fit, update(fit, . ~ . | income))
plot(fit, type = "shares")
}
