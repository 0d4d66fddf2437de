test_that("the occupations that Mattheis (2024) names fall in his groups", {
  named <- c(
    operative = 690, labourer = 970, janitor = 770, deliveryman = 632, farmer = 100,
    fisherman = 910, blacksmith = 501, baker = 500, insurance = 450, bookkeeper = 310,
    official = 250, soldier = 595, teacher = 93, religious = 78, doctor = 75, lawyer = 55,
    engineer = 43, professor = 29
  )
  expect_equal(as.integer(occ1950_groups(named)), rep(1:9, c(2, 2, 2, 2, 1, 1, 2, 2, 4)))
})

test_that("codes may be text or labelled, and those of no occupation are missing", {
  expected <- occ1950_groups(c(55, 100, NA, NA))
  expect_equal(expect_no_warning(occ1950_groups(c("055", " 100", "999", ""))), expected)
  expect_equal(occ1950_groups(factor(c(55, 100, 979, NA))), expected)
  expect_warning(found <- occ1950_groups(c(55, 100, 2100, 150.5)), "2 values")
  expect_equal(found, expected)
  expect_refusal(occ1950_groups("Farmers"), "argument", "labels")
  expect_warning(occ1950_groups(rep(4:80, 2)), "OCCSCORE")
  skip_if_not_installed("haven")
  expect_equal(occ1950_groups(haven::labelled_spss(c(55, 100, 0, 0), na_values = 0)), expected)
  expect_equal(occ1950_groups(haven::labelled(c(55, 100, 999, 997), c(`N/A` = 999))), expected)
})
