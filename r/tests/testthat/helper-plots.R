# The limits that a plot asked for, without the 4 % that R adds on each side.
plotted <- function(code) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  force(code)
  limits <- function(ends) mean(ends) + c(-0.5, 0.5) * diff(ends) / 1.08
  list(x = limits(graphics::par("usr")[1:2]), y = limits(graphics::par("usr")[3:4]))
}
