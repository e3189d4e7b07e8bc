V <- three_sites()
program <- facility_location(V, logit(), fixed_cost = 1, max_open = 1)
best <- solve(program)
net <- best_of(V) - 1

test_that("the methods are compared by their true values", {
  expect_equal(best$objective, net[["Metz"]])
  expect_equal(solve(program, "ev")$expected_objective, net[["Lyon"]])
  theta <- sample_mev(program, 20, seed = 1)
  means <- sapply(rownames(V), function(site) mean(apply(t(theta[, site, ]) + unlist(V[site, ]), 2, max))) - 1
  table <- compare_methods(program, unname(theta))
  expect_equal(table$objective[table$method == "sb"], max(means))
  expect_equal(table$loss[table$method == "ev"], net[["Metz"]] - net[["Lyon"]])
  expect_equal(indicators(program)$vss, net[["Metz"]] - net[["Lyon"]])
  expect_refused(solve(program, timelimit = 1), "no argument timelimit")
})

test_that("the profit of one site is Gumbel", {
  law <- profit(best)
  mode <- net[["Metz"]] + digamma(1)
  expect_equal(pprofit(c(2, NA, 4), law), exp(-exp(mode - c(2, NA, 4))), tolerance = 1e-7)
  expect_equal(quantile(law, 0.1), c(`10%` = mode - log(-log(0.1))), tolerance = 1e-7)
  expect_equal(qprofit(0.1, law, lower.tail = FALSE), mode - log(-log(0.9)), tolerance = 1e-7)
  expect_equal(dprofit(mode, law), exp(-1), tolerance = 1e-5)
  expect_equal(chance_of_loss(law, mode), exp(-1), tolerance = 1e-7)
  worst <- integrate(function(p) mode - log(-log(p)), 0, 0.05)$value / 0.05
  expect_equal(cvar(restored(law)), worst, tolerance = 1e-5)
  expect_equal(solve_risk_averse(program, 0.5)$objective, (net[["Metz"]] + worst) / 2, tolerance = 1e-5)
})

test_that("a cost can rise until the next site is as good", {
  ranges <- cost_ranges(program)
  expect_equal(ranges["Metz", "highest"], 1 + net[["Metz"]] - net[["Lyon"]])
  expect_identical(ranges["Metz", "swaps_with"], "Lyon")
})

test_that("a solution prints, tidies and draws", {
  expect_output(print(summary(best)), "Selected 1 of 3 sites: Metz")
  expect_equal(as.list(tidy(best)), list(site = rownames(V), x = c(0L, 1L, 0L), expected_profit = unname(net)))
  expect_equal(augment(best)$.probability_rail, c(NA, 0.5, NA))
  expect_identical(glance(best)$n_selected, 1L)
  pdf(NULL)
  on.exit(dev.off())
  expect_identical(plot(best), best)
})

test_that("a stored solution is reported as it was, with its firmness, and an edited one is refused", {
  sites <- data.frame(case = rownames(V), alt = rep(names(V), each = 3), u = unlist(V))
  estimates <- data.frame(term = "u", estimate = 1)
  model <- as_mevstat(estimates, chosen ~ u | 0, sites, covariance = matrix(0.01, dimnames = list("u", "u")))
  on_means <- solve(facility_location(utilities(model), model$mev, max_open = 1), "ev")
  stored <- restored(list(on_means, firmness(on_means, model, draws = 3)))
  expect_equal(evaluate(stored[[1]]), best_of(V)[["Lyon"]])
  text <- report_text(stored[[1]], firmness = stored[[2]], title = "Lyon & <Metz>", seconds = 0.01)
  expect_match(text, "Lyon &amp; &lt;Metz&gt;", fixed = TRUE)
  expect_match(text, "Open 1 of the 3 sites\\s*Lyon\\s")
  expect_match(text, "3 plausible")
  on_means$x[] <- best$x
  expect_refused(report_text(on_means), "was edited")
})
