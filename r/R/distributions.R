# MEV distributions. Python checks each one as it is made, and sends back the plain list that describes it.

logit <- function(beta = 1) call_python("Logit", beta = unname(beta))

nested_logit <- function(nests, beta = 1) call_python("NestedLogit", nests = nest_list(nests), beta = unname(beta))

cross_nested_logit <- function(nests, beta = 1) {
  call_python("CrossNestedLogit", nests = nest_list(nests), beta = unname(beta))
}

# Nests carry their own names, so those of the list do not count.
nest_list <- function(nests) {
  if (inherits(nests, "mevstat_nest")) return(list(nests))
  if (!is.list(nests) || !all(vapply(nests, inherits, NA, "mevstat_nest"))) {
    abort("Give nests as a list, each with its beta: list(mev_nest(\"road\", c(\"truck\", \"van\"), beta = 2)).")
  }
  unname(nests)
}

mev_nest <- function(name, members, beta = NULL, alpha = NULL) {
  # Only numbers can be weights. Names on anything else are left over, as from sapply().
  if (is.character(members) || is.factor(members)) members <- unname(members)
  call_python(
    "workflows.r.distributions.nest",
    name = name, members = as_vector(members), beta = unname(beta), alpha = as_vector(alpha)
  )
}

# These recipes come from the fields, so that a change such as `mev$beta <- 2` takes effect.
recipe_of.mevstat_mev <- function(x) {
  kind <- switch(class(x)[1L], mevstat_logit = "Logit", mevstat_nested_logit = "NestedLogit", "CrossNestedLogit")
  recipe <- deferred(kind, nests = if (kind != "Logit" || length(x$nests)) nest_list(x$nests), beta = unname(x$beta))
  if (isFALSE(x$unit_known)) deferred("mev.units.without_unit", recipe) else recipe
}

recipe_of.mevstat_nest <- function(x) {
  deferred(
    "workflows.r.distributions.nest",
    name = x$name, members = as_vector(x$members), beta = unname(x$beta), alpha = as_vector(x$alpha)
  )
}

recipe_of.mevstat_mixed_mev <- function(x) deferred("MixedMEV", unname(x$distributions))

print.mevstat_mev <- function(x, digits = getOption("digits"), ...) {
  writeLines(format(x, digits = digits))
  invisible(x)
}

print.mevstat_nest <- print.mevstat_mev

print.mevstat_mixed_mev <- print.mevstat_mev

format.mevstat_mev <- function(x, digits = getOption("digits"), ...) {
  kind <- switch(class(x)[1L], mevstat_logit = "Logit", mevstat_nested_logit = "Nested logit", "Cross-nested logit")
  unit <- if (isFALSE(x$unit_known)) ", for utilities of no known unit"
  c(paste0(kind, " with beta = ", format(x$beta, digits = digits), unit), indented(x$nests, digits))
}

format.mevstat_nest <- function(x, digits = getOption("digits"), ...) {
  inner <- vapply(x$members, inherits, NA, "mevstat_nest")
  labels <- vapply(x$members, function(member) if (is.list(member)) member$name else format(member), "")
  if (any(x$alpha != 1)) labels <- paste0(labels, " (", vapply(x$alpha, format, "", digits = digits), ")")
  beta <- if (is.null(x$beta)) "beta to be estimated" else paste("beta =", format(x$beta, digits = digits))
  c(paste0("Nest ", x$name, ", ", beta, ": ", listed(labels)), indented(x$members[inner], digits))
}

format.mevstat_mixed_mev <- function(x, digits = getOption("digits"), ...) {
  c("The distributions of a model whose tastes vary:", indented(x$distributions, digits))
}

indented <- function(parts, digits) {
  paste0("  ", unlist(lapply(parts, format, digits = digits), use.names = FALSE), recycle0 = TRUE)
}

listed <- function(labels, most = 12L) {
  hidden <- length(labels) - most
  paste0(toString(utils::head(labels, most)), if (hidden > 0L) paste(" and", format(hidden, big.mark = ","), "more"))
}

expected_max <- function(x, ...) UseMethod("expected_max")

probabilities <- function(x, ...) UseMethod("probabilities")

expected_max.default <- function(x, ...) {
  abort(
    "The first argument is of class ", class(x)[1L], ". Give a distribution such as logit() first, ",
    "and the utilities after it."
  )
}

probabilities.default <- function(x, ...) expected_max.default(x)

expected_max.mevstat_mev <- function(x, V, opt_out = FALSE, ...) {
  refuse_dots(...)
  call_member(x, "expected_max", V = as_table(V), opt_out = as_flag(opt_out))
}

probabilities.mevstat_mev <- function(x, V, opt_out = FALSE, ...) {
  refuse_dots(...)
  shares <- member(x, "probabilities", V = as_table(V), opt_out = as_flag(opt_out))
  if (is.matrix(V)) call_python("workflows.r.outgoing.Matrix", shares) else run_recipe(shares)
}

expected_max.mevstat_mixed_mev <- expected_max.mevstat_mev

probabilities.mevstat_mixed_mev <- probabilities.mevstat_mev

mev_cdf <- function(mev, z) call_member(only_mev(mev), "cdf", z = as_table(z))

mev_moments <- function(mev, alternatives = NULL) {
  call_python("workflows.r.distributions.moments", only_mev(mev), alternatives = as_labels(alternatives))
}

only_mev <- function(mev) {
  if (!inherits(mev, "mevstat_mev")) {
    abort("The argument mev is of class ", class(mev)[1L], ". Give a single distribution, such as logit() or fit$mev.")
  }
  mev
}

# A vector is the one row of a table.
as_table <- function(x) {
  if (is.null(x)) abort("The table is NULL. Give a matrix, a data frame or a vector.")
  if (is.atomic(x) && length(dim(x)) < 2L) as_series(x) else x
}

# A single number is a count, and anything else holds labels.
as_labels <- function(x) {
  if (is.numeric(x) && length(x) == 1L && !inherits(x, "AsIs")) unname(x) else as_vector(unname(x))
}

as_flag <- function(x) {
  if (!isTRUE(x) && !isFALSE(x)) abort(deparse(substitute(x)), " is ", deparse(x, nlines = 1L), ". Give TRUE or FALSE.")
  isTRUE(x)
}
