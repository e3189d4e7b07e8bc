# R values as the tagged lists that mevstat/workflows/r/incoming.py reads. Values travel as their bytes,
# because reticulate's own conversions are slow, differ between its versions, and lose NA.

# Marks that overrule the usual reading of a value. NULL stays NULL.
as_vector <- function(x) marked(x, "vector") # a list, even of length 1
as_series <- function(x) marked(x, "series") # a pandas Series, labelled 1, 2, ... if it has no names
as_array <- function(x) marked(x, "array") # a NumPy array without labels
as_tuple <- function(x) marked(x, "tuple")
by_position <- function(x) marked(x, "position") # a side of a matrix or array that has no names gets no labels
as_tensor <- function(x) marked(x, "tensor") # as by_position(), and a matrix is scenarios by alternatives
python_none <- function() structure(list(value = NULL, form = "none"), class = "mevstat_marked")

marked <- function(x, form) if (!is.null(x)) structure(list(value = x, form = form), class = "mevstat_marked")

# `what` names the value in messages.
encode <- function(x, what, form = "usual") {
  if (is.null(x)) return(NULL)
  if (inherits(x, "mevstat_marked")) return(encode(x$value, what, x$form))
  if (inherits(x, "mevstat_object")) return(encode(recipe_of(check_format(x)), what))
  if (inherits(x, "mevstat_recipe")) {
    return(if (isTRUE(x$kept)) list(type = "held", handle = recall(x)) else encode_call(x))
  }
  if (inherits(x, "formula")) return(encode(formula_text(x), what))
  if (is.function(x)) return(list(type = "function", call = callback(x, what)))
  if (is.data.frame(x)) return(encode_frame(x, what, form))
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.list(x) && is.null(dim(x)) && (!is.object(x) || inherits(x, c("AsIs", "list")))) {
    return(encode_list(x, what, form))
  }
  if (!is.atomic(x)) {
    abort(capital(what), " is of class ", class(x)[1L], ". Give a vector, a matrix, a list or a data frame.")
  }
  if (length(dim(x)) > 1L) return(encode_array(x, what, form))
  if (form == "usual" && inherits(x, "AsIs")) form <- "vector"
  list(type = "vector", cells = encode_cells(x, what), names = encode_names(names(x), what), form = form)
}

encode_call <- function(recipe) {
  arguments <- Map(encode_argument, recipe$arguments, recipe$keywords)
  owner <- encode(recipe$owner, "the object")
  list(type = "call", target = recipe$target, owner = owner, arguments = arguments, keywords = as.list(recipe$keywords))
}

encode_argument <- function(x, keyword) {
  what <- if (nzchar(keyword)) paste("the argument", keyword) else "an argument"
  # Python would take NA for true, or for a limit that never binds.
  if (is.atomic(x) && length(x) == 1L && is.null(names(x)) && is.null(dim(x)) && is.na(x)) {
    abort(capital(what), " is ", format(x), ". Give it a value.")
  }
  encode(x, what)
}

encode_list <- function(x, what, form) {
  names <- encode_names(names(x), what)
  entries <- paste("entry", if (is.null(names(x))) seq_along(x) else quoted(names(x)), "of", what)
  items <- lapply(seq_along(x), function(at) encode(x[[at]], entries[at]))
  list(type = "list", items = items, names = names, form = form)
}

encode_array <- function(x, what, form) {
  sides <- if (length(dim(x)) == 2L) c("row", "column") else paste("dimension", seq_along(dim(x)), "entry")
  labels <- lapply(seq_along(sides), function(at) encode_names(dimnames(x)[[at]], what, sides[at]))
  list(
    type = "array", cells = encode_cells(x, what), shape = as.list(dim(x)), labels = labels,
    dimensions = as.list(names(dimnames(x))), form = form,
    probability = encode(as_array(attr(x, "probability", exact = TRUE)), paste("the probability of", what))
  )
}

