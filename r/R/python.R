# Finding, installing and starting Python. Nothing here runs until a call needs it.

session <- new.env(parent = emptyenv())

# This line runs while the package is installed, in its source folder, and so notes the clone that it came from.
CLONE <- if (file.exists("../mevstat/_version.py")) normalizePath("..", "/")

python_door <- function() {
  if (is.null(session$door)) session$door <- start_python()
  session$door
}

start_python <- function() {
  running <- reticulate::py_available(initialize = FALSE)
  # Naming a Python also stops reticulate from downloading one of its own.
  if (!running) reticulate::use_python(find_python(), required = TRUE)
  library <- tryCatch(reticulate::import("mevstat"), error = function(error) {
    if (!running) unusable(error)
    abort(
      "reticulate has already started ", reticulate::py_config()$python, ", which lacks the library mevstat. ",
      "Restart R, and use mevstat before any other package that starts Python. Or install mevstat into that Python.",
      kind = "setup"
    )
  })
  check_versions(as.character(library$`__version__`), reticulate::py_config()$python)
  tryCatch(reticulate::import("mevstat.workflows.r.door")$answer, error = unusable)
}

unusable <- function(error) {
  reason <- trimws(strsplit(conditionMessage(error), "\n")[[1L]][1L])
  remedy <- if (grepl("CXXABI_|GLIBCXX_", conditionMessage(error))) {
    "R's C++ library is too old for Python. Start R with LD_PRELOAD set to a newer libstdc++.so.6."
  } else {
    "Restart R, and run install_mevstat() or choose another Python with RETICULATE_PYTHON."
  }
  abort("The Python library mevstat does not load (", reason, "). ", remedy, kind = "setup")
}

own_version <- function() unname(getNamespaceVersion(environment(own_version)))

check_versions <- function(found, python) {
  if (!identical(found, own_version())) {
    abort(
      "The R package mevstat has version ", own_version(), ", but ", python, " has version ", found,
      " of the Python library. Install both from the same clone, and restart R.",
      kind = "setup"
    )
  }
}

# A Python that the user has named is the only one tried. Otherwise the first with this version of mevstat wins.
find_python <- function(named = named_python(), candidates = likely_pythons()) {
  if (!is.null(named)) {
    found <- library_version(named)
    if (is.na(found)) {
      fault <- if (file.exists(named)) "lacks the library mevstat" else "does not exist"
      abort(
        "You have chosen the Python ", named, ", by RETICULATE_PYTHON or through reticulate, and it ", fault,
        ". Choose one that has mevstat. Or choose none, and run install_mevstat().",
        kind = "setup"
      )
    }
    check_versions(found, named)
    return(named)
  }
  other <- NULL
  for (python in candidates) {
    found <- library_version(python)
    if (identical(found, own_version())) return(python)
    if (is.null(other) && !is.na(found)) other <- c(found, python)
  }
  if (!is.null(other)) check_versions(other[1L], other[2L])
  abort(
    "No Python with the library mevstat was found. Run install_mevstat(", if (is.null(CLONE)) "\"path/to/your/clone\"",
    ") once, or set RETICULATE_PYTHON to a Python that has it.",
    kind = "setup"
  )
}

named_python <- function() {
  if (nzchar(python <- Sys.getenv("RETICULATE_PYTHON"))) {
    return(if (nzchar(Sys.which(python))) unname(Sys.which(python)) else path.expand(python))
  }
  if (nzchar(folder <- Sys.getenv("RETICULATE_PYTHON_ENV"))) {
    return(python_in(if (dir.exists(folder)) folder else file.path(reticulate::virtualenv_root(), folder)))
  }
  # reticulate has no public way to ask what use_python() or use_virtualenv() was given.
  get0(".globals", asNamespace("reticulate"), inherits = FALSE)$required_python_version
}

likely_pythons <- function() {
  active <- Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX"))
  folders <- c(active[nzchar(active)], own_environment(), file.path(c(getwd(), CLONE), ".venv"))
  pythons <- c(vapply(folders, python_in, ""), Sys.which(c("python3", "python")))
  unique(unname(pythons[file.exists(pythons)]))
}

own_environment <- function() file.path(tools::R_user_dir("mevstat"), "python")

python_in <- function(folder) {
  if (.Platform$OS.type != "windows") return(file.path(folder, "bin", "python"))
  file.path(folder, if (dir.exists(file.path(folder, "conda-meta"))) "." else "Scripts", "python.exe")
}

# The output of a Python, with the attribute `status` if it failed.
run_python <- function(python, arguments, stderr = FALSE) {
  tryCatch(
    suppressWarnings(system2(python, shQuote(arguments), stdout = TRUE, stderr = stderr, env = own_library_path())),
    error = function(error) structure(conditionMessage(error), status = 127L)
  )
}

# R puts system folders on LD_LIBRARY_PATH. A Python from elsewhere would then load the system's libpython in place of
# its own, and lack modules such as ssl. This gives the variable as it was before R started.
own_library_path <- function() {
  script <- file.path(R.home("etc"), "ldpaths")
  if (!nzchar(Sys.getenv("LD_LIBRARY_PATH")) || !file.exists(script)) return(character())
  added <- system(paste("LD_LIBRARY_PATH=; .", shQuote(script), "; echo \"$LD_LIBRARY_PATH\""), intern = TRUE)
  folders <- function(path) unlist(strsplit(path, ":", fixed = TRUE))
  kept <- setdiff(folders(Sys.getenv("LD_LIBRARY_PATH")), folders(added))
  paste0("LD_LIBRARY_PATH=", shQuote(paste(kept, collapse = ":")))
}

