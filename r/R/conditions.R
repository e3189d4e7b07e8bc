# Errors and warnings are classed conditions that show the call which the user typed.

# `kind` is "input", "setup", "solver" or "internal". The pieces in `...` are pasted together.
abort <- function(..., kind = "input", traceback = NULL) {
  classes <- c(paste0("mevstat_", kind, "_error"), "mevstat_error")
  stop(errorCondition(paste0(...), traceback = traceback, class = classes, call = user_call()))
}

warn <- function(...) {
  warning(warningCondition(paste0(...), class = "mevstat_warning", call = user_call()))
}

# The outermost of our functions among the callers. Following callers rather than the stack blames
# `logit()` for a fault in `expected_max(logit(0), V)`.
user_call <- function() {
  parents <- sys.parents()
  frame <- sys.nframe()
  found <- NULL
  while (frame > 0L) {
    if (identical(environment(sys.function(frame)), environment(user_call))) found <- sys.call(frame)
    frame <- if (parents[frame] < frame) parents[frame] else 0L
  }
  attr(found, "srcref") <- NULL
  found
}

quoted <- function(text) encodeString(as.character(text), quote = "\"")

# A method must take `...`, in which a misspelt argument would otherwise vanish.
refuse_dots <- function(...) {
  if (...length() == 0L) return(invisible())
  name <- c(...names(), "")[1L]
  if (is.na(name) || !nzchar(name)) abort("There is one argument too many. Remove it, or give it its name.")
  abort("There is no argument ", name, ". Check its spelling on the help page.")
}
