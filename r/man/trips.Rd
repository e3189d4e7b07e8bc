\name{trips}
\alias{trips}
\docType{data}
\title{Synthetic Choices of Travel Mode}
\description{
Five trips by each of 80 simulated people, who choose among the car, the bus and the train. The table is long: it has a
row for each trip and mode.
}
\usage{trips}
\format{
A data frame with 1,200 rows and these columns:
\describe{
  \item{\code{person}}{Who travels.}
  \item{\code{case}}{The trip.}
  \item{\code{alt}}{The mode, as a factor.}
  \item{\code{chosen}}{Whether that mode was taken.}
  \item{\code{cost}, \code{time}}{Its cost, and its time in minutes.}
  \item{\code{income}}{The person's income.}
}
}
\source{
Simulated from a nested logit in which the bus and the train share a nest with \code{beta = 3}. The coefficient of cost
is -0.4. That of time is normal over the people, with mean -0.08 and standard deviation 0.04. The bus and the train have
the constants 1 and 0.5, and the coefficients of income -0.03 and -0.01.
}
\examples{head(trips)}
\keyword{datasets}
