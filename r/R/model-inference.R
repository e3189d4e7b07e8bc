# Intervals and tests.

confint.mevstat_model <- function(object, parm = NULL, level = 0.95, method = c("wald", "profile", "bootstrap"),
                                  replicates = 999, seed = 0, ...) {
  refuse_dots(...)
  method <- choice_of(method, c("wald", "profile", "bootstrap"), "method")
  parm <- parameter_names(parm, names(object$coefficients))
  alpha <- alpha_of(level)
  table <- if (method == "wald") {
    member(object, "conf_int", alpha = alpha)
  } else {
    member(
      live_fit(object, paste("A", method, "interval")), "conf_int",
      alpha = alpha, method = method, params = as_vector(parm), replicates = replicates, seed = seed_or_draw(seed)
    )
  }
  interval_matrix(labelled_matrix(table), parm, alpha)
}

confint.mevstat_bootstrap <- function(object, parm = NULL, level = 0.95, ...) {
  refuse_dots(...)
  ends <- call_python(fitting("results.bootstrap_intervals"), samples = object$samples, alpha = alpha_of(level))
  interval_matrix(ends, parameter_names(parm, names(object$estimate)), alpha_of(level))
}

interval_matrix <- function(ends, parm, alpha) {
  colnames(ends) <- paste(format(100 * c(alpha / 2, 1 - alpha / 2), trim = TRUE, scientific = FALSE, digits = 3L), "%")
  if (is.null(parm)) ends else ends[parm, , drop = FALSE]
}

parameter_names <- function(parm, known) {
  names <- if (is.numeric(parm) || is.logical(parm)) known[parm] else parm
  if (length(at <- which(!names %in% known))) {
    abort("parm has ", quoted(parm[at[1L]]), ", which is none of the parameters ", toString(quoted(known), 200L), ".")
  }
  names
}

alpha_of <- function(level) {
  if (!is.numeric(level) || length(level) != 1L || !isTRUE(level > 0 && level < 1)) {
    abort("The level must be one number between 0 and 1, such as 0.95.")
  }
  signif(1 - level, 14L)
}

# As match.arg(), with a condition of ours.
choice_of <- function(value, choices, name) {
  at <- if (identical(value, choices)) 1L else if (is.character(value) && length(value) == 1L) pmatch(value, choices)
  if (!isTRUE(at > 0L)) abort(name, " must be one of ", toString(quoted(choices)), ".")
  choices[at]
}

bootstrap_fit <- function(fit, replicates = 999, seed = 0) {
  samples <- member(live_fit(fit, "A bootstrap"), "bootstrap", replicates = replicates, seed = seed_or_draw(seed))
  call_python(fitting("results.bootstrap"), samples)
}

delta_method <- function(model, expression, level = 0.95) {
  table <- member(require_model(model), "delta_method", expression = expression, alpha = alpha_of(level))
  table <- tidy_table(table, "term")
  if (is.numeric(table$term)) table$term <- as.character(seq_along(table$term)) # a function that names no results
  table
}

lr_test <- function(fit, other, replicates = NULL, seed = 0) {
  names <- paste(argument_text(substitute(fit)), "against", argument_text(substitute(other)))
  test <- likelihood_ratio(fit, other, replicates, seed)
  method <- paste0("Likelihood-ratio test (", test$law, ")")
  extra <- list(scale = test$scale, boundary.p.value = test$boundary_pvalue)
  new_test(c(LR = test$statistic), c(df = test$df), test$pvalue, method, names, extra)
}

likelihood_ratio <- function(fit, other, replicates, seed) {
  purpose <- "A likelihood-ratio test"
  if (is.object(other)) other <- live_fit(other, purpose)
  call_member(live_fit(fit, purpose), "lr_test", other = other, replicates = replicates, seed = seed_or_draw(seed))
}

wald_test <- function(fit, hypothesis) {
  name <- argument_text(substitute(fit))
  if (is.matrix(hypothesis)) hypothesis <- as_array(restriction_matrix(hypothesis, names(fit$coefficients)))
  test <- call_python(fitting("results.wald_test"), live_fit(fit, "A Wald test"), hypothesis = hypothesis)
  new_test(c(Chisq = test$statistic), c(df = test$df), test$pvalue, "Wald test", name)
}

# Named columns are matched with the parameters, and may leave some out.
restriction_matrix <- function(given, known) {
  if (is.null(colnames(given))) return(given)
  if (!all(colnames(given) %in% known) || anyDuplicated(colnames(given))) {
    abort("The columns of the hypothesis must be distinct parameters among ", toString(quoted(known), 200L), ".")
  }
  whole <- matrix(0, nrow(given), length(known), dimnames = list(NULL, known))
  whole[, colnames(given)] <- given
  whole
}

vuong_test <- function(fit, other) {
  names <- paste(argument_text(substitute(fit)), "against", argument_text(substitute(other)))
  test <- call_member(live_fit(fit, "Vuong's test"), "vuong_test", other = live_fit(other, "Vuong's test"))
  new_test(c(z = test$statistic), NULL, test$pvalue, "Vuong's test (z above 0 favours the first model)", names)
}

argument_text <- function(expression) if (is.language(expression)) one_line(expression) else "a fit"

new_test <- function(statistic, parameter, p, method, names, extra = NULL) {
  fields <- list(statistic = statistic, parameter = parameter, p.value = p, method = method, data.name = names)
  structure(c(fields, extra), class = c("mevstat_test", "htest"))
}

print.mevstat_test <- function(x, ...) {
  NextMethod()
  if (!is.null(x$boundary.p.value)) {
    cat("The restriction lies on a bound. Allowing for that, the p-value is ", sep = "")
    cat(format.pval(x$boundary.p.value, digits = 4L), ".\n\n", sep = "")
  }
  invisible(x)
}

anova.mevstat_model <- function(object, ..., test = "LRT", replicates = NULL, seed = 0) {
  choice_of(test, c("LRT", "Chisq"), "test")
  fits <- lapply(list(object, ...), require_model, source = "fits of the same data")
  if (length(fits) < 2L) abort("anova() compares fits. Give two or more, as in anova(update(fit, . ~ . - time), fit).")
  tests <- Map(likelihood_ratio, fits[-1L], fits[-length(fits)], list(replicates), list(seed))
  column <- function(name) c(NA, vapply(tests, function(test) as.double(test[[name]] %else% NA), 0))
  table <- data.frame(
    npar = vapply(fits, function(fit) length(fit$coefficients), 0L), logLik = vapply(fits, stats::logLik, 0),
    Df = column("df"), Chisq = column("statistic"), `Pr(>Chisq)` = column("pvalue"),
    row.names = seq_along(fits), check.names = FALSE
  )
  models <- vapply(fits, function(fit) {
    paste0(fit$summary$title, if (!is.null(fit$formula)) paste0(", ", formula_text(fit$formula)))
  }, "")
  notes <- unlist(Map(test_notes, tests, seq_along(tests) + 1L))
  heading <- c("Likelihood-ratio tests\n", paste0("Model ", seq_along(fits), ": ", models), notes, "")
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

test_notes <- function(test, row) {
  c(
    if (test$law != "chi-squared") paste0("The p-value in row ", row, " is from this law: ", test$law, "."),
    if (!is.null(test$boundary_pvalue)) {
      paste0(
        "The restriction in row ", row, " lies on a bound. Allowing for that, the p-value is ",
        format.pval(test$boundary_pvalue, digits = 4L), "."
      )
    }
  )
}
