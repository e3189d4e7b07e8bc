# Solving, and the solution. It holds its problem and its decision, so nothing about it is ever solved again.

solve.mevstat_program <- function(a, b, method = "mev", scenarios = NULL, probabilities = NULL, extensive = FALSE,
                                  solver = "auto", time_limit = NULL, gap = NULL, starts = NULL, seed = NULL, ...) {
  refuse_dots(...)
  if (!missing(b)) {
    if (!missing(method)) abort("The method is given twice. Give it once, and name the other arguments.")
    method <- b
  }
  arguments <- own_arguments(except = c("a", "b", if (is.null(seed)) "seed"))
  new_solution(a, "solve", arguments)
}

solve_risk_averse <- function(program, weight = 0.5, tail = 0.05, solver = "auto", time_limit = NULL, gap = NULL) {
  new_solution(only_program(program), "solve_risk_averse", own_arguments(except = "program"))
}

new_solution <- function(program, member, arguments) {
  fields <- run_recipe(new_recipe(deciding("solutions.solve"), NULL, c(list(program, member), arguments)))
  if (!is.null(fields$reason)) warn("No decision was found. ", fields$reason)
  new_object(c(Filter(Negate(is.null), fields), list(program = program)), "mevstat_solution")
}

only_program <- function(program) {
  if (inherits(program, "mevstat_solution")) abort("This is a solution. Give its problem, as in best$program.")
  only_class(program, "mevstat_program", "facility_location(), assortment() or another problem")
}

decision_of <- function(solution) check_format(solution)[["x"]] %else% abort(solution$reason, kind = "solver")

recipe_of.mevstat_solution <- function(x) {
  state <- c("status", "objective", "bound", "method", "solver", "seconds", "aversion", "expected_objective")
  state <- unclass(x)[intersect(state, names(x))]
  kept_lazily(deferred(deciding("solutions.restore"), x$program, state = state, x = as_array(decision_of(x))))
}

live_solution <- function(solution) recipe_of(only_class(solution, "mevstat_solution", "solve()"))

METHOD_TITLES <- c(
  mev = "the closed form", sb = "the scenario model", ev = "the expected-value model", `mean-cvar` = "mean and CVaR"
)

print.mevstat_solution <- function(x, digits = getOption("digits"), ...) {
  number <- function(value) with_commas(value, digits)
  named <- function(values) listed(paste(names(values) %else% seq_along(values), "=", vapply(values, number, "")))
  program <- x$program
  decision <- x[["x"]]
  lines <- if (is.null(decision)) {
    x$reason
  } else {
    c(
      paste0(capital(x$aim), ": ", number(x$expected_objective)),
      if (x$method != "mev") paste0("Objective of the model that was solved: ", number(x$objective)),
      if (x$status != "optimal") {
        paste0("It is not proven best.", if (is.finite(x$bound)) paste0(" The bound is ", number(x$bound), "."))
      },
      if (!is.null(x[["tour"]])) {
        paste0("Tour: ", listed(x$tour, 30L))
      } else if (!is.null(x[["sequence"]])) {
        paste0("Sequence: ", listed(x$sequence, 30L))
      } else if (program$problem == "pricing") {
        paste0("Prices: ", named(decision))
      } else if (all(decision %in% 0:1)) {
        chosen <- if (length(x$selected)) paste0(": ", listed(x$selected, 20L))
        paste0("Selected ", with_commas(length(x$selected)), " of ", count_of(length(decision), program$noun), chosen)
      } else {
        paste0("Decision: ", named(stats::setNames(decision[decision != 0], x$selected)))
      },
      if (length(x[["at_bound"]])) paste0("On a bound: ", listed(paste0(names(x$at_bound), " (", x$at_bound, ")"))),
      if (!is.null(x[["usage"]])) paste0("Prices of the capacities: ", named(x$prices))
    )
  }
  method <- if (is.null(x[["won"]])) paste0(", by ", METHOD_TITLES[[x$method]]) # a market has only one
  heading <- paste0(PROBLEM_TITLES[[program$problem]], ": ", x$status, method)
  writeLines(c(heading, paste0("  ", lines)))
  invisible(x)
}

summary.mevstat_solution <- function(object, ...) {
  refuse_dots(...)
  parts <- call_python(deciding("solutions.summary"), object)
  new_object(c(list(solution = object), parts), "mevstat_solution_summary")
}

print.mevstat_solution_summary <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print(x$solution)
  table <- x$table
  table <- table[if (is.null(table[["open"]])) table$x != 0 else table$open, names(table) != "open", drop = FALSE]
  show <- function(heading, part, ...) {
    if (NROW(part) == 0L) return()
    writeLines(c("", heading))
    print(utils::head(part, 30L), digits = digits, ...)
    if (NROW(part) > 30L) writeLines(paste("and", with_commas(NROW(part) - 30L), "more"))
  }
  show(if (in_market(x$solution$program)) "Open offers and rivals:" else "The decision:", table, row.names = FALSE)
  show("Slack of the requirements:", x$slack)
  show("Shared capacities:", x$capacities)
  invisible(x)
}

