library(testthat)
library(mevstat)

test_check("mevstat")
