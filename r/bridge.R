# The one door through which Python calls the functions of this folder.

# Call `fun` without a word on the console, and leave the random state as it was. `state` holds the
# 624 words of a Mersenne Twister, or is NULL.
mevstat_call <- function(fun, arguments, state) {
  had_seed <- exists(".Random.seed", globalenv(), inherits = FALSE)
  old <- if (had_seed) get(".Random.seed", globalenv()) else RNGkind()
  on.exit(if (had_seed) {
    assign(".Random.seed", old, globalenv())
  } else {
    suppressWarnings(RNGkind(old[1], old[2], old[3]))
    rm(".Random.seed", envir = globalenv())
  })
  # 10403 codes for Mersenne-Twister, Inversion and Rejection, whatever kinds the user has chosen.
  if (!is.null(state)) assign(".Random.seed", c(10403L, 624L, state), globalenv())

  warned <- character()
  tryCatch(
    withCallingHandlers(
      list(value = do.call(fun, arguments), warnings = warned),
      warning = function(w) {
        warned <<- union(warned, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")
    ),
    error = function(e) list(error = conditionMessage(e))
  )
}

# The version of R, then that of each package; "" for one that does not load.
mevstat_versions <- function(packages) {
  version_of <- function(name) {
    if (requireNamespace(name, quietly = TRUE)) utils::packageDescription(name)$Version else ""
  }
  c(list(R = as.character(getRversion())), sapply(packages, version_of, simplify = FALSE))
}

# Answer Python's calls from a process of R's own. Each line of input names a file that holds a call, and is to hold
# its answer. An empty line ends it. `folder` holds the files of functions.
mevstat_serve <- function(folder) {
  input <- file("stdin", "r")
  functions <- list()
  while (length(path <- readLines(input, 1)) && nzchar(path)) {
    connection <- file(path, "rb")
    call <- mevstat_read(connection)
    close(connection)
    if (is.null(functions[[call$file]])) {
      functions[[call$file]] <- new.env(parent = baseenv())
      sys.source(file.path(folder, call$file), functions[[call$file]])
    }
    answer <- mevstat_call(functions[[call$file]][[call$name]], call$arguments, call$state)
    connection <- file(path, "wb")
    mevstat_write(answer, connection)
    close(connection)
    cat("\nmevstat is done\n")
    flush(stdout())
  }
}

# A value is stored as integers for its type (from 0), its length, its number of dimensions and those dimensions,
# and then its content. A list starts with its names, and text with the length in bytes of each entry.
mevstat_types <- c("NULL", "list", "double", "integer", "logical", "character")

mevstat_read <- function(connection) {
  head <- readBin(connection, "integer", 3)
  type <- mevstat_types[head[1] + 1]
  shape <- readBin(connection, "integer", head[3])
  if (type == "NULL") return(NULL)
  if (type == "list") {
    names <- mevstat_read(connection)
    return(structure(lapply(seq_len(head[2]), function(k) mevstat_read(connection)), names = names))
  }
  if (type == "character") {
    sizes <- readBin(connection, "integer", head[2])
    value <- vapply(sizes, function(size) rawToChar(readBin(connection, "raw", size)), "")
    Encoding(value) <- "UTF-8"
  } else {
    value <- readBin(connection, type, head[2])
  }
  if (length(shape)) dim(value) <- shape
  value
}

mevstat_write <- function(value, connection) {
  shape <- if (is.list(value)) NULL else dim(value)
  writeBin(c(match(typeof(value), mevstat_types) - 1L, length(value), length(shape), shape), connection)
  if (is.list(value)) {
    mevstat_write(names(value), connection)
    for (item in value) mevstat_write(item, connection)
  } else if (is.character(value)) {
    bytes <- lapply(enc2utf8(value), charToRaw)
    writeBin(unname(lengths(bytes)), connection)
    writeBin(as.raw(unlist(bytes)), connection)
  } else if (!is.null(value)) {
    writeBin(as.vector(value), connection)
  }
}
