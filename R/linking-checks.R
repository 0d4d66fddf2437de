# Signs that two files were not linked as the user meant.

# Below this share of the smaller file, almost nobody was linked.
fewest_links <- 0.05
# In smaller files it is no surprise if nobody is linked.
fewest_checked_rows <- 10

note_unusable <- function(sides) {
  lacking <- vapply(sides[c("a", "b")], function(own) own$size - length(own$rows), 0)
  if (any(lacking > 0)) {
    counts <- paste0(count_of(lacking, "row"), " of `", names(lacking), "`")[lacking > 0]
    note("dropped", "Not linked, for lack of a name, an age or a block: ", enumerate(counts), ".")
  }
}

block_label <- function(file, block, sides, files, fields) {
  row <- min(sides[[file]]$rows[sides[[file]]$block == block])
  toString(lapply(fields[[file]]$block, function(column) format(files[[file]][[column]][row])))
}

# One file may well cover more places than the other. If each has places of its own, they are
# probably spelt or coded differently.
note_lone_blocks <- function(sides, files, fields) {
  lone <- list(a = !sides$a$block %in% sides$b$block, b = !sides$b$block %in% sides$a$block)
  shares <- vapply(lone, mean, 0)
  if (!isTRUE(min(shares) >= 0.02 && max(shares) >= 0.1)) {
    return(NULL)
  }
  examples <- vapply(c("a", "b"), function(file) {
    own <- sides[[file]]
    block <- which.max(tabulate(own$block[lone[[file]]]))
    label <- block_label(file, block, sides, files, fields)
    paste0(round(100 * shares[[file]]), "% of `", file, "` (such as \"", label, "\")")
  }, "")
  note(
    "blocks", "The other file has nobody in the block of ", enumerate(examples), ", so these ",
    "records cannot be linked. Check that both files spell or code their blocks in the same way."
  )
}

# The records that repeat another's names, age and block, beyond those who would by chance. Chance
# is judged by the namesakes who are a year apart. With one age, it is taken to explain a third.
repeated_records <- function(own) {
  if (length(own$rows) < fewest_checked_rows) {
    return(0)
  }
  names <- number_rows(own[c("first", "last", "block")], length(own$rows))
  age <- own$age - min(own$age) + 1
  key <- names * (max(age) + 1) + age
  same <- sum(duplicated(key))
  counts <- as.double(tabulate(age))
  neighbours <- sum(counts[-1] * counts[-length(counts)])
  if (neighbours == 0) {
    return(same - length(key) / 3)
  }
  scale <- sum(counts * (counts - 1)) / 2 / neighbours
  apart <- sum((key + 1) %in% key)
  same - scale * (1.5 * apart + 3 * sqrt(apart + 1))
}

note_repeated_records <- function(sides) {
  files <- sides[c("a", "b")]
  shares <- vapply(files, function(own) repeated_records(own) / max(length(own$rows), 1), 0)
  if (any(shares >= 0.01)) {
    where <- paste0(round(100 * shares), "% of the rows of `", names(shares), "`")[shares >= 0.01]
    note(
      "repeated_records", "At least ", enumerate(where), " seem to repeat another row's person, ",
      "with the same names, age and block. Someone who is listed twice is seldom linked, because ",
      "the two rows are rivals. Keep one row for each person."
    )
  }
}

# The gap in age at which namesakes pile up, if that is not zero. `gaps` are those of the names that
# are unique in both files.
peak_gap <- function(gaps) {
  gaps <- gaps[abs(gaps) <= 2100]
  if (length(gaps) < 2) {
    return(0)
  }
  counts <- tabulate(gaps + 2111, 4221)
  peak <- which.max(counts)
  at_zero <- counts[2111]
  rival <- max(1.25 * at_zero, mean(counts[peak - 4:8]), mean(counts[peak + 4:8]))
  clear <- counts[peak] - 1.2 * rival >= 3.5 * sqrt(counts[peak] + rival)
  unanimous <- counts[peak] > length(gaps) / 2 && all(abs(gaps) > 2)
  if (clear || unanimous) peak - 2111 else 0
}

note_age_gap <- function(gaps, fields, age_gap, years) {
  peak <- peak_gap(gaps)
  if (peak == 0) {
    return(NULL)
  }
  in_ages <- !is.null(fields$a$age) && !is.null(fields$b$age)
  if (in_ages && is.null(years)) {
    return(note(
      "age_gap", "People with the same name are most often ", abs(age_gap + peak), " years ",
      if (age_gap + peak < 0) "younger" else "older", " in `b` than in `a`, but `age_gap` is ",
      age_gap, ". You probably want `age_gap = ", age_gap + peak, "`."
    ))
  }
  note(
    "age_gap", "People with the same name were most often born ", count_of(abs(peak), "year"),
    if (peak < 0) " later" else " earlier", " by `b` than by `a`. Check ",
    if (!is.null(years)) "`years`, and ", "how the years of birth were worked out."
  )
}

# A function that counts the pairs of records, whatever their names, at some gaps in age.
age_pairs <- function(sides) {
  ages <- lapply(sides[c("a", "b")], function(own) {
    distinct <- unique(own$age)
    list(age = distinct, count = as.double(tabulate(match(own$age, distinct))))
  })
  function(apart) {
    sum(vapply(apart, function(gap) {
      sum(ages$a$count * ages$b$count[match(ages$a$age + gap, ages$b$age)], na.rm = TRUE)
    }, 0))
  }
}

