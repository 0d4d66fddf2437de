//! The hot loop: each pattern's probability, and a weighted sum of their gradients, in one pass.
//!
//! A probability is the sum over true classes of a product of rows: one of the joint table, and
//! one for each measure. Patterns that differ only in the last measure form a run, which shares
//! the product of the other rows.

use super::problem::Table;
use super::spec::{Counts, ErrorModel, Spec};
use crate::optimize::{add_scaled, dot};
use crate::simd::{self, dispatch, flat, flat_mut, Lanes, Simd, Task};

/// The weight of each pattern's gradient.
#[derive(Clone, Copy)]
pub enum Weights<'a> {
    /// These shares over the probability, which gives the log-likelihood's gradient.
    Ratio(&'a [f64]),
    Given(&'a [f64]),
}

pub struct Dense {
    /// For each run, its row of every factor but the last.
    leading: Vec<u32>,
    /// Where each run's patterns end.
    ends: Vec<u32>,
    /// For each pattern, its row of the last factor.
    last: Vec<u32>,
}

/// The rows of all factors, and the gradient with respect to each.
#[derive(Default, Clone)]
pub struct Factors {
    rows: Vec<Lanes>,
    gradient: Vec<Lanes>,
    /// The numbers in a row, with its padding.
    stride: usize,
}

/// The row of a measure's first report.
fn first_row(spec: &Spec, measure: usize) -> usize {
    spec.origins + measure * spec.classes
}

impl Factors {
    /// Lays out the parameters of `table`.
    pub fn load(&mut self, spec: &Spec, table: &Table, parameters: &[f64]) {
        let classes = spec.classes;
        let len = first_row(spec, spec.errors.len()) * simd::width(classes);
        self.stride = simd::width(classes) * simd::LANES;
        self.rows.resize(len, Lanes::default());
        self.gradient.resize(len, Lanes::default());
        let mut rows = flat_mut(&mut self.rows).chunks_exact_mut(self.stride);
        copy_rows(&parameters[table.joint.clone()], classes, &mut rows);
        for (error, &at) in spec.errors.iter().zip(&table.errors) {
            let own = &parameters[at..at + spec.error_len(error)];
            match error {
                ErrorModel::Flexible => copy_rows(own, classes, &mut rows),
                ErrorModel::Linkage { .. } => {
                    let (rates, draw) = own.split_at(classes);
                    for ((report, share), row) in draw.iter().enumerate().zip(&mut rows) {
                        row.iter_mut().zip(rates).for_each(|(entry, rate)| *entry = rate * share);
                        row[report] += 1.0 - rates[report];
                    }
                }
            }
        }
    }

    /// Squares every entry, after which a sweep sums squared gradients.
    pub fn square(&mut self) {
        flat_mut(&mut self.rows).iter_mut().for_each(|entry| *entry *= *entry);
    }

    /// Writes the gradient with respect to the parameters of `table`.
    pub fn unload(&self, spec: &Spec, table: &Table, parameters: &[f64], gradient: &mut [f64]) {
        let classes = spec.classes;
        let mut rows = flat(&self.gradient).chunks_exact(self.stride).map(|row| &row[..classes]);
        let copy = |(target, row): (&mut [f64], &[f64])| target.copy_from_slice(row);
        gradient[table.joint.clone()].chunks_exact_mut(classes).zip(&mut rows).for_each(copy);
        for (error, &at) in spec.errors.iter().zip(&table.errors) {
            let own = &mut gradient[at..at + spec.error_len(error)];
            match error {
                ErrorModel::Flexible => own.chunks_exact_mut(classes).zip(&mut rows).for_each(copy),
                ErrorModel::Linkage { .. } => {
                    let (rates, draw) = parameters[at..at + 2 * classes].split_at(classes);
                    let (by_rate, by_draw) = own.split_at_mut(classes);
                    by_rate.fill(0.0);
                    for (report, row) in (0..classes).zip(&mut rows) {
                        add_scaled(by_rate, draw[report], row);
                        by_rate[report] -= row[report];
                        by_draw[report] = dot(rates, row);
                    }
                }
            }
        }
    }
}

fn copy_rows<'a>(source: &[f64], len: usize, rows: &mut impl Iterator<Item = &'a mut [f64]>) {
    for (source, row) in source.chunks_exact(len).zip(rows) {
        row[..len].copy_from_slice(source);
    }
}

