# The library's own guards, for R users who call it without the R package.

ms <- reticulate::import("mevstat")
said <- function(code) {
  tryCatch(paste(reticulate::py_capture_output(code, "stderr"), collapse = " "), error = conditionMessage)
}
V <- data.frame(truck = c(3, 2.5, 1), rail = c(0, 2.5, 2), row.names = c("Lyon", "Metz", "Pau"))
pick <- function(V, cost) ms$facility_location(V, ms$Logit(), fixed_cost = cost, max_open = 1)$solve()$selected
cost <- c(Pau = 9, Metz = 9, Lyon = 0)
trips <- data.frame(
  case = rep(1:3, each = 2), alt = c("a", "b"), chosen = c(1, 0, 0, 1, 1, 0), x = c(1L, 2L, 3L, 5L, 4L, 1L)
)
gapped <- replace(trips, "x", replace(trips$x, 5, NA))

stopifnot(
  grepl("matched to the sites by position", said(pick(V, cost))),
  grepl("numbered from 0", said(pick(as.matrix(V), 1))),
  !grepl("reticulate drops", said(best <- pick(V, as.list(cost)))),
  best == "Lyon",
  grepl("no value in row 5", said(ms$fit_choices(gapped, "chosen ~ x | 0"))),
  grepl("cannot pass a dfidx object", said(ms$fit_choices(dfidx::dfidx(trips), "chosen ~ x | 0"))),
  ms$fit_choices(trips, chosen ~ x | 0)$llf == ms$fit_choices(trips, "chosen ~ x | 0")$llf
)

# rpy2 would start a second R inside this one.
theta <- mevstat::sample_mev(mevstat::logit(), 4000, alternatives = 2, sampler = "evd", seed = 1)
stopifnot(
  abs(mean(theta) + digamma(1)) < 4 * pi / sqrt(6 * length(theta)),
  !reticulate::py_eval("'rpy2.rinterface' in __import__('sys').modules")
)
