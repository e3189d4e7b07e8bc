# Scenarios of the oscillations, and the files that hold scenarios and tables.

sample_mev <- function(mev, n, alternatives = NULL, dcps = NULL, sampler = "numpy", seed = NULL) {
  if (inherits(mev, "mevstat_program")) {
    if (!is.null(alternatives %else% dcps)) abort("A problem has its own alternatives and dcps. Leave them out.")
    return(call_program("results.sample", mev, NULL, own_arguments(except = "mev")))
  }
  call_python(
    "workflows.r.distributions.sample",
    mev = mev, n = n, alternatives = as_labels(alternatives), dcps = as_labels(dcps), sampler = sampler,
    seed = seed_or_draw(seed)
  )
}

write_scenarios <- function(theta, path) {
  call_python("write_scenarios", theta = as_tensor(theta), path = as_path(path))
  invisible(theta)
}

read_scenarios <- function(path, encoding = NULL, separator = NULL, decimal = NULL, thousands = NULL,
                           header_row = NULL, sheet = NULL) {
  call_python(
    "read_scenarios",
    path = as_path(path), encoding = encoding, separator = separator, decimal = decimal, thousands = thousands,
    header_row = header_row, sheet = sheet
  )
}

read_any_table <- function(path, labels = NULL, encoding = NULL, separator = NULL, decimal = NULL, thousands = NULL,
                           header_row = NULL, sheet = NULL) {
  call_python(
    "read_table",
    path = as_path(path), labels = as_vector(labels), encoding = encoding, separator = separator, decimal = decimal,
    thousands = thousands, header_row = header_row, sheet = sheet
  )
}

as_path <- function(path) {
  if (!is.character(path) || length(path) != 1L || is.na(path) || !nzchar(path)) {
    abort("The path is ", deparse(path, nlines = 1L), ". Give the name of one file.")
  }
  path.expand(as.vector(path))
}
