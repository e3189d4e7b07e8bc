\name{decision_dependent}
\alias{decision_dependent}
\title{A Decision That Changes the Utilities}
\description{
Each variable, such as an investment in a site, changes the utilities of the choice that has its name. The problem
maximises the profit of the first stage plus the pooled expected best utilities.
}
\usage{
decision_dependent(V, mev = NULL, first_stage, slope = NULL, levels = NULL,
  dcps = NULL, pooling = "sum", weights = NULL, opt_out = FALSE,
  label = NULL)
}
\arguments{
  \item{V}{How the utilities depend on the variables, in one of three forms. A table as \code{\link{facility_location}}
    takes it goes with \code{slope}. A table with a column of variables and a column \code{level} makes each variable
    take one of its levels; a matrix or a mixture names such rows like \code{"Lyon:2"}. A function of a variable's name
    and its value returns a vector of utilities.}
  \item{mev, opt_out}{As in \code{\link{facility_location}}.}
  \item{first_stage}{A result of \code{\link{first_stage}} or \code{\link{read_first_stage}}.}
  \item{slope}{What one unit of the variable adds to the utilities: a table like \code{V}, a value for each alternative,
    or one for all.}
  \item{levels}{The values that a variable may take: one vector for all, or a named list of vectors.}
  \item{dcps}{Where \code{V} is a function, the variables that it applies to. The default is all.}
  \item{pooling}{\code{"sum"} adds the weighted expected values, and \code{"sum_x"} also multiplies each by its variable.
    \code{"min"} takes the least, for which a cost problem has \code{"max"}. A function takes the variables and the
    expected values, and returns a number.}
  \item{weights}{The weights of a named pooling. The default is 1.}
  \item{label}{The name of the column of variables, and then that of the levels if there is one.}
}
\value{An object of class \code{mevstat_program}. Its solution also has the element \code{utilities}. The status
\code{"local"} marks the best of several local optima, about which nothing is proven.}
\note{\code{saveRDS} stores a function, but not the global variables that it reads.}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2, 2))
budget <- first_stage(rownames(V), constraints = limit("budget", rownames(V), at_most = 4))
solve(decision_dependent(V, logit(), budget, slope = c(truck = 0, rail = 1), levels = 0:4))
}
\concept{decision problems}
