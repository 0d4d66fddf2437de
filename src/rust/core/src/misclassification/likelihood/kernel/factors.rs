//! A table's parameters as rows over the child's true classes.
//!
//! A pattern's probability is the sum of a product of rows: its origin's, and its report's in each
//! of the child's error models. An observed origin's row is that of the joint table. A latent
//! origin has a row for each combination of the parent's reports, from [`OriginFactors`].

use super::origin::OriginFactors;
use super::rows::{reported_rows, rows_in, FactorRows};
use crate::misclassification::model::spec::{Counts, Relative};
use crate::misclassification::model::table::Table;

/// The rows, and for each piece of a sweep the gradient by them.
#[derive(Default, Clone)]
pub struct Factors {
    pub rows: FactorRows,
    pub gradients: Vec<FactorRows>,
    /// What the rows of a latent origin are made from.
    pub origin: OriginFactors,
    by_origin: OriginFactors,
}

impl Factors {
    /// The first row of the child's error model numbered `part`.
    pub fn first_row(table: &Table, part: usize) -> usize {
        let runs = table.origin_runs.as_ref();
        runs.map_or(table.outcome.origins, |runs| runs.starts.len()) + rows_in(&table.parts[..part])
    }

    /// The rows of one pattern, with the origin's first.
    pub fn rows_of<'a>(
        table: &'a Table,
        counts: &'a Counts,
        pattern: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        let runs = table.origin_runs.as_ref();
        let origin = runs.map_or(counts.origin[pattern] as usize, |runs| runs.of(pattern));
        let (parts, first) = (table.parts_of(Relative::Child), Self::first_row(table, 0));
        std::iter::once(origin).chain(reported_rows(parts, first, counts, pattern))
    }

    pub fn load(&mut self, table: &Table, counts: &Counts, parameters: &[f64]) {
        let (parts, rows) = (table.parts_of(Relative::Child), &mut self.rows);
        rows.reset(Self::first_row(table, parts.len()), table.classes);
        if table.origin_runs.is_some() {
            self.origin.load(table, counts, parameters, rows);
        } else if table.support().is_some() {
            table.for_each_cell(|index, origin, class| {
                rows.row_mut(origin)[class] = parameters[index]
            });
        } else {
            rows.load_matrix(&parameters[table.joint.clone()]);
        }
        rows.load_parts(parts, Self::first_row(table, 0), parameters);
    }

    /// Squares every factor, so that a sweep sums squared scores. Those of a latent origin's error
    /// matrices leave out the products across the child's classes, which are small.
    pub fn square(&mut self) {
        [&mut self.rows, &mut self.origin.reports, &mut self.origin.joint]
            .into_iter()
            .for_each(FactorRows::square);
    }

    /// Writes the first of `gradients` as a gradient by the parameters of `table`.
    pub fn unload(&mut self, table: &Table, parameters: &[f64], gradient: &mut [f64]) {
        let rows = &self.gradients[0];
        gradient[table.joint.end..table.block.end].fill(0.0);
        let first = Self::first_row(table, 0);
        rows.unload_parts(table.parts_of(Relative::Child), first, parameters, gradient);
        if table.origin_runs.is_none() {
            return rows.unload_matrix(&mut gradient[table.joint.clone()]);
        }
        self.origin.chain_rule(rows, &mut self.by_origin);
        self.by_origin.joint.unload_matrix(&mut gradient[table.joint.clone()]);
        let parts = table.parts_of(Relative::Parent);
        self.by_origin.reports.unload_parts(parts, 0, parameters, gradient);
    }
}
