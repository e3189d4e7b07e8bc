plain <- fit_choices(chosen ~ cost + time, trips)
refused <- function(code, pattern) expect_error(code, pattern, class = "mevstat_input_error")

test_that("a choice between two has glm's estimates, errors, intervals and tests", {
  pairs <- with(infert, data.frame(
    case = rep(seq_along(case), each = 2L), alt = c("a", "b"), y = c("no", "yes")[1L + c(rbind(1 - case, case))],
    x = rep(spontaneous, each = 2L), `w 1` = rep(parity, each = 2L), check.names = FALSE
  ))
  fit <- fit_choices(y ~ 1 | x, pairs, weights = `w 1`)
  peer <- glm(case ~ spontaneous, binomial, infert, weights = parity, control = list(epsilon = 1e-14))
  expect_equal(unname(coef(summary(fit))), unname(coef(summary(peer))), tolerance = 1e-6)
  expect_equal(AIC(fit), AIC(peer))
  expect_equal(BIC(fit), AIC(peer, k = log(sum(infert$parity))))
  expect_equal(unname(confint(fit, level = 0.9)), unname(confint.default(peer, level = 0.9)), tolerance = 1e-6)
  expect_equal(residuals(fit, outcome = FALSE)[, "b"], residuals(peer, "response"), tolerance = 1e-6)
  expect_equal(anova(update(fit, . ~ . | . - x), fit)$Chisq[2L], anova(peer)$Deviance[2L], tolerance = 1e-6)
  held <- update(peer, . ~ offset(confint(fit, 2, method = "profile")[1L, 2L] * spontaneous))
  expect_equal(deviance(held) - deviance(peer), qchisq(0.95, 1), tolerance = 1e-3)
  scores <- model.matrix(peer) * infert$parity * residuals(peer, "response")
  expect_equal(unname(vcov(fit, "HC0")), unname(vcov(peer) %*% crossprod(scores) %*% vcov(peer)), tolerance = 1e-6)
})

test_that("formulas mean what they mean in mlogit", {
  skip_if_not_installed("mlogit")
  data <- within(trips[1:450, ], {
    zone <- factor(c("south", "north", "east")[person %% 3L + 1L], c("south", "north", "east"))
    shift <- c("b", "C", "a")[case %% 3L + 1L]
    wave <- case %% 4L
    rich <- income > 40
  })
  indexed <- dfidx::dfidx(data, idx = list(c("case", "person"), "alt"))
  per <- 60
  formulas <- c(
    chosen ~ cost:rich + I(time / per * wave %in% 1:2) | zone + shift, # R takes rich for a factor
    chosen ~ cost + time:I(alt == "bus") | income - 1,
    chosen ~ time / zone | 1 | log(cost)
  )
  for (formula in formulas) {
    fit <- fit_choices(formula, indexed)
    peer <- mlogit::mlogit(formula, indexed)
    expect_equal(sort(unname(coef(fit))), sort(as.vector(coef(peer))), tolerance = 1e-5)
  }
  expect_equal(predict(fit), fitted(peer, outcome = FALSE), tolerance = 1e-5)
  expect_equal(unname(residuals(fit)), residuals(peer), tolerance = 1e-5)
  mixed <- fit_mixed(chosen ~ time | 0, indexed, random = c(time = "normal"), fixed = c("sd[time]" = 0.04))
  expect_identical(nobs(mixed), 30L) # the people of the index

  indexed <- dfidx::dfidx(trips, idx = c("case", "alt"))
  nests <- list(own = "car", public = c("bus", "train"))
  fit <- fit_choices(chosen ~ cost + time, indexed, weights = income / 7, nests = nests, cov_type = "HC0")
  peer <- mlogit::mlogit(chosen ~ cost + time, indexed, weights = income / 7, nests = nests, un.nest.el = TRUE)
  expect_equal(c(logLik(fit)), c(logLik(peer)), tolerance = 1e-6)
  expect_equal(fit$nests$lambda, coef(peer)[["iv"]], tolerance = 1e-2)
})

test_that("what would mean something else is refused by name", {
  data <- transform(trips, zone = factor(person %% 3L))
  outside <- trips$cost
  refused(fit_choices(chosen ~ ., data), "A dot")
  refused(fit_choices(chosen ~ time + outside, data), "\"outside\".*workspace")
  refused(fit_choices(chosen ~ cost | 0 + zone, data), "first level of zone")
  refused(fit_choices(chosen ~ cost:income + cost:zone, data), "Add the term cost")
  refused(fit_choices(chosen ~ cost %in% zone, data), "outside I")
  refused(fit_choices(chosen ~ I(cost * c(1, 2)), data), "recycled")
  refused(fit_choices(chosen ~ poly(cost, 2), data), "poly")
  refused(fit_choices(data, chosen ~ cost), "formula first")
  refused(fit_choices(chosen ~ cost, data, subset = c(1, 1)), "distinct rows")
  refused(fit_choices(chosen ~ cost, data, nests = c("bus", "train")), "named list")
  data$time <- replace(as.integer(data$time), 8L, NA)
  refused(fit_choices(chosen ~ time, data), "Row 8: column 'time' has no value")
})

