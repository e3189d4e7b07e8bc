# The table of a model: which columns go to Python, and the subset and the weights that R evaluates.

# A plain data frame that later changes to the user's object cannot reach.
own_table <- function(data, what = "data") {
  if (!is.data.frame(data)) {
    abort("The argument ", what, " is of class ", class(data)[1L], ". Give a data frame, a tibble or a dfidx object.")
  }
  snapshot(plain_frame(data))
}

# `columns` names those to send, where NULL stands for all that can be sent. `added` is a list of further ones.
table_for_python <- function(data, columns = NULL, added = NULL) {
  every <- names(data)
  if (is.null(columns)) {
    usable <- function(column) is.atomic(column) && NCOL(column) == 1L && !is.complex(column) && !is.raw(column)
    columns <- every[vapply(unclass(data), usable, NA) & nzchar(every)]
  }
  sent <- c(.subset(data, every %in% setdiff(columns, names(added))), added)
  structure(sent, class = "data.frame", row.names = .row_names_info(data, 0L))
}

# Converting a column costs time, so only the needed ones are sent. If one is absent, the message needs the others.
needed_columns <- function(data, needed) if (all(needed %in% names(data))) unique(needed)

variables_of <- function(text) tryCatch(all.vars(str2lang(text)), error = function(e) NA_character_)

# A subset or weights, as lm() takes them or as text. `value` is what Python gets. If R had to evaluate them, there is
# also a new column with its `name` and `values`, and the `expression` that gives it for another table if there is one.
row_argument <- function(expression, role, data, env) {
  if (is.name(expression) && as.character(expression) %in% names(data) && role == "weights") {
    return(list(value = as.character(expression), uses = as.character(expression)))
  }
  values <- tryCatch(in_table(expression, data, env), error = function(error) {
    abort(role, " = ", one_line(expression), " cannot be evaluated in the data: ", conditionMessage(error), ".")
  })
  if (is.null(values)) {
    if (function_name(expression) %in% c("$", "[[")) abort(role, " = ", one_line(expression), " is NULL. Correct it.")
    return(NULL)
  }
  is_text <- is.character(values) && length(values) == 1L
  if (is_text || (is.logical(values) && length(values) == 1L && !any(all.vars(expression) %in% names(data)))) {
    return(list(value = values, uses = if (is_text && role == "subset") variables_of(values) else values[is_text]))
  }
  values <- if (role == "subset") kept_rows(values, nrow(data)) else checked_weights(values, nrow(data))
  settled <- with_constants(expression, function(name) name %in% names(data), env)
  uses <- all.vars(settled)
  text <- if (length(uses) && all(uses %in% names(data))) {
    tryCatch(formula_text(library_expression(settled)), mevstat_error = function(error) NULL)
  }
  name <- if (!is.null(text)) one_line(settled) else if (is.language(expression)) one_line(expression) else role
  name <- chartr("`", "'", if (nchar(name) > 200L) role else name)
  while (name %in% names(data)) name <- paste0("(", name, ")")
  list(
    value = if (role == "subset") paste0("`", name, "`") else name, name = name, values = values, text = text,
    expression = if (!is.null(text)) settled, uses = if (!is.null(text)) uses
  )
}

in_table <- function(expression, data, env) {
  without_declared_missing(eval(expression, lapply(unclass(data), without_declared_missing), env))
}

kept_rows <- function(subset, count) {
  if (is.logical(subset) && length(subset) == count) return(as.vector(unclass(subset)))
  is_position <- is.numeric(subset) && !anyNA(subset) && all(abs(subset) %in% seq_len(count))
  if (!is_position || anyDuplicated(subset) || length(unique(sign(subset))) > 1L) {
    abort("subset must be TRUE or FALSE for each of the ", count, " rows, or the numbers of distinct rows.")
  }
  seq_len(count) %in% seq_len(count)[subset]
}

checked_weights <- function(weights, count) {
  if (!is.numeric(weights) || length(weights) != count) {
    abort("weights must be a column, or a number for each of the ", count, " rows. The rows of a case share one.")
  }
  as.double(weights)
}

# The columns that row_argument() made. For `newdata` they are evaluated again, where it has what they need.
derived_columns <- function(derived, newdata = NULL, env = baseenv()) {
  columns <- list()
  for (one in derived) {
    if (is.null(one$name)) next
    if (is.null(newdata)) {
      columns[[one$name]] <- one$values
    } else if (!is.null(one$expression) && all(one$uses %in% names(newdata))) {
      columns[[one$name]] <- in_table(one$expression, newdata, env)
    }
  }
  columns
}

# Columns of text as factors, so that the reference is the first label in R's order, which follows the locale.
text_as_factors <- function(data, columns, alternative = NULL) {
  factors <- list()
  for (name in intersect(c(columns, alternative), names(data))) {
    if (!is.character(column <- .subset2(data, name)) || NCOL(column) > 1L) next
    column <- without_declared_missing(column)
    coded <- quick_factor(as.vector(column))
    # Python refuses numbers that have become text, but would take a factor of them for categories.
    is_number <- !name %in% alternative && isTRUE(mean(!is.na(suppressWarnings(as.numeric(levels(coded))))) > 0.5)
    if (!is_number) factors[[name]] <- coded
  }
  factors
}

# As factor(), in less time. grouping() compares strings by their address, and refuses some that have no encoding.
quick_factor <- function(text) {
  rows <- tryCatch(grouping(text), error = function(error) NULL)
  if (is.null(rows) || !length(text)) return(factor(text))
  ends <- attr(rows, "ends")
  distinct <- factor(text[rows[ends]])
  codes <- integer(length(text))
  codes[rows] <- rep.int(as.integer(distinct), diff(c(0L, ends)))
  attributes(codes) <- attributes(distinct)
  codes
}

# The columns that stand in for some of a model's own table, or are added to it.
own_columns <- function(inputs) c(inputs$factors, derived_columns(inputs$derived))
