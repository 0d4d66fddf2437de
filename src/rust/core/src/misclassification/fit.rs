//! Maximum likelihood from several starts.

use super::likelihood::Likelihood;
use super::problem::{Problem, SimplexKind};
use super::relabel::relabel;
use super::spec::{Counts, Spec};
use super::start::start;
use crate::control::Control;
use crate::optimize::{newton, squarem, Domain, Em, Outcome, Stopping};
use crate::random::stream;
use crate::{Error, Result};
use rayon::prelude::*;

/// EM hands over to Newton after this many cycles, or once a cycle gains this little.
const EM_CYCLES: usize = 30;
const EM_GAIN: f64 = 1e-6;
/// Starts agree if their log-likelihoods differ by no more than this.
const AGREEMENT: f64 = 1e-3;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub starts: usize,
    /// While fewer than three starts agree, further rounds are run, up to this many starts in all.
    pub max_starts: usize,
    pub stopping: Stopping,
    pub seed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Status {
    Interior,
    /// At zero or one.
    Boundary,
    /// Held by the dominance constraint.
    Dominance,
    /// Given, plugged in, or of a class that does not occur.
    Fixed,
}

/// How the search went in one group of cells.
#[derive(Debug, Clone)]
pub struct Report {
    /// Conditional on the cell, and without the multinomial constant.
    pub log_likelihood: f64,
    pub best: Outcome,
    pub starts: usize,
    pub agreeing: usize,
}

#[derive(Debug, Clone, Default)]
pub struct Fit {
    /// Laid out as [`Spec`] describes.
    pub parameters: Vec<f64>,
    pub status: Vec<Status>,
    pub reports: Vec<Report>,
}

/// A local maximum, in the chart's coordinates.
pub(super) struct Summit {
    pub point: Vec<f64>,
    pub outcome: Outcome,
}

pub fn fit(spec: &Spec, counts: &Counts, options: &Options, control: &Control) -> Result<Fit> {
    spec.validate(counts)?;
    let total: f64 = counts.mass.iter().sum();
    let groups = spec.groups();
    control.plan(groups.len() * options.starts);
    let fit_group = |(group, cells)| {
        let problem = Problem::new(spec, counts, cells);
        let (summit, report) = search(&problem, group, options, control)?;
        let (parameters, status) = summit.describe(&problem, total);
        Ok((parameters, status, report))
    };
    let parts: Vec<_> = groups.into_par_iter().enumerate().map(fit_group).collect::<Result<_>>()?;
    let mut fit = Fit::default();
    for (parameters, status, report) in parts {
        fit.parameters.extend(parameters);
        fit.status.extend(status);
        fit.reports.push(report);
    }
    Ok(fit)
}

fn search(
    problem: &Problem,
    group: usize,
    options: &Options,
    control: &Control,
) -> Result<(Summit, Report)> {
    let from_start = |number: usize| {
        let rng = (number > 0).then(|| stream(options.seed, &[0, group, number]));
        let summit = climb(problem, start(problem, rng), options.stopping, control)?;
        control.advance();
        Ok((vec![summit.outcome.value], summit))
    };
    // Only the best point is kept. The maximum is associative, so the threads cannot change it.
    let merge = |(mut values, first): (Vec<f64>, Summit), (more, second): (Vec<f64>, Summit)| {
        values.extend(more);
        Ok((values, first.or_higher(second)))
    };
    let round = |numbers: std::ops::Range<usize>| {
        let best = numbers.into_par_iter().map(from_start).try_reduce_with(merge);
        best.unwrap_or(Err(Error::Invalid("no starts".into())))
    };
    let (mut values, mut best) = round(0..options.starts)?;
    loop {
        if !best.outcome.value.is_finite() {
            return Err(Error::Impossible);
        }
        let agrees = |&&value: &&f64| (best.outcome.value - value) * problem.mass <= AGREEMENT;
        let agreeing = values.iter().filter(agrees).count();
        if agreeing >= 3 || values.len() >= options.max_starts || !best.outcome.converged {
            let cell_term = |share: f64| if share > 0.0 { share * share.ln() } else { 0.0 };
            let cells: f64 =
                problem.tables.iter().map(|table| cell_term(table.share.iter().sum())).sum();
            let log_likelihood = problem.mass * (best.outcome.value - cells);
            let report =
                Report { log_likelihood, best: best.outcome, starts: values.len(), agreeing };
            return Ok((best, report));
        }
        let more = values.len()..options.max_starts.min(values.len() + options.starts);
        control.plan(more.len());
        (values, best) = merge((values, best), round(more)?)?;
    }
}

/// Accelerated EM from `values`, then Newton steps.
pub(super) fn climb(
    problem: &Problem,
    mut values: Vec<f64>,
    stopping: Stopping,
    control: &Control,
) -> Result<Summit> {
    let mut likelihood = Likelihood::new(problem);
    likelihood.repair(&mut values);
    let cycles = squarem(
        &mut likelihood,
        &mut values,
        EM_CYCLES.min(stopping.max_iterations),
        EM_GAIN,
        control,
    )?;
    likelihood.chart.enter(&mut values);
    let rest = Stopping { max_iterations: stopping.max_iterations - cycles, ..stopping };
    let mut outcome = newton(&mut likelihood, &mut values, rest, control)?;
    outcome.iterations += cycles;
    Ok(Summit { point: values, outcome })
}

impl Summit {
    pub fn or_higher(self, other: Summit) -> Summit {
        if other.outcome.value > self.outcome.value {
            other
        } else {
            self
        }
    }

    /// The parameters, with joint tables as shares of the mass `total`, and the status of each.
    pub fn describe(self, problem: &Problem, total: f64) -> (Vec<f64>, Vec<Status>) {
        let mut likelihood = Likelihood::new(problem);
        let mut point = self.point;
        likelihood.settle(&mut point);
        let mut parameters = likelihood.parameters;
        relabel(problem, &mut parameters);

        let position = |value: f64| {
            if value == 0.0 || value == 1.0 {
                Status::Boundary
            } else {
                Status::Interior
            }
        };
        let status = |(&estimated, &value): (&bool, &f64)| {
            if estimated {
                position(value)
            } else {
                Status::Fixed
            }
        };
        let mut status: Vec<Status> =
            problem.estimated.iter().zip(&parameters).map(status).collect();
        for simplex in problem
            .simplexes
            .iter()
            .filter(|simplex| matches!(simplex.kind, SimplexKind::Dominated(_)))
        {
            let tied = |&&slot: &&usize| {
                likelihood.chart.domain[slot] == Domain::Unit && point[slot] == 1.0
            };
            simplex.slots.iter().filter(tied).for_each(|&slot| status[slot] = Status::Dominance);
        }
        for links in &problem.rates {
            let slot = links[0].rate;
            let capped = problem.spec.dominant && point[slot] == 1.0;
            let shared = if capped { Status::Dominance } else { position(parameters[slot]) };
            links.iter().for_each(|link| status[link.rate] = shared);
        }
        for table in &problem.tables {
            let joint = &mut parameters[table.joint.clone()];
            let scale =
                table.share.iter().sum::<f64>() / joint.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            joint.iter_mut().for_each(|share| *share *= scale * problem.mass / total);
        }
        (parameters, status)
    }
}
