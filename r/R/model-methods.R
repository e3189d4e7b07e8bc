# The methods that read a model's estimates, and update().

coef.mevstat_model <- function(object, fixed = FALSE, ...) {
  if (isTRUE(fixed)) c(object$coefficients, object$fixed) else object$coefficients
}

vcov.mevstat_model <- function(object, type = NULL, groups = NULL, complete = TRUE, ...) {
  refuse_dots(...)
  type <- type %else% if (is.null(groups)) object$cov_type else "cluster"
  if (identical(type, object$cov_type) && is.null(groups)) return(object$vcov)
  live_fit(object, "Another kind of standard error")
  if (identical(type, "cluster")) groups <- groups %else% object$inputs$options$groups
  changes <- list(cov_type = type, groups = groups)
  without_known_warnings(object, refitted(object, changes))$vcov
}

without_known_warnings <- function(fit, code) {
  withCallingHandlers(code, mevstat_warning = function(condition) {
    if (conditionMessage(condition) %in% fit$warnings) invokeRestart("muffleWarning")
  })
}

logLik.mevstat_model <- function(object, ...) {
  measures <- object$measures
  if (measures$pairwise) {
    abort("A pairwise likelihood has no logLik(), AIC() or BIC(). Fit the model with method = \"exact\".")
  }
  structure(measures$logLik, df = length(object$coefficients), nobs = measures$size, class = "logLik")
}

nobs.mevstat_model <- function(object, ...) object$measures$nobs

formula.mevstat_model <- function(x, ...) {
  if (!inherits(x$formula, "formula")) abort("This model has no R formula.")
  x$formula
}

print.mevstat_model <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print_heading(x$summary$title, x$call)
  cat("Coefficients:\n")
  if (length(x$summary$shown)) print(x$coefficients[x$summary$shown], digits = digits) else cat("(none)\n")
  if (!is.na(x$measures$llf)) {
    name <- if (x$measures$pairwise) "Pairwise log-likelihood" else "Log-likelihood"
    cat("\n", name, ": ", format(round(x$measures$llf, 2L), nsmall = 2L), "\n", sep = "")
  }
  print_remarks(if (!x$converged) "The search did not reach a finite optimum.", x$warnings)
  invisible(x)
}

print_heading <- function(title, call) {
  cat(title, "\n\n", sep = "")
  # do.call() puts the whole data into the call.
  lines <- deparse(call, nlines = 7L)
  if (!is.null(call)) cat("Call:", utils::head(lines, 6L), if (length(lines) > 6L) "    ...", "", sep = "\n")
}

print_remarks <- function(notes, warnings) {
  remarks <- c(notes, if (length(warnings)) paste("Warning:", warnings))
  if (length(remarks)) writeLines(c("", strwrap(remarks, exdent = 2L)))
}

summary.mevstat_model <- function(object, ...) {
  refuse_dots(...)
  own <- object$summary
  coefficients <- own$estimates[as.character(own$shown), , drop = FALSE]
  colnames(coefficients) <- c("Estimate", "Std. Error", "z value", "Pr(>|z|)")
  fields <- list(
    title = own$title, call = object$call, facts = own$facts, coefficients = coefficients,
    tables = c(own$tables, if (!is.null(object$nests)) list(Nests = object$nests)),
    notes = own$notes, warnings = object$warnings
  )
  new_object(fields, "mevstat_model_summary")
}

print.mevstat_model_summary <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print_heading(x$title, x$call)
  writeLines(c(paste(format(paste0(names(x$facts), ":")), x$facts), "", "Coefficients:"))
  if (nrow(x$coefficients)) stats::printCoefmat(x$coefficients, digits = digits, ...) else cat("(none)\n")
  for (title in names(x$tables)) {
    cat("\n", title, ":\n", sep = "")
    print(x$tables[[title]], digits = digits)
  }
  print_remarks(x$notes, x$warnings)
  invisible(x)
}

# Unlike lm's method, this one does not look the data up again by name: they may have changed, or be gone.
update.mevstat_model <- function(object, formula., ..., evaluate = TRUE) {
  live_fit(object, "update()")
  env <- parent.frame()
  typed <- as.list(substitute(list(...)))[-1L]
  estimator <- object$inputs$estimator
  names <- names(typed) %else% character(length(typed))
  if (length(unknown <- setdiff(names, names(formals(estimator))))) {
    abort(
      if (nzchar(unknown[1L])) paste0(estimator, "() has no argument ", unknown[1L], ".") else "A change has no name.",
      " Name each change, as in update(fit, data = trips)."
    )
  }
  call <- object$call
  formula <- object$formula
  if (!missing(formula.)) {
    if (is.null(formula)) abort("A fit from ", estimator, "() has no formula. Name the argument to change.")
    formula <- updated_formula(formula, formula.)
    call$formula <- formula
  }
  for (name in names) if (!is.null(typed[[name]]) || name %in% names(call)) call[[name]] <- typed[[name]]
  if (!evaluate) return(call)
  changes <- list()
  for (at in seq_along(names)) {
    changes[names[at]] <- list(if (names[at] %in% c("subset", "weights")) typed[[at]] else ...elt(at))
  }
  if (!"data" %in% names) doubt_changed_data(object, env)
  refitted(object, changes, formula, call, env)
}

doubt_changed_data <- function(fit, env) {
  name <- fit$call$data
  now <- if (is.name(name)) get0(as.character(name), env)
  if (is.data.frame(now) && !identical(own_table(now), fit$data)) {
    warn(
      "`", name, "` has changed since the fit. update() uses the data that the fit holds. ",
      "To use the new ones, add data = ", name, "."
    )
  }
}

# `changes` holds values, and the expressions of a subset and of weights.
refitted <- function(fit, changes, formula = fit$formula, call = fit$call, env = emptyenv()) {
  inputs <- fit$inputs
  if ("seed" %in% names(changes)) changes$seed <- seed_or_draw(changes$seed)
  for (name in setdiff(names(changes), c("data", "subset", "weights"))) {
    inputs$options[[name]] <- snapshot(changes[[name]])
  }
  if (is.null(inputs$request)) return(fit_to_noise(inputs$estimator, inputs$options, call))
  data <- fit$data
  if ("data" %in% names(changes)) {
    data <- own_table(changes$data)
    inputs$index <- index_roles(changes$data) %else% inputs$index
  }
  for (role in c("subset", "weights")) {
    old <- inputs$derived[[role]]
    if (role %in% names(changes)) {
      inputs$derived[role] <- list(row_argument(changes[[role]], role, data, env))
    } else if ("data" %in% names(changes) && !is.null(old$values)) {
      if (is.null(old$expression)) {
        abort("The fit's ", role, " came from outside its data, and may not suit the new rows. Give ", role, " again.")
      }
      inputs$derived[[role]] <- row_argument(old$expression, role, data, environment(fit$formula))
    }
  }
  fit_inputs(inputs, formula, data, call, env)
}
