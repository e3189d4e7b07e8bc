# Synthetic choices of 30 people between two offers. A third of them like what the others dislike.
set.seed(1)
offers <- expand.grid(alt = c("a", "b"), case = 1:240)
offers <- within(offers, {
  person <- (case - 1L) %/% 8L + 1L
  x <- rnorm(480)
  cost <- runif(480, 0, 3)
  utility <- ifelse(person <= 10L, 2, -2) * x - cost - log(rexp(480))
  chosen <- utility == ave(utility, case, FUN = max)
})

# The probability of each person's choices, for one taste.
likelihoods <- function(x, cost) {
  weight <- exp(x * offers$x + cost * offers$cost)
  chance <- weight / rep(colSums(matrix(weight, 2L)), each = 2L)
  exp(colSums(matrix(log(chance[offers$chosen]), 8L)))
}

test_that("latent classes follow Bayes' rule", {
  fit <- fit_latent_classes(chosen ~ x + cost | 0, offers, panel = "person", common = "cost", starts = 2)
  tastes <- unname(coef(fit)[startsWith(names(coef(fit)), "x")])
  prior <- unname(fit$class_shares)
  joint <- vapply(tastes, likelihoods, numeric(30L), coef(fit)[["cost"]]) * rep(prior, each = 30L)
  expect_equal(c(logLik(fit)), sum(log(rowSums(joint))))
  expect_equal(unname(posterior_classes(fit)), proportions(joint, 1L))
  expect_equal(unname(posterior_tastes(fit)[, "x"]), c(proportions(joint, 1L) %*% tastes))
  expect_equal(unname(class_probabilities(fit)[1L, ]), prior)
  expect_equal(subset(taste_distribution(fit), term == "x")$mean, sum(prior * tastes))
  expect_equal(subset(wtp_distribution(fit, "cost"), term == "x")$mean, -sum(prior * tastes) / coef(fit)[["cost"]])
  expect_equal(plotted(plot(fit, term = "x"))$x, range(tastes))
  alone <- optim(c(0, 0), function(b) -sum(log(likelihoods(b[1L], b[2L]))), method = "BFGS")
  expect_equal(compare_classes(fit, 1)$logLik, -alone$value, tolerance = 1e-6)
})

test_that("correlated tastes have the covariance of their Cholesky factor", {
  held <- c(cost = -1, "chol[x, x]" = 2, "chol[x, cost]" = 0.3, "chol[cost, cost]" = 0.4)
  fit <- fit_mixed(
    chosen ~ x + cost | 0, offers, random = c(x = "normal", cost = "normal"), correlated = TRUE, panel = "person",
    fixed = held
  )
  covariance <- matrix(c(4, 0.6, 0.6, 0.25), 2L, dimnames = rep(list(c("x", "cost")), 2L))
  expect_equal(taste_covariance(fit), covariance)
  expect_equal(taste_correlation(fit), cov2cor(covariance))
})
