//! Maximises a sparse joint table at given false-link rates, one origin at a time.
//!
//! In a thin table many entries are told apart by a record or two, and the likelihood is almost
//! flat between them. EM and conjugate gradients would both sweep the whole table thousands of
//! times for their sake. Here each entry takes its own Newton step, and only those whose gradient
//! has since moved are visited again.

use super::class::Class;
use super::linked::Linked;
use super::pieces::{split_at_ends, start_of};
use crate::misclassification::model::spec::MISSING;
use crate::misclassification::model::table::Table;
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::Range;

/// One call cuts the gradient by this factor. The rates move next, so more would be wasted.
const REDUCTION: f64 = 0.05;
const VISITS_PER_ENTRY: usize = 300;

/// A pattern as one of its two entries sees it.
#[derive(Clone, Copy, Default)]
struct Edge {
    pattern: u32,
    other: u32,
    /// The derivative of the pattern's probability by this entry, and by the other.
    slopes: [f64; 2],
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// The gradient is `gain - price`. The price holds the Poisson term, and the pull of the
    /// records with no true link or that have moved, which is taken as fixed.
    gain: f64,
    price: f64,
    curvature: f64,
    queued: bool,
}

impl Entry {
    /// The squared gradient in units of the information, if the entry can follow it.
    fn unrest(&self, value: f64) -> f64 {
        let slope = self.gain - self.price;
        if value > 0.0 || slope > 0.0 {
            slope * slope / (1.0 + self.curvature)
        } else {
            0.0
        }
    }
}

/// Scratch space for one origin.
#[derive(Default)]
struct Row {
    entries: Vec<Entry>,
    ends: Vec<u32>,
    edges: Vec<Edge>,
    probabilities: Vec<f64>,
    queue: VecDeque<u32>,
    moved: Vec<[f64; 2]>,
    by_moved: Vec<[f64; 2]>,
}

impl Linked {
    /// Improves the joint table among `parameters`. Returns the largest gradient that it had.
    pub fn refine(&self, table: &Table, parameters: &mut [f64], tolerance: f64) -> f64 {
        let classes = Class::all(table, parameters);
        let stops = self.pieces.iter().map(|origins| start_of(&self.support.ends, origins.end));
        let run = |(origins, mut rest): (&Range<usize>, &mut [f64])| {
            let (mut row, mut steepest) = (Row::default(), 0.0f64);
            for origin in origins.clone() {
                let joint;
                (joint, rest) = rest.split_at_mut(self.support.row(origin).len());
                let shares = &table.share[self.patterns(origin)];
                let unrest = row.load(self, origin, joint, shares, &classes);
                row.relax(
                    joint,
                    shares,
                    (REDUCTION * REDUCTION * unrest).max(tolerance * tolerance),
                );
                let scale = table.origins[origin] / joint.iter().sum::<f64>();
                joint.iter_mut().for_each(|value| *value *= scale);
                steepest = steepest.max(unrest.sqrt());
            }
            steepest
        };
        let pieces =
            self.pieces.par_iter().zip(split_at_ends(&mut parameters[table.joint.clone()], stops));
        pieces.with_max_len(1).map(run).reduce(|| 0.0, f64::max)
    }
}

