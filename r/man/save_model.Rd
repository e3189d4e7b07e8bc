\name{save_model}
\alias{save_model}
\alias{load_model}
\alias{model_table}
\alias{write_fit_report}
\title{Model Files, Tables and Reports}
\description{
A model file is readable JSON that holds the estimates and their covariance, and none of the data. R, Python and the
command line all read it, and loading one runs no code. \code{model_table()} puts several models side by side.
\code{write_fit_report()} writes a model's estimates, nests, shares and warnings as one HTML page.
}
\usage{
save_model(model, path)

load_model(path)

model_table(...)

write_fit_report(model, path, newdata = NULL, title = "Fit report")
}
\arguments{
  \item{model}{A fit, or a model from \code{load_model()}.}
  \item{path}{The file. One that exists is replaced. The name of a report ends in \code{.html}.}
  \item{\dots}{Models, or one list of them. Their names head the columns.}
  \item{newdata}{The choices that the model is compared with. The default is those of the fit.}
  \item{title}{The heading of the page.}
}
\details{
A loaded model needs \code{newdata} for its predictions, and has no likelihood for tests. To keep a whole fit, use
\code{\link{saveRDS}}. A file holds weights as the name of a column, so give them as a column if you mean to save the
model.
}
\value{
\code{load_model()} returns a \code{\link{mevstat_model}}. \code{model_table()} returns a list with the matrices
\code{estimates}, \code{errors}, \code{fixed} and \code{facts}, and the whole table as \code{text}, \code{html} and
\code{latex}. The others return the path, invisibly.
}
\examples{
fit <- fit_choices(chosen ~ cost + time, trips)
path <- tempfile(fileext = ".json")
save_model(fit, path)
model_table(Plain = load_model(path), Income = update(fit, . ~ . | income))
}
