# Models from other packages. This file only takes their objects apart. The library converts the parameters, and
# checks the result against what the other package computed.

as_mevstat <- function(x, ...) UseMethod("as_mevstat")

as_mevstat.mevstat_model <- function(x, ...) {
  refuse_dots(...)
  x
}

as_mevstat.data.frame <- function(x, ...) as_mevstat.default(x, ...)

as_mevstat.default <- function(x, formula, data, names = NULL, covariance = NULL, fixed = NULL, ignore = NULL,
                               llf = NULL, unit = NULL, nests = NULL, shared = NULL, random = NULL,
                               correlated = FALSE, components = NULL, panel = NULL, case = NULL, alternative = NULL,
                               available = NULL, weights = NULL, wide = FALSE, alternatives = NULL, varying = NULL,
                               ranked = FALSE, counts = FALSE, reference = NULL, scale = NULL, ...) {
  refuse_dots(...)
  if (!is.data.frame(x) && !is.numeric(x) && !(is.character(x) && length(x) == 1L)) {
    abort(
      "An object of class ", class(x)[1L], " cannot be converted. Give a fit of mlogit, or else estimates: a data ",
      "frame, a named vector or a file. For Apollo, those are model$estimate and covariance = model$robvarcov."
    )
  }
  if (missing(formula) || missing(data)) {
    abort("Estimates need a formula and a table, as in as_mevstat(estimates, chosen ~ time + cost, trips).")
  }
  if (is.numeric(x) && is.null(dim(x)) && is.null(base::names(x))) abort("The estimates have no names. Name each.")
  table <- own_table(data)
  keywords <- setdiff(base::names(formals(as_mevstat.default)), c("x", "formula", "data", "..."))
  estimator <- if (length(random) || length(components)) "fit_mixed" else "fit_choices"
  options <- with_index(given_arguments(environment(), keywords), index_roles(data), table, estimator)
  options$ignore <- as_vector(ignore)
  columns_of <- column_finder(table, isTRUE(wide) || !is.null(varying), varying)
  options$scale <- side_text(scale, "scale", table, columns_of)
  request <- list(
    "from_estimates",
    estimates = if (is.character(x)) as_path(x) else x, data = table_for_python(table),
    formula = library_formula(settled_formula(formula, columns_of, parent.frame()), table, columns_of)
  )
  new_model(do.call(deferred, c(request, python_options(options, table))), data, user_call())
}

as_mevstat.mlogit <- function(x, data = NULL, unit = NULL, ...) {
  refuse_dots(...)
  if (!requireNamespace("mlogit", quietly = TRUE)) {
    abort("Converting a fit of mlogit needs the package mlogit. Install it.", kind = "setup")
  }
  refuse_mlogit_model(x)
  roles <- dfidx_roles(x$model)
  frame <- plain_frame(x$model)
  columns <- stats::model.matrix(x)
  # mlogit gives every case a row for every alternative, and fills those that are unavailable with NA.
  offered <- which(stats::complete.cases(columns))
  place <- cbind(
    match(frame[[roles$case]], unique(frame[[roles$case]])),
    match(as.character(frame[[roles$alternative]]), colnames(x$probabilities))
  )
  table <- mlogit_table(x, frame, offered, data)
  coefficients <- stats::setNames(as.vector(x$coefficients), make.unique(names(x$coefficients)))
  parts <- formula_parts(mlogit_formula(x)[[3L]])
  stopped <- x$est.stat
  recipe <- deferred(
    "workflows.r.imports.from_mlogit",
    data = table_for_python(table$data), response = table$response, unit = unit,
    roles = c(roles[c("case", "alternative")], weights = table$weights),
    parts = lapply(1:3, function(at) as_vector(mlogit_terms(parts[at][[1L]], frame, table$data, x))),
    constants = attr(part_terms(parts[[min(2L, length(parts))]]), "intercept") == 1L,
    reference = levels(frame[[roles$alternative]])[1L],
    matrix = as_array(unname(columns[offered, , drop = FALSE])),
    probabilities = as_array(x$probabilities[place][offered]),
    coefficients = as_series(coefficients), fixed = as_vector(names(coefficients)[attr(x$coefficients, "fixed")]),
    hessian = as_array(unname(x$hessian)), llf = as.vector(x$logLik),
    last_gain = if (stopped$code == 2) mlogit_argument(x, "ftol") %else% 1e-8,
    converged = stopped$code %in% 1:2 || isTRUE(stopped$eps < 1e-3),
    nests = if (is.list(x$nests)) lapply(x$nests, function(members) as_vector(as.character(members))),
    laws = if (length(x$rpar)) lapply(x$rpar, function(law) unname(law$dist)),
    correlated = as_vector(colnames(attr(x$rpar, "covariance"))),
    panel = if (is.data.frame(x$indpar)) roles$panel, draws = mlogit_argument(x, "R") %else% 40
  )
  model <- new_model(recipe, table$data, user_call())
  if (length(opposite <- mlogit_argument(x, "opposite"))) {
    warn("mlogit changed the sign of ", toString(opposite), ". Change it in the same way in data that you predict for.")
  }
  model
}

mlogit_formula <- function(fit) structure(as.call(as.list(unclass(fit$formula))), class = "formula")

part_terms <- function(part) stats::terms(stats::as.formula(call("~", part)))

# The value of an argument in the call of the fit. NULL if it was not given, or is no longer to be found.
mlogit_argument <- function(fit, name) {
  tryCatch(eval(fit$call[[name]], environment(fit$formula)), error = function(error) NULL)
}

