V <- cbind(a = c(1, -1), b = c(-1, 1), c = c(0.4, 0.3), none = 0)
demand <- c(300, 100)
town <- market(V, logit(), demand = demand, rivals = "none")
sets <- all_subsets(3)
weights_of <- function(x) exp(V) * rep(c(x, 1), each = 2)
sales_of <- function(x) drop(demand %*% prop.table(weights_of(x), 1))

test_that("each decision in a market is the best of all subsets", {
  two <- sets[rowSums(sets) <= 2, ]
  capture <- solve(max_capture(town, max_open = 2), solver = "highs")
  expect_equal(capture$objective, max(apply(two, 1, function(x) sum(sales_of(x)[1:3]))))
  expect_equal(capture$sales, sales_of(capture$x))
  welfare <- solve(max_welfare(town, max_open = 2), solver = "highs")
  expect_equal(welfare$objective, max(apply(two, 1, function(x) sum(demand * best_of(log(weights_of(x)))))))
  shelf <- solve(assortment(town, revenue = c(c = 1, a = 5, b = 9)), solver = "highs")
  expect_equal(shelf$objective, max(apply(sets, 1, function(x) sum(sales_of(x) * c(5, 9, 1, 0)))))
  expect_refused(solve(capture$program, "ev"), "is not available")
  expect_refused(cost_ranges(capture$program), "does not apply")
})

test_that("a price is the one that optimize() finds", {
  earned <- function(price) (price - 1) * sum(demand * plogis(V[, "a"] - 0.5 * price))
  best <- solve(pricing(town, slope = -0.5, cost = 1, offers = "a"))
  expect_equal(best$objective, optimize(earned, c(0, 20), maximum = TRUE)$objective, tolerance = 1e-6)
  expect_equal(profit_curve(best, "a", c(2, 3))$profit, c(earned(2), earned(3)))
})

test_that("a fit gives utilities and a market", {
  fit <- fit_choices(chosen ~ cost + time, trips)
  few <- trips[trips$case <= 6, ]
  expect_equal(as.matrix(utilities(fit, few)), predict(fit, few, type = "utilities"), ignore_attr = TRUE)
  travellers <- market(fit, few, rivals = "car", demand = "income")
  expect_equal(sales(travellers), drop(few$income[few$alt == "car"] %*% predict(fit, few)))
  expect_equal(sales(restored(travellers)), sales(travellers))
})

test_that("a market without names counts from 1, also where a rival comes first", {
  best <- solve(max_capture(market(unname(V[, 4:1]), logit(), demand = demand, rivals = 1)), solver = "highs")
  expect_equal(best$selected, 2:4)
  expect_equal(evaluate(best$program, best$selected), sum(sales_of(c(1, 1, 1))[1:3]))
  expect_named(best$won, "1")
})