either_way <- function(years) unique(c(-years, years))

# The share of namesakes within two years who would be there by chance, judged by those who are six
# to ten years apart. It is `NA` if too few could be that far apart.
chance_share <- function(gaps, sides) {
  pairs <- age_pairs(sides)
  far <- either_way(6:10)
  if (sum(gaps %in% far) < 10) {
    return(NA)
  }
  sum(gaps %in% far) / pairs(far) * pairs(-2:2) / max(sum(abs(gaps) <= 2), 1)
}

# Namesakes beyond chance should nearly all be within two years. Chance is judged by those who are
# 11 to 15 years apart.
note_rough_ages <- function(gaps, sides) {
  pairs <- age_pairs(sides)
  bands <- lapply(list(near = 0:2, middle = 3:10, far = 11:15), either_way)
  found <- vapply(bands, function(band) sum(gaps %in% band), 0)
  possible <- vapply(bands, pairs, 0)
  ratios <- possible / possible[["far"]]
  excess <- found - found[["far"]] * ratios
  noise <- sqrt(found[["middle"]] + (found[["far"]] + 1) * ratios[["middle"]]^2)
  share <- excess[["middle"]] / sum(excess[1:2])
  # Names go in and out of fashion, so somewhat more strangers share one at the middle gaps.
  beyond <- excess[["middle"]] - 0.5 * found[["far"]] * ratios[["middle"]]
  if (isTRUE(share >= 0.2 && beyond > 3 * noise)) {
    note(
      "rough_ages", "Of the namesakes that chance does not explain, ", round(100 * min(share, 1)),
      "% are three to ten years apart. If ages are that rough, many true links are lost, and the ",
      "probabilities are too low. If relatives are named alike, the probabilities are too high."
    )
  }
}

note_zero_ages <- function(ages, label) {
  infants <- sum(ages == 0, na.rm = TRUE)
  if (infants > max(0.02 * length(ages), 10, sum(ages >= 1 & ages <= 4, na.rm = TRUE))) {
    note(
      "zero_ages", "In ", label, ", ", count_of(infants, "row"), " with an age of 0 outnumber ",
      "those from 1 to 4. If 0 stands for an unknown age, set it to NA, or links will be lost."
    )
  }
}

# A block in which few are linked, when the others do well, has a fault of its own.
note_unlinked_block <- function(link, sides, files, fields) {
  blocks <- max(sides$a$block, sides$b$block, 1)
  room <- pmin(tabulate(sides$a$block, blocks), tabulate(sides$b$block, blocks))
  linked <- tabulate(sides$a$block[link > 0], blocks)
  expected <- room * (sum(linked) - linked) / (sum(room) - room)
  failed <- which(expected >= 50 & linked < 0.1 * expected & room >= 0.02 * sum(room))
  if (length(failed) > 0) {
    worst <- failed[which.max(expected[failed])]
    note(
      "blocks", "In the block \"", block_label("a", worst, sides, files, fields), "\", only ",
      format_count(linked[worst]), " of ", format_count(room[worst]), " records were linked, ",
      "where the other blocks suggest ", format_count(round(expected[worst])), ". Check that its ",
      "names and ages are recorded as theirs are."
    )
  }
}

note_few_links <- function(links, sides, gaps) {
  smaller <- min(lengths(list(sides$a$rows, sides$b$rows)))
  counts <- vapply(links, function(link) sum(link > 0), 0)
  few <- counts < fewest_links * smaller & smaller >= fewest_checked_rows
  unguarded <- intersect(names(links)[!few], c("abe", "abe_conservative", "best"))
  c(
    if (any(few)) {
      note(
        "few_links", "Almost no records were linked: ",
        enumerate(paste0(format_count(counts[few]), " by `", names(links)[few], "`")), ", of ",
        format_count(smaller), " that could have been. The files may have few people in common, ",
        "the ages may be too rough, or the columns may not be the right ones. Print the result to ",
        "see the reasons.",
        if (any(counts[few & startsWith(names(links), "em")] > 0)) {
          " With so few, false links can be several times as common as the probabilities say."
        }
      )
    },
    if (length(unguarded) > 0 && isTRUE(chance_share(gaps, sides) >= 0.5)) {
      note(
        "chance_links", "Most links by ", enumerate(paste0("`", unguarded, "`")), " are probably ",
        "false, because namesakes are at least half as common six to ten years apart as they are ",
        "at the same age. The files may have few people in common. `em_conservative` is safer."
      )
    }
  )
}

note_link_model <- function(scored, sides) {
  c(
    if (!scored$converged) {
      note("convergence", "The model of pairs did not converge, so its links are rough.")
    },
    if (!scored$controlled && sum(scored$links) >= 100) {
      note(
        "no_controls", if (sides$dated) "The ages span too few years" else "There are no ages",
        " to show how often strangers share a name, so the model takes first names and surnames ",
        "to be independent. In a mixed population they are not, and the probabilities are then ",
        "too high."
      )
    }
  )
}
