# broom's three verbs, with its names for the columns.

# Where tibble is not loaded, these classes are passed over and the result is a plain data frame.
as_tibble_like <- function(columns) {
  columns <- lapply(columns, unname)
  count <- if (length(columns)) NROW(columns[[1L]]) else 0L
  structure(columns, class = c("tbl_df", "tbl", "data.frame"), row.names = .set_row_names(count))
}

tidy.mevstat_model <- function(x, conf.int = FALSE, conf.level = 0.95, conf.method = "wald", ...) {
  if (isTRUE(list(...)$exponentiate)) abort("tidy() does not exponentiate these estimates. Use delta_method().")
  table <- x$summary$estimates
  columns <- list(
    term = as.character(rownames(table)), estimate = table[, 1L], std.error = table[, 2L], statistic = table[, 3L],
    p.value = table[, 4L]
  )
  if (isTRUE(conf.int)) {
    ends <- stats::confint(x, columns$term, level = conf.level, method = conf.method)
    columns <- c(columns, list(conf.low = ends[, 1L], conf.high = ends[, 2L]))
  }
  as_tibble_like(columns)
}

glance.mevstat_model <- function(x, ...) {
  measures <- x$measures
  of_choices <- if (inherits(x, "mevstat_choices")) measures[c("null.logLik", "rho2", "rho20")]
  sizes <- list(df = length(x$coefficients), nobs = measures$nobs, converged = x$converged)
  as_tibble_like(c(measures["logLik"], of_choices, measures[c("AIC", "BIC")], sizes))
}

augment.mevstat_model <- function(x, data = NULL, newdata = NULL, case = NULL, alternative = NULL, ...) {
  refuse_dots(...)
  newdata <- newdata %else% data
  found <- call_on_table("cases.by_row", table_arguments(x, newdata, case, alternative))
  data <- if (is.null(newdata)) x$data else own_table(newdata)
  names <- if (is.character(attr(data, "row.names"))) list(.rownames = attr(data, "row.names"))
  added <- on_rows(found, data)
  table <- as_tibble_like(added)
  columns <- c(names, .subset(data, !names(data) %in% c(names(added), ".resid")), table)
  structure(columns, class = class(table), row.names = .row_names_info(table, 0L))
}
