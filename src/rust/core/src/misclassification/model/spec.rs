//! What is fitted: the model and the counts.

use super::trajectory::Trajectory;
use crate::runtime::error::require;
use crate::Result;
use std::ops::Range;

/// The code of a report that a record lacks.
pub const MISSING: u32 = u32::MAX;

#[derive(Debug, Clone, PartialEq)]
pub enum Rate {
    /// One for all classes, and for all outcomes read through the link.
    Common,
    ByClass,
    Fixed(Vec<f64>),
}

/// The distribution that a false link's class is drawn from.
#[derive(Debug, Clone, PartialEq)]
pub enum Draw {
    /// The report's own margin in the group, plugged in.
    Observed,
    Estimated,
    /// One distribution for all groups, or one for each in turn.
    Known(Vec<f64>),
}

/// P(report i | true j) = (1 - rate_j) change_ji + rate_j draw_i (eqs. 5-7, transposed).
#[derive(Debug, Clone, PartialEq)]
pub struct Linkage {
    pub rate: Rate,
    pub draw: Draw,
    /// Whether all groups have the same rate.
    pub shared: bool,
    /// What a true link reports, laid out like an error matrix. By default, the true class.
    pub change: Option<Vec<f64>>,
}

/// Probabilities that come from one of the host's functions, which returns them and a log prior.
#[derive(Debug, Clone, PartialEq)]
pub struct Custom {
    /// The host's number for it, from 1.
    pub function: usize,
    pub start: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum ErrorModel {
    Flexible,
    Linkage(Linkage),
    /// A free joint distribution of two reports (Appendix D).
    Dependent,
    /// Of one report, or if `paired` of two jointly.
    Custom {
        model: Custom,
        paired: bool,
    },
    /// Of all the child's reports.
    Trajectory(Box<Trajectory>),
    /// This many reports of the parent, which the child's trajectory model describes.
    TrajectoryOrigin(usize),
}

/// Whose class a report is of. It numbers arrays that have an entry for each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Relative {
    Child,
    Parent,
}

/// A parent's class and a child's, with the reports of them.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub origins: usize,
    pub classes: usize,
    /// Of the child's reports.
    pub errors: Vec<ErrorModel>,
    /// Of the parent's reports, which follow the child's. With none, the origin is observed.
    pub origin_errors: Vec<ErrorModel>,
    /// A parametric model of the joint table. By default it is free.
    pub joint: Option<Custom>,
}

/// Each outcome has one *table* in each group, numbered outcome by outcome within group. The
/// parameters are one block for each table, in the same order.
#[derive(Debug, Clone)]
pub struct ModelSpec {
    pub outcomes: Vec<Outcome>,
    pub groups: usize,
    /// For each report, whether the true class must be its likeliest value.
    pub dominant: Vec<bool>,
    /// The weight of a soft form of dominance in the first of two reports. Usually zero.
    pub penalty: f64,
}

/// The patterns that occur, ordered by table, origin and each report in turn, all counted from 0.
#[derive(Debug, Clone)]
pub struct Counts<'a> {
    pub table: &'a [u32],
    /// Where the origin is latent, this is any one of its reports, and only starts the search. The
    /// patterns are then in the order of the parent's reports.
    pub origin: &'a [u32],
    pub reports: Vec<&'a [u32]>,
    /// Weighted counts, with the weights scaled to a mean of one.
    pub weighted_count: &'a [f64],
}

impl ErrorModel {
    /// Whether it describes two reports at once.
    pub fn is_paired(&self) -> bool {
        matches!(self, ErrorModel::Dependent | ErrorModel::Custom { paired: true, .. })
    }

    /// How many reports it describes.
    pub fn reports(&self) -> usize {
        match self {
            ErrorModel::Trajectory(model) => model.links.len(),
            ErrorModel::TrajectoryOrigin(reports) => *reports,
            _ => 1 + usize::from(self.is_paired()),
        }
    }

    pub fn custom(&self) -> Option<&Custom> {
        match self {
            ErrorModel::Custom { model, .. } => Some(model),
            _ => None,
        }
    }

    pub fn linkage(&self) -> Option<&Linkage> {
        match self {
            ErrorModel::Linkage(linkage) => Some(linkage),
            _ => None,
        }
    }
}

impl Outcome {
    pub fn has_latent_origin(&self) -> bool {
        !self.origin_errors.is_empty()
    }

    pub fn trajectory(&self) -> Option<&Trajectory> {
        match self.errors.first()? {
            ErrorModel::Trajectory(model) => Some(model),
            _ => None,
        }
    }

    /// The shares of a joint table that is not estimated, stored by row.
    pub fn known_joint(&self) -> Option<&Vec<f64>> {
        self.trajectory()?.joint.known()
    }

    /// A trajectory model must describe every report, and nothing else may describe any.
    fn validate_trajectory(&self) -> Result<()> {
        let Some(model) = self.trajectory() else {
            let stray = |error: &ErrorModel| {
                matches!(error, ErrorModel::Trajectory(_) | ErrorModel::TrajectoryOrigin(_))
            };
            return require(!self.all_errors().any(|(_, error)| stray(error)), "trajectory");
        };
        model.validate(self.origins, self.classes)?;
        let parent = ErrorModel::TrajectoryOrigin(model.reports() - model.links.len());
        let observed = model.has_exact_origin() && !self.has_latent_origin();
        require(self.errors.len() == 1 && (observed || self.origin_errors == [parent]), "reports")?;
        require(self.joint.is_none() || self.known_joint().is_none(), "joint")
    }

