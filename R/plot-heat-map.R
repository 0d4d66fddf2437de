# The heat map that every matrix is drawn as.

max_labelled_classes <- 14
max_named_classes <- 24

# One panel for each of `matrices`. The `signed` ones are differences, with a scale of their own.
heat_map <- function(matrices, x, labels, signed = logical(length(matrices))) {
  size <- dim(matrices[[1]])
  if (prod(size) > 1e6) {
    abort_input("size", "A heat map shows up to 1,000,000 entries, and this one would have
                         {format_count(prod(size))}.")
  }
  largest <- vapply(c(FALSE, TRUE), function(kind) {
    max(abs(as.double(unlist(matrices[signed == kind]))), 1e-6, na.rm = TRUE)
  }, 0)
  tiles <- do.call(rbind, Map(heat_tiles, matrices, names(matrices), signed, largest[signed + 1]))
  tiles$panel <- factor(tiles$panel, names(matrices))
  labelled <- max(size) <= max_labelled_classes
  axis <- function(names) names[seq(1, length(names), ceiling(length(names) / max_named_classes))]
  scale_note <- paste0(
    "The darkest shade is a probability of ", signif(largest[1], 2),
    if (any(signed)) paste(", or a difference of", signif(largest[2], 2), "(blue up, orange down)"),
    "."
  )
  layers <- if (labelled) {
    text <- ggplot2::aes(label = .data$label, colour = .data$ink)
    list(
      ggplot2::geom_tile(colour = "white", linewidth = 0.6),
      ggplot2::geom_text(text, size = min(3.4, 24 / size[2])), ggplot2::scale_colour_identity()
    )
  } else {
    ggplot2::geom_raster()
  }
  ggplot2::ggplot(tiles, ggplot2::aes(.data$column, .data$row, fill = .data$fill)) +
    layers +
    ggplot2::scale_fill_identity() +
    ggplot2::scale_x_discrete(breaks = axis(colnames(matrices[[1]])), expand = c(0, 0)) +
    ggplot2::scale_y_discrete(
      breaks = axis(rownames(matrices[[1]])), limits = rev, expand = c(0, 0)
    ) +
    ggplot2::facet_wrap("panel") +
    ggplot2::labs(!!!labels, subtitle = simulated_subtitle(x), caption = scale_note) +
    theme_truemobility() +
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(), aspect.ratio = min(max(size[1] / size[2], 0.4), 2),
      axis.text.x = slanted(colnames(matrices[[1]]))
    )
}

heat_tiles <- function(values, panel, signed, largest) {
  value <- as.vector(values)
  strength <- replace(value / largest, is.na(value), 0)
  shade <- grDevices::colorRamp(palette_ends, space = "Lab")((strength + 1) / 2)
  digits <- if (signed && largest < 0.02) 3 else 2
  rounded <- round(value, digits)
  label <- formatC(rounded, format = "f", digits = digits, flag = if (signed) "+" else "")
  data.frame(
    panel = panel, row = as_factor(row(values), rownames(values)),
    column = as_factor(col(values), colnames(values)), value = value,
    fill = ifelse(is.na(value), "grey85", grDevices::rgb(shade, maxColorValue = 255)),
    ink = ifelse(abs(strength) > 0.65, "white", "grey10"),
    label = ifelse(is.na(value), "NA", ifelse(rounded == 0, sub("[-+]", "", label), label))
  )
}
