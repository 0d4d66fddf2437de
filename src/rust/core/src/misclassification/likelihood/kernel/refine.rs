//! Maximises a sparse joint table at given false-link rates, one origin at a time.
//!
//! In a thin table many cells are told apart by a record or two, and the likelihood is almost flat
//! between them. EM and conjugate gradients would both sweep the whole table thousands of times for
//! their sake. Here each cell takes its own Newton step, and only those whose gradient has since
//! moved are visited again.

use super::class::ClassParameters;
use super::pieces::{split_at_ends, start_of};
use super::sparse::SparseKernel;
use crate::misclassification::model::spec::MISSING;
use crate::misclassification::model::table::Table;
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::Range;

/// One call cuts the gradient by this factor. The rates move next, so more would be wasted.
const REDUCTION: f64 = 0.05;
const VISITS_PER_CELL: usize = 300;

/// A pattern as one of its two cells sees it.
#[derive(Clone, Copy, Default)]
struct Edge {
    pattern: u32,
    other: u32,
    /// The derivative of the pattern's probability by this cell, and by the other.
    slopes: [f64; 2],
}

#[derive(Clone, Copy, Default)]
struct CellState {
    /// The gradient is `score_sum - multiplier`. The multiplier holds the Poisson term, and the
    /// gradient from the records with no true link or that have moved, which is taken as fixed.
    score_sum: f64,
    multiplier: f64,
    curvature: f64,
    queued: bool,
}

impl CellState {
    /// The squared gradient in units of the information, if the cell can follow it.
    fn squared_gradient(&self, value: f64) -> f64 {
        let slope = self.score_sum - self.multiplier;
        if value > 0.0 || slope > 0.0 {
            slope * slope / (1.0 + self.curvature)
        } else {
            0.0
        }
    }
}

/// Scratch space for one origin.
#[derive(Default)]
struct OriginGraph {
    cells: Vec<CellState>,
    ends: Vec<u32>,
    edges: Vec<Edge>,
    probabilities: Vec<f64>,
    queue: VecDeque<u32>,
    moved: Vec<[f64; 2]>,
    by_moved: Vec<[f64; 2]>,
}

impl SparseKernel {
    /// Improves the joint table among `parameters`. Returns the largest gradient that it had.
    pub fn refine(&self, table: &Table, parameters: &mut [f64], tolerance: f64) -> f64 {
        let classes = ClassParameters::all(table, parameters);
        let stops = self.pieces.iter().map(|origins| start_of(&self.support.ends, origins.end));
        let run = |(origins, mut rest): (&Range<usize>, &mut [f64])| {
            let (mut row, mut steepest) = (OriginGraph::default(), 0.0f64);
            for origin in origins.clone() {
                let joint;
                (joint, rest) = rest.split_at_mut(self.support.row(origin).len());
                let shares = &table.share[self.patterns(origin)];
                let squared_gradient = row.load(self, origin, joint, shares, &classes);
                row.coordinate_ascent(
                    joint,
                    shares,
                    (REDUCTION * REDUCTION * squared_gradient).max(tolerance * tolerance),
                );
                let scale = table.origins[origin] / joint.iter().sum::<f64>();
                joint.iter_mut().for_each(|value| *value *= scale);
                steepest = steepest.max(squared_gradient.sqrt());
            }
            steepest
        };
        let pieces =
            self.pieces.par_iter().zip(split_at_ends(&mut parameters[table.joint.clone()], stops));
        pieces.with_max_len(1).map(run).reduce(|| 0.0, f64::max)
    }
}

