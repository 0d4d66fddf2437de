//! The kernel for any model. Its cost is the occupied patterns times the classes.
//!
//! Patterns that differ only in their last row form a run, which shares the product of the others.

use super::factors::Factors;
use super::pass::{Pass, Weights};
use super::pieces::{balance, split_at_ends, start_of, PIECES};
use super::rows::FactorRows;
use crate::misclassification::model::spec::Counts;
use crate::misclassification::model::table::Table;
use crate::numeric::simd::{dispatch, flat, flat_mut, Lanes, Simd, SimdTask};
use crate::numeric::vector::add_scaled;
use rayon::prelude::*;
use std::ops::Range;

/// Patterns times classes, from which threads pay.
const WORK_FOR_THREADS: usize = 2_000_000;
/// The last factor's rows are taken in bands that, with their gradient, stay in the second-level
/// cache.
const BAND_BYTES: usize = 600_000;

pub struct DenseKernel {
    /// For each run, its row of every factor but the last.
    leading: Vec<u32>,
    /// Where each run's patterns end.
    ends: Vec<u32>,
    /// For each pattern, its row of the last factor.
    last: Vec<u32>,
    pieces: Vec<Range<usize>>,
    /// The order in which each piece takes its runs.
    order: Vec<u32>,
}

impl DenseKernel {
    pub fn new(table: &Table, counts: &Counts, threads: bool) -> Self {
        let (outcome, patterns) = (table.outcome, &table.source);
        let (mut leading, mut ends, mut last) = (Vec::new(), Vec::new(), Vec::new());
        let large = threads && patterns.len() * outcome.classes > WORK_FOR_THREADS;
        let bands = if large { (16 * outcome.classes.pow(2)).div_ceil(BAND_BYTES) } else { 1 };
        let first_row = Factors::first_row(table, outcome.errors.len() - 1);
        let band = |row: u32| ((row as usize - first_row) * bands / outcome.classes).min(bands - 1);
        let mut rows = Vec::new();
        for &pattern in patterns {
            rows.clear();
            rows.extend(Factors::rows_of(table, counts, pattern as usize).map(|row| row as u32));
            let row = rows.pop().expect("there is a report");
            if leading.ends_with(&rows) && last.last().map(|&row| band(row)) == Some(band(row)) {
                ends.pop();
            } else {
                leading.extend(&rows);
            }
            last.push(row);
            ends.push(last.len() as u32);
        }
        let pieces = balance(&ends, if large { PIECES } else { 1 });
        let mut order: Vec<u32> = (0..ends.len() as u32).collect();
        // A piece has few origins, so it takes them innermost.
        for runs in pieces.iter().filter(|_| large) {
            let key = |run: usize| {
                (band(last[ends[run] as usize - 1]), leading[(run + 1) * rows.len() - 1])
            };
            order[runs.clone()].sort_by_key(|&run| key(run as usize));
        }
        DenseKernel { leading, ends, last, pieces, order }
    }

    pub fn sweep(&self, pass: Pass, factors: &mut Factors) {
        let Pass { table, counts, parameters, weights, probabilities, gradient } = pass;
        factors.load(table, counts, parameters);
        if let Weights::Squared(_) = weights {
            factors.square();
        }
        factors.gradients.resize(self.pieces.len().max(1), FactorRows::default());
        let rows = &factors.rows;
        let run = |runs: Range<usize>, gradient: &mut FactorRows, probabilities: &mut [f64]| {
            gradient.reset_like(rows);
            if !runs.is_empty() {
                dispatch(DenseSweep { kernel: self, runs, rows, gradient, weights, probabilities });
            }
        };
        if let [only] = &mut factors.gradients[..] {
            run(0..self.ends.len(), only, probabilities);
        } else {
            let outputs = split_at_ends(
                probabilities,
                self.pieces.iter().map(|runs| start_of(&self.ends, runs.end)),
            );
            let pieces =
                self.pieces.par_iter().zip(&mut factors.gradients).zip(outputs).with_max_len(1);
            pieces.for_each(|((runs, gradient), probabilities)| {
                run(runs.clone(), gradient, probabilities)
            });
            let (total, rest) = factors.gradients.split_at_mut(1);
            rest.iter().for_each(|piece| {
                add_scaled(flat_mut(&mut total[0].lanes), 1.0, flat(&piece.lanes))
            });
        }
        if !matches!(weights, Weights::None) {
            factors.unload(table, parameters, gradient);
        }
    }
}

