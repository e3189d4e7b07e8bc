# The one door to Python. Its other side is mevstat/workflows/r/door.py.
#
# A recipe is a plain list that says how to make a Python object. R objects hold recipes and never
# pointers, so they survive saveRDS(). A `target` is a dotted name under `mevstat`, such as
# "facility_location". A named argument that is NULL is left out, so that Python's default holds.

# Calls a function, and returns its result as R values.
call_python <- function(.target, ...) run_recipe(deferred(.target, ...))

# Calls a method of what `.object` stands for, or reads an attribute. `.name` may be dotted.
call_member <- function(.object, .name, ...) run_recipe(member(.object, .name, ...))

# The recipes of those two calls. As an argument of another call, a recipe stands for its result.
deferred <- function(.target, ...) new_recipe(.target, NULL, list(...))
member <- function(.object, .name, ...) new_recipe(.name, .object, list(...))

new_recipe <- function(target, owner, arguments) {
  keywords <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  given <- !nzchar(keywords) | !vapply(arguments, is.null, NA)
  recipe <- list(target = target, owner = owner, arguments = unname(arguments[given]), keywords = keywords[given])
  structure(recipe, class = "mevstat_recipe")
}

run_recipe <- function(recipe) decode(exchange(encode(recipe, "the argument")))

# Follows a recipe now, with its errors and warnings, and keeps the Python object for later calls.
# Once that object has been dropped, or in a new R process, it is made again without the warnings.
keep <- function(recipe) keep_as_it_is(snapshot(recipe))

# For a recipe whose arguments are snapshots already.
keep_as_it_is <- function(recipe) {
  recipe$kept <- TRUE
  remember(recipe, quiet = FALSE)
  recipe
}

# The package data.table changes columns in place, which would alter a recipe after the event. Such a column may also
# have been taken out of its table, or belong to a data frame that setDT() converts later.
snapshot <- function(value) {
  if (inherits(value, "data.table")) return(list2DF(lapply(unclass(value), function(column) column[seq_along(column)])))
  if (is.data.frame(value) || (is.atomic(value) && is.null(dim(value)))) {
    return(if (isNamespaceLoaded("data.table")) getExportedValue("data.table", "copy")(value) else value)
  }
  is_open <- inherits(value, "mevstat_marked") || (inherits(value, "mevstat_recipe") && !isTRUE(value$kept))
  if (is_open || (is.list(value) && !is.object(value))) value[] <- lapply(unclass(value), snapshot)
  value
}

MOST_KEPT <- 16L
MOST_KEPT_CELLS <- 2e7

recall <- function(recipe) {
  at <- Position(function(entry) identical(entry$recipe, recipe), session$kept)
  if (is.na(at)) return(remember(recipe, quiet = TRUE))
  session$kept <- c(session$kept[at], session$kept[-at])
  session$kept[[1L]]$handle
}

remember <- function(recipe, quiet) {
  handle <- exchange(encode_call(recipe), hold = TRUE, quiet = quiet)
  others <- Filter(function(entry) !identical(entry$recipe, recipe), session$kept)
  kept <- c(list(list(recipe = recipe, handle = handle, cells = count_cells(recipe))), others)
  place <- seq_along(kept)
  small <- cumsum(vapply(kept, function(entry) entry$cells, 0)) <= MOST_KEPT_CELLS
  # The newest few stay whatever their size, because one job uses them together.
  session$kept <- kept[place <= 3L | (small & place <= MOST_KEPT)]
  handle
}

count_cells <- function(value) {
  if (is.list(value)) sum(vapply(unclass(value), count_cells, 0)) else length(unclass(value))
}

exchange <- function(request, hold = FALSE, quiet = FALSE) {
  force(request)
  reply <- python_door()(request, hold, lends_arrays())
  if (!quiet) for (message in reply$warnings) warn(message)
  if (is.null(reply$error)) return(reply$value)
  if (reply$error$kind == "interrupt") interrupt()
  abort(reply$error$message, kind = reply$error$kind, traceback = reply$error$traceback)
}

# What R does at Ctrl-C: tell the handlers, and go back to the prompt.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# Without a seed, R's own generator supplies one, so that set.seed() governs the call.
seed_or_draw <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1L) else seed
