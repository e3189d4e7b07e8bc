# R's side of the comparison with mlogit. Every likelihood, gradient and estimate comes from mlogit::mlogit.
#
# No name or label of the user's arrives here. Terms are t1, t2, ..., alternatives a1, a2, ..., and nests n1, n2, ...

# The value of each term on each row, as a matrix. A term is a number, a list(column), or a list(name, operands).
mlogit_terms <- function(terms, columns, rows) {
  known <- c(
    mget(c("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "%in%", "c"), baseenv()),
    mget(c("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "pmin", "pmax"), baseenv()),
    list(
      I = identity,
      is_na = is.na,
      ifelse = function(test, yes, no) ifelse(rep_len(test, rows) != 0, yes, no),
      boxcox = function(x, power) if (identical(power, 0)) log(x) else expm1(power * log(x)) / power,
      center = function(x) c(scale(x, scale = FALSE)),
      scale = function(x) c(scale(x))
    )
  )
  value <- function(term) {
    if (!is.list(term)) return(term)
    if (!is.null(term$column)) return(columns[[term$column]])
    do.call(known[[term$name]], lapply(term$operands, value))
  }
  # What R cannot evaluate is NaN, and is dealt with by the caller.
  suppressWarnings(vapply(terms, function(term) rep_len(as.numeric(value(term)), rows), numeric(rows)))
}

# Call mlogit once for each of `runs`, which are lists of its arguments, such as start and iterlim.
#
# `table` has a row per choice and available alternative. `model` has the number of terms in each of the formula's
# three parts, whether there are constants, the names that the parameters must get, and further arguments of mlogit.
mlogit_runs <- function(table, model, runs) {
  terms <- sprintf("t%d", seq_len(sum(model$parts)))
  frame <- data.frame(case = table$case, person = table$person, chosen = table$chosen, weight = table$weight)
  frame$alt <- factor(table$alt, seq_len(max(table$alt)), paste0("a", seq_len(max(table$alt))))
  frame[terms] <- as.data.frame(table$terms)
  index <- if (isTRUE(model$arguments$panel)) list(c("case", "person"), "alt") else c("case", "alt")
  data <- dfidx::dfidx(frame, idx = index)

  part <- function(k, ...) paste(c(..., terms[rep(1:3, model$parts) == k]), collapse = " + ")
  parts <- c(part(1, if (!model$parts[1]) "1"), part(2, if (model$constants) "1" else "0"), part(3))
  formula <- stats::as.formula(paste("chosen ~", paste(parts[nzchar(parts)], collapse = " | ")), globalenv())
  arguments <- c(list(formula, data), model$arguments)
  if (any(table$weight != 1)) arguments$weights <- quote(weight)
  if (!is.null(arguments$rpar)) arguments[c("rpar", "halton")] <- list(unlist(arguments$rpar), NA)

  lapply(runs, function(run) {
    run$constPar <- unlist(run$constPar)
    started <- proc.time()[["elapsed"]]
    fit <- suppressWarnings(do.call("mlogit", c(arguments, run), envir = asNamespace("mlogit")))
    errors <- rep(NaN, length(model$names))
    if (!identical(run$iterlim, 0L)) {
      errors[!attr(fit$coefficients, "fixed")] <- tryCatch(sqrt(diag(stats::vcov(fit))), condition = function(e) NaN)
    }
    seconds <- proc.time()[["elapsed"]] - started
    if (!identical(names(fit$coefficients), model$names)) stop("mlogit has other parameters than expected")
    list(
      estimate = as.vector(fit$coefficients), errors = errors, loglik = as.vector(stats::logLik(fit)),
      scores = fit$gradient, fitted = as.vector(fit$fitted.values), probabilities = fit$probabilities,
      seconds = seconds
    )
  })
}

# The normal numbers behind mlogit's Halton draws, a row for each person and draw. NULL if it has no such function.
mlogit_draws <- function(rows, columns) {
  make <- get0("make.random.nb", asNamespace("mlogit"), inherits = FALSE)
  if (!is.null(make)) make(rows, columns, NA)
}
