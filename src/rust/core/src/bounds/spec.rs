//! What is bounded: the assumptions, the method, and how the covariates divide the records.

use super::rules::Rules;

pub struct BoundsSpec {
    pub rules: Rules,
    /// Whether to use the paper's formulas rather than linear programmes.
    pub published: bool,
    pub groups: Option<Groups>,
    /// Whether the bounds that are wanted are each group's own, laid end to end.
    pub by_group: bool,
}

pub struct Groups {
    /// The panel of each group. Each panel has the cap on errors to itself.
    pub panel: Vec<u32>,
    /// For each group, those in its level set.
    pub level_sets: Vec<Vec<u32>>,
    /// The groups that have each value of the monotone covariate.
    pub monotone_sets: Vec<Vec<u32>>,
    /// For each of those sets, the sets that are below it in the monotone order.
    pub below: Vec<Vec<u32>>,
    /// The monotone sets of each stratum.
    pub strata: Vec<Vec<u32>>,
    pub stationary: bool,
    /// Whether the cap, and any fixed margins, hold within every group (Assumption 6).
    pub independent: bool,
    /// Each group's own [`Rules::allowance`], which depends on its weights and clusters.
    pub allowances: Vec<f64>,
}

impl Groups {
    pub fn count(&self) -> usize {
        self.panel.len()
    }

    /// Whether a chain of level sets gives all these `groups` the same probabilities.
    pub(super) fn are_alike(&self, groups: &[u32]) -> bool {
        let (mut reached, mut next) = (vec![groups[0]], 0);
        while let Some(&group) = reached.get(next) {
            for other in &self.level_sets[group as usize] {
                if !reached.contains(other) {
                    reached.push(*other);
                }
            }
            next += 1;
        }
        reached.len() == groups.len()
    }
}
