#' How each kind of column is read
#'
#' Survey extracts hold codes for "no answer", labels in alphabetical order and rounded percentages.
#' Read as they stand, these give wrong figures that look right. This page says what the package
#' does with each. The rules are the same for [mobility_table()], for every fit, for `predict()` on
#' new data, and for [bin_outcomes()], [occupation_ranks()], [selection_weights()] and
#' [equivalised_income()]. Your data are never changed.
#'
#' @section Types of column:
#' | Column | As classes | As an amount or a control |
#' |---|---|---|
#' | Factor | Its levels, in their order | A set of dummies |
#' | Text | Its values, with no order | A set of dummies. Numbers such as `"1,250"` are refused. |
#' | Numbers, including `integer64` | Its values, in rising order | The numbers |
#' | Logical | `FALSE`, then `TRUE` | A dummy |
#' | Labelled by haven or ipumsr | Its labels, in the order of their codes | The numbers |
#'
#' A labelled control or indicator is a set of categories if its every value has a label of its own,
#' as IPUMS's `AGE` does. If you mean the numbers, remove its labels with `haven::zap_labels()`.
#'
#' Two codes with one label are two classes, and each gets its code after the label. Labels that
#' differ only in case, accents or spacing are kept apart, with a warning.
#'
#' @section Codes for no answer:
#' A value is missing if SPSS declares it so, or if its label says that there is no answer. Such
#' labels include "Refused", "Don't know", "Missing", "Unknown", "NIU", "N/A (blank)" and "DK; NA",
#' and their like in German, French, Spanish, Italian and Dutch. The whole label must say so, so
#' "N/A or no schooling" and "Refuse collectors" are classes. Where -1 is labelled so, as in the
#' SOEP, the other labelled codes down to -20 are missing too. The same words are recognised in
#' factors, in text and in the labels of a table.
#'
#' Columns are cleaned before any term is computed, so a code never reaches `log(wage)`. One warning
#' gives each code and its number of rows. To keep such a code as a class, give it another label
#' before the call. A term that names the code, such as `answer == "Refused"`, also sees it.
#'
#' A code that has lost its label cannot be told from a real value, so it is kept. You are warned of
#' any usual code that stands apart from the other values, such as 999999 among wages, 9 on a scale
#' of 1 to 5, or -1 among years of schooling. Set it to `NA` if it is a code. If it is a top code it
#' can stay, and giving it a label such as "Top code" ends the warning. **A zero is never
#' suspected**, because zero incomes are real. So set it to `NA` yourself where it means "no
#' occupation", as in IPUMS's `OCCSCORE`.
#'
#' @section The order of the classes:
#' Ranks, distances between classes and ordinal models need the classes in order from low to high.
#' Text has no order, so these refuse it. `factor()` and `table()` sort text, which puts "high"
#' before "low" and "D10" before "D2". If the levels are in alphabetical order, you are warned
#' wherever the order matters, and shown the order that was used. Give the order with `ordered(x,
#' levels)`. Labels such as "Q1" to "Q5" or "A" to "E" need no such care.
#'
#' When the two generations have the same labels they share one order, the origin's if it has one.
#' When they share a scale but one lacks part of it, as when no child has the code 2, both get all
#' its classes. The diagonal and the distances are then right, and the absent class is reported.
#' There is one exception. Codes 1 to 3 beside codes 1 to 4 are read as a table of 3 by 4 classes.
#' If they are one scale, make both columns factors with the same levels.
#'
#' @section Counts, weights and clusters:
#' `counts` are frequencies: a count of 2 is two identical rows. `weights` are sampling weights,
#' whose scale never matters. Giving weights as counts makes the standard errors far too small. You
#' are warned of that if they have fractions, but whole weights, or an `xtabs()` of them, look just
#' like counts.
#'
#' A negative or missing count or weight is an error, and so is a missing cluster. A row with no
#' origin and no destination needs none of them, so the empty rows at the end of a spreadsheet are
#' dropped and counted. A weight with a code for no answer counts as 0, and a row whose cluster has
#' such a code is a cluster of its own.
#'
#' @section Published shares:
#' Shares and percentages say nothing of the sample's size, so they give estimates and no standard
#' errors. Rounded ones are recognised, in a matrix or in long form. Whole numbers that sum to about
#' 100 in each row could be either. They are read as counts unless their sums show rounding, and you
#' are told which. If each row sums to the same total, the origins count as equally common.
#'
#' @section Terms and new data:
#' A term may be any function of the columns, such as `log(income / size)`. A fit keeps the
#' constants and functions that its terms use, as they were when it was made, and nothing else of
#' your workspace. A term that depends on all the rows, such as `age - mean(age)`, would change its
#' meaning on new data, so `predict()` warns of it. `poly()` and `scale()` among the controls are
#' safe.
#'
#' Stata stores many amounts in single precision, where 0.2 is slightly more than 0.2. Such a value
#' counts as lying on a break, a poverty line or a top code of 0.2.
#'
#' @examplesIf requireNamespace("haven", quietly = TRUE)
#' survey <- data.frame(father = c(1, 1, 2, 2, 1, 2), son = c(1, 2, 2, 2, 9, 9))
#' survey[] <- lapply(survey, haven::labelled, c(Manual = 1, "White collar" = 2, Refused = 9))
#' mobility_table(son ~ father, survey)
#' @seealso [truemobility-data] for survey designs and database tables.
#' @name truemobility-columns
NULL
