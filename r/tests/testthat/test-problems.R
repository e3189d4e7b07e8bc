V <- three_sites()
mev <- logit()
pick <- function(...) solve(facility_location(..., mev = mev, max_open = 1), solver = "highs")$selected

test_that("names align, and without names everything counts from 1", {
  expect_identical(pick(V, fixed_cost = c(Pau = 9, Metz = 9, Lyon = 0)), "Lyon")
  expect_identical(pick(as.matrix(V), fixed_cost = 1), "Metz")
  expect_identical(pick(unname(as.matrix(V)), fixed_cost = 1), 2L)
  expect_identical(pick(unname(as.matrix(V)), must_open = 3), 3L)
  expect_identical(pick(V, must_open = c(FALSE, FALSE, TRUE)), "Pau")
  expect_identical(pick(V, must_open = which(c(Lyon = FALSE, Metz = FALSE, Pau = TRUE))), "Pau")
  expect_identical(pick(data.frame(V, row.names = NULL)[3:2, ]), "2")
  expect_refused(facility_location(rbind(1:2, NA), mev), "site 2")
  expect_refused(facility_location(V, mev, fixed_cost = c(Lyon = 1, Metz = 1, Paris = 1)), "lacks the site 'Pau'")
  expect_refused(facility_location(V, mev, fixed_cost = c(1, NA, 1)), "Metz")
})

test_that("a table may hold its labels and its costs, wide or long", {
  wide <- data.frame(town = factor(rownames(V)), V, fixed_cost = c(0, 9, 9), row.names = NULL)
  expect_identical(pick(wide), "Lyon")
  expect_identical(pick(data.frame(site = c(30, 10, 20), V, row.names = NULL)), "10")
  long <- data.frame(site = rownames(V), alt = rep(names(V), each = 3), utility = unlist(V), rent = c(9, 9, 0))
  expect_identical(pick(long, fixed_cost = "rent"), "Pau")
  expect_refused(pick(wide[c(2, 1, 3)]), 'label = "town"')
  expect_warning(pick(data.frame(depot_id = c(30, 10, 20), V, row.names = NULL)), 'label = "depot_id"')
  expect_refused(pick(wide, fixed_cost = 1:3), "other values")
  expect_warning(pick(cbind(V, rent = c(1, 5, 2)), fixed_cost = c(1, 5, 2)), "counts as an alternative")
})

test_that("requirements and volumes give the best of all subsets", {
  set.seed(1)
  U <- matrix(round(rnorm(18), 2), 6, dimnames = list(letters[1:6], NULL))
  U[2, 3] <- NA
  cost <- c(2, 1, 3, 1, 4, 2)
  volume <- c(1, 2, 1, 3, 2, 1)
  sets <- all_subsets(6)
  value <- drop(sets %*% (volume * best_of(U) - cost))
  fits <- drop(sets %*% cost) <= 6
  limits <- list(limit("budget", cost, at_most = 6), limit("north", c("a", "c"), at_least = 1))
  best <- solve(facility_location(U, mev, cost, limits = limits, volume = volume), solver = "highs")
  expect_equal(best$objective, max(value[fits & sets[, 1] + sets[, 3] >= 1]))
  expect_equal(evaluate(best$program, best$selected), best$objective)
  expect_equal(relaxations(best, solver = "highs")["north", "gain_without"], max(value[fits]) - best$objective)
  packed <- solve(knapsack(U, mev, weight = cost, capacity = 6, fixed_cost = cost, volume = volume))
  expect_equal(packed$objective, max(value[fits]))
  expect_refused(facility_location(unname(U), mev, limits = limit("all", 6:1, at_most = 2)), "could be every site")
  expect_refused(facility_location(U, mev, limits = limit("short", cost[-1], at_most = 2)), "5 values for 6 sites")
  north <- limit("north", which(U[, 1] > 0), at_least = 1)
  expect_warning(facility_location(U, mev, limits = north), "the positions of its sites")
})

test_that("a shared capacity has the price at which free choices meet it", {
  best <- solve(facility_location(V, mev, capacities = limit("slots", "rail", at_most = 1)), solver = "highs")
  price <- uniroot(function(p) sum(plogis(V$rail - p - V$truck)) - 1, c(0, 5), tol = 1e-10)$root
  expect_equal(best$prices, c(slots = price), tolerance = 1e-5)
  expect_refused(profit(best), "capacities")
})

