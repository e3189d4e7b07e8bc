test_that("a missing or mismatched Python is an error of set-up, with its remedy", {
  refused <- function(code, message) expect_error(code, message, class = "mevstat_setup_error")
  refused(find_python(NULL, character()), "No Python with the library mevstat.*install_mevstat")
  refused(find_python(tempfile()), "does not exist")
  refused(check_versions("0.0.1", "python"), "python has version 0.0.1 of the Python library")
})

test_that("the search passes over a Python that lacks mevstat", {
  python_door()
  ours <- reticulate::py_config()$python
  expect_identical(find_python(NULL, c(tempfile(), ours)), ours)
})

test_that("the doctor finds both halves of mevstat at one version", {
  found <- subset(mevstat_doctor(), startsWith(component, "mevstat"))
  expect_identical(found$version, rep(own_version(), 2L))
})

test_that("pip never gets the bare name", {
  for (source in c("mevstat", "mevstat==0.1.0", tempdir())) {
    expect_error(pip_requirement(source, NULL), "no source of mevstat")
  }
  expect_identical(pip_requirement("git+file:///srv/mev", "fast"), "mevstat[fast] @ git+file://localhost/srv/mev")
  expect_error(pip_requirement("git+file:///srv/mevstat", "fsat"), "Choose from")
})

test_that("a Python that R starts does not get R's library folders", {
  python_door()
  path <- run_python(reticulate::py_config()$python, c("-c", "import os; print(os.getenv('LD_LIBRARY_PATH', ''))"))
  expect_false(R.home("lib") %in% strsplit(path, ":")[[1L]])
})
