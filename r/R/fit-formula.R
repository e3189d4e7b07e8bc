# From an R formula to the text that the library interprets. The two languages look alike, and this file deals with
# the places where the same words would mean something else than in mlogit.

logical_operators <- c("==", "!=", "<", ">", "<=", ">=", "&", "|", "&&", "||", "!", "%in%", "is.na")
term_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "(", "|")

function_name <- function(x) if (is.call(x) && is.name(x[[1]])) as.character(x[[1]]) else ""

one_line <- function(x) deparse1(x, backtick = TRUE, control = NULL)

# The right side of a formula as a list of its parts, and back.
formula_parts <- function(side) {
  if (function_name(side) == "|") c(formula_parts(side[[2]]), list(side[[3]])) else list(side)
}

joined_parts <- function(parts) Reduce(function(left, right) call("|", left, right), parts)

# Applies `change` to each variable of a formula's right side, such as cost or log(income).
map_variables <- function(side, change) {
  if (!function_name(side) %in% term_operators) return(if (is.numeric(side)) side else change(side))
  if (function_name(side) == "%in%") {
    abort("The formula has ", one_line(side), " outside I(). Cross terms with a colon, or put a condition inside I().")
  }
  for (at in seq_along(side)[-1]) side[[at]] <- map_variables(side[[at]], change)
  side
}

# The columns that may hold a variable. In a wide table, time may be time.car, TimeCar or what `varying` names.
column_finder <- function(data, wide, varying) {
  function(name) {
    if (name %in% names(data) || !wide) return(intersect(name, names(data)))
    named <- Filter(is.character, as.list(varying[[name]]))
    found <- c(unlist(named), names(data)[grepl(tolower(name), tolower(names(data)), fixed = TRUE)])
    if (name == "alt" || name %in% names(varying)) union(found, name) else found
  }
}

# Replaces what holds no column with its value, so that a model does not depend on the workspace.
with_constants <- function(x, is_column, env) {
  variables <- all.vars(if (function_name(x) %in% c("$", "@")) x[[2]] else x)
  if (!length(variables) || function_name(x) == "function") return(x)
  if (any(vapply(variables, is_column, NA))) {
    for (at in seq_along(x)[-1]) if (is.language(x[[at]])) x[[at]] <- with_constants(x[[at]], is_column, env)
    return(x)
  }
  value <- tryCatch(eval(x, env), error = function(e) NULL)
  if (is.factor(value)) value <- as.character(value)
  if (!is.atomic(value) || is.object(value) || !length(value) %in% 1:100) return(x)
  value <- as.vector(value)
  if (length(value) > 1) return(as.call(c(as.name("c"), value)))
  if (is.numeric(value) && isTRUE(value < 0)) call("(", call("-", -value)) else value
}

# An expression in the library's terms, where %in% and ! bind less tightly than in R.
library_expression <- function(x, inside = "") {
  if (!is.call(x)) return(x)
  name <- function_name(x)
  if (name %in% c("as.numeric", "as.double") && length(x) == 2) x[[1]] <- as.name("I")
  if (name == "as.integer" && length(x) == 2 && is_condition(x[[2]])) x[[1]] <- as.name("I")
  for (at in seq_along(x)[-1]) {
    if (!is.call(x[[at]])) next
    if (function_name(x[[at]]) %in% c("c", ":") && !(name == "%in%" && at == 3)) {
      abort(
        "In ", one_line(x), ", the vector ", one_line(x[[at]]), " would be recycled over the rows. ",
        "Compare with %in%, or add a column to the data."
      )
    }
    x[[at]] <- library_expression(x[[at]], name)
  }
  tighter <- c("+", "-", "*", "/", "^", "==", "!=", "<", ">", "<=", ">=", "%in%")
  if (name %in% c("%in%", "!") && inside %in% tighter) call("(", x) else x
}

is_condition <- function(x) {
  name <- function_name(x)
  if (name %in% c("I", "(") && length(x) == 2) is_condition(x[[2]]) else name %in% logical_operators
}

# A formula whose constants are filled in. `columns_of` comes from column_finder().
settled_formula <- function(formula, columns_of, env) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- tryCatch(str2lang(formula), error = function(e) NULL)
  } else if (inherits(formula, "formula")) {
    env <- environment(formula)
  }
  if (function_name(formula) != "~") {
    abort("The first argument must be a formula, such as chosen ~ time + cost | income, and the second the data.")
  }
  pieces <- as.list(unclass(formula))
  side <- pieces[[length(pieces)]]
  if ("." %in% all.names(side)) {
    abort("A dot in the formula cannot say which part each column belongs to. Name the terms.")
  }
  is_column <- function(name) length(columns_of(name)) > 0
  holds_column <- function(x) any(vapply(all.vars(x), is_column, NA))
  side <- map_variables(side, function(x) if (holds_column(x)) with_constants(x, is_column, env) else x)
  for (name in Filter(Negate(is_column), all.vars(side))) {
    value <- get0(name, env)
    if (!is.null(value) && !is.function(value)) {
      abort(
        "The formula uses ", quoted(name), ", which is a variable of your workspace and not a column of the data. ",
        "Add it to the data, so that predictions can find it too."
      )
    }
  }
  pieces[[length(pieces)]] <- side
  structure(as.call(pieces), class = "formula", .Environment = env)
}

