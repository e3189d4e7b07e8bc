# Results for each case or row, and how every prediction reads a table.

# A new table, or its recipe, with the columns that the model needs. `uses` and `added` are further ones.
new_table <- function(model, data, uses = NULL, added = NULL) {
  columns <- model$inputs$columns
  if (!is.null(columns)) {
    response <- all.vars(model$formula[[2L]])
    columns <- needed_columns(data, c(setdiff(columns, response), intersect(response, names(data)), uses))
  }
  env <- environment(model$formula) %else% globalenv()
  added <- utils::modifyList(derived_columns(model$inputs$derived, data, env), as.list(added))
  same <- setdiff(unchanged_columns(model, data, columns), names(added))
  factors <- text_as_factors(data, setdiff(names(model$inputs$factors), same), setdiff(model$roles$alternative, same))
  table <- table_for_python(data, if (!is.null(columns)) setdiff(columns, same), c(factors, added))
  if (!length(same)) return(table)
  deferred(fitting("estimating.scenario_table"), kept_lazily(fit_recipe(model)), as_vector(same), data = table)
}

# A scenario mostly has the columns of the fit's own table. While Python holds those, they need not be sent again.
unchanged_columns <- function(model, data, columns) {
  comparable <- inherits(model, "mevstat_fit") && is.null(model$inputs$derived$subset) && !anyDuplicated(names(data)) &&
    identical(attr(data, "row.names"), attr(model$data, "row.names"))
  if (!comparable || !length(columns) || !is_kept(kept_lazily(fit_recipe(model)))) return(NULL)
  if (inherits(model$data, "data.table")) return(NULL) # setDT() has reached it, so it may differ from Python's copy
  held <- intersect(columns, model$inputs$columns)
  Filter(function(name) identical(.subset2(data, name), .subset2(model$data, name)), held)
}

# The arguments of a Python function that give it the model and a table. `subset` and `weights` are expressions.
table_arguments <- function(model, newdata, case = NULL, alternative = NULL, subset = NULL, weights = NULL,
                            uses = NULL, env = emptyenv(), what = "newdata") {
  require_choices(model)
  data <- if (is.null(newdata)) model$data else own_table(newdata, what)
  derived <- list(
    subset = row_argument(subset, "subset", data, env), weights = row_argument(weights, "weights", data, env)
  )
  index <- dfidx_roles(newdata)
  differing <- function(role) if (!identical(index[[role]], model$roles[[role]]) || model$roles$wide) index[[role]]
  roles <- list(case = case %else% differing("case"), alternative = alternative %else% differing("alternative"))
  uses <- unlist(c(uses, roles, lapply(derived, function(one) if (is.null(one$name)) one$uses)), use.names = FALSE)
  added <- derived_columns(derived)
  table <- if (is.null(newdata)) {
    list(model = model_with_table(model, uses, added))
  } else {
    list(model = model, data = new_table(model, data, uses, added))
  }
  Filter(Negate(is.null), c(table, roles, lapply(derived, `[[`, "value")))
}

call_on_table <- function(.name, .table, ...) run_recipe(new_recipe(fitting(.name), NULL, c(.table, list(...))))

predict.mevstat_choices <- function(object, newdata = NULL,
                                    type = c("probabilities", "utilities", "choice", "expected_max", "logsum"),
                                    case = NULL, alternative = NULL, ...) {
  refuse_dots(...)
  type <- choice_of(type, c("probabilities", "utilities", "choice", "expected_max", "logsum"), "type")
  call_on_table("cases.by_case", table_arguments(object, newdata, case, alternative), kind = type)
}

predict.mevstat_model <- function(object, newdata = NULL, case = NULL, alternative = NULL, ...) {
  refuse_dots(...)
  if (is.null(newdata) && !is.null(object$locations)) return(object$locations)
  data <- if (!is.null(newdata)) table_for_python(own_table(newdata, "newdata"))
  labelled_matrix(member(object, "utilities", data = data, case = case, alternative = alternative))
}

probabilities.mevstat_choices <- function(x, ...) predict(x, type = "probabilities", ...)

expected_max.mevstat_choices <- function(x, ...) predict(x, type = "expected_max", ...)

fitted.mevstat_choices <- function(object, type = c("outcome", "probabilities", "utilities"), outcome = NULL, ...) {
  refuse_dots(...)
  if (!is.null(outcome)) type <- if (as_flag(outcome)) "outcome" else "probabilities"
  type <- choice_of(type, c("outcome", "probabilities", "utilities"), "type")
  call_on_table("cases.by_case", table_arguments(object, NULL), kind = type)
}

fitted.mevstat_model <- function(object, ...) predict.mevstat_model(object, ...)

residuals.mevstat_choices <- function(object, outcome = TRUE, ...) {
  refuse_dots(...)
  kind <- if (as_flag(outcome)) "outcome_residuals" else "residuals"
  call_on_table("cases.by_case", table_arguments(object, NULL), kind = kind)
}

residuals.mevstat_model <- function(object, ...) {
  refuse_dots(...)
  if (!inherits(object, "mevstat_maxima")) abort("A fit to oscillations has no residuals besides those oscillations.")
  call_member(live_fit(object, "residuals()"), "resid")
}

simulate.mevstat_choices <- function(object, nsim = 1, seed = NULL, newdata = NULL, case = NULL, alternative = NULL,
                                     ...) {
  refuse_dots(...)
  seed <- seed_or_draw(seed)
  table <- table_arguments(object, newdata, case, alternative)
  found <- call_on_table("cases.simulated", table, nsim = nsim, seed = seed)
  data <- newdata %else% object$data
  structure(on_rows(found, data), class = "data.frame", row.names = .row_names_info(data, 0L), seed = seed)
}

simulate.mevstat_model <- function(object, nsim = 1, seed = NULL, ...) {
  abort("A model of noise has no choices to simulate. Draw oscillations with sample_mev(fit$mev, ...).")
}

# Columns that Python gives for some rows of `data`, with NA on those that a subset left out.
on_rows <- function(found, data) {
  if (length(found$rows) == .row_names_info(data, 2L)) return(found$columns)
  at <- match(attr(data, "row.names"), found$rows)
  lapply(found$columns, function(column) column[at])
}
