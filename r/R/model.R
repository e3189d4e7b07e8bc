# The model object. It holds its estimates as R values, and the text of its model file, from which Python gets it back.
# A fit also holds its data and its arguments, so that what needs the likelihood can fit it again.

fitting <- function(name) paste0("workflows.r.fitting.", name)

# The R object of the Python model that `recipe` stands for. With `data`, it predicts for that table by default.
new_model <- function(recipe, data = NULL, call = NULL) {
  index <- index_roles(data)
  described(recipe, list(call = call, data = if (!is.null(data)) own_table(data), inputs = list(index = index)))
}

new_fit <- function(fields) {
  fields$call[[1L]] <- as.name(fields$inputs$estimator) # do.call() and lapply() put something else there
  described(keep_as_it_is(fit_recipe(fields)), fields, "mevstat_fit")
}

described <- function(recipe, given, class = NULL) {
  fields <- call_python(fitting("describing.describe"), recipe)
  class <- c(fields$classes, class, "mevstat_model")
  fields$classes <- NULL
  if (is.character(fields$formula)) fields$formula <- as_r_formula(fields$formula)
  given <- Filter(Negate(is.null), given)
  fields[names(given)] <- given
  new_object(fields, class)
}

# Parsing runs nothing. Text that only Python can parse stays text.
as_r_formula <- function(text) {
  parsed <- tryCatch(str2lang(text), error = function(error) NULL)
  if (function_name(parsed) == "~") structure(parsed, class = "formula", .Environment = globalenv()) else text
}

# As an argument of any call, a model stands for the Python model without its data.
recipe_of.mevstat_model <- function(x) deferred("workflows.r.models.from_text", x$text)

fit_recipe <- function(fit) {
  inputs <- fit$inputs
  if (is.null(inputs$request)) return(do.call(deferred, c(inputs$estimator, python_options(inputs$options))))
  data <- table_for_python(fit$data, inputs$columns, own_columns(inputs))
  do.call(deferred, c(fitting("estimating.fit_to_choices"), list(data = data), inputs$request))
}

# A recipe that is followed when it is first needed, and whose result is then kept.
kept_lazily <- function(recipe) {
  recipe$kept <- TRUE
  recipe
}

is_kept <- function(recipe) any(vapply(session$kept, function(entry) identical(entry$recipe, recipe), NA))

# The recipe of the Python fit with its likelihood. `purpose` is what needs it.
live_fit <- function(fit, purpose) {
  require_model(fit)
  if (!inherits(fit, "mevstat_fit")) {
    abort(purpose, " needs the likelihood, which a model that was loaded, imported or adjusted lacks. Give a fit.")
  }
  deferred(
    fitting("estimating.same_fit"), kept_lazily(fit_recipe(check_format(fit))),
    llf = fit$measures$llf, estimates = as_vector(unname(fit$coefficients))
  )
}

# The recipe of the Python model with its own table, if it has one. `uses` and `added` are further columns.
model_with_table <- function(model, uses = NULL, added = NULL) {
  check_format(model)
  if (is.null(model$data)) return(recipe_of(model))
  columns <- model$inputs$columns
  if (inherits(model, "mevstat_fit") && !length(added) && (is.null(columns) || all(uses %in% columns))) {
    if (is_kept(live <- kept_lazily(fit_recipe(model)))) return(live)
  }
  if (!is.null(columns)) columns <- needed_columns(model$data, c(columns, uses))
  added <- utils::modifyList(own_columns(model$inputs), as.list(added))
  data <- table_for_python(model$data, columns, added)
  kept_lazily(deferred(fitting("estimating.with_table"), text = model$text, data = data))
}

require_model <- function(model, class = "mevstat_model", source = "a fit, or a model from load_model()") {
  if (!inherits(model, class)) abort("The model is of class ", class(model)[1L], ". Give ", source, ".")
  check_format(model)
}

require_choices <- function(model) {
  require_model(model, "mevstat_choices", "a model of choices, such as a result of fit_choices()")
}

save_model <- function(model, path) {
  call_python("save_model", fit = require_model(model), path = as_path(path))
  invisible(path)
}

load_model <- function(path) new_model(deferred("load_model", path = as_path(path)))

write_fit_report <- function(model, path, newdata = NULL, title = "Fit report") {
  require_model(model)
  recipe <- if (inherits(model, "mevstat_maxima") && inherits(model, "mevstat_fit")) {
    live_fit(model, "The report")
  } else {
    model_with_table(model)
  }
  data <- if (!is.null(newdata)) new_table(require_choices(model), own_table(newdata, "newdata"))
  call_python("write_fit_report", model = recipe, path = as_path(path), data = data, title = title)
  invisible(path)
}

model_table <- function(...) {
  models <- list(...)
  headings <- vapply(as.list(substitute(list(...)))[-1L], function(x) if (is.name(x)) as.character(x) else "", "")
  if (length(models) == 1L && is.list(models[[1L]]) && !is.object(models[[1L]])) {
    models <- models[[1L]]
    headings <- character(length(models))
  }
  if (!length(models)) abort("Give at least one model.")
  given <- names(models) %else% character(length(models))
  headings <- ifelse(nzchar(given), given, ifelse(nzchar(headings), headings, paste0("(", seq_along(models), ")")))
  models <- stats::setNames(lapply(models, require_model), headings)
  call_python(fitting("results.model_table"), deferred("model_table", models = models))
}

print.mevstat_text <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}
