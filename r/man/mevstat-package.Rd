\name{mevstat-package}
\alias{mevstat-package}
\alias{mevstat}
\docType{package}
\title{Optimal Decisions Under Multivariate Extreme Value Choices}
\description{
mevstat fits a model to observed choices, and turns it into an optimal decision under uncertainty, without scenarios.
The Python library of the same name does the work. You give it R objects, and get R objects back.
See \code{\link{install_mevstat}} for the one step that sets Python up.
}
\section{What goes in}{
\describe{
  \item{Tables}{Data frames, tibbles, data.tables, dfidx objects and matrices. A factor keeps the order of its
    levels. \code{NA} of any type is missing, and so is \code{NaN}. A column that is a list or a table is refused.}
  \item{Names}{Values with names are matched by name, in any order. A name that is empty or repeated is refused.
    A vector without names is matched by position.}
  \item{Numbers as labels}{Rows, columns and classes that have no names are numbered from 1, in arguments, results
    and messages. Where there are names, a number is a label and never a position.}
  \item{Seeds}{With \code{seed = NULL}, a call takes one from R's generator, so \code{\link{set.seed}} governs it.}
}
}
\section{What comes out}{
Results are vectors, matrices, data frames and classed lists. None holds a pointer to Python, so all survive
\code{\link{saveRDS}} and work in a new R process. Each classed object carries a format version, and an older release
refuses a newer one.
}
\section{Conditions}{
Every error of the package has the class \code{mevstat_error}, and one of these:
\describe{
  \item{\code{mevstat_input_error}}{A value, table or file cannot be used.}
  \item{\code{mevstat_setup_error}}{Python, a solver or an optional package is missing or does not work.}
  \item{\code{mevstat_solver_error}}{A solver failed, or found no decision.}
  \item{\code{mevstat_internal_error}}{A fault in mevstat. The field \code{traceback} holds Python's account of it.}
}
A warning has the class \code{mevstat_warning}. It means that there is a result, and a reason to doubt it.
}
\examples{
expected_max(logit(beta = 2), c(truck = 1, van = 0.5))

tryCatch(logit(beta = 0), mevstat_input_error = conditionMessage)
}
\keyword{package}
