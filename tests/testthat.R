# CRAN allows two threads, and the packages that read files would take more.
Sys.setenv(R_DATATABLE_NUM_THREADS = 2, VROOM_THREADS = 2)

library(testthat)
library(truemobility)

test_check("truemobility", stop_on_warning = TRUE)
