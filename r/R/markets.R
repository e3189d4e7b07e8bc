# Markets, in which customers choose among our offers and the rivals', and the utilities that a model gives a problem.

market <- function(x, ...) UseMethod("market")

market.default <- function(x, mev = NULL, demand = NULL, rivals = NULL, label = NULL, ...) {
  refuse_dots(...)
  arguments <- c(list(problem = "Market", V = snapshot(x) %else% python_none()), own_arguments(except = "x"))
  new_market(new_recipe(deciding("problems.build"), NULL, arguments))
}

market.mevstat_model <- function(x, data = NULL, rivals = NULL, demand = NULL, subset = NULL, case = NULL,
                                 alternative = NULL, ...) {
  refuse_dots(...)
  uses <- if (is.character(demand)) demand
  subset <- substitute(subset)
  table <- table_arguments(without_fit(x), data, case, alternative, subset, NULL, uses, parent.frame(), "data")
  arguments <- c(table, list(rivals = for_python(rivals, "rivals"), demand = demand))
  new_market(new_recipe(deciding("problems.fitted_market"), NULL, arguments))
}

market.mlogit <- function(x, ...) {
  abort("This is mlogit's own fit. Convert it first: market(as_mevstat(fit), ...).")
}

# What is built from this rests on the stored estimates, and never on a fit that would be run again after readRDS().
without_fit <- function(model) {
  require_model(model)
  structure(model, class = setdiff(class(model), "mevstat_fit"))
}

new_market <- function(recipe) {
  recipe <- keep(recipe)
  new_object(call_python(deciding("problems.market_facts"), recipe), "mevstat_market", recipe)
}

print.mevstat_market <- function(x, ...) {
  writeLines(c(
    paste0("Market of ", count_of(x$size$customers, "customer"), ", with a demand of ", with_commas(x$size$demand)),
    paste0("  Our offers: ", listed(x$offers)),
    paste0("  Rivals: ", if (length(x$rivals)) listed(x$rivals) else "none")
  ))
  invisible(x)
}

probabilities.mevstat_market <- function(x, offers = NULL, ...) {
  refuse_dots(...)
  call_member(x, "probabilities", offers = for_python(offers, "offers"))
}

sales <- function(market, offers = NULL) {
  call_member(only_class(market, "mevstat_market", "market()"), "sales", offers = for_python(offers, "offers"))
}

only_class <- function(x, class, source) {
  if (!inherits(x, class)) {
    abort("The argument ", deparse(substitute(x)), " is of class ", class(x)[1L], ". Give a result of ", source, ".")
  }
  check_format(x)
}

max_capture <- function(market, fixed_cost = 0, max_open = NULL, min_open = NULL, must_open = NULL, must_close = NULL,
                        limits = NULL) {
  new_program("max_capture", own_arguments(), "problems.build_in_market")
}

max_welfare <- function(market, fixed_cost = 0, max_open = NULL, min_open = NULL, must_open = NULL, must_close = NULL,
                        limits = NULL) {
  new_program("max_welfare", own_arguments(), "problems.build_in_market")
}

assortment <- function(market, revenue, fixed_cost = 0, max_open = NULL, min_open = NULL, must_open = NULL,
                       must_close = NULL, limits = NULL) {
  new_program("assortment", own_arguments(), "problems.build_in_market")
}

pricing <- function(market, slope, cost = 0, bounds = c(0, Inf), fixed = NULL, offers = NULL) {
  new_program("pricing", own_arguments(), "problems.build_in_market")
}

profit_curve <- function(solution, offer, prices = NULL) {
  arguments <- c(list(live_solution(solution)), own_arguments(except = "solution"))
  run_recipe(new_recipe(deciding("results.profit_curve"), NULL, arguments))
}

utilities <- function(model, data = NULL, case = NULL, alternative = NULL, tastes = NULL) {
  varies <- inherits(require_model(model), c("mevstat_mixed", "mevstat_latent_classes"))
  if (!varies && !is.null(tastes)) abort("The tastes of this model do not vary. Leave out tastes.")
  arguments <- c(model_and_table(model, data, case, alternative), list(tastes = tastes))
  recipe <- new_recipe(deciding("problems.utilities"), NULL, arguments)
  if (varies) new_mixture(recipe) else run_recipe(recipe)
}

model_and_table <- function(model, data, case, alternative) {
  if (inherits(model, "mevstat_choices")) {
    return(table_arguments(without_fit(model), data, case, alternative, what = "data"))
  }
  table <- if (!is.null(data)) table_for_python(own_table(data))
  list(model = require_model(model), data = table, case = case, alternative = alternative)
}
