//! A table's parameters as rows over the true classes.
//!
//! A pattern's probability is the sum of a product of rows: its origin's in the joint table, and
//! its report's in each error model. A missing report has a row too, the sum over what it could be.

use crate::misclassification::model::spec::{Counts, ErrorModel, Outcome, MISSING};
use crate::misclassification::model::table::Table;
use crate::numeric::simd::{self, flat, flat_mut, Lanes};
use crate::numeric::vector::{add_scaled, dot};

#[derive(Default, Clone)]
pub struct FactorRows {
    pub lanes: Vec<Lanes>,
    classes: usize,
}

impl FactorRows {
    /// Makes these zero, in the shape of `outcome`.
    pub fn clear(&mut self, outcome: &Outcome) {
        self.classes = outcome.classes;
        self.lanes.clear();
        self.lanes.resize(
            Factors::first_row(outcome, outcome.errors.len()) * self.width(),
            Lanes::default(),
        );
    }

    pub fn width(&self) -> usize {
        simd::width(self.classes)
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &flat(&self.lanes[row * self.width()..])[..self.classes]
    }

    /// Sets `product` to that of `rows`: a pattern's probability, split by true class.
    #[inline]
    pub fn multiply(&self, rows: impl Iterator<Item = usize>, product: &mut [f64]) {
        product.fill(1.0);
        for row in rows {
            product.iter_mut().zip(self.row(row)).for_each(|(entry, factor)| *entry *= factor);
        }
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        let start = row * self.width();
        &mut flat_mut(&mut self.lanes[start..])[..self.classes]
    }
}

/// The rows, and for each piece of a sweep the gradient by them.
#[derive(Default, Clone)]
pub struct Factors {
    pub rows: FactorRows,
    pub gradients: Vec<FactorRows>,
}

impl Factors {
    /// The first row of the error model numbered `part`.
    pub fn first_row(outcome: &Outcome, part: usize) -> usize {
        let rows = |error: &ErrorModel| (outcome.classes + 1).pow(1 + u32::from(error.is_paired()));
        outcome.origins + outcome.errors[..part].iter().map(rows).sum::<usize>()
    }

    /// The rows of one pattern.
    pub fn rows_of<'a>(
        outcome: &'a Outcome,
        counts: &'a Counts,
        pattern: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        let side = outcome.classes + 1;
        let mut reports = counts.reports.iter().map(move |reports| match reports[pattern] {
            MISSING => outcome.classes,
            reported => reported as usize,
        });
        let of_part = move |(part, error): (usize, &ErrorModel)| {
            let own = reports.by_ref().take(1 + usize::from(error.is_paired()));
            Self::first_row(outcome, part)
                + own.zip([1, side]).map(|(reported, stride)| reported * stride).sum::<usize>()
        };
        std::iter::once(counts.origin[pattern] as usize)
            .chain(outcome.errors.iter().enumerate().map(of_part))
    }

    /// For a pair of reports, numbered as in the parameters: its own row among the model's, and
    /// the rows that stand for it when the second or the first is missing.
    pub fn pair_rows(pair: usize, classes: usize) -> [usize; 3] {
        let (first, second, side) = (pair % classes, pair / classes, classes + 1);
        [first + second * side, first + classes * side, classes + second * side]
    }

    pub fn load(&mut self, table: &Table, parameters: &[f64]) {
        let (classes, rows) = (table.classes, &mut self.rows);
        rows.clear(table.outcome);
        if table.support().is_some() {
            table.for_each_cell(|index, origin, class| {
                rows.row_mut(origin)[class] = parameters[index]
            });
        } else {
            for (origin, source) in
                parameters[table.joint.clone()].chunks_exact(classes).enumerate()
            {
                rows.row_mut(origin).copy_from_slice(source);
            }
        }
        for (number, part) in table.parts.iter().enumerate() {
            let (first, own) =
                (Self::first_row(table.outcome, number), &parameters[part.indices.clone()]);
            rows.row_mut(Self::first_row(table.outcome, number + 1) - 1).fill(1.0);
            if let Some(linkage) = part.model.linkage() {
                let (rates, draw) = own.split_at(classes);
                for (reported, &share) in draw.iter().enumerate() {
                    let row = rows.row_mut(first + reported);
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
            for (reported, source) in
                own[..part.layout.matrix.indices().len()].chunks_exact(classes).enumerate()
            {
                if part.model.is_paired() {
                    Self::pair_rows(reported, classes)
                        .into_iter()
                        .for_each(|row| add_scaled(rows.row_mut(first + row), 1.0, source));
                } else {
                    rows.row_mut(first + reported).copy_from_slice(source);
                }
            }
        }
    }

    /// Writes the first of `gradients` as a gradient by the parameters of `table`.
    pub fn unload(&self, table: &Table, parameters: &[f64], gradient: &mut [f64]) {
        let (classes, rows) = (table.classes, &self.gradients[0]);
        for (origin, target) in gradient[table.joint.clone()].chunks_exact_mut(classes).enumerate()
        {
            target.copy_from_slice(rows.row(origin));
        }
        gradient[table.joint.end..table.block.end].fill(0.0);
        for (number, part) in table.parts.iter().enumerate() {
            let (first, own) =
                (Self::first_row(table.outcome, number), &mut gradient[part.indices.clone()]);
            if let Some(linkage) = part.model.linkage() {
                let (rates, draw) = parameters[part.indices.clone()].split_at(classes);
                let (by_rate, by_draw) = own.split_at_mut(classes);
                for reported in 0..classes {
                    let row = rows.row(first + reported);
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
            for (reported, target) in
                own[..part.layout.matrix.indices().len()].chunks_exact_mut(classes).enumerate()
            {
                if part.model.is_paired() {
                    Self::pair_rows(reported, classes)
                        .into_iter()
                        .for_each(|row| add_scaled(target, 1.0, rows.row(first + row)));
                } else {
                    target.copy_from_slice(rows.row(first + reported));
                }
            }
        }
    }
}
