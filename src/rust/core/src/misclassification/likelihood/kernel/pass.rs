//! What one pass over a table reads and writes.

use crate::misclassification::model::spec::Counts;
use crate::misclassification::model::table::Table;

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
    pub(super) fn weigh(self, pattern: usize, computed: f64, stored: &mut f64) -> f64 {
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

/// What one pass over a table reads and writes. `parameters` and `gradient` span the problem.
pub struct Pass<'a> {
    pub table: &'a Table<'a>,
    pub counts: &'a Counts<'a>,
    pub parameters: &'a [f64],
    pub weights: Weights<'a>,
    pub probabilities: &'a mut [f64],
    pub gradient: &'a mut [f64],
}
