# Processes of several stages.

sequential <- function(moves, mev, horizon = NULL, discount = 1) {
  live_result(new_recipe("sequential", NULL, own_arguments()))
}

only_process <- function(process) only_class(process, "mevstat_process", "sequential()")

values_at <- function(process, stage) call_member(only_process(process), "values_at", stage = stage)

probabilities_at <- function(process, stage) call_member(only_process(process), "probabilities_at", stage = stage)

probabilities.mevstat_process <- function(x, ...) {
  refuse_dots(...)
  x$probabilities
}

visits <- function(process, start, discounted = FALSE) {
  call_member(only_process(process), "visits", start = start, discounted = as_flag(discounted))
}

flows <- function(process, start, discounted = FALSE) {
  found <- member(only_process(process), "flows", start = start, discounted = as_flag(discounted))
  call_member(found, "reset_index")
}

simulate.mevstat_process <- function(object, nsim = 1, seed = NULL, start, stages = NULL, ...) {
  refuse_dots(...)
  if (missing(start)) abort("Give the first state, such as start = ", quoted(object$states[1L]), ".")
  seed <- seed_or_draw(seed)
  paths <- call_member(object, "simulate", start = unname(start), paths = nsim, stages = stages, seed = seed)
  paths$path <- paths$path + 1L
  paths
}

starting_at <- function(process, states) {
  recipe <- keep(member(only_process(process), "starting_at", states = as_series(states)))
  text <- paste0("A process with the first states of ", listed(names(states) %else% seq_along(states)))
  new_object(list(text = text), c("mevstat_started_process", "mevstat_text"), recipe)
}
