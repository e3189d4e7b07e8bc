# For each pair of arguments (file, terms): the log-likelihood, the number of estimates, the first and its error.
library(survival)
pairs <- matrix(commandArgs(trailingOnly = TRUE), nrow = 2)
for (k in seq_len(ncol(pairs))) {
  model <- as.formula(paste("chosen ~", pairs[2, k], "+ strata(case)"))
  fit <- clogit(model, read.csv(pairs[1, k]), method = "breslow")
  cat(sprintf("%.12g", c(fit$loglik[2], sum(!is.na(coef(fit))), coef(fit)[1], sqrt(vcov(fit)[1, 1]))), "\n")
}