library_formula <- function(formula, data, columns_of) {
  pieces <- as.list(unclass(formula))
  parts <- formula_parts(pieces[[length(pieces)]])
  side <- joined_parts(coded_as_in_r(parts, function(x) variable_kind(x, data, columns_of)))
  pieces[[length(pieces)]] <- map_variables(side, library_expression)
  formula_text(as.call(pieces))
}

variable_kind <- function(x, data, columns_of) {
  while (function_name(x) %in% c("I", "(") && length(x) == 2) x <- x[[2]]
  if (function_name(x) %in% c("factor", "as.factor", "C")) return("factor")
  if (function_name(x) == "ifelse" && length(x) == 4) {
    kinds <- vapply(as.list(x)[3:4], variable_kind, "", data, columns_of)
    return(if (all(kinds == "logical")) "logical" else "number")
  }
  if (!is.name(x)) return(if (is.logical(x) || is_condition(x)) "logical" else "number")
  found <- columns_of(as.character(x))
  columns <- .subset(data, intersect(found, names(data)))
  if (identical(x, quote(alt)) && !"alt" %in% names(data)) return("factor")
  every <- function(test) length(columns) > 0 && all(vapply(columns, test, NA))
  if (every(is.logical)) "logical" else if (every(function(v) is.factor(v) || is.character(v))) "factor" else "number"
}

# The terms of all parts in the order in which R codes them, each with the texts of its variables.
ordered_terms <- function(parts) {
  found <- list()
  for (part in seq_along(parts)) {
    terms <- tryCatch(stats::terms(stats::as.formula(call("~", parts[[part]]))), error = function(e) NULL)
    factors <- attr(terms, "factors")
    variables <- as.list(attr(terms, "variables"))[-1]
    for (label in colnames(factors)) {
      own <- variables[factors[, label] > 0]
      names(own) <- vapply(own, one_line, "")
      # mlogit crosses the terms of the later parts with the alternative, for which "" stands here.
      found[[length(found) + 1]] <- list(
        label = label, part = part, variables = own, key = c(names(own), if (part > 1) ""),
        intercept = part != 2 || attr(terms, "intercept") == 1
      )
    }
  }
  found[order(vapply(found, function(term) length(term$key), 1L))]
}

# R takes a logical for a factor, and drops a factor's first level where the rest of its term is part of an earlier
# term. The library takes a logical for 0 or 1, and drops the level only where that rest is itself a term.
coded_as_in_r <- function(parts, kind_of) {
  terms <- ordered_terms(parts)
  is_reduced <- function(at, name) {
    rest <- setdiff(terms[[at]]$key, name)
    all(rest == "") || any(vapply(terms[seq_len(at - 1)], function(term) all(rest %in% term$key), NA))
  }
  as_factors <- character()
  for (at in seq_along(terms)) {
    variables <- terms[[at]]$variables
    if (any(vapply(variables, function_name, "") == "boxcox")) next # there a condition masks rows
    logical <- names(variables)[vapply(variables, kind_of, "") == "logical"]
    as_factors <- union(as_factors, Filter(function(name) !is_reduced(at, name), logical))
  }
  spelled <- function(part, names) paste(c(part, sort(names)), collapse = "\n")
  present <- vapply(terms, function(term) spelled(term$part, names(term$variables)), "")
  for (at in seq_along(terms)) {
    term <- terms[[at]]
    for (name in names(term$variables)) {
      if (!name %in% as_factors && kind_of(term$variables[[name]]) != "factor") next
      rest <- setdiff(names(term$variables), name)
      reduced <- spelled(term$part, rest) %in% present || (!length(rest) && term$intercept)
      if (!reduced && is_reduced(at, name)) refuse_coding(term$label, name, rest)
      present <- c(present, spelled(term$part, rest))
    }
  }
  wrapped <- function(x) {
    if (!one_line(x) %in% as_factors) x else call("factor", if (function_name(x) == "I") x[[2]] else x)
  }
  lapply(parts, map_variables, wrapped)
}

refuse_coding <- function(label, name, rest) {
  remedy <- if (length(rest)) paste("Add the term", paste(rest, collapse = ":")) else "Keep the constants"
  abort(
    "In the term ", label, ", mlogit would leave out the first level of ", name, " although no other term stands ",
    "for that level. ", remedy, ", or write each level that you want as a number, as in as.numeric(", name,
    " == \"b\")."
  )
}

# As in the package Formula, each part is updated by itself, and parts that `new` lacks stay as they are.
updated_formula <- function(old, new) {
  if (is.character(new) && length(new) == 1) new <- stats::as.formula(new, env = environment(old))
  if (!inherits(new, "formula")) abort("Give the change as a formula, such as . ~ . + time or . ~ . | income.")
  pieces <- as.list(unclass(new))
  parts <- formula_parts(old[[3]])
  changes <- formula_parts(pieces[[length(pieces)]])
  for (at in seq_along(changes)) {
    before <- if (at <= length(parts)) parts[[at]] else 1
    parts[[at]] <- if (identical(changes[[at]], quote(.))) {
      before
    } else {
      stats::update.formula(call("~", before), call("~", changes[[at]]))[[2]]
    }
  }
  response <- if (length(pieces) == 3 && !identical(pieces[[2]], quote(.))) pieces[[2]] else old[[2]]
  structure(call("~", response, joined_parts(parts)), class = "formula", .Environment = environment(new))
}