encode_frame <- function(x, what, form) {
  x <- plain_frame(x)
  names <- encode_names(names(x), what, "column")
  columns <- lapply(seq_along(x), function(at) {
    column <- .subset2(x, at)
    where <- paste("column", quoted(names(x)[at]), "of", what)
    if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
    if (!is.atomic(column) || length(column) != nrow(x)) {
      abort(capital(where), " is a list or a table. Give one value in each row, or remove the column.")
    }
    encode_cells(column, where)
  })
  rows <- if (.row_names_info(x) > 0L) encode_cells(attr(x, "row.names"), paste("the row names of", what))
  list(
    type = "frame", columns = columns, names = names, rows = rows, length = nrow(x), form = form,
    marks = encode(attr(x, "mevstat_marks", exact = TRUE), what)
  )
}

# Names are how values are matched, so each must be there, and be there once.
encode_names <- function(names, what, noun = "entry") {
  if (is.null(names)) return(NULL)
  if (anyNA(names) || !all(nzchar(names))) {
    at <- which(is.na(names) | !nzchar(names))[1L]
    abort(capital(noun), " ", at, " of ", what, " has no name. Give every ", noun, " a name.")
  }
  names <- as_utf8(as.vector(names), paste("a name in", what))
  if (at <- anyDuplicated(names)) {
    abort(capital(what), " has the name ", quoted(names[at]), " more than once. Give every ", noun, " its own name.")
  }
  list(text = text_bytes(names))
}

encode_cells <- function(x, what) {
  x <- without_declared_missing(x)
  if (is.factor(x)) {
    levels <- levels(x)
    codes <- x
    if (anyNA(levels)) { # from addNA()
      codes <- match(levels, levels[!is.na(levels)])[as.integer(x)]
      levels <- levels[!is.na(levels)]
    }
    text <- text_bytes(as_utf8(levels, what))
    return(list(type = "factor", values = as_bytes(codes), text = text, ordered = is.ordered(x)))
  }
  if (is.character(x)) {
    if (!is.null(attributes(x))) attributes(x) <- NULL
    # Most columns repeat a few labels, which their first rows show. Any other goes as it is.
    text <- unique(x[seq_len(min(length(x), 1000L))])
    codes <- if (length(text) <= 100L) match(x, text)
    if (is.null(codes) || anyNA(codes)) {
      text <- x
      codes <- NULL
    }
    if (!is.null(codes)) dim(codes) <- length(codes)
    return(list(
      type = "character", values = if (!is.null(codes)) as_bytes(codes), text = text_bytes(as_utf8(text, what)),
      gaps = as_bytes(if (anyNA(text)) which(is.na(text)) else integer())
    ))
  }
  if (inherits(x, "integer64")) return(list(type = "integer64", values = as_bytes(x)))
  if (inherits(x, "Date")) return(list(type = "date", values = as_bytes(as.double(unclass(x)))))
  if (inherits(x, "POSIXct")) {
    return(list(type = "time", values = as_bytes(as.double(unclass(x))), zone = c(attr(x, "tzone"), "")[1L]))
  }
  switch(typeof(x),
    logical = list(type = "logical", values = as_bytes(`dim<-`(as.integer(unclass(x)), length(x)))),
    integer = list(type = "integer", values = as_bytes(x)),
    double = list(type = "double", values = as_bytes(x)),
    abort(capital(what), " is of type ", typeof(x), ". Give numbers, text, a factor, or TRUE and FALSE.")
  )
}

as_bytes <- function(x) {
  count <- length(unclass(x))
  # Python reads an array in R's own memory. A vector takes one copy to become an array, where its bytes take three.
  if (count > 10000L && lends_arrays()) {
    return(if (is.array(x) && !is.object(x)) x else `attributes<-`(x, list(dim = count)))
  }
  if (!is.null(attributes(x))) attributes(x) <- NULL
  writeBin(x, raw())
}

