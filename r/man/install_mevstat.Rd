\name{install_mevstat}
\alias{install_mevstat}
\alias{mevstat_doctor}
\title{Set Up and Check the Python That mevstat Uses}
\description{
\code{install_mevstat()} makes a private Python environment, and installs the library mevstat in it. Run it once, unless
you have a Python with mevstat already. \code{mevstat_doctor()} reports on Python, the solvers and the optional parts,
with a remedy for each that does not work.
}
\usage{
install_mevstat(source = NULL, extras = character(), python = NULL)

mevstat_doctor()
}
\arguments{
  \item{source}{The folder of a clone of mevstat, a wheel, or a URL that starts with \code{git+}. The default is the
    clone in which this package was installed with \code{R CMD INSTALL r}. mevstat is not on PyPI, so its bare name
    is refused.}
  \item{extras}{Optional parts: \code{"fast"} for compiled kernels, \code{"gurobi"} for that solver, and \code{"dask"}
    for Zarr files.}
  \item{python}{The path of a Python 3.11 or later, from which to make the environment anew. The default keeps an
    environment that exists, and otherwise takes the first such Python on the \env{PATH}.}
}
\details{
Python starts at the first call that needs it, and not when the package loads. If reticulate has started one already,
that one is used. If you have chosen one, by \env{RETICULATE_PYTHON} or \code{reticulate::use_python()}, only that one is
tried. Otherwise the package takes the first of these that has the same version of mevstat as itself:
\enumerate{
  \item the active virtual or conda environment;
  \item the environment of \code{install_mevstat()}, in \code{tools::R_user_dir("mevstat")};
  \item \file{.venv} in the working directory, then in the clone from which the package was installed;
  \item \command{python3} and \command{python} on the \env{PATH}.
}
Nothing is downloaded, except by \code{install_mevstat()}, which has pip fetch the libraries that mevstat depends on.
}
\value{
\code{install_mevstat()} invisibly returns the path of the new Python. \code{mevstat_doctor()} returns a data frame with
the columns \code{component}, \code{version}, \code{works}, \code{problem} and \code{remedy}.
}
\examples{
mevstat_doctor()
}