impl OriginGraph {
    /// Builds the graph of an origin's cells and patterns. Returns the largest squared gradient.
    fn load(
        &mut self,
        kernel: &SparseKernel,
        origin: usize,
        joint: &[f64],
        shares: &[f64],
        classes: &[ClassParameters],
    ) -> f64 {
        let span = kernel.support.row(origin);
        let (class_of, patterns) =
            (&kernel.support.class[span.clone()], &kernel.cells[kernel.patterns(origin)]);
        let class = |cell: u32| classes[class_of[cell as usize] as usize];
        let local = |cell: u32| cell - span.start as u32;

        // Counted into the position after each cell's, so that filling turns starts into ends.
        self.ends.clear();
        self.ends.resize(joint.len() + 1, 0);
        for &[s, t] in patterns {
            let distinct =
                [s, if s == t { MISSING } else { t }].into_iter().filter(|&cell| cell != MISSING);
            distinct.for_each(|cell| self.ends[local(cell) as usize + 1] += 1);
        }
        (1..self.ends.len()).for_each(|k| self.ends[k] += self.ends[k - 1]);
        self.edges.resize(self.ends[joint.len()] as usize, Edge::default());
        self.cells.clear();
        self.cells.resize(joint.len(), CellState::default());
        self.probabilities.clear();

        let (false_shares, mut by_false_shares) =
            (ClassParameters::false_shares(classes, class_of, joint), [0.0; 3]);
        if let Some(real_change) = &kernel.real_change {
            self.moved.resize(classes.len(), [0.0; 2]);
            real_change.scatter(classes, class_of, joint, &mut self.moved);
            self.by_moved.clear();
            self.by_moved.resize(classes.len(), [0.0; 2]);
        }
        let first_pattern = kernel.patterns(origin).start;
        for (pattern, (&pair, share)) in patterns.iter().zip(shares).enumerate() {
            // The two cells, their slopes, and which share of false links gives the rest.
            let (s, t, slopes, which, drawn) = if pair.contains(&MISSING) {
                let m = usize::from(pair[0] == MISSING);
                let s = local(pair[m]);
                let stay = if m == 0 { 1.0 } else { class(s).stay };
                (s, s, [(1.0 - class(s).rate[m]) * stay, 0.0], m, class(s).draw[m])
            } else {
                let [s, t] = pair.map(local);
                let given = ClassParameters::given(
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
                + drawn * false_shares[which]
                + arrived;
            self.probabilities.push(probability);
            let inverse = probability.recip();
            by_false_shares[which] += share * drawn * inverse;
            if let Some(slopes) = self.by_moved.get_mut(reached) {
                slopes[side] += share * exposure * inverse;
            }
            let mut attach = |own: u32, other: u32, slopes: [f64; 2]| {
                let (end, cell) = (&mut self.ends[own as usize], &mut self.cells[own as usize]);
                self.edges[*end as usize] = Edge { pattern: pattern as u32, other, slopes };
                *end += 1;
                cell.score_sum += share * slopes[0] * inverse;
                cell.curvature += share * (slopes[0] * inverse).powi(2);
            };
            attach(s, t, slopes);
            if s != t {
                attach(t, s, [slopes[1], slopes[0]]);
            }
        }
        let mut most: f64 = 0.0;
        for ((cell, &class), &value) in self.cells.iter_mut().zip(class_of).zip(joint) {
            let [a, b] = classes[class as usize].rate;
            cell.multiplier =
                1.0 - by_false_shares[0] * a - by_false_shares[1] * b - by_false_shares[2] * a * b;
            if let Some(real_change) = &kernel.real_change {
                let moved_gradient = real_change.gather(class, &self.by_moved, |change| change);
                cell.multiplier -= (1.0 - b) * (moved_gradient[0] + moved_gradient[1] * a);
            }
            most = most.max(cell.squared_gradient(value));
        }
        most
    }

    /// Visits cells until none has a squared gradient above `enough`.
    fn coordinate_ascent(&mut self, joint: &mut [f64], shares: &[f64], enough: f64) {
        self.queue.clear();
        (0..joint.len())
            .for_each(|cell| enqueue(&mut self.cells, &mut self.queue, joint, cell, enough));
        for _ in 0..VISITS_PER_CELL * joint.len() {
            let Some(own) = self.queue.pop_front().map(|own| own as usize) else { break };
            let edges = &self.edges[start_of(&self.ends, own)..self.ends[own] as usize];
            let CellState { score_sum, multiplier, curvature, .. } = self.cells[own];
            if !(multiplier > 0.0 && curvature > 0.0) {
                continue;
            }
            // Exact for a cell with one pattern. No probability may lose most of itself at once.
            let mut step =
                (score_sum / curvature * (score_sum / multiplier - 1.0)).max(-joint[own]);
            for edge in edges.iter().filter(|_| score_sum < multiplier) {
                let most = 0.9 * self.probabilities[edge.pattern as usize];
                if -step * edge.slopes[0] > most {
                    step = -most / edge.slopes[0];
                }
            }
            joint[own] += step;
            let mut cell = CellState { multiplier, ..CellState::default() };
            for &Edge { pattern, other, slopes } in edges {
                let (probability, share) =
                    (&mut self.probabilities[pattern as usize], shares[pattern as usize]);
                let before = probability.recip();
                *probability += step * slopes[0];
                let after = probability.recip();
                cell.score_sum += share * slopes[0] * after;
                cell.curvature += share * (slopes[0] * after).powi(2);
                let neighbour = &mut self.cells[other as usize];
                let change = share * slopes[1] * (after - before);
                neighbour.score_sum += change;
                neighbour.curvature += change * slopes[1] * (after + before);
                enqueue(&mut self.cells, &mut self.queue, joint, other as usize, enough);
            }
            self.cells[own] = cell;
            enqueue(&mut self.cells, &mut self.queue, joint, own, enough);
        }
    }
}

#[inline]
fn enqueue(
    cells: &mut [CellState],
    queue: &mut VecDeque<u32>,
    joint: &[f64],
    index: usize,
    enough: f64,
) {
    let cell = &mut cells[index];
    if !cell.queued && cell.squared_gradient(joint[index]) > enough {
        cell.queued = true;
        queue.push_back(index as u32);
    }
}