impl Dense {
    pub fn new(spec: &Spec, counts: &Counts, patterns: &[u32]) -> Self {
        let measures = spec.errors.len();
        let mut kernel = Dense { leading: Vec::new(), ends: Vec::new(), last: Vec::new() };
        let mut rows = vec![0; measures + 1];
        for &pattern in patterns {
            rows[0] = counts.origin[pattern as usize];
            for (measure, reports) in counts.reports.iter().enumerate() {
                rows[measure + 1] = first_row(spec, measure) as u32 + reports[pattern as usize];
            }
            if kernel.leading.ends_with(&rows[..measures]) {
                kernel.ends.pop();
            } else {
                kernel.leading.extend(&rows[..measures]);
            }
            kernel.last.push(rows[measures]);
            kernel.ends.push(kernel.last.len() as u32);
        }
        kernel
    }

    /// Fills `probabilities`, and the factors' gradient.
    pub fn sweep(&self, factors: &mut Factors, weights: Weights, probabilities: &mut [f64]) {
        factors.gradient.fill(Lanes::default());
        if !self.ends.is_empty() {
            dispatch(Sweep { kernel: self, factors, weights, probabilities });
        }
    }
}

struct Sweep<'a> {
    kernel: &'a Dense,
    factors: &'a mut Factors,
    weights: Weights<'a>,
    probabilities: &'a mut [f64],
}

impl Task for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let zero = Lanes::default();
        // With a width known at compile time, a run's two vectors stay in registers.
        match self.factors.stride / simd::LANES {
            1 => self.runs(simd, &mut [zero; 1], &mut [zero; 1]),
            2 => self.runs(simd, &mut [zero; 2], &mut [zero; 2]),
            3 => self.runs(simd, &mut [zero; 3], &mut [zero; 3]),
            4 => self.runs(simd, &mut [zero; 4], &mut [zero; 4]),
            width => self.runs(simd, &mut vec![zero; width], &mut vec![zero; width]),
        }
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn runs<S: Simd>(self, simd: S, product: &mut [Lanes], total: &mut [Lanes]) {
        let Sweep { kernel, factors, weights, probabilities } = self;
        let width = product.len();
        let (rows, gradient) = (&factors.rows[..], &mut factors.gradient[..]);
        let span = |row: u32| row as usize * width..row as usize * width + width;
        let multiply = |target: &mut [Lanes], row: u32| {
            target.iter_mut().zip(&rows[span(row)]).for_each(|(a, &b)| *a = simd.mul(*a, b));
        };
        let mut start = 0;
        let leading = kernel.leading.chunks_exact(kernel.leading.len() / kernel.ends.len());
        for (leading, &end) in leading.zip(&kernel.ends) {
            product.fill(simd.splat(1.0));
            leading.iter().for_each(|&row| multiply(product, row));
            total.fill(Lanes::default());
            for pattern in start..end as usize {
                let last = span(kernel.last[pattern]);
                let probability = simd.dot(product, &rows[last.clone()]);
                probabilities[pattern] = probability;
                let weight = match weights {
                    Weights::Ratio(shares) => shares[pattern] / probability,
                    Weights::Given(weights) => weights[pattern],
                };
                simd.add_scaled(total, weight, &rows[last.clone()]);
                simd.add_scaled(&mut gradient[last], weight, product);
            }
            for &row in leading {
                product.copy_from_slice(total);
                leading
                    .iter()
                    .filter(|&&other| other != row)
                    .for_each(|&other| multiply(product, other));
                simd.add_scaled(&mut gradient[span(row)], 1.0, product);
            }
            start = end as usize;
        }
    }
}
