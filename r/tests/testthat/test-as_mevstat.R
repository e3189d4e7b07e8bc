# Synthetic trips. People differ in their dislike of time, and the noise of bus and car, and of air and rail, is shared.
set.seed(1)
trips <- expand.grid(mode = c("bus", "car", "air", "rail"), trip = 1:120, stringsAsFactors = FALSE)
trips <- within(trips, {
  person <- (trip - 1) %/% 3 + 1
  time <- runif(480, 1, 3)
  cost <- runif(480, 1, 3)
  wifi <- runif(480) > 0.5
  comfort <- factor(sample(c("low", "mid", "high"), 480, TRUE), c("low", "mid", "high"), ordered = TRUE)
  zone <- rep(sample(c("south", "North", "east"), 120, TRUE), each = 4)
  income <- rep(runif(120, 1, 2), each = 4)
  utility <- -time * rep(rnorm(40, 1, 0.5), each = 12) - cost + rep(rnorm(240), each = 2) - 0.3 * log(rexp(480))
  chosen <- utility == ave(utility, trip, FUN = max)
  rank <- ave(-utility, trip, FUN = rank)
})
pairs <- list(road = c("bus", "car"), fast = c("air", "rail"))

test_that("a table of estimates gives the nested logit's probabilities", {
  table <- data.frame(Estimate = c(-0.05, 0.5), row.names = c("b_time", "lambda_road"))
  covariance <- matrix(c(1e-4, 2e-4, 2e-4, 1e-2), 2, dimnames = rep(list(rownames(table)), 2))
  trip <- data.frame(case = 1, alt = c("truck", "van", "rail"), time = c(40, 30, 45))
  convert <- function(x, names) {
    as_mevstat(x, chosen ~ time | 0, trip, names, covariance, nests = list(road = c("truck", "van")))
  }
  model <- convert(table, c(time = "b_time", "lambda[road]" = "lambda_road"))
  road <- sqrt(exp(-4) + exp(-3))
  expect_equal(unname(predict(model)[, "rail"]), exp(-2.25) / (exp(-2.25) + road))
  expect_equal(unname(vcov(model)), matrix(c(1e-4, -8e-4, -8e-4, 0.16), 2))
  expect_error(convert(table, c(time = "b_time")), "No parameter uses the estimate 'lambda_road'")
  expect_error(as_mevstat(lm(time ~ 1, trip)), "class lm", class = "mevstat_input_error")
})

skip_if_not_installed("mlogit")
suppressPackageStartupMessages(library(mlogit))
indexed <- function(rows) dfidx(rows, idx = list(c("trip", "person"), "mode"))
some <- indexed(trips[trips$chosen | runif(480) > 0.15, ])
errors <- function(fit) sqrt(diag(vcov(fit)))

test_that("a logit with all kinds of terms predicts as mlogit does", {
  fit <- mlogit(chosen ~ log(cost) + comfort + cost:wifi | zone | time, some, reflevel = "car")
  model <- as_mevstat(fit)
  expect_equal(as.numeric(logLik(model)), as.numeric(logLik(fit)))
  expect_equal(
    unname(errors(model)[c("log(cost)", "asc[bus]", "time[car]")]),
    unname(errors(fit)[c("log(cost)", "(Intercept):bus", "time:car")])
  )
  # R codes an ordered factor by polynomials, and mevstat by differences from the first level.
  contrast <- contr.poly(3)[3, ] - contr.poly(3)[1, ]
  own <- c("comfort.L", "comfort.Q")
  expect_equal(errors(model)[["comfort[T.high]"]]^2, drop(contrast %*% vcov(fit)[own, own] %*% contrast))
  later <- transform(trips, time = rev(time), cost = 1.2 * cost)
  expected <- predict(fit, indexed(later))
  # One zone alone must still be coded with the levels of the fit.
  south <- later[later$zone == "south", ]
  found <- predict(unserialize(serialize(model, NULL)), south)
  expect_equal(found[, colnames(expected)], expected[rownames(found), ], ignore_attr = TRUE)
  expect_error(predict(model, transform(south, zone = "west")), "a level that the fit never saw")
})

