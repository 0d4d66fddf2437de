//! The order of the stored parameters. Saved fits depend on it.
//!
//! There is one block for each table, outcome by outcome within group. [`BlockLayout`] gives the
//! order within a block.

use super::spec::{Counts, Custom, ErrorModel, ModelSpec, Outcome, Relative};
use crate::numeric::layout::MatrixLayout;
use crate::runtime::memory::{at_once, reserve};
use crate::Result;
use std::ops::Range;

/// Where one error model's parameters are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ErrorLayout {
    /// A row for each true class, and a column for each reported class, or each pair of them with
    /// the first moving fastest. A linkage model has two columns: its rates and its draw. A
    /// trajectory model has its matrix of change here.
    pub matrix: MatrixLayout,
    /// The parameters of a custom model, or the rates of a trajectory model, in one column. Other
    /// models have none.
    pub parameters: MatrixLayout,
}

/// Where one table's parameters are. They follow each other in the order of these fields.
#[derive(Debug, Clone, PartialEq)]
pub struct BlockLayout {
    /// A row for each origin and a column for each true class, as shares of all the counts.
    pub joint: MatrixLayout,
    /// The child's error models, and then the parent's.
    pub errors: Vec<ErrorLayout>,
    /// The index of the joint table's total, which only a custom joint model stores.
    pub joint_total: usize,
    /// The parameters of a custom joint model, in one column. A free joint table has none.
    pub joint_parameters: MatrixLayout,
}

impl BlockLayout {
    /// The block as a fit stores it, counted from its own start.
    pub fn new(outcome: &Outcome) -> Self {
        Self::with_joint(outcome, MatrixLayout::by_row(0, outcome.origins, outcome.classes))
    }

    /// The block that begins with `joint`, which may lie anywhere and may be sparse.
    pub(crate) fn with_joint(outcome: &Outcome, joint: MatrixLayout) -> Self {
        let column = |start: usize, custom: Option<&Custom>| {
            MatrixLayout::by_column(start, custom.map_or(0, |custom| custom.start.len()), 1)
        };
        let mut end = joint.end();
        let place = |(generation, error): (Relative, &ErrorModel)| {
            let classes = outcome.classes_of(generation);
            let columns = match error {
                ErrorModel::Linkage(_) => 2,
                ErrorModel::TrajectoryOrigin(_) => 0,
                _ if error.is_paired() => classes * classes,
                _ => classes,
            };
            let matrix = MatrixLayout::by_column(end, classes, columns);
            let parameters = match error {
                ErrorModel::Trajectory(model) => {
                    MatrixLayout::by_column(matrix.end(), model.rates.len(), 1)
                }
                _ => column(matrix.end(), error.custom()),
            };
            end = parameters.end();
            ErrorLayout { matrix, parameters }
        };
        let errors = outcome.all_errors().map(place).collect();
        let joint_parameters =
            column(end + usize::from(outcome.joint.is_some()), outcome.joint.as_ref());
        BlockLayout { joint, errors, joint_total: end, joint_parameters }
    }

    /// The position just after the block.
    pub fn end(&self) -> usize {
        self.joint_parameters.end()
    }
}

/// Where each outcome's block starts among one group's parameters, and last where those end.
pub fn block_offsets(outcomes: &[Outcome]) -> Vec<usize> {
    let mut offsets = vec![0];
    for (index, outcome) in outcomes.iter().enumerate() {
        offsets.push(offsets[index] + BlockLayout::new(outcome).end());
    }
    offsets
}

impl ModelSpec {
    /// Where the blocks of `tables` are.
    pub fn blocks(&self, tables: &Range<usize>) -> Range<usize> {
        let (offsets, each) = (block_offsets(&self.outcomes), self.outcomes.len());
        let start = |table: usize| table / each * offsets[each] + offsets[table % each];
        start(tables.start)..start(tables.end)
    }

    /// Reserves memory for maximisations or solves in this many `tasks`, and `copies` of the
    /// parameters.
    pub fn reserve(&self, counts: &Counts, tasks: usize, copies: usize) -> Result<()> {
        let components = self.components();
        let patterns =
            components.iter().map(|component| counts.of_tables(component).len()).max().unwrap_or(0);
        let block = self.blocks(&components[0]).len();
        let dense = self.outcomes.iter().any(|outcome| !outcome.is_sparse());
        let rows = self.outcomes.iter().map(|outcome| outcome.origin_row_entries(patterns)).max();
        let each = 10 * (patterns + rows.unwrap_or(0))
            + 32 * if dense { block } else { block.min(2 * patterns) };
        reserve(
            at_once(tasks) * each
                + copies * block * components.len()
                + 3 * counts.weighted_count.len(),
        )
    }
}
