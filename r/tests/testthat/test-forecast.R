fit <- fit_choices(chosen ~ cost + time, trips)
utilities_of <- function(data, b = coef(fit)) {
  values <- c(0, b[["asc[bus]"]], b[["asc[train]"]])[data$alt] + b[["cost"]] * data$cost + b[["time"]] * data$time
  tapply(values, list(data$case, data$alt), sum)
}
chances_of <- function(data) proportions(exp(utilities_of(data)), 1L)
toll <- transform(trips, cost = cost + 2 * (alt == "car"))

test_that("predictions follow the logit's formulas, whatever the order of the rows", {
  set.seed(1)
  mixed_up <- toll[sample.int(1200L), ]
  cases <- as.character(unique(mixed_up$case))
  expect_equal(predict(fit, mixed_up), chances_of(toll)[cases, ])
  expect_equal(predict(fit, toll, type = "utilities"), utilities_of(toll))
  expect_equal(expected_max(fit), log(rowSums(exp(utilities_of(trips)))) - digamma(1))
  expect_identical(as.integer(predict(fit, type = "choice")), max.col(utilities_of(trips), "first"))
  rows <- augment(fit, newdata = mixed_up)
  expect_identical(rows$cost, mixed_up$cost)
  expect_equal(rows$.resid, mixed_up$chosen - chances_of(toll)[cbind(mixed_up$case, mixed_up$alt)])
  expect_equal(sum(log(fitted(fit))), glance(fit)$logLik)
})

test_that("shares, scenarios and marginal values equal their sums by hand", {
  first <- trips$alt == "car"
  weight <- (trips$income * (trips$person > 10))[first]
  found <- shares(fit, weights = income, subset = person > 10)
  expect_identical(found$alternative, trips$alt[1:3])
  expect_equal(found$share, unname(colSums(weight * chances_of(trips)) / sum(weight)))

  change <- forecast(fit, after = toll, cost = "cost")
  logsum <- function(data) sum(log(rowSums(exp(utilities_of(data)))))
  expect_equal(change$shares$after, unname(colMeans(chances_of(toll))))
  expect_equal(change$welfare$estimate[2L], (logsum(trips) - logsum(toll)) / coef(fit)[["cost"]])

  dearer <- transform(trips, cost = cost * (1 + 1e-6 * (alt == "bus")))
  expected <- unname(colMeans(chances_of(dearer)) / colMeans(chances_of(trips)) - 1) / 1e-6
  expect_equal(subset(elasticities(fit, "cost"), changed == "bus")$estimate, expected, tolerance = 1e-5)

  b <- coef(fit)[c("time", "cost")]
  slope <- c(-1 / b[[2L]], b[[1L]] / b[[2L]]^2)
  value <- willingness_to_pay(fit, "cost", of = "time")
  expect_equal(value$std.error, sqrt(c(slope %*% vcov(fit)[names(b), names(b)] %*% slope)), tolerance = 1e-5)
  expect_equal(score(fit, toll)$logLik, sum(log(t(chances_of(toll))[trips$chosen])))
})

test_that("adjusted and loaded models predict, and say what they cannot do", {
  matched <- match_shares(fit, c(train = 0.2, car = 0.7))
  expect_equal(unname(colMeans(proportions(exp(utilities_of(trips, coef(matched))), 1L))), c(0.7, 0.1, 0.2))
  expect_equal(shares(matched)$share, c(0.7, 0.1, 0.2))
  loaded <- load_model(save_model(fit, tempfile(fileext = ".json")))
  expect_equal(tidy(loaded), tidy(fit))
  expect_equal(predict(loaded, toll), chances_of(toll))
  expect_error(lr_test(loaded, fit), "needs the likelihood", class = "mevstat_input_error")
  expect_error(predict(fit, data = toll), "no argument data", class = "mevstat_input_error")
})

test_that("a mixed logit's predictions and simulations average over its tastes", {
  held <- c(time = -0.1, "sd[time]" = 0.2)
  mixed <- fit_mixed(chosen ~ cost + time, trips, random = c(time = "normal"), panel = "person", fixed = held)
  person <- trips[1:6, ]
  over_tastes <- function(f) {
    at <- function(b) f(exp(utilities_of(person, c(coef(mixed), time = b)))) * dnorm(b, -0.1, 0.2)
    integrate(Vectorize(at), -1.5, 1.3)$value
  }
  best <- over_tastes(function(e) log(sum(e[1L, ]))) - digamma(1)
  expect_equal(expected_max(mixed, person)[[1L]], best, tolerance = 1e-3)

  # The same person keeps one taste for both trips.
  both <- over_tastes(function(e) prod(proportions(e, 1L)[, "bus"]))
  count <- 2000L
  many <- transform(person[rep(1:6, count), ], person = rep(1:count, each = 6L), case = rep(1:(2L * count), each = 3L))
  drawn <- matrix(simulate(mixed, seed = 1, newdata = many)$sim_1, 6L)
  expect_identical(unique(colSums(drawn)), 2)
  expect_lt(abs(mean(drawn[2L, ] & drawn[5L, ]) - both), 4 * sqrt(both * (1 - both) / count))
})