    pub fn classes_of(&self, generation: Relative) -> usize {
        [self.classes, self.origins][generation as usize]
    }

    /// Every error model in order, with the generation that it is of.
    pub fn all_errors(&self) -> impl Iterator<Item = (Relative, &ErrorModel)> {
        let child = self.errors.iter().map(|error| (Relative::Child, error));
        child.chain(self.origin_errors.iter().map(|error| (Relative::Parent, error)))
    }

    /// The generation of each report.
    pub fn report_generations(&self) -> impl Iterator<Item = Relative> + '_ {
        self.all_errors().flat_map(|(generation, error)| vec![generation; error.reports()])
    }

    fn validate(&self, report_count: usize, groups: usize) -> Result<()> {
        let described = self.report_generations().count();
        require(report_count >= 2 && described == report_count, "number of reports")?;
        require(!self.errors.is_empty(), "the child's reports")?;
        self.validate_trajectory()?;
        let customs = self.all_errors().filter_map(|(_, error)| error.custom());
        require(customs.chain(&self.joint).all(|custom| custom.function > 0), "callback")?;
        for (generation, error) in self.all_errors() {
            let (Some(linkage), classes) = (error.linkage(), self.classes_of(generation)) else {
                continue;
            };
            if let Rate::Fixed(rates) = &linkage.rate {
                require(rates.len() == classes, "rates")?;
            }
            if let Draw::Known(shares) = &linkage.draw {
                require([classes, classes * groups].contains(&shares.len()), "draw")?;
            }
            require(linkage.change.iter().all(|change| change.len() == classes.pow(2)), "change")?;
        }
        Ok(())
    }
}

impl ModelSpec {
    pub fn outcome(&self, table: usize) -> &Outcome {
        &self.outcomes[table % self.outcomes.len()]
    }

    pub fn tables(&self) -> usize {
        self.groups * self.outcomes.len()
    }

    fn linkages(&self) -> impl Iterator<Item = &Linkage> {
        self.outcomes.iter().flat_map(Outcome::all_errors).filter_map(|(_, error)| error.linkage())
    }

    /// Whether a draw is an observed margin, which makes the fit a two-step estimator.
    pub fn plugs_in_margins(&self) -> bool {
        self.linkages().any(|linkage| linkage.draw == Draw::Observed)
    }

    /// The independent components of the likelihood: the runs of tables that are fitted together.
    /// All are equally long.
    pub fn components(&self) -> Vec<Range<usize>> {
        let shared = self.linkages().any(|linkage| linkage.shared)
            || self.outcomes.iter().filter_map(Outcome::trajectory).any(|model| model.shared);
        let len = if shared { self.tables() } else { self.outcomes.len() };
        (0..self.tables()).step_by(len).map(|first| first..first + len).collect()
    }

    pub fn validate(&self, counts: &Counts) -> Result<()> {
        require(self.tables() > 0, "tables")?;
        require(self.dominant.len() == counts.reports.len(), "dominant")?;
        for outcome in &self.outcomes {
            let two_of_the_child = counts.reports.len() == 2 && !outcome.has_latent_origin();
            let penalisable = two_of_the_child && outcome.trajectory().is_none();
            require(self.penalty == 0.0 || penalisable, "penalty")?;
            outcome.validate(counts.reports.len(), self.groups)?;
        }
        let mut columns = counts.reports.iter().chain([&counts.table, &counts.origin]);
        require(columns.all(|codes| codes.len() == counts.weighted_count.len()), "lengths")?;
        require(counts.table.windows(2).all(|pair| pair[0] <= pair[1]), "order of tables")?;
        require(counts.table.iter().all(|&table| (table as usize) < self.tables()), "tables")?;
        require(
            counts
                .weighted_count
                .iter()
                .all(|weighted_count| weighted_count.is_finite() && *weighted_count >= 0.0),
            "counts",
        )?;
        (0..self.tables()).try_for_each(|table| {
            let (outcome, patterns) = (self.outcome(table), counts.of_tables(&(table..table + 1)));
            require(
                counts.origin[patterns.clone()].iter().all(|&x| (x as usize) < outcome.origins),
                "origins",
            )?;
            let in_range = |(reports, generation): (&&[u32], Relative)| {
                let classes = outcome.classes_of(generation);
                reports[patterns.clone()].iter().all(|&y| y == MISSING || (y as usize) < classes)
            };
            require(
                counts.reports.iter().zip(outcome.report_generations()).all(in_range),
                "reports",
            )
        })
    }
}

impl Counts<'_> {
    /// The patterns of `tables`.
    pub fn of_tables(&self, tables: &Range<usize>) -> Range<usize> {
        let before = |table: usize| self.table.partition_point(|&other| (other as usize) < table);
        before(tables.start)..before(tables.end)
    }
}
