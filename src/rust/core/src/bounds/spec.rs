//! What is bounded: the assumptions, the method, and how the covariates divide the records.

use super::rules::Rules;

pub struct Spec {
    pub rules: Rules,
    /// Whether to use the paper's formulas rather than linear programmes.
    pub published: bool,
    pub cells: Option<Cells>,
}

pub struct Cells {
    /// The panel of each cell. Each panel has the cap on errors to itself.
    pub panel: Vec<u32>,
    /// For each cell, those in its level set.
    pub level_sets: Vec<Vec<u32>>,
    /// The cells of each group.
    pub groups: Vec<Vec<u32>>,
    /// For each group, those that are below it in the monotone order.
    pub below: Vec<Vec<u32>>,
    /// The groups of each stratum.
    pub strata: Vec<Vec<u32>>,
    pub stationary: bool,
    /// Whether the cap, and any fixed margins, hold within every cell (Assumption 6).
    pub independent: bool,
}

impl Cells {
    pub fn count(&self) -> usize {
        self.panel.len()
    }
}