# Older reticulate cannot convert the arrays of NumPy 2.
lends_arrays <- function() {
  if (is.null(session$lends_arrays)) {
    python_door()
    session$lends_arrays <- !inherits(try(reticulate::r_to_py(array(0)), silent = TRUE), "try-error")
  }
  session$lends_arrays
}

# Each string ends in a zero byte. Many labels often come back as the names of the result, so the last ones are noted.
text_bytes <- function(text) {
  bytes <- writeBin(text, raw(), useBytes = TRUE)
  if (length(text) > 10000L && !anyNA(text)) session$labels <- list(bytes = bytes, text = snapshot(as.vector(text)))
  bytes
}

# SPSS lets a file declare codes, such as 99, to mean that a value is missing.
without_declared_missing <- function(x) {
  if (!inherits(x, "haven_labelled_spss")) return(x)
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  values[values %in% attr(x, "na_values")] <- NA
  if (!is.null(range)) values[which(values >= range[1L] & values <= range[2L])] <- NA
  values
}

as_utf8 <- function(text, what) {
  locale <- l10n_info()
  if (locale$`UTF-8` && all(validUTF8(text))) return(enc2utf8(text))
  unmarked <- Encoding(text) %in% c("bytes", if (locale$`UTF-8` || is_c_locale()) "unknown")
  if (length(at <- which(unmarked & !validUTF8(text)))) {
    abort(
      capital(what), " has the text \"", iconv(text[at[1L]], "latin1", "ASCII", sub = "byte"), "\", which is not ",
      "UTF-8. Convert it with iconv(), or read the file again with its fileEncoding."
    )
  }
  if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
  enc2utf8(text)
}

is_c_locale <- function() Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")

capital <- function(text) paste0(toupper(substring(text, 1L, 1L)), substring(text, 2L))

formula_text <- function(formula) {
  if (is.character(formula)) return(formula)
  attributes(formula) <- NULL
  # deparse() keeps 15 digits, and 17 would show 0.1 as 0.10000000000000001.
  text <- deparse1(formula, backtick = TRUE, control = NULL)
  if (identical(str2lang(text), formula)) text else deparse1(formula, backtick = TRUE, control = "digits17")
}

# A dfidx object keeps its index in a column that is itself a data frame. This lays those columns beside the others.
plain_frame <- function(x) {
  if (!inherits(x, "dfidx")) return(x)
  columns <- lapply(seq_along(unclass(x)), function(at) .subset2(x, at))
  names(columns) <- attr(x, "names")
  is_index <- vapply(columns, inherits, NA, "idx")
  index <- unlist(lapply(unname(columns[is_index]), function(table) c(unclass(table))), recursive = FALSE)
  list2DF(c(index, columns[!is_index & !names(columns) %in% names(index)]))
}

# The columns of plain_frame(x) that name the case, the alternative and the person. NULL for any other table.
dfidx_roles <- function(x) {
  index <- if (inherits(x, "dfidx")) Find(function(column) inherits(column, "idx"), unclass(x))
  if (is.null(index)) return(NULL)
  first <- names(index)[attr(index, "ids") == 1L]
  second <- names(index)[attr(index, "ids") == 2L]
  list(case = first[1L], alternative = second[1L], panel = if (length(first) > 1L) first[2L])
}

# An R function that Python can call. A condition must not unwind through Python, so it travels as data.
callback <- function(f, what) {
  force(what)
  function(arguments) {
    warned <- list()
    note <- function(condition) {
      warned[[length(warned) + 1L]] <<- conditionMessage(condition)
      tryInvokeRestart("muffleWarning")
    }
    tryCatch(
      withCallingHandlers(
        list(value = encode(do.call(f, decode(arguments)), paste("the result of", what)), warnings = warned),
        warning = note
      ),
      error = function(error) list(error = paste0(capital(what), " failed: ", conditionMessage(error))),
      interrupt = function(condition) list(interrupt = TRUE)
    )
  }
}
