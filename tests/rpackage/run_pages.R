# Runs the blocks in each folder of pages/, and writes what each prints beside it. Then runs the scripts it is given.

run_block <- function(script, page) {
  show <- function(kind) function(condition) cat(kind, ": ", conditionMessage(condition), "\n", sep = "")
  for (code in parse(script, keep.source = FALSE)) {
    tryCatch(
      withCallingHandlers(
        if ((result <- withVisible(eval(code, page)))$visible) print(result$value),
        warning = function(condition) {
          show("Warning")(condition)
          invokeRestart("muffleWarning")
        }
      ),
      error = show("Error")
    )
  }
}

grDevices::pdf(NULL)
for (folder in normalizePath(list.dirs("pages", recursive = FALSE))) {
  setwd(folder)
  attached <- search()
  page <- new.env(parent = globalenv())
  for (script in list.files(pattern = "^block-.*R$")) {
    utils::capture.output(run_block(script, page), file = sub("R$", "out", script))
  }
  # Each page must attach the packages that it needs.
  for (name in setdiff(search(), attached)) detach(name, character.only = TRUE)
}
for (script in commandArgs(trailingOnly = TRUE)) source(script, local = new.env())