# NA if that Python lacks mevstat. Without -P, every Python would find it in the folder of a clone.
library_version <- function(python) {
  output <- run_python(python, c("-P", "-c", "import mevstat; print(mevstat.__version__)"))
  if (is.null(attr(output, "status")) && length(output)) output[length(output)] else NA_character_
}

install_mevstat <- function(source = NULL, extras = character(), python = NULL) {
  requirement <- pip_requirement(if (is.null(source)) CLONE else source, extras)
  folder <- own_environment()
  target <- python_in(folder)
  step <- function(python, arguments, failure) {
    output <- run_python(python, arguments, stderr = TRUE)
    if (!is.null(attr(output, "status"))) {
      abort(failure, ":\n", paste(utils::tail(output, 6L), collapse = "\n"), kind = "setup")
    }
  }
  if (!is.null(python) || !is.null(attr(run_python(target, c("-m", "pip", "--version")), "status"))) {
    python <- base_python(python)
    message("Making a Python environment in ", folder)
    step(python, c("-m", "venv", "--clear", folder), "Python could not make the environment")
  }
  message("Installing ", requirement, ", which can take a few minutes")
  pip <- c("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
  failure <- "pip could not install mevstat"
  # pip would keep an older build that has the same version number. That build stays if the new one fails.
  if (!is.na(library_version(target))) step(target, c(pip, "--force-reinstall", "--no-deps", requirement), failure)
  step(target, c(pip, requirement), failure)
  check_versions(library_version(target), target)
  if (reticulate::py_available(initialize = FALSE)) {
    message("mevstat is installed. Restart R to use it.")
  } else if (!is.null(named <- named_python()) && named != target) {
    message("mevstat is installed, but you have chosen another Python: ", named, ". Unset RETICULATE_PYTHON to use it.")
  } else {
    message("mevstat is ready.")
  }
  invisible(target)
}

# mevstat is not on PyPI, where its bare name could be anybody's. So pip gets only a full path or a URL.
pip_requirement <- function(source, extras) {
  if (!all(extras %in% c("fast", "gurobi", "dask"))) {
    abort("extras is ", deparse1(extras), ". Choose from \"fast\", \"gurobi\" and \"dask\".")
  }
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  remedy <- "Give the folder of a clone of mevstat, a wheel, or a URL that starts with git+."
  if (is.null(source)) abort("The source of mevstat is not known. ", remedy)
  source <- as_path(source)
  source <- sub("^git\\+file:///", "git+file://localhost/", source) # older pip refuses a URL without a host
  if (grepl("^git\\+[a-z]+://", source)) return(paste0("mevstat", extras, " @ ", source))
  is_clone <- all(file.exists(file.path(source, c("pyproject.toml", "mevstat/_version.py"))))
  is_wheel <- utils::file_test("-f", source) && grepl("^mevstat-.*\\.whl$", basename(source))
  if (!is_clone && !is_wheel) abort(quoted(source), " is no source of mevstat. ", remedy)
  paste0(normalizePath(source, "/"), extras)
}

base_python <- function(python) {
  candidates <- if (is.null(python)) Sys.which(c("python3", "python", paste0("python3.", 14:11))) else as_path(python)
  for (candidate in candidates[nzchar(candidates)]) {
    output <- run_python(candidate, c("-c", "import sys; sys.exit(sys.version_info < (3, 11))"))
    if (is.null(attr(output, "status"))) return(candidate)
  }
  abort(
    if (is.null(python)) "No Python 3.11 or later is on the PATH." else paste(python, "is no Python 3.11 or later."),
    " Install one, and give its path as the argument python.",
    kind = "setup"
  )
}

mevstat_doctor <- function() {
  component <- function(name, version = NA, problem = NA, remedy = NA) {
    data.frame(component = name, version = as.character(version), works = is.na(problem), problem, remedy)
  }
  in_r <- function(name, remedy) {
    if (nzchar(system.file(package = name))) return(component(name, utils::packageDescription(name)$Version))
    component(name, problem = paste("The R package", name, "is not installed."), remedy = remedy)
  }
  in_python <- tryCatch(call_python("workflows.r.doctor.components"), mevstat_setup_error = function(error) {
    component("Python", problem = "Python does not work.", remedy = conditionMessage(error))
  })
  found <- rbind(
    component("R", getRversion()), component("mevstat (R)", own_version()), in_r("reticulate"), in_python,
    in_r("evd", "Only sampler = \"evd\" needs it. Run install.packages(\"evd\").")
  )
  python <- if (!is.null(session$door)) reticulate::py_config()$python
  structure(found, class = c("mevstat_doctor", "data.frame"), python = python)
}

print.mevstat_doctor <- function(x, ...) {
  if (!all(c("component", "version", "works", "problem", "remedy") %in% names(x))) return(NextMethod())
  version <- ifelse(is.na(x$version), "", x$version)
  writeLines(paste(format(x$component), format(version), ifelse(x$works, "ok", "see below"), sep = "  "))
  if (!is.null(attr(x, "python"))) writeLines(c("", paste("Python is", attr(x, "python"))))
  for (at in which(!x$works)) {
    writeLines(c("", paste0(x$component[at], ": ", x$problem[at]), strwrap(x$remedy[at], indent = 2, exdent = 2)))
  }
  invisible(x)
}
