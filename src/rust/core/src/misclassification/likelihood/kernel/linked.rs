//! The kernel for two linkage models, whose cost is the occupied patterns alone.
//!
//! Either link is true or false. Three of the four cases fix the true class at one of the reports,
//! and the fourth sums over an origin's row in the same way for all of its patterns.
//!
//! The joint table is kept only where some record of that origin reports that class. With common
//! rates any other entry is zero at the optimum, since its mass does better on a reported class.
//! With real change before the second link that is an assumption, and the mass that [`Moves`] is
//! summed over the row once for each class that it can reach.

use super::class::{change_of, Class};
use super::moves::Moves;
use super::pass::{Pass, Weights};
use super::pieces::{balance, split_at_ends, start_of, PIECES};
use crate::misclassification::model::spec::{Counts, MISSING};
use crate::misclassification::model::support::Support;
use crate::misclassification::model::table::Table;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

const PATTERNS_FOR_THREADS: usize = 50_000;

pub struct Linked {
    pub(super) support: Arc<Support>,
    /// For each pattern, the entry of each of its reports, or `MISSING`.
    pub(super) entries: Vec<[u32; 2]>,
    /// Where each origin's patterns end.
    ends: Vec<u32>,
    pub(super) pieces: Vec<Range<usize>>,
    pub(super) moves: Option<Moves>,
    /// With `moves`, the change from each pattern's first report to its second.
    changes: Vec<f64>,
}

impl Linked {
    pub fn new(table: &Table, support: Arc<Support>, counts: &Counts) -> Self {
        let (outcome, patterns) = (table.outcome, &table.source[..]);
        let (mut entries, mut ends) = (Vec::with_capacity(patterns.len()), Vec::new());
        let mut entry_of = vec![MISSING; outcome.classes];
        for origin in 0..outcome.origins {
            let rest = &patterns[entries.len()..];
            let own =
                &rest[..rest.partition_point(|&k| counts.origin[k as usize] as usize == origin)];
            // The support has every class that this origin reports, so no stale entry is read.
            for entry in support.row(origin) {
                entry_of[support.class[entry] as usize] = entry as u32;
            }
            let find = |reports: &[u32], k: u32| {
                *entry_of.get(reports[k as usize] as usize).unwrap_or(&MISSING)
            };
            entries.extend(
                own.iter().map(|&k| [find(counts.reports[0], k), find(counts.reports[1], k)]),
            );
            ends.push(entries.len() as u32);
        }
        let pieces = balance(&ends, if patterns.len() > PATTERNS_FOR_THREADS { PIECES } else { 1 });
        let change = change_of(outcome);
        let between = |change: &[f64], pattern: u32| {
            let [k, l] = [0, 1].map(|measure| counts.reports[measure][pattern as usize]);
            if k == MISSING || l == MISSING {
                0.0
            } else {
                change[l as usize * outcome.classes + k as usize]
            }
        };
        let changes =
            change.iter().flat_map(|change| patterns.iter().map(|&k| between(change, k))).collect();
        let moves = change.map(|change| Moves::new(change, outcome.classes));
        Linked { support, entries, ends, pieces, moves, changes }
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
        let Pass { table, parameters, weights, probabilities, gradient } = pass;
        let [first, second] = [0, 1].map(|measure| table.parts[measure].slots.start);
        let classes = Class::all(table, parameters);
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
                let by_class = vec![Class::default(); classes.len()];
                let moved = vec![[0.0; 2]; if self.moves.is_some() { classes.len() } else { 0 }];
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
                let (entry, pattern) =
                    (self.support.row(origins.start).start, start_of(&self.ends, origins.start));
                for origin in origins.clone() {
                    let row = self.support.row(origin);
                    let by_joint = &mut by_joint[row.start - entry..row.end - entry];
                    piece.origin(
                        origin,
                        by_joint,
                        &mut probabilities[start_of(&self.ends, origin) - pattern..],
                    );
                }
                piece.by_class
            };
        let pieces: Vec<Vec<Class>> =
            self.pieces.par_iter().zip(by_joint).zip(outputs).with_max_len(1).map(run).collect();
        for (measure, at) in [first, second].into_iter().enumerate() {
            for j in 0..table.classes {
                gradient[at + j] = pieces.iter().map(|piece| piece[j].rate[measure]).sum();
                gradient[at + table.classes + j] =
                    pieces.iter().map(|piece| piece[j].draw[measure]).sum();
            }
        }
    }
}

struct Piece<'a> {
    kernel: &'a Linked,
    joint: &'a [f64],
    classes: &'a [Class],
    weights: Weights<'a>,
    by_class: Vec<Class>,
    /// Empty unless there are [`Moves`].
    moved: Vec<[f64; 2]>,
    by_moved: Vec<[f64; 2]>,
}

