# Mixtures: utilities that vary with tastes.

mixture <- function(tables, weights, mev = logit(), tastes = "independent", costs = FALSE) {
  if (!is.list(tables) || is.data.frame(tables)) {
    abort("A mixture needs a table for each class. Give a list of matrices or data frames.")
  }
  # The first table sets the labels. Where the others have none, they follow it by position.
  tables[-1L] <- lapply(tables[-1L], by_position)
  new_mixture(deferred(
    "workflows.r.distributions.mixture",
    tables = tables, weights = if (length(dim(weights)) == 2L) by_position(weights) else as_vector(weights),
    mev = mev, tastes = tastes, costs = as_flag(costs)
  ))
}

# The R object for the recipe of any Mixture.
new_mixture <- function(recipe) {
  if (!isTRUE(recipe$kept)) recipe <- keep(recipe)
  new_object(call_python("workflows.r.distributions.mixture_facts", recipe), "mevstat_mixture", recipe)
}

print.mevstat_mixture <- function(x, ...) {
  writeLines(c(
    paste0("Mixture of ", if (x$costs) "costs" else "utilities", " over ", x$extent, ", with ", x$tastes, " tastes"),
    paste0("  Rows: ", listed(x$dcps)),
    paste0("  Alternatives: ", listed(x$alternatives))
  ))
  invisible(x)
}

expected_max.mevstat_mixture <- function(x, opt_out = FALSE, ...) {
  refuse_dots(...)
  call_member(x, "expected_max", opt_out = as_flag(opt_out))
}

probabilities.mevstat_mixture <- function(x, opt_out = FALSE, ...) {
  refuse_dots(...)
  call_member(x, "probabilities", opt_out = as_flag(opt_out))
}

mean.mevstat_mixture <- function(x, ...) {
  refuse_dots(...)
  call_member(x, "mean")
}

update.mevstat_mixture <- function(object, dcps = NULL, relative_to = NULL, tastes = NULL, ...) {
  refuse_dots(...)
  recipe <- recipe_of(check_format(object))
  if (!is.null(dcps)) recipe <- member(recipe, "select", dcps = as_vector(unname(dcps)))
  if (!is.null(relative_to)) recipe <- deferred("workflows.r.distributions.relative_to", recipe, relative_to)
  if (!is.null(tastes)) recipe <- member(recipe, "with_tastes", tastes = tastes)
  new_mixture(recipe)
}

Ops.mevstat_mixture <- function(e1, e2) {
  if (!.Generic %in% c("+", "-")) abort("A mixture has no operator ", .Generic, ". You can add to it, and subtract.")
  if (missing(e2)) return(if (.Generic == "-") new_mixture(member(e1, "__neg__")) else e1)
  first <- inherits(e1, "mevstat_mixture")
  other <- if (first) e2 else e1
  # R would recycle such a vector down the rows, and Python would lay it along the alternatives.
  if (length(dim(other)) < 2L && length(other) > 1L && is.null(names(other))) {
    abort("Add one number, a vector that is named by alternative, or a matrix to a mixture.")
  }
  method <- if (.Generic == "+") "__add__" else if (first) "__sub__" else "__rsub__"
  new_mixture(member(if (first) e1 else e2, method, by_position(other)))
}

# From R 4.3 on, this lets a data frame be added too.
chooseOpsMethod.mevstat_mixture <- function(x, y, mx, my, cl, reverse) TRUE