impl Row {
    /// Builds the graph of an origin's entries and patterns. Returns the largest unrest.
    fn load(
        &mut self,
        kernel: &Linked,
        origin: usize,
        joint: &[f64],
        shares: &[f64],
        classes: &[Class],
    ) -> f64 {
        let span = kernel.support.row(origin);
        let (class_of, patterns) =
            (&kernel.support.class[span.clone()], &kernel.entries[kernel.patterns(origin)]);
        let class = |entry: u32| classes[class_of[entry as usize] as usize];
        let local = |entry: u32| entry - span.start as u32;

        // Counted into the slot after each entry's, so that filling turns starts into ends.
        self.ends.clear();
        self.ends.resize(joint.len() + 1, 0);
        for &[s, t] in patterns {
            let distinct =
                [s, if s == t { MISSING } else { t }].into_iter().filter(|&entry| entry != MISSING);
            distinct.for_each(|entry| self.ends[local(entry) as usize + 1] += 1);
        }
        (1..self.ends.len()).for_each(|k| self.ends[k] += self.ends[k - 1]);
        self.edges.resize(self.ends[joint.len()] as usize, Edge::default());
        self.entries.clear();
        self.entries.resize(joint.len(), Entry::default());
        self.probabilities.clear();

        let (lost, mut by_lost) = (Class::lost(classes, class_of, joint), [0.0; 3]);
        if let Some(moves) = &kernel.moves {
            self.moved.resize(classes.len(), [0.0; 2]);
            moves.spread(classes, class_of, joint, &mut self.moved);
            self.by_moved.clear();
            self.by_moved.resize(classes.len(), [0.0; 2]);
        }
        let first_pattern = kernel.patterns(origin).start;
        for (pattern, (&pair, share)) in patterns.iter().zip(shares).enumerate() {
            // The two entries, their slopes, and which mass of false links gives the rest.
            let (s, t, slopes, which, drawn) = if pair.contains(&MISSING) {
                let m = usize::from(pair[0] == MISSING);
                let s = local(pair[m]);
                let stay = if m == 0 { 1.0 } else { class(s).stay };
                (s, s, [(1.0 - class(s).rate[m]) * stay, 0.0], m, class(s).draw[m])
            } else {
                let [s, t] = pair.map(local);
                let given = Class::given(
                    class(s),
                    class(t),
                    kernel.change(first_pattern + pattern, s == t),
                );
                let slopes =
                    [(1.0 - class(s).rate[0]) * given[0], (1.0 - class(t).rate[1]) * given[1]];
                let slopes = if s == t { [slopes[0] + slopes[1], 0.0] } else { slopes };
                (s, t, slopes, 2, class(s).draw[0] * class(t).draw[1])
            };
            let (reached, side) = (class_of[t as usize] as usize, usize::from(which == 2));
            let exposure = [0.0, 1.0, class(s).draw[0]][which];
            let arrived = self.moved.get(reached).map_or(0.0, |moved| exposure * moved[side]);
            let probability = slopes[0] * joint[s as usize]
                + slopes[1] * joint[t as usize]
                + drawn * lost[which]
                + arrived;
            self.probabilities.push(probability);
            let inverse = probability.recip();
            by_lost[which] += share * drawn * inverse;
            if let Some(slopes) = self.by_moved.get_mut(reached) {
                slopes[side] += share * exposure * inverse;
            }
            let mut attach = |own: u32, other: u32, slopes: [f64; 2]| {
                let (end, entry) = (&mut self.ends[own as usize], &mut self.entries[own as usize]);
                self.edges[*end as usize] = Edge { pattern: pattern as u32, other, slopes };
                *end += 1;
                entry.gain += share * slopes[0] * inverse;
                entry.curvature += share * (slopes[0] * inverse).powi(2);
            };
            attach(s, t, slopes);
            if s != t {
                attach(t, s, [slopes[1], slopes[0]]);
            }
        }
        let mut most: f64 = 0.0;
        for ((entry, &class), &value) in self.entries.iter_mut().zip(class_of).zip(joint) {
            let [a, b] = classes[class as usize].rate;
            entry.price = 1.0 - by_lost[0] * a - by_lost[1] * b - by_lost[2] * a * b;
            if let Some(moves) = &kernel.moves {
                let pull = moves.gather(class, &self.by_moved, |change| change);
                entry.price -= (1.0 - b) * (pull[0] + pull[1] * a);
            }
            most = most.max(entry.unrest(value));
        }
        most
    }

    /// Visits entries until none has more unrest than `enough`.
    fn relax(&mut self, joint: &mut [f64], shares: &[f64], enough: f64) {
        self.queue.clear();
        (0..joint.len())
            .for_each(|entry| wake(&mut self.entries, &mut self.queue, joint, entry, enough));
        for _ in 0..VISITS_PER_ENTRY * joint.len() {
            let Some(own) = self.queue.pop_front().map(|own| own as usize) else { break };
            let edges = &self.edges[start_of(&self.ends, own)..self.ends[own] as usize];
            let Entry { gain, price, curvature, .. } = self.entries[own];
            if !(price > 0.0 && curvature > 0.0) {
                continue;
            }
            // Exact for an entry with one pattern. No probability may lose most of itself at once.
            let mut step = (gain / curvature * (gain / price - 1.0)).max(-joint[own]);
            for edge in edges.iter().filter(|_| gain < price) {
                let most = 0.9 * self.probabilities[edge.pattern as usize];
                if -step * edge.slopes[0] > most {
                    step = -most / edge.slopes[0];
                }
            }
            joint[own] += step;
            let mut entry = Entry { price, ..Entry::default() };
            for &Edge { pattern, other, slopes } in edges {
                let (probability, share) =
                    (&mut self.probabilities[pattern as usize], shares[pattern as usize]);
                let before = probability.recip();
                *probability += step * slopes[0];
                let after = probability.recip();
                entry.gain += share * slopes[0] * after;
                entry.curvature += share * (slopes[0] * after).powi(2);
                let neighbour = &mut self.entries[other as usize];
                let change = share * slopes[1] * (after - before);
                neighbour.gain += change;
                neighbour.curvature += change * slopes[1] * (after + before);
                wake(&mut self.entries, &mut self.queue, joint, other as usize, enough);
            }
            self.entries[own] = entry;
            wake(&mut self.entries, &mut self.queue, joint, own, enough);
        }
    }
}

#[inline]
fn wake(entries: &mut [Entry], queue: &mut VecDeque<u32>, joint: &[f64], at: usize, enough: f64) {
    let entry = &mut entries[at];
    if !entry.queued && entry.unrest(joint[at]) > enough {
        entry.queued = true;
        queue.push_back(at as u32);
    }
}