impl Piece<'_> {
    /// Sweeps one origin. `by_joint` and `probabilities` start at its first entry and pattern.
    fn origin(&mut self, origin: usize, by_joint: &mut [f64], probabilities: &mut [f64]) {
        let Piece { kernel, classes, weights, .. } = *self;
        let by_class = &mut self.by_class[..];
        let row = kernel.support.row(origin);
        let (class_of, joint) = (&kernel.support.class[row.clone()], &self.joint[row.clone()]);
        let power =
            |slope: f64| if let Weights::Squared(_) = weights { slope * slope } else { slope };

        let (lost, mut by_lost) = (Class::lost(classes, class_of, joint), [0.0; 3]);
        by_joint.fill(0.0);
        let (moved, by_moved) = (&mut self.moved[..], &mut self.by_moved[..]);
        if let Some(moves) = &kernel.moves {
            moves.spread(classes, class_of, joint, moved);
            by_moved.fill([0.0; 2]);
        }
        for (pattern, stored) in kernel.patterns(origin).zip(probabilities) {
            let entries = kernel.entries[pattern];
            if entries.contains(&MISSING) {
                let Some(m) = entries.iter().position(|&entry| entry != MISSING) else { continue };
                let entry = entries[m] as usize - row.start;
                let class = class_of[entry] as usize;
                let (rate, draw) = (classes[class].rate[m], classes[class].draw[m]);
                let stay = if m == 0 { 1.0 } else { classes[class].stay };
                let arrived = moved.get(class).filter(|_| m == 1).map_or(0.0, |moved| moved[0]);
                let probability = joint[entry] * (1.0 - rate) * stay + draw * lost[m] + arrived;
                let weight = weights.weigh(pattern, probability, stored);
                by_joint[entry] += weight * power((1.0 - rate) * stay);
                by_lost[m] += weight * power(draw);
                if let Some(slopes) = by_moved.get_mut(class).filter(|_| m == 1) {
                    slopes[0] += weight;
                }
                by_class[class].rate[m] -= weight * joint[entry] * stay;
                by_class[class].draw[m] += weight * lost[m];
                continue;
            }
            let [s, t] = entries.map(|entry| entry as usize - row.start);
            let (k, l) = (class_of[s] as usize, class_of[t] as usize);
            let (at_k, at_l) = (classes[k], classes[l]);
            let (r, q, change) = (at_k.draw[0], at_l.draw[1], kernel.change(pattern, s == t));
            let unseen = q * lost[2] + moved.get(l).map_or(0.0, |moved| moved[1]);
            let [second_given_first, first_given_second] = Class::given(at_k, at_l, change);
            let (first_true, second_true) =
                (joint[s] * (1.0 - at_k.rate[0]), joint[t] * (1.0 - at_l.rate[1]));
            let probability =
                first_true * second_given_first + second_true * first_given_second + r * unseen;
            let weight = weights.weigh(pattern, probability, stored);

            by_joint[s] += weight * power((1.0 - at_k.rate[0]) * second_given_first);
            by_joint[t] += weight * power((1.0 - at_l.rate[1]) * first_given_second);
            by_lost[2] += weight * power(r * q);
            if let Some(slopes) = by_moved.get_mut(l) {
                slopes[1] += weight * power(r);
            }
            by_class[k].rate[0] -= weight * joint[s] * second_given_first;
            by_class[k].rate[1] += weight * first_true * (q - change);
            by_class[k].draw[0] += weight * (unseen + second_true * at_l.rate[0] * at_l.stay);
            by_class[l].rate[0] += weight * second_true * r * at_l.stay;
            by_class[l].rate[1] -= weight * joint[t] * first_given_second;
            by_class[l].draw[1] += weight * (r * lost[2] + first_true * at_k.rate[1]);
        }
        for ((&class, share), slope) in class_of.iter().zip(joint).zip(by_joint) {
            let [a, b] = classes[class as usize].rate;
            *slope += by_lost[0] * power(a) + by_lost[1] * power(b) + by_lost[2] * power(a * b);
            let by_rate = &mut by_class[class as usize].rate;
            by_rate[0] += share * (by_lost[0] + by_lost[2] * b);
            by_rate[1] += share * (by_lost[1] + by_lost[2] * a);
            if let Some(moves) = &kernel.moves {
                let pull = moves.gather(class, by_moved, power);
                *slope += power(1.0 - b) * (pull[0] + pull[1] * power(a));
                by_rate[0] += share * (1.0 - b) * pull[1];
                by_rate[1] -= share * (pull[0] + pull[1] * a);
            }
        }
    }
}
