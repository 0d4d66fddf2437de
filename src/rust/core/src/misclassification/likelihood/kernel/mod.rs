//! The hot loops: each pattern's probability, and a weighted sum of their gradients, in one pass.
//!
//! `dense` serves any model, from the rows of `factors`. `linked` serves two linkage models with many
//! classes, from the parameters in `class` and any real change in `moves`, and `refine` maximises its
//! sparse joint table. `pass` is the input and output of both, and `pieces` cuts a table for threads.

mod class;
mod dense;
mod factors;
mod linked;
mod moves;
mod pass;
mod pieces;
mod refine;

pub use factors::{Factors, Rows};
pub use pass::{Pass, Weights};

use crate::misclassification::model::spec::Counts;
use crate::misclassification::model::table::Table;
use dense::Dense;
use linked::Linked;

/// One table's patterns, arranged for the loop that suits it.
pub enum Kernel {
    Dense(Dense),
    Linked(Linked),
}

impl Kernel {
    pub fn new(table: &Table, counts: &Counts) -> Self {
        match &table.support {
            Some(support) => Kernel::Linked(Linked::new(table, support.clone(), counts)),
            None => Kernel::Dense(Dense::new(table.outcome, counts, &table.source, true)),
        }
    }

    /// The dense kernel, which here never leaves the calling thread.
    pub fn without_threads(table: &Table, counts: &Counts) -> Self {
        Kernel::Dense(Dense::new(table.outcome, counts, &table.source, false))
    }

    pub fn sweep(&self, pass: Pass, factors: &mut Factors) {
        match self {
            Kernel::Dense(dense) => dense.sweep(pass, factors),
            Kernel::Linked(linked) => linked.sweep(pass),
        }
    }
}
