# Sets our bounds beside those that Millimet, Li and Roychowdhury (2019) print.

read_printed <- function(name) {
  utils::read.csv(system.file("extdata", name, package = "truemobility"), comment.char = "#")
}
printed_plain <- read_printed("millimet-bounds.csv")
printed_restricted <- read_printed("millimet-restricted.csv")
printed_indices <- read_printed("millimet-indices.csv")

plain_panels <- c(
  I = "None", II = "Arbitrary", III = "Uniform", IV = "Arbitrary, upward", V = "Uniform, upward"
)
restricted_panels <- c(A = "Arbitrary", B = "Uniform", C = "Uniform, upward")

# The observed counts behind Table 2 or 5, from its panel I and from Table 1.
printed_counts <- function(table, sample) {
  households <- c("2004" = 7834, "2008" = 16006, pooled = 23840)[[sample]]
  poor <- c("2004" = 0.118, "2008" = 0.126, pooled = 0.1234)[[sample]]
  own <- printed_plain[printed_plain$table == table & printed_plain$sample == sample, ]
  origins <- if (table == 2) c(poor, 1 - poor) else rep(1 / 3, 3)
  observed <- matrix(own$lower[own$panel == "I"], length(origins), byrow = TRUE)
  round(proportions(observed, 1) * origins * households)
}

# A panel of Table 2 or 5.
fit_printed_panel <- function(table, panel, sample) {
  truemobility::fit_bounds(
    printed_counts(table, sample),
    max_error = if (panel == "I") 0 else if (table == 2) 0.1 else 0.2,
    errors = if (panel %in% c("III", "V")) "uniform" else "arbitrary",
    direction = if (panel %in% c("IV", "V")) "upward" else "any",
    margins = if (table == 5) "fixed" else "free"
  )
}

# A panel of Table 3, 4, 6 or 7. Every fit has the same resamples, so that they can be compared.
fit_restricted_panel <- function(sipp, table, panel) {
  classes <- if (table <= 4) {
    lines <- quote(list(origin = line_before, destination = line_after))
    list(max_error = 0.1, poverty_line = lines)
  } else {
    list(max_error = 0.2, quantiles = 3)
  }
  set.seed(1)
  suppressWarnings(rlang::inject(truemobility::fit_bounds(
    after ~ before, sipp, !!!classes, method = "published", independent = TRUE,
    errors = if (endsWith(panel, "A")) "arbitrary" else "uniform",
    direction = if (endsWith(panel, "C")) "upward" else "any", shape = startsWith(panel, "II"),
    level_set = if (length(unique(sipp$panel)) > 1) ~ age + panel else ~age,
    monotone = if (table %in% c(4, 7)) ~education
  )))
}

# The printed rows of a table's pooled panels, with our bounds as `our_lower` and `our_upper`.
restricted_bounds <- function(sipp, table) {
  rows <- printed_restricted
  rows <- rows[rows$table == table & rows$sample == "pooled", ]
  do.call(rbind, lapply(split(rows, factor(rows$panel, unique(rows$panel))), function(own) {
    ours <- truemobility::transitions(fit_restricted_panel(sipp, table, own$panel[1]))
    at <- (own$origin - 1) * sqrt(nrow(ours)) + own$destination
    errors <- restricted_panels[[sub("I+", "", own$panel[1])]]
    cbind(
      own, our_lower = ours$lower[at], our_upper = ours$upper[at],
      assumptions = paste0(errors, if (startsWith(own$panel[1], "II")) ", shape")
    )
  }))
}

# Our four intervals under each of Table 8's seven sets of assumptions.
index_intervals <- function(sipp, sample) {
  own <- sipp[sipp$panel == sample, ]
  fits <- c(
    lapply(c("I", "II", "III"), fit_printed_panel, table = 5, sample = sample),
    Map(fit_restricted_panel, list(own), c(6, 6, 7, 7), c("IIA", "IIB"))
  )
  lapply(fits, function(fit) {
    truemobility::mobility_indices(fit, c("prais", "bradbury"), level = 0.9)[-2, ]
  })
}
