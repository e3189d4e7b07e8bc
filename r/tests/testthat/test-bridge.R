round_trip <- function(x) call_member(x, "copy")

test_that("every kind of column keeps its values and its NA", {
  data <- data.frame(
    whole = c(1L, NA, 3L), real = c(NA, 1.5, -Inf), flag = c(TRUE, FALSE, NA), text = c("NA", NA, "=1+1"),
    level = factor(c("z", NA, "a"), c("z", "unused", "a")), rank = ordered(c("low", "high", NA), c("low", "high")),
    day = as.Date(c("1969-12-31", NA, "2024-02-29")),
    time = as.POSIXct(c("2024-03-31 03:30:00", NA, "2024-10-27 00:00:00"), tz = "Europe/Paris"),
    row.names = c("Lyon", "Metz", "Pau")
  )
  expect_equal(round_trip(data), data)
  expect_equal(unname(call_member(member(member(data, "isna"), "sum"), "to_numpy")), rep(1L, 8))
  expect_equal(dim(round_trip(data[0L, ])), c(0L, 8L))
  expect_identical(round_trip(data.frame(x = addNA(factor(c("a", NA)))))$x, factor(c("a", NA)))
})

test_that("rows count from 1, and keep the numbers that R shows", {
  data <- data.frame(x = c(5, 6, 7))
  expect_identical(call_member(data, "index"), 1:3)
  expect_identical(call_member(data[c(3, 1), , drop = FALSE], "index"), c(3L, 1L))
  expect_error(expected_max(logit(), rbind(1:2, NA)), "DCP 2", class = "mevstat_input_error")
})

test_that("tibbles, dfidx objects and the columns of other packages are read", {
  skip_if_not_installed("tibble")
  expect_equal(round_trip(tibble::tibble(a = 1:2, b = c("x", NA))), data.frame(a = 1:2, b = c("x", NA)))
  index <- structure(
    data.frame(trip = c(1L, 1L), person = c(7L, 7L), mode = c("bus", "car")),
    ids = c(1, 1, 2), class = c("idx", "data.frame")
  )
  indexed <- structure(list(cost = 1:2, idx = index), row.names = 1:2, class = c("dfidx", "data.frame"))
  expect_named(round_trip(indexed), c("trip", "person", "mode", "cost"))
  expect_identical(dfidx_roles(indexed), list(case = "trip", alternative = "mode", panel = "person"))

  # bit64 keeps the bits of each whole number in a double, and -0 is its NA.
  id <- structure(c(5e-324 * 7, -0, 2), class = "integer64")
  answer <- structure(c(1, 99, 2), labels = c(refused = 99), na_values = 99, class = "haven_labelled_spss")
  found <- round_trip(list2DF(list(id = id, answer = answer)))
  expect_identical(found$id, c("7", NA, "4611686018427387904"))
  expect_identical(found$answer, c(1, NA, 2))
})

test_that("text arrives as the same characters, whatever its encoding", {
  latin <- iconv("Orl\u00e9ans", "UTF-8", "latin1")
  polish <- "\u0141\u00f3d\u017a"
  expect_identical(round_trip(data.frame(town = c(latin, polish)))$town, c("Orl\u00e9ans", polish))
  Encoding(latin) <- "bytes"
  expect_error(round_trip(data.frame(town = latin)), "Column \"town\".*Orl<e9>ans.*not UTF-8")
})

test_that("what cannot be matched or read is refused by name", {
  refused <- function(code, message) expect_error(code, message, class = "mevstat_input_error")
  refused(expected_max(logit(), c(a = 1, a = 2)), "argument V has the name \"a\" more than once")
  refused(expected_max(logit(), c(a = 1, 2)), "Entry 2 of the argument V has no name")
  refused(expected_max(logit(), data.frame(a = 1, b = I(list(1:2)))), "Column \"b\" of the argument V is a list")
  refused(expected_max(logit(), c(1i, 2)), "of type complex")
  refused(logit(NA), "argument beta is NA")
  refused(expected_max(logit(), 1:2, opt_out = NA), "opt_out is NA. Give TRUE or FALSE")
  refused(expected_max(logit(), 1:2, optout = TRUE), "no argument optout")
})

