# Table 1 of Modalsli (2015), with fathers in rows.

classes <- c("white collar", "farmer", "skilled", "unskilled")
counts <- c(
  32005, 476, 10448, 1117,
  11215, 9878, 17484, 2588,
  37178, 898, 51426, 3776,
  6391, 527, 11664, 4218
)
norway_occupations <- data.frame(
  father = gl(4, 4, labels = classes), son = gl(4, 1, 16, labels = classes), n = counts
)
save(norway_occupations, file = "data/norway_occupations.rda", compress = "xz")
