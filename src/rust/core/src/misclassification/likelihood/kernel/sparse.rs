//! The kernel for two linkage models, whose cost is the occupied patterns alone.
//!
//! Either link is true or false. Three of the four cases fix the true class at one of the reports,
//! and the fourth sums over an origin's row in the same way for all of its patterns.
//!
//! The joint table is kept only where some record of that origin reports that class. With common
//! rates any other cell is zero at the optimum, since moving its share to a reported class would
//! raise the likelihood. With real change before the second link that is an assumption, and the
//! share that changes class ([`RealChange`]) is summed over the row once for each class that it can
//! reach.

use super::class::{change_of, ClassParameters};
use super::pass::{Pass, Weights};
use super::pieces::{balance, split_at_ends, start_of, PATTERNS_FOR_THREADS, PIECES};
use super::real_change::RealChange;
use crate::misclassification::model::spec::{Counts, MISSING};
use crate::misclassification::model::support::Support;
use crate::misclassification::model::table::Table;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

pub struct SparseKernel {
    pub(super) support: Arc<Support>,
    /// For each pattern, the cell of each of its reports, or `MISSING`.
    pub(super) cells: Vec<[u32; 2]>,
    /// Where each origin's patterns end.
    ends: Vec<u32>,
    pub(super) pieces: Vec<Range<usize>>,
    pub(super) real_change: Option<RealChange>,
    /// With `real_change`, the change from each pattern's first report to its second.
    changes: Vec<f64>,
}

impl SparseKernel {
    pub fn new(table: &Table, support: Arc<Support>, counts: &Counts) -> Self {
        let (outcome, patterns) = (table.outcome, &table.source[..]);
        let (mut cells, mut ends) = (Vec::with_capacity(patterns.len()), Vec::new());
        let mut cell_of = vec![MISSING; outcome.classes];
        for origin in 0..outcome.origins {
            let rest = &patterns[cells.len()..];
            let own =
                &rest[..rest.partition_point(|&k| counts.origin[k as usize] as usize == origin)];
            // The support has every class that this origin reports, so no stale cell is read.
            for cell in support.row(origin) {
                cell_of[support.class[cell] as usize] = cell as u32;
            }
            let find = |reports: &[u32], k: u32| {
                *cell_of.get(reports[k as usize] as usize).unwrap_or(&MISSING)
            };
            cells.extend(
                own.iter().map(|&k| [find(counts.reports[0], k), find(counts.reports[1], k)]),
            );
            ends.push(cells.len() as u32);
        }
        let pieces = balance(&ends, if patterns.len() > PATTERNS_FOR_THREADS { PIECES } else { 1 });
        let change = change_of(outcome);
        let between = |change: &[f64], pattern: u32| {
            let [k, l] = [0, 1].map(|report| counts.reports[report][pattern as usize]);
            if k == MISSING || l == MISSING {
                0.0
            } else {
                change[l as usize * outcome.classes + k as usize]
            }
        };
        let changes =
            change.iter().flat_map(|change| patterns.iter().map(|&k| between(change, k))).collect();
        let real_change = change.map(|change| RealChange::new(change, outcome.classes));
        SparseKernel { support, cells, ends, pieces, real_change, changes }
    }

    /// The chance that a true second link gives the pattern's second report, if its first is true.
    #[inline(always)]
    pub(super) fn change(&self, pattern: usize, same: bool) -> f64 {
        self.changes.get(pattern).copied().unwrap_or(f64::from(same))
    }

    pub(super) fn patterns(&self, origin: usize) -> Range<usize> {
        start_of(&self.ends, origin)..self.ends[origin] as usize
    }

    pub fn sweep(&self, pass: Pass) {
        let Pass { table, parameters, weights, probabilities, gradient, .. } = pass;
        let [first, second] = [0, 1].map(|report| table.parts[report].indices.start);
        let classes = ClassParameters::all(table, parameters);
        let joint = &parameters[table.joint.clone()];

        let stops = |ends: &'_ [u32]| {
            self.pieces
                .iter()
                .map(|origins| start_of(ends, origins.end))
                .collect::<Vec<_>>()
                .into_iter()
        };
        let by_joint = split_at_ends(&mut gradient[table.joint.clone()], stops(&self.support.ends));
        let outputs = split_at_ends(probabilities, stops(&self.ends));
        let run =
            |((origins, by_joint), probabilities): ((&Range<usize>, &mut [f64]), &mut [f64])| {
                let by_class = vec![ClassParameters::default(); classes.len()];
                let moved =
                    vec![[0.0; 2]; if self.real_change.is_some() { classes.len() } else { 0 }];
                let by_moved = moved.clone();
                let mut piece = Piece {
                    kernel: self,
                    joint,
                    classes: &classes,
                    weights,
                    by_class,
                    moved,
                    by_moved,
                };
                let (cell, pattern) =
                    (self.support.row(origins.start).start, start_of(&self.ends, origins.start));
                for origin in origins.clone() {
                    let row = self.support.row(origin);
                    let by_joint = &mut by_joint[row.start - cell..row.end - cell];
                    piece.origin(
                        origin,
                        by_joint,
                        &mut probabilities[start_of(&self.ends, origin) - pattern..],
                    );
                }
                piece.by_class
            };
        let pieces: Vec<Vec<ClassParameters>> =
            self.pieces.par_iter().zip(by_joint).zip(outputs).with_max_len(1).map(run).collect();
        for (report, offset) in [first, second].into_iter().enumerate() {
            for j in 0..table.classes {
                gradient[offset + j] = pieces.iter().map(|piece| piece[j].rate[report]).sum();
                gradient[offset + table.classes + j] =
                    pieces.iter().map(|piece| piece[j].draw[report]).sum();
            }
        }
    }
}