test_that("names align, also where they are numbers", {
  best <- function(V, ...) {
    call_member(member(deferred("facility_location", V, logit(), max_open = 1, ...), "solve"), "selected")
  }
  V <- rbind(Lyon = c(3, 0), Metz = c(2.5, 2.5), Pau = c(1, 2))
  expect_identical(best(V, fixed_cost = c(Pau = 9, Metz = 9, Lyon = 0)), "Lyon")
  expect_identical(best(unname(V), fixed_cost = 1), 2L)
  expect_identical(best(unname(V), fixed_cost = c("3" = 0, "1" = 9, "2" = 9)), 3L)
  expect_error(best(V, fixed_cost = c(Lyon = 0)), "lacks")
})

test_that("errors and warnings are classed, and show the user's call", {
  error <- tryCatch(expected_max(logit(beta = 0), 1:2), error = identity)
  expect_s3_class(error, c("mevstat_input_error", "mevstat_error", "error", "condition"), exact = TRUE)
  expect_identical(conditionCall(error), quote(logit(beta = 0)))
  expect_error(mev_moments(logit()), "Pass `alternatives`,", fixed = TRUE)
  for (again in 1:2) expect_warning(call_python("errors.warn", "Give True."), "Give TRUE.", class = "mevstat_warning")
})

test_that("Python can call an R function, and an error in it comes back", {
  expect_equal(call_member(as_series(c(a = 1, b = 2)), "pipe", function(x) rev(x) / 2), list(b = 1, a = 0.5))
  expect_error(call_member(as_series(1), "pipe", func = function(x) stop("no luck")), "argument func failed: no luck")
  expect_warning(call_member(as_series(1), "pipe", function(x) warning("mind")), "mind", class = "mevstat_warning")
})

test_that("a kept object is made again once it is dropped, and few are kept", {
  first <- keep(deferred("Logit", 0.5))
  for (beta in seq_len(MOST_KEPT)) keep(deferred("Logit", beta))
  expect_length(session$kept, MOST_KEPT)
  expect_identical(call_member(unserialize(serialize(first, NULL)), "beta"), 0.5)
})

test_that("a kept recipe holds no data.table, however deep", {
  table <- structure(list(a = 1, b = 2), row.names = 1L, class = c("data.table", "data.frame"))
  recipe <- snapshot(deferred("Mixture", list(calm = by_position(table)), NULL))
  expect_identical(recipe, deferred("Mixture", list(calm = by_position(data.frame(a = 1, b = 2))), NULL))
})

test_that("an object of a newer format is refused", {
  newer <- structure(logit(), mevstat_format = OBJECT_FORMAT + 1L)
  expect_error(expected_max(newer, 1:2), "format version 2.*Upgrade mevstat")
})

test_that("a formula keeps its numbers and its unusual names", {
  expect_identical(formula_text(`my choice` ~ I(x / 0.1) | 0), "`my choice` ~ I(x/0.1) | 0")
  third <- eval(bquote(y ~ I(x * .(1 / 3))))
  expect_identical(str2lang(formula_text(third))[[3L]][[2L]][[3L]], 1 / 3)
})

test_that("long columns, which take a faster way, arrive the same", {
  count <- 12000L
  data <- data.frame(
    real = c(NA, sqrt(2:count)), whole = c(2:count, NA), flag = c(NA, seq_len(count - 1L) > 5L),
    few = c("a", NA, ""), late = c(rep("a", count - 1L), "b"), many = c(NA, paste0("\u00e9", 2:count)),
    level = factor(c("y", "x", NA), c("y", "x")), row.names = paste0("r", seq_len(count))
  )
  # waldo is slow on long columns.
  expect_true(isTRUE(all.equal(round_trip(data), data)))
  expect_true(identical(call_member(member(data, "sort_index"), "index"), sort(rownames(data), method = "radix")))
  V <- cbind(a = data$real, b = 1)
  expect_identical(call_member(V, "to_numpy"), unname(V))
  cube <- array(c(NA, sqrt(2:count)), c(2L, 3L, count / 6L))
  expect_true(identical(call_member(as_array(cube), "copy", order = "C"), cube))
  expect_false(call_member(as_array(V[-1L, ]), "flags.writeable")) # it lies in R's own memory
  kept <- keep(member(V, "copy", deep = FALSE))
  V[2L, "a"] <- 0
  expect_identical(run_recipe(kept)$a[1:2], c(NA, sqrt(2)))
})