refuse_mlogit_model <- function(fit) {
  further <- attr(fit$coefficients, "sup")
  kind <- if (is.list(fit$omega)) {
    "A probit (probit = TRUE) has normal errors"
  } else if (length(formula_parts(mlogit_formula(fit)[[3L]])) > 3L) {
    "A formula with a fourth part gives each case its own scale"
  } else if (length(further) && is.null(fit$rpar) && !is.list(fit$nests)) {
    "A heteroscedastic logit (heterosc = TRUE) gives each alternative its own scale"
  } else if (is.list(fit$nests) && isTRUE(as.logical(mlogit_argument(fit, "unscaled")))) {
    "A nested logit with unscaled = TRUE does not divide the utilities by the log-sum coefficient"
  }
  if (!is.null(kind)) abort(kind, ", so it is no MEV model that mevstat can represent. Fit the model without that.")
  several <- Filter(function(column) is.matrix(column) && ncol(column) > 1L, unclass(fit$model))
  if (length(several)) {
    abort(
      "mevstat cannot evaluate the term ", names(several)[1L], ", which has several columns. Write a term for each, ",
      "as in cost + I(cost^2), and fit again."
    )
  }
}

# The available rows of the fit, with the columns that the formula reads. mlogit keeps only the values of a term such
# as log(cost), so the cost itself has to come from the data.
mlogit_table <- function(fit, frame, offered, data) {
  roles <- dfidx_roles(fit$model)
  formula <- mlogit_formula(fit)
  variables <- all.vars(formula[[3L]])
  response <- if (is.name(formula[[2L]])) as.character(formula[[2L]]) else "chosen"
  table <- frame[offered, intersect(names(frame), c(unlist(roles), variables)), drop = FALSE]
  table[[response]] <- as.logical(frame[[one_line(formula[[2L]])]] %else% frame[[response]])[offered]
  weights <- NULL
  if ("(weights)" %in% names(frame)) {
    weights <- if (is.name(fit$call$weights)) as.character(fit$call$weights) else "(weights)"
    table[[weights]] <- as.double(frame[["(weights)"]][offered])
  }
  if (length(lacking <- setdiff(variables, names(table))) || !is.null(data)) {
    source <- plain_frame(mlogit_source(fit, data, lacking))
    key <- function(rows) paste(as.character(rows[[roles$case]]), rows[[roles$alternative]], sep = "\r")
    if (anyNA(rows <- match(key(table), key(source)))) {
      abort("The data lack some of the fit's cases or alternatives. Give those that were fitted, as `data`.")
    }
    for (name in setdiff(names(source), names(table))) {
      if (is.null(dim(source[[name]]))) table[[name]] <- source[[name]][rows]
    }
  }
  table[] <- lapply(table, function(column) {
    oldClass(column) <- grep("^xseries|^AsIs$", oldClass(column), invert = TRUE, value = TRUE)
    attr(column, "idx") <- NULL
    column
  })
  # R's order of the labels decides the reference.
  for (name in intersect(variables, names(Filter(is.character, table)))) table[[name]] <- factor(table[[name]])
  rownames(table) <- NULL
  list(data = table, response = response, weights = weights)
}

# The data of the fit as a dfidx object. An ordinary data frame is indexed as mlogit() indexed it.
mlogit_source <- function(fit, data, lacking) {
  data <- data %else% mlogit_argument(fit, "data")
  if (!is.data.frame(data)) {
    abort(
      "mlogit keeps no copy of ", toString(quoted(lacking)), ", which the formula uses, and the data of the fit ",
      "cannot be found. Give them as `data`."
    )
  }
  if (inherits(data, "dfidx")) return(data)
  given <- names(fit$call)
  older <- c("alt.var", "chid.var", "alt.levels", "id.var", "group.var")
  newer <- c("idx", "as.factor", "idnames", "levels")
  keywords <- intersect(given, c(older, newer, "drop.index", "shape", "varying", "sep", "opposite", "ranked"))
  arguments <- lapply(stats::setNames(nm = keywords), mlogit_argument, fit = fit)
  index <- if (any(older %in% given)) mlogit::mlogit.data else dfidx::dfidx
  tryCatch(
    {
      if ("subset" %in% given) data <- data[which(eval(fit$call$subset, data, environment(fit$formula))), ]
      do.call(index, c(list(data = data, choice = one_line(mlogit_formula(fit)[[2L]])), arguments))
    },
    error = function(error) {
      abort("The data cannot be indexed as in the fit: ", conditionMessage(error), ". Give them as a dfidx object.")
    }
  )
}

# The terms of one part of the formula, as the library reads them.
mlogit_terms <- function(part, frame, table, fit) {
  if (is.null(part)) return(character())
  terms <- part_terms(part)
  variables <- as.list(attr(terms, "variables"))[-1L]
  if (length(offset <- attr(terms, "offset"))) {
    abort("mlogit ignores ", one_line(variables[[offset[1L]]]), " in a formula. Remove it, or fit with fit_choices().")
  }
  factors <- attr(terms, "factors")
  if (!length(factors)) return(character())
  texts <- vapply(seq_along(variables), function(at) {
    variable <- with_constants(variables[[at]], function(name) name %in% names(table), environment(fit$formula))
    # R gives a condition a column for FALSE too, where the rest of its term is not in the model.
    column <- frame[[if (is.name(variables[[at]])) as.character(variables[[at]]) else one_line(variables[[at]])]]
    if (is.logical(column) && any(factors[at, ] == 2L)) {
      variable <- call("factor", if (function_name(variable) == "I") variable[[2L]] else variable)
    }
    if (function_name(variable) == "relevel" && length(variable) == 3L) {
      variable <- call("C", variable[[2L]], reference = levels(column)[1L])
    }
    formula_text(library_expression(variable))
  }, "")
  unname(apply(factors > 0L, 2L, function(used) paste(texts[used], collapse = ":")))
}
