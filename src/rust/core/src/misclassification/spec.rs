//! What is fitted: the model, the counts, and where each parameter is stored.

use crate::error::require;
use crate::Result;
use std::ops::Range;

#[derive(Debug, Clone, PartialEq)]
pub enum Rate {
    Common,
    ByClass,
    Fixed(Vec<f64>),
}

/// The distribution that a false link's class is drawn from.
#[derive(Debug, Clone, PartialEq)]
pub enum Draw {
    /// The measure's own margin in the cell, plugged in.
    Observed,
    Estimated,
    Known(Vec<f64>),
}

#[derive(Debug, Clone, PartialEq)]
pub enum ErrorModel {
    Flexible,
    /// P(report i | true j) = (1 - rate_j) 1{i = j} + rate_j draw_i (eqs. 5-7, transposed).
    Linkage {
        rate: Rate,
        draw: Draw,
    },
}

/// The parameters are one block for each cell. A block holds the joint table, class by class
/// within origin, as shares of the whole sample. Then, for each measure, comes its error matrix,
/// true class by true class within report; or its rate for each class, and its draw.
#[derive(Debug, Clone)]
pub struct Spec {
    pub origins: usize,
    pub classes: usize,
    pub cells: usize,
    pub errors: Vec<ErrorModel>,
    /// Whether the true class must be the likeliest report.
    pub dominant: bool,
}

/// The patterns that occur, ordered by cell, origin and each measure in turn, all counted from 0.
#[derive(Debug, Clone)]
pub struct Counts<'a> {
    pub cell: &'a [u32],
    pub origin: &'a [u32],
    pub reports: Vec<&'a [u32]>,
    /// Weighted counts, with the weights scaled to a mean of one.
    pub mass: &'a [f64],
}

impl Spec {
    pub fn error_len(&self, error: &ErrorModel) -> usize {
        match error {
            ErrorModel::Flexible => self.classes * self.classes,
            ErrorModel::Linkage { .. } => 2 * self.classes,
        }
    }

    /// The number of parameters in one cell's block.
    pub fn block_len(&self) -> usize {
        let errors: usize = self.errors.iter().map(|error| self.error_len(error)).sum();
        self.origins * self.classes + errors
    }

    /// Whether a draw is an observed margin, which makes the fit a two-step estimator.
    pub fn plugs_in_margins(&self) -> bool {
        self.errors
            .iter()
            .any(|error| matches!(error, ErrorModel::Linkage { draw: Draw::Observed, .. }))
    }

    /// The runs of cells that are fitted together.
    pub fn groups(&self) -> Vec<Range<usize>> {
        (0..self.cells).map(|cell| cell..cell + 1).collect()
    }

    pub fn validate(&self, counts: &Counts) -> Result<()> {
        let within = |codes: &[u32], limit: usize| {
            codes.len() == counts.mass.len() && codes.iter().all(|&code| (code as usize) < limit)
        };
        require(self.errors.len() >= 2 && self.errors.len() == counts.reports.len(), "measures")?;
        require(within(counts.cell, self.cells), "cells")?;
        require(counts.cell.windows(2).all(|pair| pair[0] <= pair[1]), "order of cells")?;
        require(within(counts.origin, self.origins), "origins")?;
        require(counts.reports.iter().all(|codes| within(codes, self.classes)), "reports")?;
        require(counts.mass.iter().all(|mass| mass.is_finite() && *mass >= 0.0), "counts")?;
        for error in &self.errors {
            if let ErrorModel::Linkage { rate: Rate::Fixed(rates), .. } = error {
                require(rates.len() == self.classes, "fixed rates")?;
            }
            if let ErrorModel::Linkage { draw: Draw::Known(shares), .. } = error {
                require(shares.len() == self.classes, "known draw")?;
            }
        }
        Ok(())
    }
}

impl Counts<'_> {
    /// The patterns of `cell`.
    pub fn of_cell(&self, cell: usize) -> Range<usize> {
        let before = |cell: usize| self.cell.partition_point(|&other| (other as usize) < cell);
        before(cell)..before(cell + 1)
    }
}
