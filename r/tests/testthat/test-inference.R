fit <- fit_choices(chosen ~ cost + time | 0, trips)
b <- coef(fit)

test_that("Wald tests and the delta method are quadratic forms in the estimates", {
  gap <- b - c(-0.4, 0)
  test <- wald_test(fit, "cost = -0.4, time = 0")
  expect_equal(test$statistic[[1L]], c(gap %*% solve(vcov(fit), gap)))
  expect_identical(test$parameter[["df"]], 2L)
  slope <- c(cost = -1, time = 5)
  variance <- c(slope %*% vcov(fit) %*% slope)
  by_name <- wald_test(fit, rbind(rev(slope)))
  expect_equal(by_name$p.value, pchisq(sum(slope * b)^2 / variance, 1, lower.tail = FALSE))
  expect_equal(delta_method(fit, "5 * time - cost")$std.error, sqrt(variance), tolerance = 1e-6)
})

test_that("Vuong's statistic is the mean gain of a case over its standard error", {
  other <- update(fit, . ~ log(cost) + log(time))
  gains <- log(fitted(fit) / fitted(other))
  expect_equal(vuong_test(fit, other)$statistic[["z"]], sum(gains) / sqrt(sum((gains - mean(gains))^2)))
  expect_match(model_table(fit, logs = other)$text, "fit +logs")
})

test_that("the bootstrap's errors are near the fit's, and its intervals are quantiles", {
  count <- 39L
  found <- bootstrap_fit(fit, count)
  expect_identical(dim(found$samples), c(count, 2L))
  expect_equal(found$std.error, apply(found$samples, 2L, sd))
  expect_lt(max(abs(log(found$std.error / sqrt(diag(vcov(fit)))))), 4 / sqrt(2 * count))
  expect_equal(unname(confint(found, "time", level = 0.9)[1L, ]), sort(found$samples[, "time"])[c(2L, 38L)])
})

test_that("a new alternative takes the share that the logit gives it", {
  trip <- data.frame(case = 1, alt = c("car", "bus", "tram"), cost = c(5, 2, 3), time = c(20, 40, 30))
  with_tram <- with_alternative(fit_choices(chosen ~ cost + time, trips), "tram", constant = 0.5)
  b <- coef(with_tram)
  utility <- c(0, b[["asc[bus]"]], 0.5) + b[["cost"]] * trip$cost + b[["time"]] * trip$time
  expect_equal(unname(predict(with_tram, trip)[1L, trip$alt]), proportions(exp(utility)))
})

test_that("marginal effects are the mean slopes of the probabilities", {
  p <- predict(fit)
  own <- subset(marginal_effects(fit, "cost"), changed == alternative)
  expect_equal(own$estimate, unname(colMeans(b[["cost"]] * p * (1 - p))), tolerance = 1e-6)
})

test_that("the fit report is a page with the estimates, in which a title stays text", {
  path <- write_fit_report(fit, tempfile(fileext = ".html"), title = "Bus <b>& car")
  page <- paste(readLines(path, warn = FALSE), collapse = "\n")
  expect_match(page, "Bus &lt;b&gt;&amp; car", fixed = TRUE)
  expect_match(page, formatC(abs(b[["cost"]]), digits = 5L, format = "fg", flag = "#"), fixed = TRUE)
})

test_that("the plots of a fit span its intervals and its shares", {
  ends <- range(confint(fit, level = 0.99), 0)
  expect_equal(plotted(plot(fit, level = 0.99))$x, ends)
  observed <- prop.table(table(trips$alt[trips$chosen]))
  expect_equal(plotted(plot(fit, type = "shares"))$y, c(0, 1.1 * max(observed, colMeans(predict(fit)))))
})
