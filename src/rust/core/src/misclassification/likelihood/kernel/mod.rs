//! The hot loops: each pattern's probability, and a weighted sum of their gradients, in one pass.
//!
//! `dense` serves any model, from the rows of `factors`. `sparse` serves two linkage models with
//! many classes, from the parameters in `class` and any `real_change`, and `refine` maximises its
//! joint table. `pass` is the input and output of both kernels, and `pieces` cuts a table for
//! threads.

mod class;
mod dense;
mod factors;
mod pass;
mod pieces;
mod real_change;
mod refine;
mod sparse;

pub use factors::{FactorRows, Factors};
pub use pass::{Pass, Weights};

use crate::misclassification::model::spec::Counts;
use crate::misclassification::model::table::Table;
use dense::DenseKernel;
use sparse::SparseKernel;

/// One table's patterns, arranged for the loop that suits it.
pub enum Kernel {
    Dense(DenseKernel),
    Sparse(SparseKernel),
}

impl Kernel {
    pub fn new(table: &Table, counts: &Counts) -> Self {
        match &table.support {
            Some(support) => Kernel::Sparse(SparseKernel::new(table, support.clone(), counts)),
            None => Kernel::Dense(DenseKernel::new(table.outcome, counts, &table.source, true)),
        }
    }

    /// The dense kernel, which here never leaves the calling thread.
    pub fn without_threads(table: &Table, counts: &Counts) -> Self {
        Kernel::Dense(DenseKernel::new(table.outcome, counts, &table.source, false))
    }

    pub fn sweep(&self, pass: Pass, factors: &mut Factors) {
        match self {
            Kernel::Dense(dense) => dense.sweep(pass, factors),
            Kernel::Sparse(sparse) => sparse.sweep(pass),
        }
    }
}
