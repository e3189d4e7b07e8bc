# The estimators for observed oscillations and best values.

fit_oscillations <- function(theta, nests = NULL, V = NULL, locations = FALSE, method = "auto", shared = NULL,
                             fixed = NULL, bounds = NULL, bias_correction = NULL, cov_type = NULL, groups = NULL,
                             scenario = NULL, dcp = NULL, alternative = NULL, value = NULL) {
  fit_to_noise("fit_oscillations", given_arguments(environment(), names(formals())), match.call())
}

fit_maxima <- function(best, V = NULL, nests = NULL, shared = NULL, fixed = NULL, bounds = NULL,
                       bias_correction = NULL, cov_type = "nonrobust", groups = NULL, scenario = NULL, dcp = NULL,
                       value = NULL, replicates = NULL, seed = 0) {
  fit_to_noise("fit_maxima", given_arguments(environment(), names(formals())), match.call())
}

fit_to_noise <- function(estimator, options, call) {
  if (!length(options[[names(formals(estimator))[1L]]])) abort("There are no observations. Give them first.")
  new_fit(list(call = call, inputs = list(estimator = estimator, options = options)))
}

suggest_nests <- function(theta, level = 0.01, scenario = NULL, dcp = NULL, alternative = NULL, value = NULL) {
  nests <- call_python(
    "suggest_nests",
    theta = theta, level = level, scenario = scenario, dcp = dcp, alternative = alternative, value = value
  )
  stats::setNames(nests, vapply(nests, function(nest) nest$name, ""))
}
