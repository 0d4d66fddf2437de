//! The kernel for two linkage models, whose cost is the occupied patterns alone.
//!
//! Either link is true or false. Three of the four cases fix the true class at one of the reports,
//! and the fourth sums over an origin's row in the same way for all of its patterns.
//!
//! The joint table is kept only where some record of that origin reports that class. With common
//! rates any other entry is zero at the optimum, since its mass does better on a reported class.

use super::{balance, split_at_ends, start_of, Pass, Weights, PIECES};
use crate::misclassification::spec::{Counts, Outcome, MISSING};
use crate::misclassification::table::Table;
use rayon::prelude::*;
use std::ops::Range;

const PATTERNS_FOR_THREADS: usize = 50_000;

/// The stored entries of a joint table, class by class within origin.
pub struct Support {
    pub class: Vec<u32>,
    pub(super) ends: Vec<u32>,
}

impl Support {
    pub fn row(&self, origin: usize) -> Range<usize> {
        start_of(&self.ends, origin)..self.ends[origin] as usize
    }
}

pub struct Linked {
    pub support: Support,
    /// For each pattern, the entry of each of its reports, or `MISSING`.
    pub(super) entries: Vec<[u32; 2]>,
    /// Where each origin's patterns end.
    ends: Vec<u32>,
    pub(super) pieces: Vec<Range<usize>>,
}

/// One class's parameters for both measures, or the gradient by them.
#[derive(Clone, Copy, Default)]
pub(super) struct Class {
    pub rate: [f64; 2],
    pub draw: [f64; 2],
}

impl Class {
    pub fn all(table: &Table, parameters: &[f64]) -> Vec<Class> {
        let pair = |offset: usize| {
            [0, 1].map(|measure| parameters[table.parts[measure].slots.start + offset])
        };
        (0..table.classes).map(|j| Class { rate: pair(j), draw: pair(table.classes + j) }).collect()
    }

    /// The mass in a row of the joint table whose first link is false, whose second is, and whose
    /// both are.
    pub fn lost(classes: &[Class], class_of: &[u32], joint: &[f64]) -> [f64; 3] {
        class_of.iter().zip(joint).fold([0.0; 3], |lost, (&class, share)| {
            let [a, b] = classes[class as usize].rate;
            [lost[0] + share * a, lost[1] + share * b, lost[2] + share * a * b]
        })
    }

    /// For reports of the classes `first` and `second`: the probability of the second report if the
    /// first link is true, and of the first report by a false link if the second link is true.
    #[inline(always)]
    pub fn given(first: Class, second: Class, same: bool) -> [f64; 2] {
        [
            first.rate[1] * second.draw[1] + f64::from(same) * (1.0 - first.rate[1]),
            second.rate[0] * first.draw[0],
        ]
    }
}

impl Linked {
    pub fn new(outcome: &Outcome, counts: &Counts, patterns: &[u32]) -> Self {
        let mut support = Support { class: Vec::new(), ends: Vec::new() };
        let (mut entries, mut ends) = (Vec::with_capacity(patterns.len()), Vec::new());
        let mut entry_of = vec![MISSING; outcome.classes];
        for origin in 0..outcome.origins as u32 {
            let rest = &patterns[entries.len()..];
            let own = &rest[..rest.partition_point(|&k| counts.origin[k as usize] == origin)];
            let reports =
                own.iter().map(|&k| [0, 1].map(|measure| counts.reports[measure][k as usize]));
            entry_of.fill(MISSING);
            reports
                .clone()
                .flatten()
                .filter(|&report| report != MISSING)
                .for_each(|report| entry_of[report as usize] = 0);
            for (class, entry) in entry_of.iter_mut().enumerate().filter(|(_, entry)| **entry == 0)
            {
                *entry = support.class.len() as u32;
                support.class.push(class as u32);
            }
            entries.extend(
                reports.map(|pair| {
                    pair.map(|report| *entry_of.get(report as usize).unwrap_or(&MISSING))
                }),
            );
            support.ends.push(support.class.len() as u32);
            ends.push(entries.len() as u32);
        }
        let pieces = balance(&ends, if patterns.len() > PATTERNS_FOR_THREADS { PIECES } else { 1 });
        Linked { support, entries, ends, pieces }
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
                let mut piece = Piece { kernel: self, joint, classes: &classes, weights, by_class };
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
        for (pattern, stored) in kernel.patterns(origin).zip(probabilities) {
            let entries = kernel.entries[pattern];
            if entries.contains(&MISSING) {
                let Some(m) = entries.iter().position(|&entry| entry != MISSING) else { continue };
                let entry = entries[m] as usize - row.start;
                let class = class_of[entry] as usize;
                let (rate, draw) = (classes[class].rate[m], classes[class].draw[m]);
                let weight =
                    weights.weigh(pattern, joint[entry] * (1.0 - rate) + draw * lost[m], stored);
                by_joint[entry] += weight * power(1.0 - rate);
                by_lost[m] += weight * power(draw);
                by_class[class].rate[m] -= weight * joint[entry];
                by_class[class].draw[m] += weight * lost[m];
                continue;
            }
            let [s, t] = entries.map(|entry| entry as usize - row.start);
            let (k, l) = (class_of[s] as usize, class_of[t] as usize);
            let (at_k, at_l) = (classes[k], classes[l]);
            let (r, q, same) = (at_k.draw[0], at_l.draw[1], f64::from(s == t));
            let [second_given_first, first_given_second] = Class::given(at_k, at_l, s == t);
            let (first_true, second_true) =
                (joint[s] * (1.0 - at_k.rate[0]), joint[t] * (1.0 - at_l.rate[1]));
            let probability = first_true * second_given_first
                + second_true * first_given_second
                + r * q * lost[2];
            let weight = weights.weigh(pattern, probability, stored);

            by_joint[s] += weight * power((1.0 - at_k.rate[0]) * second_given_first);
            by_joint[t] += weight * power((1.0 - at_l.rate[1]) * first_given_second);
            by_lost[2] += weight * power(r * q);
            by_class[k].rate[0] -= weight * joint[s] * second_given_first;
            by_class[k].rate[1] += weight * first_true * (q - same);
            by_class[k].draw[0] += weight * (q * lost[2] + second_true * at_l.rate[0]);
            by_class[l].rate[0] += weight * second_true * r;
            by_class[l].rate[1] -= weight * joint[t] * first_given_second;
            by_class[l].draw[1] += weight * (r * lost[2] + first_true * at_k.rate[1]);
        }
        for ((&class, share), slope) in class_of.iter().zip(joint).zip(by_joint) {
            let [a, b] = classes[class as usize].rate;
            *slope += by_lost[0] * power(a) + by_lost[1] * power(b) + by_lost[2] * power(a * b);
            let by_rate = &mut by_class[class as usize].rate;
            by_rate[0] += share * (by_lost[0] + by_lost[2] * b);
            by_rate[1] += share * (by_lost[1] + by_lost[2] * a);
        }
    }
}
