# What can be asked of a problem or a decision. Python gives each result its fields and its text.

evaluate <- function(program, x = NULL, scenarios = NULL, probabilities = NULL) {
  asked <- with_decision(program, own_arguments(except = "program"))
  call_program("calls.call", asked$program, "evaluate", asked$arguments)
}

# A solution stands for its problem with its decision, and as `x` for that decision.
with_decision <- function(program, arguments, required = TRUE) {
  decision <- arguments[["x"]]
  if (inherits(program, "mevstat_solution")) {
    decision <- decision %else% program
    program <- program$program
  }
  only_program(program)
  if (is.null(decision) && required) abort("Give the decision x, or give a solution in the place of the problem.")
  arguments[["x"]] <- if (inherits(decision, "mevstat_solution")) as_vector(decision_of(decision)) else decision
  list(program = program, arguments = arguments)
}

new_result <- function(described, recipe = NULL) {
  new_object(Filter(Negate(is.null), described$fields), c(described$class, "mevstat_result", "mevstat_text"), recipe)
}

analysis_of <- function(owner, member, arguments) new_result(call_program("results.analysis", owner, member, arguments))

# A result that can be asked further questions.
live_result <- function(recipe) {
  recipe <- keep(recipe)
  new_result(call_python(deciding("results.describe"), recipe), recipe)
}

compare_methods <- function(program, scenarios = NULL, probabilities = NULL, solver = "auto", time_limit = NULL) {
  call_program("results.compare_methods", only_program(program), NULL, own_arguments(except = "program"))
}

indicators <- function(program, scenarios = NULL, probabilities = NULL, solver = "auto", draws = 200, seed = 0) {
  analysis_of(only_program(program), "indicators", own_arguments(except = "program"))
}

scenario_gaps <- function(program, counts = NULL, repeats = 50, seed = 0, solver = "auto") {
  analysis_of(only_program(program), "scenario_gaps", own_arguments(except = "program"))
}

frontier <- function(program, tail = 0.05, solver = "auto") {
  analysis_of(only_program(program), "frontier", own_arguments(except = "program"))
}

in_every_outcome <- function(solution, draws = 200, split = TRUE, seed = 0) {
  analysis_of(live_solution(solution), "in_every_outcome", own_arguments(except = "solution"))
}

relaxations <- function(solution, solver = "auto", time_limit = 60) {
  call_program("calls.call", live_solution(solution), "relaxations", own_arguments(except = "solution"))
}

cost_ranges <- function(program) {
  table <- call_program("results.cost_ranges", only_program(program), NULL, list())
  structure(table, class = c("mevstat_cost_ranges", class(table)))
}

firmness <- function(program, fit = NULL, data = NULL, case = NULL, alternative = NULL, x = NULL, draws = NULL,
                     seed = 0, solver = "auto", time_limit = NULL) {
  asked <- with_decision(program, own_arguments(except = c("program", "fit", "data", "case", "alternative")), FALSE)
  source <- if (is.null(fit)) {
    if (!in_market(asked$program)) abort("Give the fit whose distribution or utilities the problem was built with.")
    if (!is.null(data %else% case %else% alternative)) abort("Give the fit that goes with data, or leave out data.")
  } else if (is.function(data)) {
    list(model = require_model(fit), data = data)
  } else {
    own_table <- is.null(data) && inherits(fit, "mevstat_choices") && !is.null(fit$data)
    c(model_and_table(fit, data, case, alternative), list(own_table = own_table))
  }
  new_result(call_program("results.firmness", asked$program, NULL, c(source, asked$arguments)))
}

profit <- function(program, x = NULL, draws = NULL, seed = 0) {
  if (inherits(program, "mevstat_process")) {
    if (is.null(x)) abort("Give the first state as x.")
    return(live_result(member(program, "profit", start = unname(x), draws = draws, seed = seed_or_draw(seed))))
  }
  asked <- with_decision(program, own_arguments(except = "program"))
  live_result(new_recipe(deciding("calls.call"), NULL, c(list(asked$program, "profit"), asked$arguments)))
}

ask_law <- function(law, member, values) {
  only_class(law, "mevstat_profit", "profit()")
  if (!is.numeric(values)) abort("The values are of class ", class(values)[1L], ". Give numbers.")
  known <- !is.na(values)
  answer <- values + 0
  if (any(known)) answer[known] <- call_member(law, member, as_array(as.vector(values[known])))
  answer
}

dprofit <- function(x, law) ask_law(law, "pdf", x)

pprofit <- function(q, law, lower.tail = TRUE) ask_law(law, if (as_flag(lower.tail)) "cdf" else "sf", q)

qprofit <- function(p, law, lower.tail = TRUE) ask_law(law, if (as_flag(lower.tail)) "ppf" else "isf", p)

rprofit <- function(n, law) {
  call_member(only_class(law, "mevstat_profit", "profit()"), "rvs", size = n, seed = seed_or_draw(NULL))
}

cvar <- function(law, tail = 0.05) ask_law(law, "cvar", tail)

chance_of_loss <- function(law, threshold = 0) ask_law(law, "chance_of_loss", threshold)

mean.mevstat_profit <- function(x, ...) {
  refuse_dots(...)
  x$mean
}

quantile.mevstat_profit <- function(x, probs = c(0.05, 0.25, 0.5, 0.75, 0.95), ...) {
  refuse_dots(...)
  stats::setNames(qprofit(probs, x), paste0(100 * probs, "%"))
}

