//! One table's patterns, and where its parameters are within a problem.

use super::layout::{BlockLayout, ErrorLayout};
use super::spec::{Counts, ErrorModel, Outcome, MISSING};
use super::support::Support;
use crate::numeric::layout::MatrixLayout;
use crate::numeric::vector::normalise;
use std::ops::Range;
use std::sync::Arc;

/// An error model in its place.
pub struct ErrorPart<'a> {
    pub model: &'a ErrorModel,
    /// All that it stores: the matrix and then any custom parameters.
    pub indices: Range<usize>,
    pub layout: ErrorLayout,
    /// The first report that it describes.
    pub report: usize,
}

pub struct Table<'a> {
    /// Its position among the tables of the problem.
    pub index: usize,
    pub outcome: &'a Outcome,
    pub classes: usize,
    /// The position among the caller's counts of each pattern with a positive weighted count.
    pub source: Vec<u32>,
    /// Each pattern's share of the problem's weighted count.
    pub share: Vec<f64>,
    /// Where its patterns stand among all of the problem's.
    pub patterns: Range<usize>,
    /// The share of each origin.
    pub origins: Vec<f64>,
    /// The distribution of each report, and the share of the records that have it.
    pub margins: Vec<(Vec<f64>, f64)>,
    /// The true classes in the model. Those that are never reported are left out where possible.
    pub present: Vec<usize>,
    pub block: Range<usize>,
    /// The cells of the joint table: all of them, or those of [`Self::support`].
    pub joint: Range<usize>,
    pub parts: Vec<ErrorPart<'a>>,
    /// Of a custom joint model: the index of its total, and those of its parameters.
    pub custom_joint: (usize, Range<usize>),
    /// The cells of the joint table that are stored, if not all are.
    pub support: Option<Arc<Support>>,
}

impl<'a> Table<'a> {
    /// The table of the `patterns` among `counts`, placed after the table `before`. If it is
    /// `sparse`, its joint table keeps only the cells of a [`Support`].
    pub fn new(
        outcome: &'a Outcome,
        counts: &Counts,
        patterns: Range<usize>,
        weighted_count: f64,
        before: Option<&Table>,
        sparse: bool,
    ) -> Self {
        let classes = outcome.classes;
        let source: Vec<u32> =
            patterns.filter(|&k| counts.weighted_count[k] > 0.0).map(|k| k as u32).collect();
        let share: Vec<f64> =
            source.iter().map(|&k| counts.weighted_count[k as usize] / weighted_count).collect();
        let totals = |codes: &[u32], len: usize| {
            let mut totals = vec![0.0; len];
            for (code, share) in source.iter().map(|&k| codes[k as usize]).zip(&share) {
                if code != MISSING {
                    totals[code as usize] += share;
                }
            }
            totals
        };
        let margin = |codes: &&[u32]| {
            let mut margin = totals(codes, classes);
            let weighted_count = normalise(&mut margin);
            (margin, weighted_count)
        };
        let margins: Vec<_> = counts.reports.iter().map(margin).collect();
        let structured = |error: &ErrorModel| match error {
            ErrorModel::Linkage(linkage) => linkage.change.is_some(),
            other => matches!(other, ErrorModel::Custom { .. }),
        };
        let keep_all = !source.is_empty()
            && (outcome.joint.is_some() || outcome.errors.iter().any(structured));
        let is_present =
            |&class: &usize| keep_all || margins.iter().any(|margin| margin.0[class] > 0.0);

        let support = sparse.then(|| Arc::new(Support::new(outcome, counts, &source)));
        let (start, first_pattern) =
            before.map_or((0, 0), |table| (table.block.end, table.patterns.end));
        let cells =
            support.as_ref().map_or(outcome.origins * classes, |support| support.class.len());
        let layout = BlockLayout::with_joint(outcome, MatrixLayout::by_row(start, cells, 1));
        let mut next_report = 0;
        let place = |(model, &layout): (&'a ErrorModel, &ErrorLayout)| {
            let report = next_report;
            next_report += 1 + usize::from(model.is_paired());
            ErrorPart {
                model,
                indices: layout.matrix.start..layout.parameters.end(),
                layout,
                report,
            }
        };
        Table {
            index: before.map_or(0, |table| table.index + 1),
            outcome,
            classes,
            parts: outcome.errors.iter().zip(&layout.errors).map(place).collect(),
            patterns: first_pattern..first_pattern + source.len(),
            origins: totals(counts.origin, outcome.origins),
            present: (0..classes).filter(is_present).collect(),
            block: start..layout.end(),
            joint: layout.joint.indices(),
            custom_joint: (layout.joint_total, layout.joint_parameters.indices()),
            margins,
            source,
            share,
            support,
        }
    }

    pub fn support(&self) -> Option<&Support> {
        self.support.as_deref()
    }

    /// Its share of the problem's weighted count.
    pub fn total_share(&self) -> f64 {
        self.origins.iter().sum()
    }

    /// Visits the index, origin and class of each stored cell of the joint table.
    pub fn for_each_cell(&self, mut visit: impl FnMut(usize, usize, usize)) {
        for origin in 0..self.outcome.origins {
            match self.support() {
                Some(support) => support.row(origin).for_each(|cell| {
                    visit(self.joint.start + cell, origin, support.class[cell] as usize)
                }),
                None => (0..self.classes).for_each(|class| {
                    visit(self.joint.start + origin * self.classes + class, origin, class)
                }),
            }
        }
    }

    /// The total of each true class in the joint table within `values`.
    pub fn class_totals(&self, values: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.classes];
        self.for_each_cell(|index, _, class| totals[class] += values[index]);
        totals
    }
}