probabilities.mevstat_solution <- function(x, ...) {
  refuse_dots(...)
  call_python(deciding("results.probabilities"), x)
}

tidy.mevstat_solution <- function(x, ...) as_tibble_like(call_python(deciding("solutions.tidy"), x))

glance.mevstat_solution <- function(x, ...) {
  found <- !is.null(x[["x"]])
  as_tibble_like(c(
    list(problem = x$program$problem), unclass(x)[c("status", "method", "objective")],
    list(expected_objective = if (found) x$expected_objective else NA_real_), unclass(x)[c("bound", "gap")],
    list(n_selected = if (found) length(x$selected) else NA_integer_), unclass(x)[c("solver", "seconds")]
  ))
}

augment.mevstat_solution <- function(x, ...) {
  refuse_dots(...)
  found <- call_python(deciding("solutions.augment"), x)
  recipe <- recipe_of(x$program)
  if (in_market(x$program)) recipe <- recipe_of(recipe$arguments[[match("market", recipe$keywords)]])
  table <- recipe$arguments[recipe$keywords %in% c("V", "costs")]
  table <- if (length(table) && length(dim(table[[1L]])) == 2L) as.data.frame(table[[1L]])
  # Only a wide table has the rows of the choice problems, in their order.
  own <- if (NROW(table) == nrow(found$labels)) as.list(table)
  labels <- Filter(function(label) !any(vapply(own, same_labels, NA, label)), as.list(found$labels))
  as_tibble_like(c(labels[!names(labels) %in% names(own)], own, found$added))
}

same_labels <- function(column, labels) identical(as.character(column), as.character(labels))

plot.mevstat_solution <- function(x, type = c("value", "choices"), most = 15, ...) {
  if (choice_of(type, c("value", "choices"), "type") == "choices") {
    shares <- probabilities(x)
    labels <- list(xlab = "Chance of each alternative", sub = part_shown(most, nrow(shares)))
    shares <- as.matrix(utils::head(shares, most), rownames.force = TRUE)
    if (!nrow(shares)) abort("This decision triggers no choice, so there is nothing to draw.")
    plot_bars(shares, ..., defaults = labels)
    return(invisible(x))
  }
  table <- call_python(deciding("solutions.tidy"), x)
  if (in_market(x$program)) {
    table <- table[table$open, ]
    bars <- data.frame(label = table$alternative, value = table$sales, chosen = !table$rival)
    axis <- "Expected sales (rivals are pale)"
  } else {
    value <- table[[ncol(table)]]
    label <- do.call(paste, c(table[seq_len(ncol(table) - 2L)], sep = ":"))
    bars <- data.frame(label, value, chosen = table$x != 0)[is.finite(value), ]
    axis <- paste0("Expected ", x$sense, " of each ", x$program$noun, " (those not chosen are pale)")
  }
  rank <- if (x$sense == "cost") bars$value else -bars$value
  kept <- utils::head(order(!bars$chosen, rank), most)
  labels <- list(xlab = axis, sub = part_shown(most, nrow(bars)))
  bars <- bars[kept[order(rank[kept])], ]
  plot_bars(stats::setNames(bars$value, bars$label), ..., chosen = bars$chosen, defaults = labels)
  invisible(x)
}

part_shown <- function(most, count) if (count > most) paste(most, "of", with_commas(count), "are shown")

write_program <- function(program, path, method = "mev", scenarios = NULL, probabilities = NULL, extensive = FALSE) {
  call_program("calls.call", only_program(program), "write", own_arguments(except = "program"))
  invisible(path)
}

write_report <- function(solution, path, title = "Decision report", notes = NULL, firmness = NULL, scenarios = NULL,
                         tail = NULL, seconds = 5, seed = 0, solver = "auto", every_outcome = NULL, coordinates = NULL,
                         customer_coordinates = NULL) {
  arguments <- own_arguments(except = "solution")
  if (!is.null(firmness)) {
    stored <- unclass(only_class(firmness, "mevstat_firmness", "firmness()"))
    stored <- stored[intersect(c("objective", "runs", "rejected", "varies_utilities", "prices"), names(stored))]
    arguments$firmness <- c(stored, list(x = as_series(firmness$x), chosen = as_array(firmness$chosen)))
  }
  if (!is.null(every_outcome)) {
    stored <- unclass(only_class(every_outcome, "mevstat_every_outcome", "in_every_outcome()"))
    stored$notes <- as_vector(as.character(stored$notes))
    arguments$every_outcome <- stored
  }
  call_program("results.report", live_solution(solution), NULL, arguments)
  invisible(path)
}

# Calls `target` with a program or a solution, perhaps the name of its `member`, and further arguments.
call_program <- function(target, owner, member, arguments) {
  run_recipe(new_recipe(deciding(target), NULL, c(list(owner), member, arguments)))
}
