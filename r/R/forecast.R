# Shares, scenarios, marginal values and scores.

shares <- function(model, newdata = NULL, intervals = FALSE, level = 0.95, by = NULL, weights = NULL, subset = NULL,
                   case = NULL, alternative = NULL) {
  table <- table_arguments(
    model, newdata, case, alternative, substitute(subset), substitute(weights), by, parent.frame()
  )
  call_on_table("results.shares", table, intervals = as_flag(intervals), alpha = alpha_of(level), by = by)
}

forecast.mevstat_model <- function(object, before = NULL, after, cost = NULL, level = 0.95, draws = NULL, seed = 0,
                                   by = NULL, weights = NULL, subset = NULL, case = NULL, alternative = NULL, ...) {
  refuse_dots(...)
  if (missing(after) || is.null(after)) {
    abort("Give the scenario too: forecast(fit, before, after), or forecast(fit, after = ) for the fit's own data.")
  }
  env <- parent.frame()
  subset <- substitute(subset)
  base <- table_arguments(object, before, case, alternative, subset, substitute(weights), by, env, "before")
  scenario <- table_arguments(object, after, case, alternative, subset, NULL, NULL, env, "after")
  own <- object$inputs$derived$subset
  if (is.null(before) && is.null(base$subset) && !is.null(own)) {
    # The base is the rows of the fit, so the scenario is too. Rows that were picked by hand go by their names.
    by_hand <- !is.null(own$name) && is.null(own$expression)
    same_rows <- identical(attr(scenario$data, "row.names"), attr(object$data, "row.names"))
    if (by_hand && same_rows) scenario$data[[own$name]] <- own$values
    base$subset <- !by_hand || same_rows
  }
  names(base)[names(base) == "data"] <- "before"
  call_on_table(
    "results.forecast", base,
    after = scenario$data, cost = cost, alpha = alpha_of(level), draws = draws, seed = seed_or_draw(seed), by = by
  )
}

elasticities <- function(model, column, newdata = NULL, per_case = FALSE, together = FALSE, intervals = FALSE,
                         level = 0.95, by = NULL, weights = NULL, subset = NULL, case = NULL, alternative = NULL) {
  effect_table("elasticities", environment(), parent.frame())
}

marginal_effects <- function(model, column, newdata = NULL, per_case = FALSE, together = FALSE, intervals = FALSE,
                             level = 0.95, by = NULL, weights = NULL, subset = NULL, case = NULL, alternative = NULL) {
  effect_table("marginal_effects", environment(), parent.frame())
}

# `frame` holds the arguments of the function, and `env` is where it was called.
effect_table <- function(kind, frame, env) {
  table <- table_arguments(
    get("model", frame), frame$newdata, frame$case, frame$alternative, substitute(subset, frame),
    substitute(weights, frame), frame$by, env
  )
  call_on_table(
    "results.effects", table,
    kind = kind, column = get("column", frame) %else% python_none(), per_case = frame$per_case,
    together = frame$together, intervals = frame$intervals, alpha = alpha_of(frame$level), by = frame$by
  )
}

willingness_to_pay <- function(model, cost, newdata = NULL, of = NULL, per_case = FALSE, average = "utilities",
                               level = 0.95, method = "delta", by = NULL, weights = NULL, subset = NULL, case = NULL,
                               alternative = NULL) {
  table <- table_arguments(
    model, newdata, case, alternative, substitute(subset), substitute(weights), by, parent.frame()
  )
  call_on_table(
    "results.willingness_to_pay", table,
    cost = cost %else% python_none(), of = unname(of), per_case = as_flag(per_case), average = average,
    alpha = alpha_of(level), method = method, by = by
  )
}

score <- function(model, newdata = NULL, subset = NULL, case = NULL, alternative = NULL) {
  table <- table_arguments(model, newdata, case, alternative, substitute(subset), env = parent.frame())
  call_on_table("results.score", table, kind = "score")
}

cross_validate <- function(model, newdata = NULL, groups = NULL, folds = 5, seed = 0, subset = NULL, case = NULL,
                           alternative = NULL) {
  require_choices(model)
  groups <- groups %else% (if (is.null(newdata)) model$inputs$index else dfidx_roles(newdata))$panel
  table <- table_arguments(model, newdata, case, alternative, substitute(subset), NULL, groups, parent.frame())
  call_on_table(
    "results.score", table,
    kind = "cross_validate", groups = groups, folds = folds, seed = seed_or_draw(seed)
  )
}

match_shares <- function(model, shares, newdata = NULL, weights = NULL, subset = NULL, case = NULL,
                         alternative = NULL) {
  table <- table_arguments(
    model, newdata, case, alternative, substitute(subset), substitute(weights), NULL, parent.frame()
  )
  if (is.data.frame(shares) && all(c("alternative", "share") %in% names(shares))) {
    shares <- stats::setNames(shares$share, shares$alternative)
  }
  if (is.null(names(shares)) || is.data.frame(shares)) abort("Name the shares by alternative, as in c(bus = 0.3).")
  arguments <- c(list(shares = shares), table[names(table) != "model"])
  adjusted(model, new_recipe("match_shares", table$model, arguments))
}

with_alternative <- function(model, label, constant, like = NULL, nest = NULL, coefficients = NULL) {
  recipe <- member(
    require_choices(model), "with_alternative",
    label = label, constant = constant, like = like, nest = nest, coefficients = coefficients
  )
  adjusted(model, recipe)
}

# A model that comes from another keeps its table, but is no longer the result of a fit.
adjusted <- function(model, recipe) {
  inputs <- model$inputs[intersect(c("index", "columns", "derived", "factors"), names(model$inputs))]
  described(recipe, list(data = model$data, inputs = inputs))
}
