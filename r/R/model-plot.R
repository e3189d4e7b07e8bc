# Figures of a model.

plot.mevstat_model <- function(x, type = NULL, term = NULL, cost = NULL, newdata = NULL, level = 0.95, ...) {
  has_residuals <- inherits(x, "mevstat_maxima") && inherits(x, "mevstat_fit")
  has_tastes <- inherits(x, c("mevstat_mixed", "mevstat_latent_classes")) && length(term) == 1L
  usual <- if (has_tastes) "tastes" else if (!is.null(newdata)) "shares" else if (has_residuals) "qq" else "estimates"
  switch(choice_of(type %else% usual, c("estimates", "shares", "tastes", "qq"), "type"),
    estimates = plot_estimates(x, term, level, ...),
    shares = plot_observed_shares(score(x, newdata)$shares, ...),
    tastes = plot_taste(require_tastes(x), term, cost, ...),
    qq = plot_gumbel_qq(require_model(x, "mevstat_maxima", "a result of fit_maxima()"), ...)
  )
  invisible(x)
}

plot_estimates <- function(model, terms, level, ...) {
  terms <- parameter_names(terms, names(model$coefficients)) %else% model$summary$shown
  if (!length(terms)) abort("Every parameter was held at a value, so there are no estimates to plot.")
  ends <- stats::confint(model, terms, level = level)
  label <- paste0("Estimate, with its ", format(100 * level), " % interval")
  plot_intervals(model$coefficients[terms], ends[, 1L], ends[, 2L], ..., defaults = list(xlab = label))
}

plot_observed_shares <- function(shares, ...) {
  limits <- c(0, 1.1 * max(shares$observed, shares$predicted))
  defaults <- list(type = "p", xlab = "Observed share", ylab = "Predicted share", xlim = limits, ylim = limits)
  plot_curves(shares$observed, shares$predicted, ..., diagonal = TRUE, defaults = defaults)
  graphics::text(shares$observed, shares$predicted, shares$alternative, pos = 3L, cex = 0.8, xpd = NA)
}

plot_taste <- function(model, term, cost, ...) {
  if (is.null(term)) abort("Name the coefficient to plot, as in plot(fit, term = \"time\").")
  tastes <- call_python(fitting("results.tastes"), model, term = term, cost = cost)
  label <- if (is.null(cost)) paste("Coefficient of", term) else paste0("Willingness to pay for ", term, ", in ", cost)
  defaults <- list(type = "s", xlab = label, ylab = "Share of people at or below", ylim = c(0, 1))
  plot_curves(tastes$values, tastes$below, ..., defaults = defaults)
}

plot_gumbel_qq <- function(fit, ...) {
  points <- call_python(fitting("results.gumbel_quantiles"), live_fit(fit, "A plot of the residuals"))
  defaults <- list(type = "p", cex = 0.5, xlab = "Standard Gumbel quantile", ylab = "Residual")
  plot_curves(points$expected, points$residuals, ..., lower = points$low, upper = points$high, diagonal = TRUE,
              defaults = defaults)
}
