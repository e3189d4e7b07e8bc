# MEV distributions. Python checks each one as it is made, and sends back the plain list that describes it.

logit <- function(beta = 1) call_python("Logit", beta = beta)

nested_logit <- function(nests, beta = 1) call_python("NestedLogit", nests = nests, beta = beta)

cross_nested_logit <- function(nests, beta = 1) call_python("CrossNestedLogit", nests = nests, beta = beta)

mev_nest <- function(name, members, beta = NULL, alpha = NULL) {
  call_python(
    "workflows.r.distributions.nest",
    name = name, members = as_vector(members), beta = beta, alpha = as_vector(alpha)
  )
}

# These recipes come from the fields, so that a change such as `mev$beta <- 2` takes effect.
recipe_of.mevstat_mev <- function(x) {
  if (inherits(x, "mevstat_logit")) return(deferred("Logit", beta = x$beta))
  kind <- if (inherits(x, "mevstat_nested_logit")) "NestedLogit" else "CrossNestedLogit"
  deferred(kind, nests = unname(x$nests), beta = x$beta)
}

recipe_of.mevstat_nest <- function(x) {
  deferred(
    "workflows.r.distributions.nest",
    name = x$name, members = as_vector(x$members), beta = x$beta, alpha = as_vector(x$alpha)
  )
}
