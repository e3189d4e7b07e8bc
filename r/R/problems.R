# Decision problems. Each function only names its arguments, and new_program() does the rest.
# Python's side is mevstat/workflows/r/deciding.

deciding <- function(name) paste0("workflows.r.deciding.", name)

facility_location <- function(V, mev = NULL, fixed_cost = NULL, max_open = NULL, min_open = NULL, must_open = NULL,
                              must_close = NULL, limits = NULL, volume = NULL, opt_out = FALSE, capacities = NULL,
                              label = NULL) {
  new_program("facility_location", own_arguments())
}

knapsack <- function(V, mev = NULL, weight = NULL, capacity, fixed_cost = NULL, opt_out = FALSE, max_open = NULL,
                     min_open = NULL, must_open = NULL, must_close = NULL, limits = NULL, volume = NULL,
                     capacities = NULL, label = NULL) {
  new_program("knapsack", own_arguments())
}

multipath_tsp <- function(costs, mev = NULL, symmetric = FALSE, capacities = NULL, label = NULL) {
  new_program("multipath_tsp", own_arguments())
}

machine_schedule <- function(times, mev = NULL, setup, start = "start", capacities = NULL, label = NULL) {
  new_program("machine_schedule", own_arguments())
}

two_stage <- function(V, mev = NULL, first_stage, opt_out = FALSE, capacities = NULL, label = NULL) {
  new_program("two_stage", own_arguments())
}

decision_dependent <- function(V, mev = NULL, first_stage, slope = NULL, levels = NULL, dcps = NULL, pooling = "sum",
                               weights = NULL, opt_out = FALSE, label = NULL) {
  new_program("decision_dependent", own_arguments())
}

new_program <- function(problem, arguments, builder = "problems.build") {
  recipe <- keep(new_recipe(deciding(builder), NULL, c(list(problem = problem), arguments)))
  facts <- call_python(deciding("problems.program_facts"), recipe)
  new_object(c(list(problem = problem), facts), "mevstat_program", recipe)
}

# The arguments of the calling function, ready for Python. One without a default must be given.
own_arguments <- function(except = NULL) {
  frame <- parent.frame()
  formal <- formals(sys.function(sys.parent()))
  names <- setdiff(names(formal), c("...", except))
  arguments <- lapply(stats::setNames(nm = names), function(name) {
    required <- identical(formal[[name]], quote(expr = ))
    if (required && eval(call("missing", as.name(name)), frame)) abort("The argument ", name, " is missing. Give it.")
    value <- get(name, frame)
    if (required && is.null(value)) abort("The argument ", name, " is NULL. Give it a value.")
    for_python(snapshot(value), name)
  })
  Filter(Negate(is.null), arguments)
}

# An argument has the same form in every function that takes it.
for_python <- function(value, name) {
  if (name == "seed") return(seed_or_draw(value))
  if (is.null(value)) return(NULL)
  switch(name,
    opt_out = , symmetric = , extensive = , split = , discounted = {
      if (!isTRUE(value) && !isFALSE(value)) abort(name, " is ", deparse(value, nlines = 1L), ". Give TRUE or FALSE.")
      isTRUE(value)
    },
    max_open = , min_open = , capacity = , at_least = , at_most = , exactly = , time_limit = , gap = , tail = ,
    draws = , horizon = , discount = , method = , solver = , title = , offer = , stage = unname(value),
    rivals = , offers = , dcps = , label = , notes = , counts = , prices = as_vector(unname(value)),
    must_open = , must_close = vector_or_table(some_of(value, name)),
    terms = , x = , levels = vector_or_table(value),
    mev = only_distributions(value),
    scenarios = as_tensor(value),
    path = as_path(value),
    value
  )
}

vector_or_table <- function(value) if (is.atomic(value) && length(dim(value)) < 2L) as_vector(value) else value

# Labels are distinct, so three or more values that are all 0 or 1 can only mean no and yes.
some_of <- function(value, name) {
  if (is.atomic(value) && anyNA(value)) {
    abort("Entry ", which(is.na(value))[1L], " of ", name, " is NA. Give it a value.")
  }
  if (is.numeric(value) && length(value) > 2L && all(value %in% 0:1)) value == 1 else value
}

only_distributions <- function(mev) {
  if (is.function(mev)) abort("The argument mev is a function. Call it to make a distribution, as in logit().")
  if (inherits(mev, "mevstat_model")) abort("The argument mev is a whole model. Give its distribution, as in fit$mev.")
  mev
}

PROBLEM_TITLES <- c(
  facility_location = "Facility location", knapsack = "Knapsack", multipath_tsp = "Tour",
  machine_schedule = "Machine schedule", two_stage = "Two-stage problem",
  decision_dependent = "Problem whose utilities depend on the decision", max_capture = "Maximum capture",
  max_welfare = "Maximum welfare", assortment = "Assortment", pricing = "Pricing"
)

