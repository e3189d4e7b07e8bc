\name{mevstat_result}
\alias{mevstat_result}
\alias{tidy.mevstat_result}
\alias{glance.mevstat_result}
\alias{summary.mevstat_result}
\alias{plot.mevstat_result}
\title{The Results of Analyses}
\description{
\code{\link{indicators}}, \code{\link{scenario_gaps}}, \code{\link{profit}}, \code{\link{frontier}}, \code{\link{firmness}},
\code{\link{in_every_outcome}} and \code{\link{sequential}} each give a plain list of this class, which \code{saveRDS} can
store. \code{print} shows its main figures. \code{summary} gives its table as a data frame, and \code{tidy} as a tibble.
\code{glance} gives its single figures in one row. \code{plot} draws it, and takes graphical parameters.
}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5))
found <- indicators(facility_location(V, logit(), max_open = 1))
summary(found)
plot(found)
}
\concept{solving and judging}