struct DenseSweep<'a> {
    kernel: &'a DenseKernel,
    runs: Range<usize>,
    rows: &'a FactorRows,
    gradient: &'a mut FactorRows,
    weights: Weights<'a>,
    /// Of the patterns in `runs`.
    probabilities: &'a mut [f64],
}

impl SimdTask for DenseSweep<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let zero = Lanes::default();
        // With a width known at compile time, a run's two vectors stay in registers.
        match self.rows.width() {
            1 => self.each_run(simd, &mut [zero; 1], &mut [zero; 1]),
            2 => self.each_run(simd, &mut [zero; 2], &mut [zero; 2]),
            3 => self.each_run(simd, &mut [zero; 3], &mut [zero; 3]),
            4 => self.each_run(simd, &mut [zero; 4], &mut [zero; 4]),
            width => self.each_run(simd, &mut vec![zero; width], &mut vec![zero; width]),
        }
    }
}

impl DenseSweep<'_> {
    #[inline(always)]
    fn each_run<S: Simd>(self, simd: S, product: &mut [Lanes], total: &mut [Lanes]) {
        let DenseSweep { kernel, runs, rows, gradient, weights, probabilities } = self;
        let width = product.len();
        let (rows, gradient) = (&rows.lanes[..], &mut gradient.lanes[..]);
        let span = |row: u32| row as usize * width..row as usize * width + width;
        let depth = kernel.leading.len() / kernel.ends.len();
        let first = start_of(&kernel.ends, runs.start);
        let backward = !matches!(weights, Weights::None);
        for run in kernel.order[runs].iter().map(|&run| run as usize) {
            let leading = &kernel.leading[run * depth..][..depth];
            product.copy_from_slice(&rows[span(leading[0])]);
            for &row in &leading[1..] {
                simd.multiply(product, &rows[span(row)]);
            }
            total.fill(Lanes::default());
            let mut patterns = start_of(&kernel.ends, run)..kernel.ends[run] as usize;
            let mut visitor = RunVisitor { kernel, rows, gradient, weights, product, total };
            while width > 4 && patterns.len() >= 4 {
                visitor.visit::<S, 4>(
                    simd,
                    patterns.start,
                    &mut probabilities[patterns.start - first..],
                );
                patterns.start += 4;
            }
            for pattern in patterns {
                visitor.visit::<S, 1>(simd, pattern, &mut probabilities[pattern - first..]);
            }
            for &row in leading.iter().filter(|_| backward) {
                product.copy_from_slice(total);
                for &other in leading.iter().filter(|&&other| other != row) {
                    simd.multiply(product, &rows[span(other)]);
                }
                simd.add_scaled(&mut gradient[span(row)], 1.0, product);
            }
        }
    }
}

/// What the patterns of one run share.
struct RunVisitor<'a> {
    kernel: &'a DenseKernel,
    rows: &'a [Lanes],
    gradient: &'a mut [Lanes],
    weights: Weights<'a>,
    product: &'a [Lanes],
    total: &'a mut [Lanes],
}

impl RunVisitor<'_> {
    /// Takes `N` patterns at once, so that long rows load the shared vectors less often.
    #[inline(always)]
    fn visit<S: Simd, const N: usize>(&mut self, simd: S, first: usize, probabilities: &mut [f64]) {
        let (product, width) = (self.product, self.product.len());
        let starts: [usize; N] =
            std::array::from_fn(|k| self.kernel.last[first + k] as usize * width);
        let rows: [&[Lanes]; N] = std::array::from_fn(|k| &self.rows[starts[k]..][..width]);
        let mut sums = [Lanes::default(); N];
        for (lane, &shared) in product.iter().enumerate() {
            for k in 0..N {
                sums[k] = simd.mul_add(shared, rows[k][lane], sums[k]);
            }
        }
        let mut weights = [Lanes::default(); N];
        for k in 0..N {
            weights[k] =
                simd.splat(self.weights.weigh(first + k, simd.sum(sums[k]), &mut probabilities[k]));
        }
        if let Weights::None = self.weights {
            return;
        }
        assert!(self.gradient.len() == self.rows.len());
        let gradient = self.gradient.as_mut_ptr();
        for (lane, (total, &shared)) in self.total[..width].iter_mut().zip(product).enumerate() {
            let mut sum = *total;
            for k in 0..N {
                sum = simd.mul_add(weights[k], rows[k][lane], sum);
                // SAFETY: the same place in `self.rows`, which is as long, was sliced above. Two
                // patterns may share a row, so these cannot be separate mutable slices.
                let slope = unsafe { &mut *gradient.add(starts[k] + lane) };
                *slope = simd.mul_add(weights[k], shared, *slope);
            }
            *total = sum;
        }
    }
}