test_that("a tour and a schedule are the best of all orders", {
  arcs <- data.frame(from = c(1, 1, 1, 2, 2, 3), to = c(2, 3, 4, 3, 4, 4), road = c(9, 4, 5, 5, 4, 9))
  arcs$rail <- c(8, NA, 5, 6, NA, 9)
  program <- multipath_tsp(arcs, mev, symmetric = TRUE)
  best <- solve(program, solver = "highs")
  cost <- -best_of(-arcs[3:4])
  expect_equal(best$objective, min(sum(cost[-c(2, 5)]), sum(cost[-c(3, 4)]), sum(cost[-c(1, 6)])))
  expect_equal(evaluate(program, 1:4), sum(cost[-c(2, 5)]))
  expect_equal(evaluate(program, rev(best$x)), best$objective)
  theta <- sample_mev(program, 3, seed = 1)
  paid <- apply(theta, 1, function(one) sum(best$x * apply(arcs[3:4] - one, 1, min, na.rm = TRUE)))
  expect_equal(evaluate(best, scenarios = theta[, 6:1, ]), mean(paid))

  times <- cbind(c(9, 7, 8), c(8, 7, NA))
  plan <- solve(machine_schedule(times, mev, setup = rbind(c(0, 5, 9), c(1, 0, 4), c(6, 1, 0))), solver = "highs")
  expect_equal(plan$sequence, 3:1)
  expect_equal(plan$objective, 2 - sum(best_of(-times)))
})

test_that("a first stage of one's own may be a matrix or a file, which need not last", {
  A <- rbind(c(2, 3, 1), c(1, 0, 1))
  stage <- first_stage(rownames(V), -1, "integer", upper = 2, constraints = linear_constraint(A, upper = c(7, 2)))
  program <- two_stage(V[3:1, ], mev, stage)
  grid <- as.matrix(expand.grid(0:2, 0:2, 0:2))
  feasible <- grid[colSums(A %*% t(grid) <= c(7, 2)) == 2, ]
  expect_equal(solve(program, solver = "highs")$objective, max(feasible %*% (best_of(V) - 1)))
  expect_refused(evaluate(program, c(2, 0, 1)), "1\\[2\\]")

  path <- tempfile(fileext = ".lp")
  writeLines(c("Maximize", " obj: - Lyon - Metz - Pau", "Subject To", " ore: Lyon + Metz + Pau <= 5", "End"), path)
  program <- two_stage(V, mev, read_first_stage(path))
  unlink(path)
  expect_equal(solve(restored(program), solver = "highs")$objective, 5 * max(best_of(V) - 1))
})

test_that("utilities that depend on the decision may be a slope, a table of levels or a function", {
  stage <- first_stage(rownames(V), objective = -0.5, constraints = limit("budget", rownames(V), at_most = 2))
  grid <- as.matrix(expand.grid(0:2, 0:2, 0:2))
  optimum <- max(apply(grid[rowSums(grid) <= 2, ], 1, function(x) sum(best_of(V + cbind(0, x))) - 0.5 * sum(x)))
  found <- function(...) solve(decision_dependent(..., mev = mev, first_stage = stage), solver = "highs")$objective
  levels <- data.frame(site = rownames(V), level = rep(0:2, each = 3), truck = V$truck)
  levels$rail <- V$rail + levels$level
  expect_equal(found(V, slope = c(rail = 1, truck = 0), levels = 0:2), optimum)
  expect_equal(found(levels), optimum)
  expect_equal(found(function(site, x) c(V[site, 1], V[site, 2] + x), levels = 0:2), optimum)
})

test_that("a process has the values of Bellman's equation, and can follow a decision", {
  moves <- data.frame(
    state = c("new", "new", "worn", "worn"), alternative = c("run", "sell"), utility = c(3, 2, 1, 0.5),
    next_state = c("worn", NA, "worn", NA)
  )
  process <- sequential(moves, mev, horizon = 2, discount = 0.9)
  u <- rbind(new = c(3, 2), worn = c(1, 0.5))
  values <- best_of(u + cbind(rep(0.9 * best_of(u)[["worn"]], 2), 0))
  expect_equal(process$values, values)
  expect_equal(values_at(process, 2), best_of(u))
  expect_equal(sum(flows(process, "new")$flow), sum(visits(process, "new")))
  expect_equal(min(simulate(process, 2, seed = 1, start = "new")$path), 1)
  program <- facility_location(starting_at(restored(process), c(Lyon = "worn", Metz = "new")), max_open = 1)
  expect_equal(solve(program)$objective, values[["new"]])
})