# The table of each kind of result, which tidy() gives and summary() adds to the text.
result_table <- function(x, ...) {
  switch(class(check_format(x))[1L],
    mevstat_indicators = {
      terms <- c("wait_and_see", "recourse", "eev", "evpi", "vss")
      ends <- vapply(terms, function(term) x[[paste0(term, "_interval")]] %else% c(NA_real_, NA_real_), c(0, 0))
      list(term = terms, estimate = unlist(unclass(x)[terms]), conf.low = ends[1L, ], conf.high = ends[2L, ])
    },
    mevstat_profit = {
      figures <- call_member(x, "figures", ...)
      list(term = rownames(figures), estimate = figures[[1L]], conf.low = figures[[2L]], conf.high = figures[[3L]])
    },
    mevstat_every_outcome = {
      list(term = "value", estimate = x$value, conf.low = x$interval[1L], conf.high = x$interval[2L])
    },
    mevstat_firmness = if (is.null(x[["prices"]])) {
      list(variable = names(x$x) %else% seq_along(x$x), x = x$x, chosen = x$chosen)
    } else {
      c(list(offer = names(x$x) %else% seq_along(x$x)), x$price_intervals)
    },
    mevstat_process = call_member(x, "choices.reset_index"),
    x$table
  )
}

tidy.mevstat_result <- function(x, ...) as_tibble_like(result_table(x))

tidy.mevstat_profit <- function(x, tail = 0.05, threshold = 0, ...) {
  as_tibble_like(result_table(x, tail = tail, threshold = threshold))
}

glance.mevstat_result <- function(x, ...) {
  per_label <- c("text", "notes", "x", "chosen", "values", "states", "alternatives")
  if (inherits(x, "mevstat_process")) per_label <- c(per_label, "std")
  fields <- unclass(x)[!names(x) %in% per_label]
  as_tibble_like(Filter(function(field) is.atomic(field) && length(field) == 1L, fields))
}

summary.mevstat_result <- function(object, ...) as.data.frame(lapply(result_table(object, ...), unname))

plot.mevstat_result <- function(x, ...) {
  switch(class(x)[1L],
    mevstat_profit = {
      ends <- qprofit(c(0.001, 0.999), x)
      if (ends[1L] == ends[2L]) abort("The ", x$sense, " is certain to be ", ends[1L], ", so there is nothing to draw.")
      grid <- seq(ends[1L], ends[2L], length.out = 201L)
      worst <- qprofit(0.05, x, lower.tail = x$sense == "profit")
      labels <- list(xlab = paste("Total", x$sense), ylab = "Density", yaxt = "n")
      plot_curves(grid, dprofit(grid, x), ..., marks = c(`worst 5 %` = worst, mean = x$mean), defaults = labels)
    },
    mevstat_frontier = {
      labels <- list(type = "b", xlab = paste0("Mean of the worst ", 100 * x$tail, " % (CVaR)"), ylab = "Mean")
      plot_curves(x$table$cvar, x$table$mean, ..., defaults = labels)
      graphics::text(x$table$cvar, x$table$mean, x$table$dcps, pos = 3, xpd = NA)
    },
    mevstat_scenario_gaps = {
      labels <- list(type = "b", log = "x", xlab = "Scenarios", ylab = "Mean loss against the optimum")
      plot_curves(x$table$scenarios, x$table$gap, ..., lower = x$table$low, upper = x$table$high, defaults = labels)
    },
    mevstat_firmness = if (is.null(x[["prices"]])) {
      chosen <- stats::setNames(x$chosen, names(x$chosen) %else% seq_along(x$chosen))
      kept <- intersect(order(-chosen), which(chosen > 0 | x$x != 0))
      if (!length(kept)) abort("No draw chooses anything, so the plot would be empty.")
      axis <- "Share of the draws that choose it (those not chosen now are pale)"
      labels <- list(xlim = c(0, 1), xlab = axis, sub = part_shown(15L, length(kept)))
      kept <- utils::head(kept, 15L)
      plot_bars(chosen[kept], ..., chosen = x$x[kept] != 0, defaults = labels)
    } else {
      ends <- x$price_intervals
      labels <- list(xlab = "Best price, with the central 95 % over the draws")
      plot_intervals(x$x, ends$lower, ends$upper, ..., reference = NULL, defaults = labels)
    },
    mevstat_indicators = {
      gains <- c(`Perfect information (EVPI)` = x$evpi, `Stochastic solution (VSS)` = x$vss)
      plot_bars(gains, ..., defaults = list(xlab = "Expected gain"))
    },
    mevstat_every_outcome = {
      labels <- list(xlab = paste("Expected", x$sense, "(the dotted line bounds every decision)"))
      plot_intervals(c(Decision = x$value), x$interval[1L], x$interval[2L], ..., reference = x$bound, defaults = labels)
    },
    mevstat_process = {
      axis <- paste("Expected total", x$sense, "from each state")
      labels <- list(xlab = axis, sub = part_shown(15L, length(x$values)))
      plot_bars(utils::head(x$values, 15L), ..., defaults = labels)
    }
  )
  invisible(x)
}

plot.mevstat_cost_ranges <- function(x, most = 15, ...) {
  rows <- utils::head(x[order(x$margin), ], most)
  labels <- list(
    xlab = "Fixed cost, and the range in which the decision stays (closed ones are grey)",
    col = ifelse(rows$open, INK[1L], INK[6L]), sub = part_shown(most, nrow(x))
  )
  costs <- stats::setNames(rows$fixed_cost, rownames(rows))
  plot_intervals(costs, rows$lowest, rows$highest, ..., reference = NULL, defaults = labels)
  invisible(x)
}
