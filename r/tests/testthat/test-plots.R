test_that("plots cover their values, take the user's parameters, and restore the margins", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  margins <- graphics::par("mai")
  covers <- function(sides, ends) {
    limits <- graphics::par("usr")[sides]
    expect_true(limits[1L] <= ends[1L] && ends[2L] <= limits[2L])
  }
  plot_bars(rbind(a = c(x = 1, y = 2), b = 3:4))
  covers(1:2, c(0, 7))
  plot_intervals(c(a = 1, b = 2), c(-3, 1), c(Inf, 5))
  covers(1:2, c(-3, 5))
  plot_curves(1:3, cbind(a = 1:3, b = 3:1), ylim = c(0, 50), defaults = list(ylim = c(0, 5)))
  covers(3:4, c(0, 50))
  expect_identical(graphics::par("mai"), margins)
})
