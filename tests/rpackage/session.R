# Runs all R code of the project that needs Python: the blocks of the manual, the vignette, the examples of the help
# pages, the testthat tests, and the guards for raw reticulate. One process does it, because Python takes long to start.
# The working folder holds a copy of the package in source/, and the blocks of each page in a folder of pages/.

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

# Each page and example must attach the packages that it needs.
apart <- function(folder, code) {
  attached <- search()
  before <- list(folder = setwd(folder), options = options("digits"))
  force(code)
  for (name in setdiff(search(), attached)) detach(name, character.only = TRUE)
  options(before$options)
  setwd(before$folder)
}

# Writes what each block prints beside it.
run_page <- function() {
  page <- new.env(parent = globalenv())
  for (script in list.files(pattern = "^block-.*R$")) {
    utils::capture.output(run_block(script, page), file = sub("R$", "out", script))
  }
}

# Leaves the result where R CMD build would put it.
build_vignette <- function(file) {
  knitr::opts_chunk$set(error = FALSE, warning = NA)
  withCallingHandlers(tools::buildVignette(file, "../inst/doc", tangle = TRUE), warning = stop)
  file.copy(file, "../inst/doc")
}

run_example <- function(page, name) {
  tools::Rd2ex(page, script <- tempfile())
  if (!file.exists(script)) stop("The help page ", name, " has no example.")
  message("Running the example of ", name)
  library(mevstat)
  set.seed(1)
  utils::capture.output(source(script, local = new.env(parent = globalenv()), print.eval = TRUE))
}

raw_reticulate <- commandArgs(trailingOnly = TRUE)
reticulate::py_run_string("import gc; gc.set_threshold(50_000)")
grDevices::pdf(NULL)
for (folder in list.dirs("pages", recursive = FALSE)) apart(folder, run_page())

dir.create("source/inst/doc", recursive = TRUE)
for (file in list.files("source/vignettes", "Rmd$")) apart("source/vignettes", build_vignette(file))

help <- tools::Rd_db("mevstat")
for (name in names(help)) apart(tempdir(), run_example(help[[name]], name))

invisible(file.copy("source/tests", ".", recursive = TRUE))
apart("tests", source("testthat.R"))
source(raw_reticulate)
