# The plots in the result of `misclassifyr()`. Their data keep misclassifyr's columns, and their
# fill is a continuous scale, so that scripts can restyle them.

cell_heat_maps <- function(results, settings, titles) {
  inputs <- lapply(results, `[[`, "misclassification_inputs")
  sizes <- vapply(results, `[[`, 0, "W_weights")
  labels <- lapply(c(X = "X_names", Y = "Y1_names"), function(field) lapply(inputs, `[[`, field))
  subtitle <- simulated_subtitle(attributes(inputs[[1]]$tab))
  pair <- function(wanted, joint, delta) {
    if (!wanted || !settings$makeplots) {
      return(list(NA, NA))
    }
    joints <- Map(function(one, input) matrix(joint(one), input$J), results, inputs)
    errors <- Map(function(one, input, joint, size) {
      size * rowSums(joint) * rowSums(array(delta(one), rep(input$J, 3)), dims = 2)
    }, results, inputs, joints, sizes)
    joint <- pool_by_label(Map(`*`, joints, proportions(sizes)), labels$Y, labels$X)
    errors <- row_shares(pool_by_label(errors, labels$Y, labels$Y))
    list(
      share_map(joint, c("Pi_hat", "X", "Y"), titles, "Joint distribution", subtitle),
      share_map(
        errors, c("Delta_hat", "Y1", "Ys"), paste(c("Observed", "Latent"), titles[2]),
        "Probability of each report, given the true class", subtitle
      )
    )
  }
  mean_of <- function(frame) rowMeans(matrix(frame[[1]], sum(frame$draw == frame$draw[1])))
  plots <- c(
    pair(settings$mle, function(x) x$Pi_hat_mle, function(x) x$Delta_hat_mle),
    pair(
      settings$bayesian, function(x) mean_of(x$posterior_Pi), function(x) mean_of(x$posterior_Delta)
    )
  )
  names(plots) <- paste0(c("Pi", "Delta"), "_hat_", rep(c("mle", "posterior"), each = 2), "_plot")
  plots
}

# The sum of `matrices`. Classes line up by position if all cells have as many, or else by name.
pool_by_label <- function(matrices, rows, columns) {
  align <- function(labels) {
    labels <- lapply(labels, function(own) make.unique(as.character(own)))
    if (length(unique(lengths(labels))) > 1) {
      all <- Reduce(merge_orders, labels)
      return(list(all = all, at = lapply(labels, match, all)))
    }
    same <- length(unique(labels)) == 1
    list(all = if (same) labels[[1]] else seq_along(labels[[1]]), at = lapply(labels, seq_along))
  }
  rows <- align(rows)
  columns <- align(columns)
  total <- matrix(0, length(rows$all), length(columns$all), dimnames = list(rows$all, columns$all))
  for (cell in seq_along(matrices)) {
    at <- list(rows$at[[cell]], columns$at[[cell]])
    total[at[[1]], at[[2]]] <- total[at[[1]], at[[2]]] + matrices[[cell]]
  }
  total
}

# `fields` name the columns of the plot's data: the share, and the classes across and up.
share_map <- function(shares, fields, titles, title, subtitle) {
  tiles <- list2DF(stats::setNames(list(
    as.vector(shares), as_factor(col(shares), colnames(shares)),
    as_factor(row(shares), rownames(shares))
  ), fields))
  columns <- rlang::syms(fields)
  dark <- 0.65 * max(shares, na.rm = TRUE)
  text <- ggplot2::aes(
    label = sprintf("%.2f", !!columns[[1]]),
    colour = I(c("grey10", "white")[1 + (!!columns[[1]] > !!dark)])
  )
  ggplot2::ggplot(tiles, ggplot2::aes(!!columns[[2]], !!columns[[3]], fill = !!columns[[1]])) +
    ggplot2::geom_raster() +
    (if (max(dim(shares)) <= max_labelled_classes) ggplot2::geom_text(text, size = 3.2)) +
    ggplot2::scale_fill_gradient(
      low = palette_ends[["zero"]], high = palette_ends[["positive"]], guide = "none"
    ) +
    ggplot2::labs(x = titles[1], y = titles[2], title = title, subtitle = subtitle) +
    theme_truemobility() +
    ggplot2::theme(panel.grid = ggplot2::element_blank(), axis.text.x = slanted(colnames(shares)))
}

# One plot for each row of each of `values`, whose entries `joint` and `delta` label.
cell_trace_plots <- function(values, draws, joint, delta, subtitle) {
  template <- trace_template(subtitle)
  each <- function(rows, names, order) {
    plots <- lapply(order, function(row) {
      data <- list2DF(list(posterior_draws = rows[row, ], draw = draws))
      ggplot2::`%+%`(template, data) + ggplot2::labs(y = names[row])
    })
    stats::setNames(plots, names[order])
  }
  classes <- round(length(delta$Ys_name)^(1 / 3))
  logits <- seq_len(nrow(values$eta))
  list(
    trace_plots_eta = each(values$eta, paste0("eta_", logits), logits),
    trace_plots_Pi = each(
      values$Pi, sprintf("Pr(X = %s, Y = %s)", joint$X_name, joint$Y_name),
      transposed(classes, nrow(values$Pi) / classes)
    ),
    trace_plots_Delta = each(
      values$Delta,
      sprintf("Pr(Y1 = %s, Y2 = %s | Y* = %s)", delta$Y1_name, delta$Y2_name, delta$Ys_name),
      transposed(classes, classes^2)
    )
  )
}

# Made apart from the draws, which every plot would otherwise hold in its environment.
trace_template <- function(subtitle) {
  ggplot2::ggplot(mapping = ggplot2::aes(.data$draw, .data$posterior_draws)) +
    ggplot2::geom_line(linewidth = 0.25, colour = class_colours(1)) +
    ggplot2::labs(x = "Draw", subtitle = subtitle) +
    theme_truemobility()
}
