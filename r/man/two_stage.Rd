\name{two_stage}
\alias{two_stage}
\alias{first_stage}
\alias{linear_constraint}
\alias{read_first_stage}
\title{Put Choices After a First Stage of Your Own}
\description{
\code{first_stage} states a mixed-integer linear model, and \code{read_first_stage} reads one from an LP or MPS file.
In \code{two_stage}, each unit of a variable then earns the best utility of its row of \code{V}. If the first stage
minimises a cost, \code{V} holds costs too.
}
\usage{
two_stage(V, mev = NULL, first_stage, opt_out = FALSE, capacities = NULL,
  label = NULL)

first_stage(variables, objective = 0, kind = "continuous", lower = 0,
  upper = Inf, constraints = NULL, sense = "profit")

linear_constraint(A, lower = NULL, upper = NULL)

read_first_stage(path, sense = NULL, encoding = NULL)
}
\arguments{
  \item{V}{A table as \code{\link{facility_location}} takes it. Each row has the name of the variable that triggers it,
    and other variables trigger nothing. Rows without names follow the variables in their order.}
  \item{mev, opt_out, capacities, label}{As in \code{\link{facility_location}}.}
  \item{first_stage}{A result of \code{first_stage} or \code{read_first_stage}.}
  \item{variables}{The names of the variables, or their number.}
  \item{objective}{What one unit of each variable earns, or costs.}
  \item{kind}{\code{"continuous"}, \code{"integer"} or \code{"binary"}.}
  \item{lower, upper}{The bounds of each variable, or of each row of \code{A \%*\% x}.}
  \item{constraints}{A \code{\link{limit}} or a \code{linear_constraint}, or a list of them, which may have names.}
  \item{sense}{\code{"profit"} is maximised, and \code{"cost"} is minimised. For a file it replaces the file's direction.}
  \item{A}{A matrix, a sparse matrix of the package Matrix, or a vector for one row. Columns with names are matched to the
    variables by name, and others by position.}
  \item{path}{A file that ends in \file{.lp} or \file{.mps}. The result holds its content, so it outlasts the file.}
  \item{encoding}{The encoding of the text, where it cannot be detected.}
}
\details{
\code{objective}, \code{kind}, \code{lower} and \code{upper} each take one value for all, a vector in order, or a named
vector, which leaves the others at the default.
}
\value{\code{two_stage} gives an object of class \code{mevstat_program}. The others give its parts.}
\examples{
V <- rbind(Lyon = c(truck = 3, rail = 0), Metz = c(2.5, 2.5))
ore <- linear_constraint(rbind(ore = c(2, 3)), upper = 7)
plants <- first_stage(c("Lyon", "Metz"), objective = -1, kind = "integer", constraints = ore)
solve(two_stage(V, logit(), plants))

path <- tempfile(fileext = ".lp")
writeLines(c("Maximize", " - Lyon - Metz", "Subject To", " ore: 2 Lyon + 3 Metz <= 7", "End"), path)
read_first_stage(path)
}
\concept{decision problems}
