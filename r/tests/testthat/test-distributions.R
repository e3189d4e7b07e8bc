euler <- -digamma(1)
V <- rbind(Lyon = c(truck = 3, van = 1, rail = 0), Metz = c(2.5, NA, 2.5))
road <- nested_logit(mev_nest("road", c("truck", "van"), beta = 2), beta = 0.5)

test_that("the closed forms are those worked out by hand", {
  in_road <- rowSums(exp(2 * V[, 1:2]), na.rm = TRUE)^(0.5 / 2)
  G <- in_road + exp(0.5 * V[, "rail"])
  expect_equal(expected_max(road, V), (log(G) + euler) / 0.5)
  expect_equal(probabilities(road, V)[, "rail"], 1 - in_road / G)
  expect_equal(probabilities(road, V[, 3:1])[, 3:1], probabilities(road, V))
  expect_equal(mev_cdf(logit(), c(0, 1)), exp(-1 - exp(-1)))
  moments <- mev_moments(road, colnames(V))
  expect_equal(moments$mean, c(truck = 1, van = 1, rail = 1) * euler / 0.5)
  expect_equal(moments$correlation["truck", ], c(truck = 1, van = 1 - (0.5 / 2)^2, rail = 0))
})

test_that("probabilities come in the form of the utilities", {
  expect_equal(probabilities(logit(), c(a = 0, b = log(3))), c(a = 0.25, b = 0.75))
  expect_equal(probabilities(logit(), matrix(0, 1, 2)), matrix(0.5, 1, 2))
  expect_equal(probabilities(road, as.data.frame(V)), as.data.frame(probabilities(road, V)))
})

test_that("members by number count from 1", {
  by_number <- nested_logit(mev_nest("road", 1:2, beta = 2), beta = 0.5)
  expected <- unname(expected_max(road, V))
  expect_equal(expected_max(by_number, unname(V)), expected)
  expect_equal(expected_max(by_number, `dimnames<-`(V[, 3:1], list(NULL, 3:1))), expected)
  expect_error(expected_max(by_number, V), "has the member 1, which is not among")
})

test_that("weights go by name, and nests hold nests", {
  by_names <- mev_nest("a", c(x = 1, y = 0.25), 2)
  expect_identical(mev_nest("a", c("x", "y"), 2, alpha = c(y = 0.25, x = 1)), by_names)
  deep <- cross_nested_logit(list(mev_nest("top", list(by_names, "z"), 1.5), mev_nest("b", c(y = 0.75), 3)))
  expect_equal(expected_max(deep, c(x = 0, y = 0, z = 0)), log(((1 + 0.25^2)^0.75 + 1)^(1 / 1.5) + 0.75) + euler)
  expect_output(print(deep), "  Nest top, beta = 1.5: a, z\n    Nest a, beta = 2: x (1), y (0.25)", fixed = TRUE)
})

test_that("a changed field takes effect, and the mark of an unknown unit survives", {
  mev <- logit()
  mev$beta <- 2
  expect_equal(expected_max(mev, 0), euler / 2)
  unitless <- call_python("mev.units.without_unit", mev)
  marked <- call_python("mev.units.mark_utilities", V, unitless)
  expect_warning(call_member(deferred("facility_location", V, unitless, fixed_cost = 1), "sense"), "no known unit")
  expect_warning(call_member(deferred("facility_location", marked, mev, fixed_cost = 1), "sense"), "no known unit")
})

test_that("a mixture is the weighted mean of its classes", {
  both <- mixture(list(calm = V, keen = 2 * V[2:1, ]), c(keen = 0.25, calm = 0.75), road)
  expected <- 0.75 * expected_max(road, V) + 0.25 * expected_max(road, 2 * V)
  expect_equal(expected_max(both), expected)
  expect_equal(expected_max(both$mev, both + 1), expected + 1)
  expect_equal(as.matrix(mean(1 - both)), 1 - 1.25 * V)
  expect_equal(expected_max(update(both, dcps = "Metz")), expected["Metz"])
  expect_equal(mean(update(both, relative_to = "rail"))$truck, c(3.75, 0))
  expect_error(both + 1:3, "named by alternative")
  by_row <- mixture(list(V, unname(2 * V)), diag(2), road)
  expect_equal(as.matrix(probabilities(by_row)), probabilities(road, V * 1:2))
  expect_output(print(by_row), "over 2 classes")
})

test_that("set.seed() governs a sample, which has its labels and its law", {
  draw <- function(...) sample_mev(road, 2000, colnames(V), rownames(V), ...)
  set.seed(1)
  theta <- draw()
  expect_false(identical(draw(), theta))
  set.seed(1)
  expect_identical(draw(), theta)
  expect_identical(dimnames(theta), list(scenario = NULL, dcp = rownames(V), alternative = colnames(V)))
  best <- apply(theta[, "Lyon", ] + rep(V["Lyon", ], each = 2000), 1, max)
  expect_lt(abs(mean(best) - expected_max(road, V)[["Lyon"]]), 4 * sd(best) / sqrt(2000))
  expect_setequal(unlist(suggest_nests(theta[, "Lyon", ])[[1L]]$members), c("truck", "van"))
  counted <- sample_mev(nested_logit(mev_nest("last", 2:3, 20)), 200, alternatives = 3, seed = 1)
  expect_gt(cor(counted)[2, 3], 0.9)
})

test_that("a scenario file keeps labels and probabilities", {
  theta <- structure(sample_mev(road, 2, dcps = c("Lyon", "Metz"), seed = 1), probability = c(0.25, 0.75))
  path <- tempfile(fileext = ".csv")
  on.exit(unlink(path))
  write_scenarios(theta, path)
  expect_equal(read_scenarios(path), theta)
  expect_setequal(read_any_table(path)$alternative, c("truck", "van"))
})
