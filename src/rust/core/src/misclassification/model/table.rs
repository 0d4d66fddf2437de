//! One table's patterns, and where its parameters are within a problem.

use super::layout::{BlockLayout, ErrorLayout};
use super::spec::{Counts, ErrorModel, Outcome, Relative, MISSING};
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
    pub generation: Relative,
    /// The number of that generation's classes.
    pub classes: usize,
}

/// The runs of a table's patterns that have the same reports of a latent origin.
pub struct OriginRuns {
    /// The position among the caller's counts of each run's first pattern.
    pub starts: Vec<u32>,
}

impl OriginRuns {
    fn new(reports: &[&[u32]], patterns: Range<usize>) -> Self {
        let first = patterns.start;
        let differs = |&k: &usize| k == first || reports.iter().any(|own| own[k] != own[k - 1]);
        OriginRuns { starts: patterns.filter(differs).map(|k| k as u32).collect() }
    }

    /// The run that `pattern` is in.
    pub fn of(&self, pattern: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= pattern) - 1
    }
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
    /// The share of each origin. That of a latent one is a guess, which is zero only if the model
    /// leaves the class out.
    pub origins: Vec<f64>,
    pub origin_runs: Option<OriginRuns>,
    /// The distribution of each report, and the share of the records that have it.
    pub margins: Vec<(Vec<f64>, f64)>,
    /// The child's true classes in the model. Those never reported are left out where possible.
    pub present: Vec<usize>,
    /// The same of the parent's.
    pub present_origins: Vec<usize>,
    pub block: Range<usize>,
    /// The cells of the joint table: all of them, or those of [`Self::support`].
    pub joint: Range<usize>,
    /// The child's, and then the parent's.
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
        let generations: Vec<Relative> = outcome.report_generations().collect();
        let of_child = generations.partition_point(|&own| own == Relative::Child);
        let origin_runs = outcome
            .has_latent_origin()
            .then(|| OriginRuns::new(&counts.reports[of_child..], patterns.clone()));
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
        let margin = |(codes, &generation): (&&[u32], &Relative)| {
            let mut margin = totals(codes, outcome.classes_of(generation));
            let weighted_count = normalise(&mut margin);
            (margin, weighted_count)
        };
        let margins: Vec<_> = counts.reports.iter().zip(&generations).map(margin).collect();
        let modelled = |errors: &[ErrorModel], margins: &[(Vec<f64>, f64)]| {
            if source.is_empty() {
                Vec::new()
            } else {
                present_classes(outcome, errors, margins)
            }
        };
        let present = modelled(&outcome.errors, &margins[..of_child]);
        let mut origins = totals(counts.origin, outcome.origins);
        if outcome.has_latent_origin() {
            let total: f64 = origins.iter().sum();
            for origin in modelled(&outcome.origin_errors, &margins[of_child..]) {
                origins[origin] += 1e-3 * total / outcome.origins as f64;
            }
            normalise(&mut origins);
            origins.iter_mut().for_each(|share| *share *= total);
        }

        let support = sparse.then(|| Arc::new(Support::new(outcome, counts, &source)));
        let (start, first_pattern) =
            before.map_or((0, 0), |table| (table.block.end, table.patterns.end));
        let cells =
            support.as_ref().map_or(outcome.origins * classes, |support| support.class.len());
        let layout = BlockLayout::with_joint(outcome, MatrixLayout::by_row(start, cells, 1));
        let mut next_report = 0;
        let place = |((generation, model), &layout): ((Relative, &'a ErrorModel), &ErrorLayout)| {
            let report = next_report;
            next_report += model.reports();
            ErrorPart {
                model,
                indices: layout.matrix.start..layout.parameters.end(),
                layout,
                report,
                generation,
                classes: outcome.classes_of(generation),
            }
        };
        Table {
            index: before.map_or(0, |table| table.index + 1),
            outcome,
            classes,
            parts: outcome.all_errors().zip(&layout.errors).map(place).collect(),
            patterns: first_pattern..first_pattern + source.len(),
            present_origins: (0..outcome.origins).filter(|&origin| origins[origin] > 0.0).collect(),
            origins,
            origin_runs,
            present,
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

    pub fn parts_of(&self, generation: Relative) -> &[ErrorPart<'a>] {
        let (child, parent) = self.parts.split_at(self.outcome.errors.len());
        [child, parent][generation as usize]
    }

    pub fn present_in(&self, generation: Relative) -> &[usize] {
        [&self.present, &self.present_origins][generation as usize]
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

    /// For each generation, the total of each true class in the joint table within `values`.
    pub fn class_totals(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let mut totals = [self.classes, self.outcome.origins].map(|classes| vec![0.0; classes]);
        let latent = self.outcome.has_latent_origin();
        self.for_each_cell(|index, origin, class| {
            totals[Relative::Child as usize][class] += values[index];
            if latent {
                totals[Relative::Parent as usize][origin] += values[index];
            }
        });
        totals
    }
}

/// The true classes of the generation whose reports have these `errors` and `margins`.
fn present_classes(
    outcome: &Outcome,
    errors: &[ErrorModel],
    margins: &[(Vec<f64>, f64)],
) -> Vec<usize> {
    let structured = |error: &ErrorModel| match error {
        ErrorModel::Linkage(linkage) => linkage.change.is_some(),
        ErrorModel::Trajectory(model) => model.has_unreported_classes(),
        other => matches!(other, ErrorModel::Custom { .. } | ErrorModel::TrajectoryOrigin(_)),
    };
    let keep_all = outcome.joint.is_some() || errors.iter().any(structured);
    let is_present =
        |&class: &usize| keep_all || margins.iter().any(|margin| margin.0[class] > 0.0);
    (0..margins[0].0.len()).filter(is_present).collect()
}
