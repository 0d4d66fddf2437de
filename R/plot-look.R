# The look that all plots share.

# Blue and orange stay apart under every common colour blindness.
palette_ends <- c(negative = "#B35806", zero = "#FBFBFB", positive = "#0B559F")
interval_colour <- "#A9C6E8"

# Past Okabe and Ito's colours there is no safe set, so a ramp keeps the classes in order.
class_colours <- function(count) {
  safe <- c("#0B559F", "#E08214", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#444444")
  if (count <= length(safe)) safe[seq_len(count)] else grDevices::hcl.colors(count)
}

theme_truemobility <- function() {
  ggplot2::theme_minimal(base_size = 11) + ggplot2::theme(
    plot.title.position = "plot",
    plot.title = ggplot2::element_text(face = "bold"),
    plot.caption = ggplot2::element_text(colour = "grey35"),
    plot.background = ggplot2::element_rect(fill = "white", colour = NA),
    strip.text = ggplot2::element_text(face = "bold", size = 10),
    legend.position = "bottom",
    panel.spacing = ggplot2::unit(1.2, "lines")
  )
}

simulated_subtitle <- function(x) {
  if (isTRUE(x$simulated)) "Simulated data"
}

# The text of a horizontal axis with these `labels`.
slanted <- function(labels) {
  if (max(nchar(labels)) > 3) ggplot2::element_text(angle = 35, hjust = 1)
}