struct Piece<'a> {
    kernel: &'a SparseKernel,
    joint: &'a [f64],
    classes: &'a [ClassParameters],
    weights: Weights<'a>,
    by_class: Vec<ClassParameters>,
    /// Empty unless there are [`RealChange`].
    moved: Vec<[f64; 2]>,
    by_moved: Vec<[f64; 2]>,
}

impl Piece<'_> {
    /// Sweeps one origin. `by_joint` and `probabilities` start at its first cell and pattern.
    fn origin(&mut self, origin: usize, by_joint: &mut [f64], probabilities: &mut [f64]) {
        let Piece { kernel, classes, weights, .. } = *self;
        let by_class = &mut self.by_class[..];
        let row = kernel.support.row(origin);
        let (class_of, joint) = (&kernel.support.class[row.clone()], &self.joint[row.clone()]);
        let power =
            |slope: f64| if let Weights::Squared(_) = weights { slope * slope } else { slope };

        let (false_shares, mut by_false_shares) =
            (ClassParameters::false_shares(classes, class_of, joint), [0.0; 3]);
        by_joint.fill(0.0);
        let (moved, by_moved) = (&mut self.moved[..], &mut self.by_moved[..]);
        if let Some(real_change) = &kernel.real_change {
            real_change.scatter(classes, class_of, joint, moved);
            by_moved.fill([0.0; 2]);
        }
        for (pattern, stored) in kernel.patterns(origin).zip(probabilities) {
            let cells = kernel.cells[pattern];
            if cells.contains(&MISSING) {
                let Some(m) = cells.iter().position(|&cell| cell != MISSING) else { continue };
                let cell = cells[m] as usize - row.start;
                let class = class_of[cell] as usize;
                let (rate, draw) = (classes[class].rate[m], classes[class].draw[m]);
                let stay = if m == 0 { 1.0 } else { classes[class].stay };
                let arrived = moved.get(class).filter(|_| m == 1).map_or(0.0, |moved| moved[0]);
                let probability =
                    joint[cell] * (1.0 - rate) * stay + draw * false_shares[m] + arrived;
                let weight = weights.weigh(pattern, probability, stored);
                by_joint[cell] += weight * power((1.0 - rate) * stay);
                by_false_shares[m] += weight * power(draw);
                if let Some(slopes) = by_moved.get_mut(class).filter(|_| m == 1) {
                    slopes[0] += weight;
                }
                by_class[class].rate[m] -= weight * joint[cell] * stay;
                by_class[class].draw[m] += weight * false_shares[m];
                continue;
            }
            let [s, t] = cells.map(|cell| cell as usize - row.start);
            let (k, l) = (class_of[s] as usize, class_of[t] as usize);
            let (at_k, at_l) = (classes[k], classes[l]);
            let (r, q, change) = (at_k.draw[0], at_l.draw[1], kernel.change(pattern, s == t));
            let unseen = q * false_shares[2] + moved.get(l).map_or(0.0, |moved| moved[1]);
            let [second_given_first, first_given_second] =
                ClassParameters::given(at_k, at_l, change);
            let (first_true, second_true) =
                (joint[s] * (1.0 - at_k.rate[0]), joint[t] * (1.0 - at_l.rate[1]));
            let probability =
                first_true * second_given_first + second_true * first_given_second + r * unseen;
            let weight = weights.weigh(pattern, probability, stored);

            by_joint[s] += weight * power((1.0 - at_k.rate[0]) * second_given_first);
            by_joint[t] += weight * power((1.0 - at_l.rate[1]) * first_given_second);
            by_false_shares[2] += weight * power(r * q);
            if let Some(slopes) = by_moved.get_mut(l) {
                slopes[1] += weight * power(r);
            }
            by_class[k].rate[0] -= weight * joint[s] * second_given_first;
            by_class[k].rate[1] += weight * first_true * (q - change);
            by_class[k].draw[0] += weight * (unseen + second_true * at_l.rate[0] * at_l.stay);
            by_class[l].rate[0] += weight * second_true * r * at_l.stay;
            by_class[l].rate[1] -= weight * joint[t] * first_given_second;
            by_class[l].draw[1] += weight * (r * false_shares[2] + first_true * at_k.rate[1]);
        }
        for ((&class, share), slope) in class_of.iter().zip(joint).zip(by_joint) {
            let [a, b] = classes[class as usize].rate;
            *slope += by_false_shares[0] * power(a)
                + by_false_shares[1] * power(b)
                + by_false_shares[2] * power(a * b);
            let by_rate = &mut by_class[class as usize].rate;
            by_rate[0] += share * (by_false_shares[0] + by_false_shares[2] * b);
            by_rate[1] += share * (by_false_shares[1] + by_false_shares[2] * a);
            if let Some(real_change) = &kernel.real_change {
                let moved_gradient = real_change.gather(class, by_moved, power);
                *slope += power(1.0 - b) * (moved_gradient[0] + moved_gradient[1] * power(a));
                by_rate[0] += share * (1.0 - b) * moved_gradient[1];
                by_rate[1] -= share * (moved_gradient[0] + moved_gradient[1] * a);
            }
        }
    }
}
