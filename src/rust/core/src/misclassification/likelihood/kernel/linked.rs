//! The kernel for linkage models in both generations, whose cost is the occupied patterns alone.
//!
//! Each generation's reports are a few terms at classes and bases (see [`Combinations`]). The joint
//! table is extended by a row or a column for each base, and a pattern's probability then takes only
//! a few of its entries.

use super::pass::{Pass, Weights};
use super::pieces::{balance, split_at_ends, start_of, PATTERNS_FOR_THREADS, PIECES};
use super::terms::{Combinations, Terms};
use crate::misclassification::model::spec::{Counts, Relative};
use crate::misclassification::model::table::Table;
use crate::numeric::simd::{dispatch, Simd, SimdTask};
use crate::numeric::vector::{add_scaled, dot};
use rayon::prelude::*;
use std::collections::HashMap;
use std::ops::Range;

pub struct LinkedKernel {
    /// One for each run of patterns with the same reports of the parent.
    parents: Combinations,
    /// Where each run's patterns end.
    ends: Vec<u32>,
    children: Combinations,
    /// Each pattern's number among `children`.
    child_of: Vec<u32>,
    pieces: Vec<Range<usize>>,
}

/// The extended joint table, row by row, and each generation's terms. Or a gradient by them.
struct Extended {
    joint: Vec<f64>,
    parents: Terms,
    children: Terms,
}

impl LinkedKernel {
    pub fn new(table: &Table, counts: &Counts, threads: bool) -> Self {
        let key = |generation: Relative, pattern: u32| {
            table.parts_of(generation).iter().fold(0u128, |key, part| {
                // A missing report wraps round to 0.
                let code = counts.reports[part.report][pattern as usize].wrapping_add(1);
                key * (part.classes as u128 + 1) + u128::from(code)
            })
        };
        let (mut parents, mut ends, mut children) = (Vec::new(), Vec::new(), Vec::new());
        let (mut numbers, mut child_of) = (HashMap::new(), Vec::with_capacity(table.source.len()));
        let same_parent = |a: &u32, b: &u32| key(Relative::Parent, *a) == key(Relative::Parent, *b);
        for run in table.source.chunk_by(same_parent) {
            for &pattern in run {
                child_of.push(*numbers.entry(key(Relative::Child, pattern)).or_insert_with(|| {
                    children.push(pattern);
                    children.len() as u32 - 1
                }));
            }
            parents.push(run[0]);
            ends.push(child_of.len() as u32);
        }
        let large = threads && child_of.len() > PATTERNS_FOR_THREADS;
        LinkedKernel {
            parents: Combinations::new(table.parts_of(Relative::Parent), counts, &parents),
            children: Combinations::new(table.parts_of(Relative::Child), counts, &children),
            pieces: balance(&ends, if large { PIECES } else { 1 }),
            ends,
            child_of,
        }
    }

    fn zeros(&self) -> Extended {
        Extended {
            joint: vec![0.0; self.parents.size() * self.children.size()],
            parents: self.parents.zero_terms(),
            children: self.children.zero_terms(),
        }
    }

    fn extend(&self, table: &Table, parameters: &[f64], power: i32) -> Extended {
        let [parents, children] =
            [&self.parents, &self.children].map(|own| own.terms(parameters, power));
        let (classes, columns) = (table.classes, self.children.size());
        let mut joint = vec![0.0; self.parents.size() * columns];
        let (rows, base_rows) = joint.split_at_mut(self.parents.classes * columns);
        let sources = parameters[table.joint.clone()].chunks_exact(classes);
        for (origin, (row, source)) in rows.chunks_exact_mut(columns).zip(sources).enumerate() {
            row[..classes].copy_from_slice(source);
            for (entry, base) in row[classes..].iter_mut().zip(&children.bases) {
                *entry = dot(source, base);
            }
            for (base_row, base) in base_rows.chunks_exact_mut(columns).zip(&parents.bases) {
                add_scaled(base_row, base[origin], row);
            }
        }
        Extended { joint, parents, children }
    }

    /// The reverse of [`Self::extend`]: writes the gradient `by_joint`, and fills in that by the
    /// bases.
    fn contract(&self, values: &Extended, slopes: &mut Extended, by_joint: &mut [f64]) {
        let (classes, columns) = (self.children.classes, self.children.size());
        let (by_rows, by_base_rows) = slopes.joint.split_at_mut(self.parents.classes * columns);
        let targets = by_rows.chunks_exact_mut(columns).zip(by_joint.chunks_exact_mut(classes));
        for (origin, (by_row, target)) in targets.enumerate() {
            let row = &values.joint[origin * columns..][..columns];
            for (base, by_base_row) in by_base_rows.chunks_exact(columns).enumerate() {
                slopes.parents.bases[base][origin] = dot(by_base_row, row);
                add_scaled(by_row, values.parents.bases[base][origin], by_base_row);
            }
            target.copy_from_slice(&by_row[..classes]);
            for (base, &slope) in by_row[classes..].iter().enumerate() {
                add_scaled(target, slope, &values.children.bases[base]);
                add_scaled(&mut slopes.children.bases[base], slope, row);
            }
        }
    }

