//! Error models as rows over the true classes.
//!
//! A model has a row for each class that it can report. A missing report has a row too, the sum
//! over what it could be.

use crate::misclassification::model::spec::{Counts, MISSING};
use crate::misclassification::model::table::ErrorPart;
use crate::numeric::simd::{self, flat, flat_mut, Lanes};
use crate::numeric::vector::{add_scaled, dot};

#[derive(Default, Clone)]
pub struct FactorRows {
    pub lanes: Vec<Lanes>,
    classes: usize,
}

fn row_count(part: &ErrorPart) -> usize {
    (part.classes + 1).pow(part.model.reports() as u32)
}

/// The number of rows that `parts` have between them.
pub fn rows_in(parts: &[ErrorPart]) -> usize {
    parts.iter().map(row_count).sum()
}

/// Each of `parts` with its first row, when the rows of them all begin at `first`.
pub fn with_first_rows<'p, 'a>(
    parts: &'p [ErrorPart<'a>],
    first: usize,
) -> impl Iterator<Item = (&'p ErrorPart<'a>, usize)> {
    parts
        .iter()
        .scan(first, |next, part| Some((part, std::mem::replace(next, *next + row_count(part)))))
}

/// The row of each of `parts` for one pattern's reports.
pub fn reported_rows<'a>(
    parts: &'a [ErrorPart],
    first: usize,
    counts: &'a Counts,
    pattern: usize,
) -> impl Iterator<Item = usize> + 'a {
    with_first_rows(parts, first).map(move |(part, first)| {
        let reported = |report: usize| match counts.reports[part.report + report][pattern] {
            MISSING => part.classes,
            reported => reported as usize,
        };
        first
            + reported(0)
            + if part.model.is_paired() { reported(1) * (part.classes + 1) } else { 0 }
    })
}

/// For a pair of reports, numbered as in the parameters: its own row among the model's, and the
/// rows that stand for it when the second or the first is missing.
pub fn pair_rows(pair: usize, classes: usize) -> [usize; 3] {
    let (first, second, side) = (pair % classes, pair / classes, classes + 1);
    [first + second * side, first + classes * side, classes + second * side]
}

impl FactorRows {
    /// Makes these zero, with this many `rows` and `classes`.
    pub fn reset(&mut self, rows: usize, classes: usize) {
        self.classes = classes;
        self.lanes.clear();
        self.lanes.resize(rows * self.width(), Lanes::default());
    }

    /// Makes these zero, in the shape of `other`.
    pub fn reset_like(&mut self, other: &FactorRows) {
        self.reset(other.lanes.len() / other.width().max(1), other.classes);
    }

    pub fn width(&self) -> usize {
        simd::width(self.classes)
    }

    #[inline(always)]
    pub fn lanes_of(&self, row: usize) -> &[Lanes] {
        &self.lanes[row * self.width()..][..self.width()]
    }

    #[inline(always)]
    pub fn lanes_of_mut(&mut self, row: usize) -> &mut [Lanes] {
        let width = self.width();
        &mut self.lanes[row * width..][..width]
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &flat(&self.lanes[row * self.width()..])[..self.classes]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        let start = row * self.width();
        &mut flat_mut(&mut self.lanes[start..])[..self.classes]
    }

    /// Sets `product` to that of `rows`: a pattern's probability, split by true class.
    #[inline]
    pub fn multiply(&self, rows: impl Iterator<Item = usize>, product: &mut [f64]) {
        product.fill(1.0);
        for row in rows {
            product.iter_mut().zip(self.row(row)).for_each(|(entry, factor)| *entry *= factor);
        }
    }

    pub fn square(&mut self) {
        flat_mut(&mut self.lanes).iter_mut().for_each(|entry| *entry *= *entry);
    }

    /// Sets the first rows to those of `matrix`, which is stored row by row.
    pub fn load_matrix(&mut self, matrix: &[f64]) {
        for (row, source) in matrix.chunks_exact(self.classes).enumerate() {
            self.row_mut(row).copy_from_slice(source);
        }
    }

    /// The reverse of [`Self::load_matrix`].
    pub fn unload_matrix(&self, matrix: &mut [f64]) {
        for (row, target) in matrix.chunks_exact_mut(self.classes).enumerate() {
            target.copy_from_slice(self.row(row));
        }
    }

    /// Fills the rows of `parts`, which are zero and begin at `first`.
    pub fn load_parts(&mut self, parts: &[ErrorPart], first: usize, parameters: &[f64]) {
        let classes = self.classes;
        for (part, first) in with_first_rows(parts, first) {
            let own = &parameters[part.layout.matrix.indices()];
            self.row_mut(first + row_count(part) - 1).fill(1.0);
            if let Some(linkage) = part.model.linkage() {
                let (rates, draw) = own.split_at(classes);
                for (reported, &share) in draw.iter().enumerate() {
                    let row = self.row_mut(first + reported);
                    add_scaled(row, share, rates);
                    match &linkage.change {
                        None => row[reported] += 1.0 - rates[reported],
                        Some(change) => (0..classes).for_each(|j| {
                            row[j] += (1.0 - rates[j]) * change[reported * classes + j]
                        }),
                    }
                }
                continue;
            }
            for (reported, source) in own.chunks_exact(classes).enumerate() {
                if part.model.is_paired() {
                    pair_rows(reported, classes)
                        .into_iter()
                        .for_each(|row| add_scaled(self.row_mut(first + row), 1.0, source));
                } else {
                    self.row_mut(first + reported).copy_from_slice(source);
                }
            }
        }
    }

    /// Takes these as a gradient by the rows of `parts`, and writes it as one by their parameters.
    pub fn unload_parts(
        &self,
        parts: &[ErrorPart],
        first: usize,
        parameters: &[f64],
        gradient: &mut [f64],
    ) {
        let classes = self.classes;
        for (part, first) in with_first_rows(parts, first) {
            let own = &mut gradient[part.layout.matrix.indices()];
            if let Some(linkage) = part.model.linkage() {
                let (rates, draw) = parameters[part.indices.clone()].split_at(classes);
                let (by_rate, by_draw) = own.split_at_mut(classes);
                for reported in 0..classes {
                    let row = self.row(first + reported);
                    by_draw[reported] = dot(rates, row);
                    add_scaled(by_rate, draw[reported], row);
                    match &linkage.change {
                        None => by_rate[reported] -= row[reported],
                        Some(change) => (0..classes)
                            .for_each(|j| by_rate[j] -= row[j] * change[reported * classes + j]),
                    }
                }
                continue;
            }
            for (reported, target) in own.chunks_exact_mut(classes).enumerate() {
                if part.model.is_paired() {
                    pair_rows(reported, classes)
                        .into_iter()
                        .for_each(|row| add_scaled(target, 1.0, self.row(first + row)));
                } else {
                    target.copy_from_slice(self.row(first + reported));
                }
            }
        }
    }
}
