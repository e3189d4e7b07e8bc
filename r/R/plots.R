# The base graphics that all plot methods share. Python computes the values, and these only draw them.
# In each, `...` holds graphical parameters, and the user's overrule the method's: pass yours as `defaults`.

INK <- c("#1F5F8B", "#D9822B", "#3F8F5B", "#9B4F96", "#B5403A", "#7A7A7A", "#56B4E9", "#8C6D31")
PALE <- "#C5CCD3"

# Horizontal bars for a named vector, from the top down. A matrix gives a stacked bar for each row.
# Bars that are not `chosen` are pale.
plot_bars <- function(values, ..., chosen = NULL, defaults = list()) {
  stacked <- is.matrix(values) || is.data.frame(values)
  heights <- if (stacked) t(as.matrix(values)) else rbind(values)
  rows <- rev(seq_len(ncol(heights)))
  labels <- labels_of(colnames(heights), length(rows))[rows]
  colours <- if (stacked) inks(nrow(heights)) else if (is.null(chosen)) INK[1L] else ifelse(chosen, INK[1L], PALE)[rows]
  old <- graphics::par(mai = margins_for(labels, if (stacked) rownames(heights)))
  on.exit(graphics::par(old))
  own <- list(
    height = if (stacked) heights[, rows, drop = FALSE] else heights[1L, rows],
    names.arg = labels, horiz = TRUE, las = 1, border = NA, col = colours
  )
  drawn <- draw(graphics::barplot, own, defaults, list(...))
  if (stacked) side_legend(labels_of(rownames(heights), nrow(heights)), fill = drawn$col, border = NA)
  invisible(values)
}

# A point with its interval for each name in `estimate`, from the top down, and a line at `reference`.
# An infinite end runs to the edge.
plot_intervals <- function(estimate, lower, upper, ..., reference = 0, defaults = list()) {
  rows <- rev(seq_along(estimate))
  labels <- labels_of(names(estimate), length(rows))
  old <- graphics::par(mai = margins_for(labels))
  on.exit(graphics::par(old))
  own <- list(
    x = unname(estimate), y = rows, xlim = range(estimate, lower, upper, reference, finite = TRUE),
    ylim = c(0.5, length(rows) + 0.5), xlab = "", ylab = "", yaxt = "n", pch = 19, col = INK[1L], bty = "n"
  )
  drawn <- draw(graphics::plot.default, own, defaults, list(...))
  edges <- graphics::par("usr")
  graphics::abline(v = reference, lty = 3, col = INK[6L])
  graphics::segments(pmax(lower, edges[1L]), rows, pmin(upper, edges[2L]), rows, col = drawn$col, lwd = 2)
  graphics::axis(2, rows, labels, las = 1, tick = FALSE)
  invisible(estimate)
}

# A curve for `y`, or one for each of its columns. `lower` and `upper` give a band, `marks` are named
# values of x, and `diagonal` adds the line y = x. With type = "p" in `defaults` it draws points.
plot_curves <- function(x, y, ..., lower = NULL, upper = NULL, marks = NULL, diagonal = FALSE, defaults = list()) {
  y <- as.matrix(y)
  key <- if (ncol(y) > 1L) labels_of(colnames(y), ncol(y))
  if (!is.null(key)) {
    old <- graphics::par(mai = margins_for(NULL, key))
    on.exit(graphics::par(old))
  }
  own <- list(
    x = x, y = y, xlim = range(x, marks, finite = TRUE), ylim = range(y, lower, upper, finite = TRUE), type = "l",
    lty = 1, lwd = 2, pch = 19, col = inks(ncol(y)), xlab = "", ylab = "", las = 1, bty = "l"
  )
  drawn <- draw(graphics::matplot, own, defaults, list(...))
  if (!is.null(lower)) {
    graphics::polygon(c(x, rev(x)), c(lower, rev(upper)), col = grDevices::adjustcolor(drawn$col[1L], 0.2), border = NA)
  }
  if (diagonal) graphics::abline(0, 1, lty = 3, col = INK[6L])
  if (length(marks)) graphics::abline(v = marks, lty = 2, col = INK[6L])
  if (!is.null(names(marks))) graphics::mtext(names(marks), side = 3, at = marks, cex = 0.8)
  if (!is.null(key)) side_legend(key, col = drawn$col, lty = drawn$lty, lwd = drawn$lwd)
  invisible(y)
}

draw <- function(painter, own, defaults, given) {
  arguments <- utils::modifyList(utils::modifyList(own, defaults), given)
  do.call(painter, arguments, quote = TRUE)
  arguments
}

inks <- function(count) if (count <= length(INK)) INK[seq_len(count)] else grDevices::hcl.colors(count, "Dark 3")

labels_of <- function(names, count) {
  if (is.null(names)) return(as.character(seq_len(count)))
  ifelse(nchar(names) > 36L, paste0(substring(names, 1L, 33L), "..."), names)
}

# Room on the left for the labels, and on the right for a key, in at most two thirds of the figure.
margins_for <- function(labels, key = NULL) {
  margins <- graphics::par("mai")
  width <- function(text, extra) min(max(graphics::strwidth(text, "inches")) + extra, graphics::par("fin")[1L] / 3)
  if (length(labels)) margins[2L] <- width(labels, 0.4)
  if (length(key)) margins[4L] <- width(key, 0.7)
  margins
}

side_legend <- function(labels, ...) {
  edges <- graphics::par("usr")
  graphics::legend(edges[2L], edges[4L], labels, ..., bty = "n", xpd = NA)
}
