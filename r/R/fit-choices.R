# The estimators for observed choices.

fit_choices <- function(formula, data, case = NULL, alternative = NULL, available = NULL, weights = NULL,
                        subset = NULL, wide = FALSE, alternatives = NULL, varying = NULL, ranked = FALSE,
                        counts = FALSE, reference = NULL, scale = NULL, nests = NULL, shared = NULL, fixed = NULL,
                        bounds = NULL, unit = NULL, cov_type = "nonrobust", groups = NULL, starts = NULL,
                        max_iterations = 200) {
  fit_to_choices("fit_choices", match.call(), environment(), parent.frame())
}

fit_mixed <- function(formula, data, random = NULL, panel = NULL, correlated = FALSE, components = NULL,
                      case = NULL, alternative = NULL, available = NULL, weights = NULL, subset = NULL,
                      wide = FALSE, alternatives = NULL, varying = NULL, ranked = FALSE, counts = FALSE,
                      reference = NULL, nests = NULL, shared = NULL, fixed = NULL, bounds = NULL, unit = NULL,
                      cov_type = "nonrobust", groups = NULL, draws = NULL, starts = NULL, max_iterations = 200,
                      seed = 0) {
  fit_to_choices("fit_mixed", match.call(), environment(), parent.frame())
}

fit_latent_classes <- function(formula, data, classes = 2, panel = NULL, membership = NULL, common = NULL,
                               case = NULL, alternative = NULL, available = NULL, weights = NULL, subset = NULL,
                               wide = FALSE, alternatives = NULL, varying = NULL, ranked = FALSE, counts = FALSE,
                               reference = NULL, nests = NULL, shared = NULL, fixed = NULL, bounds = NULL,
                               unit = NULL, cov_type = "nonrobust", groups = NULL, starts = NULL,
                               max_iterations = 200, seed = 0) {
  fit_to_choices("fit_latent_classes", match.call(), environment(), parent.frame())
}

# `frame` holds the arguments of the estimator, and `env` is where it was called.
fit_to_choices <- function(estimator, call, frame, env) {
  if (!all(c("formula", "data") %in% names(call)) || is.data.frame(frame$formula)) {
    abort("Give the formula first and then the data, as in ", estimator, "(chosen ~ time + cost, trips).")
  }
  data <- own_table(frame$data)
  options <- given_arguments(frame, setdiff(names(formals(estimator)), c("formula", "data", "subset", "weights")))
  derived <- list(
    subset = row_argument(substitute(subset, frame), "subset", data, env),
    weights = row_argument(substitute(weights, frame), "weights", data, env)
  )
  inputs <- list(estimator = estimator, options = options, derived = derived, index = index_roles(frame$data))
  fit_inputs(inputs, frame$formula, data, call, env)
}

given_arguments <- function(frame, names) {
  values <- lapply(stats::setNames(nm = names), function(name) get(name, frame))
  if ("seed" %in% names) values$seed <- seed_or_draw(values$seed)
  lapply(Filter(Negate(is.null), values), snapshot)
}

# `inputs` holds all that the fit needs besides its formula and its data. The object keeps it, to be fitted again.
fit_inputs <- function(inputs, formula, data, call, env) {
  options <- with_index(inputs$options, inputs$index, data, inputs$estimator)
  wide <- options$wide %else% FALSE
  wide <- as_flag(wide) || !is.null(options$varying)
  columns_of <- column_finder(data, wide, options$varying)
  formula <- settled_formula(formula, columns_of, env)
  for (name in intersect(c("membership", "scale"), names(options))) {
    options[[name]] <- side_text(options[[name]], name, data, columns_of)
  }
  terms <- c(all.vars(formula[[length(formula)]]), unlist(lapply(c(options$membership, options$scale), variables_of)))
  alternative <- if (!wide) options[["alternative"]] %else% intersect(c("alt", "alternative"), names(data))
  roles <- c(options$case %else% "case", alternative, options$available, options$panel, options$groups)
  uses <- c(all.vars(formula), terms, roles, unlist(lapply(inputs$derived, `[[`, "uses")))
  inputs["columns"] <- list(if (!wide && length(alternative) && is.character(uses)) needed_columns(data, uses))
  inputs$factors <- text_as_factors(data, terms, alternative)

  response <- if (length(formula) == 3L && is.name(formula[[2]])) .subset2(data, as.character(formula[[2]]))
  if (wide && is.factor(response) && is.null(options$reference) && is.null(options$alternatives)) {
    kept <- inputs$derived$subset$values %else% TRUE
    options$reference <- levels(response)[utils::head(which(tabulate(response[kept]) > 0L), 1L)]
  }
  options$subset <- if (!isTRUE(inputs$derived$subset$value)) inputs$derived$subset$value
  options$weights <- if (!isFALSE(inputs$derived$weights$value)) inputs$derived$weights$value
  inputs$request <- c(
    list(
      estimator = inputs$estimator, formula = library_formula(formula, data, columns_of),
      condition = inputs$derived$subset$text
    ),
    python_options(options, data)
  )
  new_fit(list(call = call, formula = formula, data = data, inputs = inputs))
}