test_that("weights, a subset of alternatives, a plain data frame and rankings carry over", {
  fit <- mlogit(
    chosen ~ log(time), trips, idx = c("trip", "mode"), weights = income, alt.subset = c("bus", "car", "rail")
  )
  expect_warning(model <- as_mevstat(fit), "does not allow for the weights")
  expect_equal(as.numeric(logLik(model)), as.numeric(logLik(fit)))
  expect_error(as_mevstat(fit, transform(trips, time = rev(time))), "cannot reproduce the column.*log\\(time\\)")
  fit <- mlogit(rank ~ time | 0, dfidx(trips[1:20, ], idx = c("trip", "mode"), choice = "rank", ranked = TRUE))
  expect_equal(as.numeric(logLik(as_mevstat(fit))), as.numeric(logLik(fit)))
})

test_that("nests keep their probabilities, and their errors follow by the delta method", {
  fit <- mlogit(chosen ~ cost + time | 0, some, nests = pairs, constPar = c("iv:road" = 0.7))
  model <- as_mevstat(fit)
  expect_equal(model$fixed[["beta[road]"]], 1 / 0.7)
  expect_equal(errors(model)[["beta[fast]"]], errors(fit)[["iv:fast"]] / coef(fit)[["iv:fast"]]^2)
  overlapping <- list(road = c("bus", "car"), fast = c("air", "rail", "car"), bus = "bus")
  fit <- mlogit(chosen ~ cost + time, some, nests = overlapping, un.nest.el = TRUE)
  model <- as_mevstat(fit, unit = "cost")
  expect_equal(coef(model)[["beta[nests]"]], -coef(fit)[["cost"]] / coef(fit)[["iv"]])
  # mlogit's probabilities may lie one step of its search beyond its coefficients.
  expect_equal(predict(model)[, colnames(fit$probabilities)], fit$probabilities, tolerance = 1e-4, ignore_attr = TRUE)
})

test_that("random parameters keep their laws, and a wrong spread does not pass", {
  # The order of rpar differs from that of the formula, and two spreads are negative.
  fit <- mlogit(
    chosen ~ I(-cost) + time + wifi | 0, some, rpar = c(wifiTRUE = "u", time = "n", "I(-cost)" = "ln"),
    correlation = c("time", "I(-cost)"), start = c(0.2, -1, 0.3, -3, -0.6, 0.5, 0.8), iterlim = 0, R = 200, panel = TRUE
  )
  expect_warning(expect_warning(model <- as_mevstat(fit), "choices of one person as independent"), "not converge")
  spreads <- c("sd[wifi]", "chol[I(-cost), I(-cost)]", "chol[I(-cost), time]", "chol[time, time]")
  expect_equal(unname(coef(model)[spreads]), c(sqrt(3), 0.6, -0.5, 0.8))
  expect_equal(vcov(model)["time", spreads[3]], -vcov(fit)["time", "chol.I(-cost):time"])
  fit$coefficients[["sd.wifiTRUE"]] <- -3 * sqrt(3)
  expect_error(as_mevstat(fit), "by more than 200 draws explain")
  fit$rpar$time$dist <- "t"
  expect_error(as_mevstat(fit), "'time' has mlogit's law 't' and is correlated")
})

test_that("what mevstat cannot represent is refused by name", {
  few <- indexed(trips[1:60, ])
  refused <- function(message, formula = chosen ~ cost | 0, ...) {
    expect_error(as_mevstat(do.call(mlogit, list(formula, few, ...))), message, class = "mevstat_input_error")
  }
  nested <- function(message, ...) refused(message, nests = pairs, iterlim = 0, ...)
  nested("unscaled = TRUE does not divide", start = c(-1, 0.5, 0.5), unscaled = TRUE)
  nested("from 'iv:fast', is 1.2", start = c(-1, 0.5, 1.2))
  refused("heterosc = TRUE", heterosc = TRUE, start = c(-1, 1, 1, 1), iterlim = 0, R = 5)
  refused("probit = TRUE", probit = TRUE, start = -1, iterlim = 0, R = 2)
  refused("the term poly\\(cost, 2\\)", chosen ~ poly(cost, 2) | 0)
  refused("calls sin\\(\\)", chosen ~ sin(cost) | 0)
  refused("ignores offset\\(time\\)", chosen ~ cost + offset(time) | 0)
  fit <- mlogit(chosen ~ cost | 0, few)
  fit$coefficients[] <- 1.01 * fit$coefficients
  expect_error(as_mevstat(fit), "does not give the probabilities that mlogit fitted")
})
