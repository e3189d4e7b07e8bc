# Finding and starting Python. Nothing here runs until a call needs it.

session <- new.env(parent = emptyenv())

python_door <- function() {
  if (is.null(session$door)) session$door <- reticulate::import("mevstat.workflows.r.door")$answer
  session$door
}
