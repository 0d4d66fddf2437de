library(testthat)
library(truemobility)

test_check("truemobility", stop_on_warning = TRUE)
