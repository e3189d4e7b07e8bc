\name{read_scenarios}
\alias{read_scenarios}
\alias{write_scenarios}
\alias{read_any_table}
\title{Files of Scenarios, and Tables}
\description{
\code{write_scenarios()} and \code{read_scenarios()} exchange scenarios with the Python library and the commands.
\code{read_any_table()} reads a table as the commands do: from text, a workbook, Parquet, or a file of R, Stata, SPSS or
SAS. Options that you leave out are detected. Where a file is ambiguous, the error names the option that settles it.
}
\usage{
write_scenarios(theta, path)

read_scenarios(path, encoding = NULL, separator = NULL, decimal = NULL,
               thousands = NULL, header_row = NULL, sheet = NULL)

read_any_table(path, labels = NULL, encoding = NULL, separator = NULL, decimal = NULL,
               thousands = NULL, header_row = NULL, sheet = NULL)
}
\arguments{
  \item{theta}{An array from \code{\link{sample_mev}}, or one of the same layout. If the scenarios are not equally
    likely, its attribute \code{probability} holds their chances. R drops that attribute when you take a subset.}
  \item{path}{The file. For \code{write_scenarios()} its suffix names the format: \file{.nc}, \file{.zarr}, \file{.rds},
    \file{.csv}, \file{.tsv}, \file{.xlsx} or \file{.parquet}. A file is written whole or not at all.}
  \item{labels}{Columns that stay text even if they look like numbers, such as postcodes.}
  \item{encoding}{The encoding of a text file, such as \code{"cp1250"}.}
  \item{separator, decimal, thousands}{The marks between cells, before decimals and between groups of digits. Give the
    character, or its name, such as \code{"comma"}.}
  \item{header_row}{The number of the row that names the columns.}
  \item{sheet}{The name of a sheet in a workbook, of an object in an R file, or of a file in a zip archive.}
}
\value{
\code{read_scenarios()} returns an array, and \code{read_any_table()} a data frame. \code{write_scenarios()} invisibly
returns \code{theta}.
}
\examples{
path <- tempfile(fileext = ".csv")
write_scenarios(sample_mev(logit(), 2, c("truck", "rail"), seed = 1), path)
read_scenarios(path)
read_any_table(path)
unlink(path)
}
