//! The rows of a latent origin.
//!
//! With a the probability of the parent's reports in each true origin, and b that of the child's in
//! each true class, a pattern has the probability a' joint b. All patterns with the same reports of
//! the parent share the row a' joint, which then serves as an observed origin's row does.

use super::rows::{reported_rows, rows_in, FactorRows};
use crate::misclassification::model::spec::{Counts, Relative};
use crate::misclassification::model::table::Table;
use crate::numeric::simd::{dispatch, flat, flat_mut, Lanes, Simd, SimdTask};

/// The factors, or anything in their shape: a gradient by them, or the records that each stands for.
#[derive(Default, Clone)]
pub struct OriginFactors {
    /// The parent's error models, as rows over the true origins.
    pub reports: FactorRows,
    /// A row for each true origin.
    pub joint: FactorRows,
    /// For each run of the parent's reports, its row in each of those models.
    runs: Vec<usize>,
    parts: usize,
    origins: usize,
}

impl OriginFactors {
    /// Takes the factors from `parameters`, and fills in each run's row among `rows`.
    pub fn load(
        &mut self,
        table: &Table,
        counts: &Counts,
        parameters: &[f64],
        rows: &mut FactorRows,
    ) {
        let parts = table.parts_of(Relative::Parent);
        (self.parts, self.origins) = (parts.len(), table.outcome.origins);
        self.reports.reset(rows_in(parts), self.origins);
        self.reports.load_parts(parts, 0, parameters);
        self.joint.reset(self.origins, table.classes);
        self.joint.load_matrix(&parameters[table.joint.clone()]);
        self.runs.clear();
        for &start in table.origin_runs.iter().flat_map(|runs| &runs.starts) {
            self.runs.extend(reported_rows(parts, 0, counts, start as usize));
        }
        dispatch(OriginRows { factors: self, rows });
    }

    /// The rows among `reports` of each run in turn.
    pub fn runs(&self) -> std::slice::ChunksExact<'_, usize> {
        self.runs.chunks_exact(self.parts)
    }

    /// Makes these zero, in the shape of `other`.
    pub fn reset_like(&mut self, other: &OriginFactors) {
        self.reports.reset_like(&other.reports);
        self.joint.reset_like(&other.joint);
    }

    /// Turns a gradient `by_rows` into one `by_factors`.
    pub fn chain_rule(&self, by_rows: &FactorRows, by_factors: &mut OriginFactors) {
        by_factors.reset_like(self);
        dispatch(OriginGradient { factors: self, by_rows, by_factors });
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, rows: &[usize], product: &mut [Lanes]) {
        product.copy_from_slice(self.reports.lanes_of(rows[0]));
        for &row in &rows[1..] {
            simd.multiply(product, self.reports.lanes_of(row));
        }
    }
}

struct OriginRows<'a> {
    factors: &'a OriginFactors,
    rows: &'a mut FactorRows,
}

impl SimdTask for OriginRows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let OriginRows { factors, rows } = self;
        let mut product = vec![Lanes::default(); factors.reports.width()];
        for (run, own) in factors.runs().enumerate() {
            factors.multiply(simd, own, &mut product);
            let row = rows.lanes_of_mut(run);
            for (origin, &chance) in flat(&product)[..factors.origins].iter().enumerate() {
                simd.add_scaled(row, chance, factors.joint.lanes_of(origin));
            }
        }
    }
}

struct OriginGradient<'a> {
    factors: &'a OriginFactors,
    by_rows: &'a FactorRows,
    by_factors: &'a mut OriginFactors,
}

impl SimdTask for OriginGradient<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let OriginGradient { factors, by_rows, by_factors } = self;
        let mut product = vec![Lanes::default(); factors.reports.width()];
        let mut by_product = product.clone();
        for (run, own) in factors.runs().enumerate() {
            factors.multiply(simd, own, &mut product);
            let by_row = by_rows.lanes_of(run);
            for origin in 0..factors.origins {
                let chance = flat(&product)[origin];
                simd.add_scaled(by_factors.joint.lanes_of_mut(origin), chance, by_row);
                flat_mut(&mut by_product)[origin] =
                    simd.dot(by_row, factors.joint.lanes_of(origin));
            }
            for &row in own {
                product.copy_from_slice(&by_product);
                for &other in own.iter().filter(|&&other| other != row) {
                    simd.multiply(&mut product, factors.reports.lanes_of(other));
                }
                simd.add_scaled(by_factors.reports.lanes_of_mut(row), 1.0, &product);
            }
        }
    }
}
