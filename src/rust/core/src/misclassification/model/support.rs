//! The cells that a sparse joint table keeps, and the models whose joint tables are sparse.

use super::spec::{Counts, ErrorModel, Outcome};
use std::ops::Range;

/// With more classes than this, a plain linkage model has a sparse joint table.
pub const MOST_DENSE_CLASSES: usize = 40;

impl Outcome {
    /// Whether it has a free joint table and two linkage models, the first without real change.
    pub fn is_plain_linkage(&self) -> bool {
        let linked = matches!(
            &self.errors[..],
            [ErrorModel::Linkage(first), ErrorModel::Linkage(_)] if first.change.is_none()
        );
        linked && self.joint.is_none() && !self.has_latent_origin()
    }

    pub fn is_sparse(&self) -> bool {
        self.is_plain_linkage() && self.classes > MOST_DENSE_CLASSES
    }

    /// Whether the origin is latent, and false links are the only errors in either generation.
    pub fn is_linked_on_both_sides(&self) -> bool {
        let plain = |error: &ErrorModel| error.linkage().is_some_and(|own| own.change.is_none());
        self.has_latent_origin() && self.all_errors().all(|(_, error)| plain(error))
    }

    /// The most numbers that the dense kernel holds for the parent's reports in these `patterns`.
    pub fn origin_row_entries(&self, patterns: usize) -> usize {
        if !self.has_latent_origin() || self.is_linked_on_both_sides() {
            return 0;
        }
        let reports: usize = self.origin_errors.iter().map(ErrorModel::reports).sum();
        patterns.min((self.origins + 1).saturating_pow(reports as u32)) * (self.classes + 3)
    }
}

/// The stored cells of a joint table, class by class within origin.
pub struct Support {
    pub class: Vec<u32>,
    /// Where each origin's cells end.
    pub ends: Vec<u32>,
}

impl Support {
    /// For each origin, the classes that any of its `patterns` reports.
    pub fn new(outcome: &Outcome, counts: &Counts, mut patterns: &[u32]) -> Self {
        let mut support = Support { class: Vec::new(), ends: Vec::new() };
        let mut is_reported = vec![false; outcome.classes];
        for origin in 0..outcome.origins as u32 {
            let own;
            (own, patterns) = patterns
                .split_at(patterns.partition_point(|&k| counts.origin[k as usize] == origin));
            is_reported.fill(false);
            for reports in &counts.reports {
                for &k in own {
                    // A missing report is out of range.
                    if let Some(flag) = is_reported.get_mut(reports[k as usize] as usize) {
                        *flag = true;
                    }
                }
            }
            let classes = (0..).zip(&is_reported).filter(|(_, &flag)| flag);
            support.class.extend(classes.map(|(class, _)| class));
            support.ends.push(support.class.len() as u32);
        }
        support
    }

    #[inline]
    pub fn row(&self, origin: usize) -> Range<usize> {
        let start = origin.checked_sub(1).map_or(0, |before| self.ends[before] as usize);
        start..self.ends[origin] as usize
    }
}
