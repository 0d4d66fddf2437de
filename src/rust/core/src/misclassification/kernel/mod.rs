//! The hot loops: each pattern's probability, and a weighted sum of their gradients, in one pass.

mod dense;
mod factors;
mod linked;
mod moves;
mod refine;

pub use factors::{Factors, Rows};
pub use linked::Support;

use super::spec::{Counts, ErrorModel, Outcome};
use super::table::Table;
use dense::Dense;
use linked::Linked;

/// With more classes than this, two linkage models use the sparse kernel, unless the first has
/// real change.
const MOST_DENSE_CLASSES: usize = 40;
/// A large table is swept in this many pieces. Fixed, so that sums never depend on the threads.
const PIECES: usize = 8;

/// The weight of each pattern's gradient.
#[derive(Clone, Copy)]
pub enum Weights<'a> {
    /// Only the probabilities are wanted.
    None,
    /// These shares over the probability, which gives the log-likelihood's gradient.
    Ratio(&'a [f64]),
    Given(&'a [f64]),
    /// Like `Ratio`, but of squared scores. The probabilities are read, not written.
    Squared(&'a [f64]),
}

impl Weights<'_> {
    /// Stores a pattern's `computed` probability as the mode asks, and returns its weight.
    #[inline(always)]
    fn weigh(self, pattern: usize, computed: f64, stored: &mut f64) -> f64 {
        if !matches!(self, Weights::Squared(_)) {
            *stored = computed;
        }
        match self {
            Weights::None => 0.0,
            Weights::Ratio(shares) => shares[pattern] / computed,
            Weights::Given(weights) => weights[pattern],
            Weights::Squared(shares) => shares[pattern] / (*stored * *stored),
        }
    }
}

pub enum Kernel {
    Dense(Dense),
    Linked(Linked),
}

impl Outcome {
    pub fn is_sparse(&self) -> bool {
        let linked = matches!(
            &self.errors[..],
            [ErrorModel::Linkage(first), ErrorModel::Linkage(_)] if first.change.is_none()
        );
        linked && self.joint.is_none() && self.classes > MOST_DENSE_CLASSES
    }
}

impl Kernel {
    pub fn new(outcome: &Outcome, counts: &Counts, patterns: &[u32]) -> Self {
        if outcome.is_sparse() {
            Kernel::Linked(Linked::new(outcome, counts, patterns))
        } else {
            Kernel::Dense(Dense::new(outcome, counts, patterns))
        }
    }

    pub fn support(&self) -> Option<&Support> {
        match self {
            Kernel::Linked(linked) => Some(&linked.support),
            Kernel::Dense(_) => None,
        }
    }
}

/// What one pass over a table reads and writes. `parameters` and `gradient` span the problem.
pub struct Pass<'a> {
    pub table: &'a Table<'a>,
    pub parameters: &'a [f64],
    pub weights: Weights<'a>,
    pub probabilities: &'a mut [f64],
    pub gradient: &'a mut [f64],
}

impl Pass<'_> {
    pub fn run(self, factors: &mut Factors) {
        match &self.table.kernel {
            Kernel::Dense(dense) => dense.sweep(self, factors),
            Kernel::Linked(linked) => linked.sweep(self),
        }
    }
}

/// Cuts `values` into consecutive pieces that stop at `ends`.
fn split_at_ends<T>(mut values: &mut [T], ends: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    let mut start = 0;
    let cut = |end: usize| {
        let (piece, rest) = std::mem::take(&mut values).split_at_mut(end - start);
        (values, start) = (rest, end);
        piece
    };
    ends.map(cut).collect()
}

/// Splits the runs that stop at `ends` into `pieces` ranges of about as many patterns each.
fn balance(ends: &[u32], pieces: usize) -> Vec<std::ops::Range<usize>> {
    let total = ends.last().map_or(0, |&end| end as usize);
    let cut = |piece: usize| {
        ends.partition_point(|&end| piece > 0 && end as usize * pieces <= total * piece)
    };
    (0..pieces).map(|piece| cut(piece)..cut(piece + 1)).filter(|runs| !runs.is_empty()).collect()
}

/// Where the run before `run` stops.
fn start_of(ends: &[u32], run: usize) -> usize {
    run.checked_sub(1).map_or(0, |before| ends[before] as usize)
}
