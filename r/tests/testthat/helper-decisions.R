# Closed forms of the logit with beta = 1, written out here so that the tests do not rest on the package.
best_of <- function(V) log(rowSums(exp(as.matrix(V)), na.rm = TRUE)) - digamma(1)

# Every subset of n things, as the rows of a matrix of 0 and 1.
all_subsets <- function(n) unname(as.matrix(expand.grid(rep(list(0:1), n))))

three_sites <- function() data.frame(truck = c(3, 2.5, 1), rail = c(0, 2.5, 2), row.names = c("Lyon", "Metz", "Pau"))

# As in a new R process, nothing of the object is left in Python.
restored <- function(x) {
  session$kept <- NULL
  unserialize(serialize(x, NULL))
}

report_text <- function(solution, ...) {
  path <- tempfile(fileext = ".html")
  on.exit(unlink(path))
  write_report(solution, path, ...)
  gsub("<[^>]*>", "", paste(readLines(path, encoding = "UTF-8", warn = FALSE), collapse = " "))
}

expect_refused <- function(call, message) expect_error(call, message, class = "mevstat_input_error")