`%else%` <- function(value, otherwise) if (is.null(value)) otherwise else value

# The roles that a dfidx object gives its columns. `group` is the index above the alternatives.
index_roles <- function(data) {
  roles <- dfidx_roles(data)
  if (is.null(roles)) return(NULL)
  index <- Find(function(column) inherits(column, "idx"), unclass(data))
  second <- names(index)[attr(index, "ids") == 2L]
  c(roles, list(group = if (length(second) > 1L) second[2L]))
}

with_index <- function(options, index, data, estimator) {
  for (role in c("case", "alternative")) options[[role]] <- options[[role]] %else% index[[role]]
  panel <- options$panel
  if (isTRUE(panel) && is.null(index$panel)) {
    abort("panel = TRUE needs a dfidx object with an index of people. Name the column, as in panel = \"person\".")
  }
  if (estimator != "fit_choices" && !is.character(panel)) options$panel <- if (!isFALSE(panel)) panel_of(panel, index)
  if (identical(options$cov_type, "cluster")) options$groups <- options$groups %else% index$panel
  if (isTRUE(options$nests)) {
    if (is.null(index$group)) {
      abort("nests = TRUE needs a dfidx object whose alternatives have groups. Give a list, as in list(road = 1:2).")
    }
    members <- as.character(.subset2(data, options$alternative))
    options$nests <- lapply(split(members, .subset2(data, index$group), drop = TRUE), unique)
  }
  options
}

panel_of <- function(panel, index) if (is.null(panel) || isTRUE(panel)) index$panel else panel

# Terms that are given as text, or as a formula such as ~ log(income) + region.
side_text <- function(terms, name, data, columns_of) {
  if (!inherits(terms, "formula")) return(terms)
  if (length(terms) != 2L) abort(name, " is a formula with a left side. Write it as ", name, " = ~ region.")
  sub("^~ *", "", library_formula(settled_formula(terms, columns_of, environment(terms)), data, columns_of))
}

# The arguments whose form differs between R and Python.
python_options <- function(options, data = NULL) {
  options$nests <- fit_nests(options$nests)
  for (name in c("shared", "components")) {
    if (is.list(options[[name]])) options[[name]] <- lapply(options[[name]], as_vector)
  }
  if (is.character(options$correlated)) options$correlated <- as_vector(options$correlated)
  if (is.list(options$bounds)) options$bounds <- lapply(options$bounds, open_ends)
  codes <- options[["alternatives"]]
  if (is.numeric(codes) && !is.null(names(codes)) && anyNA(suppressWarnings(as.numeric(names(codes))))) {
    codes <- stats::setNames(names(codes), format(codes, scientific = FALSE, trim = TRUE)) # c(car = 1, bus = 2)
  }
  options[["alternatives"]] <- as_vector(codes)
  if (is.list(options$varying)) options$varying <- lapply(options$varying, lapply, cell_of, names(data))
  Filter(length, options)
}

open_ends <- function(pair) {
  if (is.atomic(pair) && length(pair) == 2L) unname(ifelse(is.na(pair), c(-Inf, Inf), pair)) else pair
}

# c(car = "TimeCar", walk = 0) has turned its number into text.
cell_of <- function(cell, columns) {
  number <- if (is.character(cell) && length(cell) == 1L && !cell %in% columns) suppressWarnings(as.numeric(cell))
  if (isTRUE(is.finite(number))) number else cell
}

# Nests from a named list, as in mlogit. An entry that is itself a list may hold further nests.
fit_nests <- function(nests) {
  if (inherits(nests, "mevstat_nest")) return(list(nests))
  if (!length(nests) || isFALSE(nests)) return(NULL)
  found <- if (is.list(nests) && !is.object(nests)) nest_members(nests)
  if (is.null(found) || !all(vapply(found, inherits, NA, c("mevstat_nest", "mevstat_recipe")))) {
    abort("Give the nests as a named list, such as list(road = c(\"truck\", \"van\")), or as a list of mev_nest().")
  }
  found
}

nest_members <- function(entries) {
  members <- Map(function(entry, name) {
    if (inherits(entry, "mevstat_nest")) return(list(entry))
    if (!nzchar(name)) return(as.list(if (is.factor(entry)) as.character(entry) else unname(entry)))
    inner <- if (is.list(entry)) nest_members(entry) else if (is.character(entry)) unname(entry) else entry
    list(deferred("Nest", name = name, members = as_vector(inner)))
  }, entries, names(entries) %else% "")
  unname(do.call(c, unname(members)))
}