    pub fn sweep(&self, pass: Pass) {
        let Pass { table, parameters, weights, probabilities, gradient, .. } = pass;
        let squared = matches!(weights, Weights::Squared(_));
        let values = self.extend(table, parameters, 1 + i32::from(squared));
        let run = |(runs, probabilities): (&Range<usize>, &mut [f64])| {
            let runs = runs.clone();
            dispatch(LinkedSweep { kernel: self, runs, values: &values, weights, probabilities })
        };
        let stops = self.pieces.iter().map(|runs| start_of(&self.ends, runs.end));
        let outputs = split_at_ends(probabilities, stops);
        let pieces: Vec<Extended> = if self.pieces.len() > 1 {
            self.pieces.par_iter().zip(outputs).with_max_len(1).map(run).collect()
        } else {
            self.pieces.iter().zip(outputs).map(run).collect()
        };
        if let Weights::None = weights {
            return;
        }
        let add = |mut total: Extended, piece: Extended| {
            add_scaled(&mut total.joint, 1.0, &piece.joint);
            add_scaled(&mut total.parents.coefficients, 1.0, &piece.parents.coefficients);
            add_scaled(&mut total.children.coefficients, 1.0, &piece.children.coefficients);
            total
        };
        let mut slopes = pieces.into_iter().reduce(add).unwrap_or_else(|| self.zeros());
        self.contract(&values, &mut slopes, &mut gradient[table.joint.clone()]);
        gradient[table.joint.end..table.block.end].fill(0.0);
        // The metric of a linkage model's parameters does not come from their squared scores.
        if !squared {
            self.parents.chain_rule(&values.parents, slopes.parents, parameters, gradient);
            self.children.chain_rule(&values.children, slopes.children, parameters, gradient);
        }
    }
}

struct LinkedSweep<'a> {
    kernel: &'a LinkedKernel,
    runs: Range<usize>,
    values: &'a Extended,
    weights: Weights<'a>,
    /// Of the patterns in `runs`.
    probabilities: &'a mut [f64],
}

impl SimdTask for LinkedSweep<'_> {
    type Output = Extended;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Extended {
        // A width that is known at compile time unrolls the loops over a pattern's terms.
        match self.kernel.children.width {
            2 => self.each_run(2),
            3 => self.each_run(3),
            4 => self.each_run(4),
            width => self.each_run(width),
        }
    }
}

impl LinkedSweep<'_> {
    #[inline(always)]
    fn each_run(self, width: usize) -> Extended {
        let LinkedSweep { kernel, runs, values, weights, probabilities } = self;
        let (parents, children) = (&kernel.parents, &kernel.children);
        let (columns, first) = (children.size(), start_of(&kernel.ends, runs.start));
        let backward = !matches!(weights, Weights::None);
        let mut slopes = kernel.zeros();
        let (mut row, mut by_row) = (vec![0.0; columns], vec![0.0; columns]);
        for run in runs {
            let terms = run * parents.width..(run + 1) * parents.width;
            let span = |term: usize| {
                let slot = parents.slots[term] as usize;
                slot * columns..(slot + 1) * columns
            };
            row.fill(0.0);
            by_row.fill(0.0);
            for term in terms.clone() {
                add_scaled(&mut row, values.parents.coefficients[term], &values.joint[span(term)]);
            }
            for pattern in start_of(&kernel.ends, run)..kernel.ends[run] as usize {
                let at = kernel.child_of[pattern] as usize * width;
                let slots = &children.slots[at..at + width];
                let coefficients = &values.children.coefficients[at..at + width];
                let mut probability = 0.0;
                for term in 0..width {
                    probability += coefficients[term] * row[slots[term] as usize];
                }
                let weight =
                    weights.weigh(pattern, probability, &mut probabilities[pattern - first]);
                if backward {
                    let by_terms = &mut slopes.children.coefficients[at..at + width];
                    for term in 0..width {
                        by_terms[term] += weight * row[slots[term] as usize];
                        by_row[slots[term] as usize] += weight * coefficients[term];
                    }
                }
            }
            for term in terms.filter(|_| backward) {
                slopes.parents.coefficients[term] = dot(&by_row, &values.joint[span(term)]);
                add_scaled(
                    &mut slopes.joint[span(term)],
                    values.parents.coefficients[term],
                    &by_row,
                );
            }
        }
        slopes
    }
}