print.mevstat_program <- function(x, ...) {
  hidden <- x$size$variables - length(x$first_variables)
  more <- if (hidden) paste(" and", with_commas(hidden), "more")
  writeLines(c(
    paste0(
      PROBLEM_TITLES[[x$problem]], ": ", count_of(x$size$variables, x$noun), " and ",
      count_of(x$size$dcps, if (in_market(x)) "customer" else "discrete choice problem")
    ),
    paste0("  ", capital(x$noun), "s: ", toString(x$first_variables), more),
    paste0("  Alternatives: ", listed(x$alternatives)),
    "Call solve() to find the best decision."
  ))
  invisible(x)
}

in_market <- function(program) program$problem %in% c("max_capture", "max_welfare", "assortment", "pricing")

with_commas <- function(number, digits = NULL) format(number, big.mark = ",", digits = digits, scientific = 8L)

count_of <- function(count, noun) paste0(with_commas(count), " ", noun, if (count != 1) "s")

limit <- function(name, terms, at_least = NULL, at_most = NULL, exactly = NULL) {
  arguments <- c(own_arguments(), whole = is.integer(terms))
  recipe <- new_recipe(deciding("requirements.limit"), NULL, arguments)
  fields <- call_python(deciding("requirements.limit_facts"), recipe)
  new_object(c(fields, list(terms = terms)), "mevstat_limit")
}

# This recipe comes from the fields, so that a change such as `budget$at_most <- 800` takes effect.
recipe_of.mevstat_limit <- function(x) {
  deferred(
    deciding("requirements.limit"),
    name = x$name, terms = for_python(x$terms, "terms"), at_least = x$at_least, at_most = x$at_most,
    whole = is.integer(x$terms)
  )
}

print.mevstat_limit <- function(x, ...) {
  ends <- c(`at least` = x$at_least, `at most` = x$at_most)
  ends <- if (x$at_least == x$at_most) c(exactly = x$at_most) else ends[is.finite(ends)]
  terms <- x$terms
  shown <- if (length(dim(terms)) == 2L) {
    paste("a table of", nrow(terms), "by", ncol(terms))
  } else {
    listed(if (is.null(names(terms)) || is.character(terms)) terms else paste(names(terms), "=", terms))
  }
  range <- paste(names(ends), vapply(ends, with_commas, ""), collapse = " and ")
  writeLines(c(paste0("Limit ", quoted(x$name), ": ", range), paste0("  Terms: ", shown)))
  invisible(x)
}

linear_constraint <- function(A, lower = NULL, upper = NULL) {
  arguments <- own_arguments()
  if (inherits(A, "dgCMatrix")) {
    arguments$A <- list(
      x = as_array(A@x), i = as_array(A@i), p = as_array(A@p), shape = as_tuple(A@Dim),
      row = as_vector(A@Dimnames[[1L]]), column = as_vector(A@Dimnames[[2L]])
    )
  } else if (inherits(A, "Matrix")) {
    arguments$A <- as.matrix(A)
  } else {
    arguments$A <- as_table(A)
  }
  recipe <- new_recipe(deciding("requirements.linear_constraint"), NULL, arguments)
  text <- paste("Linear constraint of", count_of(length(call_member(recipe, "lower")), "row"))
  new_object(list(text = text), c("mevstat_constraint", "mevstat_text"), recipe)
}

first_stage <- function(variables, objective = 0, kind = "continuous", lower = 0, upper = Inf, constraints = NULL,
                        sense = "profit") {
  arguments <- own_arguments(except = "constraints")
  arguments$variables <- as_labels(variables)
  constraints <- constraints %else% list()
  if (is.object(constraints) || !is.list(constraints)) constraints <- list(constraints)
  arguments$constraints <- unname(constraints)
  arguments$names <- as_vector(names(constraints) %else% character(length(constraints)))
  new_first_stage(new_recipe(deciding("requirements.first_stage"), NULL, arguments))
}

read_first_stage <- function(path, sense = NULL, encoding = NULL) {
  arguments <- own_arguments()
  arguments$content <- call_python(deciding("requirements.file_content"), arguments$path)
  new_first_stage(new_recipe(deciding("requirements.stored_first_stage"), NULL, arguments))
}

new_first_stage <- function(recipe) {
  recipe <- keep(recipe)
  new_object(call_python(deciding("requirements.stage_facts"), recipe), "mevstat_first_stage", recipe)
}

print.mevstat_first_stage <- function(x, ...) {
  size <- paste(count_of(length(x$variables), "variable"), "and", count_of(x$constraints, "constraint"))
  writeLines(c(paste0("First stage of ", x$sense, ": ", size), paste0("  Variables: ", listed(x$variables))))
  invisible(x)
}
