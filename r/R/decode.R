# R values from the tagged lists that mevstat/workflows/r/outgoing.py writes.

decode <- function(node) {
  if (is.null(node)) return(NULL)
  switch(node$type,
    vector = with_names(decode_cells(node$cells), node$names),
    list = with_names(lapply(node$items, decode), node$names),
    array = decode_array(node),
    frame = decode_frame(node),
    object = new_object(decode(node$fields), as.character(node$classes))
  )
}

with_names <- function(x, names) {
  if (!is.null(names)) names(x) <- decode_labels(names)
  x
}

decode_labels <- function(cells) if (!is.null(cells)) as.character(decode_cells(cells))

decode_cells <- function(cells) {
  if (cells$type == "list") return(lapply(cells$items, decode))
  if (cells$type == "text") return(decode_text(cells$text))
  values <- if (!is.raw(cells$values)) {
    `attributes<-`(cells$values, NULL)
  } else if (cells$type %in% c("double", "date", "time")) {
    readBin(cells$values, double(), length(cells$values) / 8)
  } else {
    readBin(cells$values, integer(), length(cells$values) / 4)
  }
  switch(cells$type,
    double = ,
    integer = values,
    logical = as.logical(values),
    character = decode_text(cells$text)[values],
    factor = structure(values, levels = decode_text(cells$text), class = c(if (cells$ordered) "ordered", "factor")),
    date = .Date(values),
    time = .POSIXct(values, cells$zone)
  )
}

decode_text <- function(text) {
  if (identical(text$bytes, session$labels$bytes)) return(session$labels$text)
  strings <- readBin(text$bytes, character(), text$count)
  if (!text$ascii) Encoding(strings) <- "UTF-8"
  strings
}

decode_array <- function(node) {
  values <- decode_cells(node$cells)
  dim(values) <- as.integer(node$shape)
  labels <- lapply(node$labels, decode_labels)
  if (length(node$dimensions)) names(labels) <- as.character(node$dimensions)
  if (length(node$dimensions) || any(lengths(labels))) dimnames(values) <- labels
  attr(values, "probability") <- decode(node$probability)
  values
}

decode_frame <- function(node) {
  columns <- with_names(lapply(node$columns, decode_cells), node$names)
  rows <- if (is.null(node$rows)) .set_row_names(node$length) else decode_cells(node$rows)
  structure(columns, row.names = rows, class = "data.frame", mevstat_marks = decode(node$marks))
}
