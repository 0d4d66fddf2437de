//! The hot loops: each pattern's probability, and a weighted sum of their gradients, in one pass.
//!
//! `dense` serves any model, from the `rows` of `factors`, to which `origin` adds those of a latent
//! origin. `sparse` serves two linkage models with many classes, from the parameters in `class` and
//! any `real_change`, and `refine` maximises its joint table. `linked` serves linkage models in both
//! generations, from their `terms`. `pass` is the input and output of every kernel, and `pieces`
//! cuts a table for threads.

mod class;
mod dense;
mod factors;
mod linked;
mod origin;
mod pass;
mod pieces;
mod real_change;
mod refine;
mod rows;
mod sparse;
mod terms;

pub use factors::Factors;
pub use origin::OriginFactors;
pub use pass::{Pass, Weights};
pub use rows::{pair_rows, with_first_rows, FactorRows};

use crate::misclassification::model::spec::Counts;
use crate::misclassification::model::table::Table;
use dense::DenseKernel;
use linked::LinkedKernel;
use sparse::SparseKernel;

/// One table's patterns, arranged for the loop that suits it.
pub enum Kernel {
    Dense(DenseKernel),
    Sparse(SparseKernel),
    Linked(Box<LinkedKernel>),
}

impl Kernel {
    pub fn new(table: &Table, counts: &Counts) -> Self {
        match &table.support {
            Some(support) => Kernel::Sparse(SparseKernel::new(table, support.clone(), counts)),
            None => Self::of_whole_table(table, counts, true),
        }
    }

    /// A kernel for a joint table that is not sparse. Without `threads`, it never leaves the calling
    /// thread.
    pub fn of_whole_table(table: &Table, counts: &Counts, threads: bool) -> Self {
        if table.outcome.is_linked_on_both_sides() {
            Kernel::Linked(Box::new(LinkedKernel::new(table, counts, threads)))
        } else {
            Kernel::Dense(DenseKernel::new(table, counts, threads))
        }
    }

    pub fn sweep(&self, pass: Pass, factors: &mut Factors) {
        match self {
            Kernel::Dense(dense) => dense.sweep(pass, factors),
            Kernel::Sparse(sparse) => sparse.sweep(pass),
            Kernel::Linked(linked) => linked.sweep(pass),
        }
    }
}