test_that("every way to write a subset picks the same rows", {
  expected <- coef(fit_choices(chosen ~ time, trips[trips$income > 35, ]))
  limit <- 35
  fit <- fit_choices(chosen ~ time, trips, subset = income > limit)
  expect_equal(coef(fit), expected)
  expect_identical(summary(fit)$facts[["Subset"]], "income > 35")
  expect_equal(coef(update(fit, subset = "income > 35")), expected)
  by_hand <- update(fit, subset = -which(trips$income <= 35))
  expect_equal(coef(by_hand), expected)
  refused(update(by_hand, data = trips[1200:1, ]), "Give subset again")
  expect_equal(coef(update(fit, data = trips[1200:1, ])), expected)
  expect_identical(is.na(augment(fit)$.probability), trips$income <= 35)
})

test_that("a code that SPSS declares missing is missing in a term, a subset and the weights", {
  declared <- function(values, code) structure(values, na_values = code, class = "haven_labelled_spss")
  data <- as.list(trips[1:90, ])
  data$zone <- declared(c("a", "b", "X")[data$person %% 3L + 1L], "X")
  data$size <- declared(c(1, 2, 99)[data$person %% 3L + 1L], 99)
  data <- list2DF(data)
  refused(fit_choices(chosen ~ cost | zone, data), "'zone' has no value")
  refused(fit_choices(chosen ~ cost, data, weights = 2 * size), "has no value")
  expect_warning(fit_choices(chosen ~ cost | 0, data, subset = size > 0), "neither true nor false for 30 of the rows")
})

test_that("a wide table gives the fit of the long one", {
  at <- function(column, mode) trips[[column]][trips$alt == mode]
  wide <- data.frame(
    mode = trips$alt[trips$chosen], Fuel = at("cost", "car"), Fare = at("cost", "bus"), Ticket = at("cost", "train"),
    time.car = at("time", "car"), time.bus = at("time", "bus"), time.train = at("time", "train")
  )
  fit <- fit_choices(mode ~ cost + time, wide, varying = list(cost = c(car = "Fuel", bus = "Fare", train = "Ticket")))
  expect_equal(coef(fit)[names(coef(plain))], coef(plain))
  expect_equal(augment(fit)$.probability_train, unname(predict(plain)[, "train"]))
})

test_that("update() changes one part, and never takes changed data unasked", {
  expect_identical(
    deparse(update(plain, . ~ . - time | income | time, evaluate = FALSE)$formula), "chosen ~ cost | income | time"
  )
  trips$time <- 2 * trips$time
  expect_warning(again <- update(plain), "has changed", class = "mevstat_warning")
  expect_identical(coef(again), coef(plain))
  expect_equal(coef(update(plain, data = trips))[["time"]], coef(plain)[["time"]] / 2)
  plain$data <- trips
  refused(confint(plain, method = "profile"), "other estimates")
})

test_that("a saved fit predicts, and is tested, in a new R process", {
  path <- tempfile(fileext = ".rds")
  script <- tempfile(fileext = ".R")
  fit <- fit_choices(chosen ~ cost + time, trips[1:300, ], subset = case %% 2 == 0)
  asked <- quote(list(predict(fit), shares(fit, by = "person"), lr_test(fit, c(time = 0))$statistic))
  saveRDS(fit, path)
  code <- bquote({
    .libPaths(.(.libPaths()))
    library(mevstat)
    fit <- readRDS(.(path))
    saveRDS(.(asked), .(path))
  })
  writeLines(deparse(code), script)
  expect_identical(system2(file.path(R.home("bin"), "Rscript"), shQuote(script), env = "R_TESTS="), 0L)
  expect_equal(readRDS(path), eval(asked))
})

test_that("fits to best values and to oscillations solve the Gumbel likelihood equation", {
  set.seed(1)
  theta <- matrix(5 - log(rexp(120)) / 2, 60L, dimnames = list(NULL, c("a", "b")))
  root <- function(x) uniroot(function(b) 1 / b - mean(x) + weighted.mean(x, exp(-b * x)), c(0.5, 5), tol = 1e-10)$root
  fit <- fit_maxima(theta[, 1L], replicates = 99)
  expect_equal(fit$mev$beta, root(theta[, 1L]), tolerance = 1e-6)
  expect_equal(residuals(fit), fit$mev$beta * (theta[, 1L] - c(fit$locations)))
  expect_equal(fit_oscillations(theta, locations = "common")$mev$beta, root(theta), tolerance = 1e-6)
})
