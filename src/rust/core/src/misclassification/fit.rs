//! Maximum likelihood from several starts.

use super::climb::{climb, Status, Summit};
use super::problem::Problem;
use super::spec::{Counts, Spec};
use super::start::start;
use crate::control::Control;
use crate::optimize::{Outcome, Stopping};
use crate::random::stream;
use crate::{Error, Result};
use rayon::prelude::*;

/// Starts agree if their log-likelihoods differ by no more than this.
const AGREEMENT: f64 = 1e-3;

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub starts: usize,
    /// While fewer than three starts agree, further rounds are run, up to this many starts in all.
    pub max_starts: usize,
    pub stopping: Stopping,
    pub seed: u64,
    /// The false-link rates of the first start.
    pub first_rate: f64,
}

/// How the search went in one group of cells.
#[derive(Debug, Clone)]
pub struct Report {
    /// Conditional on the cell, and without the multinomial constant.
    pub log_likelihood: f64,
    /// The free parameters.
    pub df: usize,
    pub best: Outcome,
    pub starts: usize,
    pub agreeing: usize,
    /// The log-likelihood after each iteration of the best start.
    pub trace: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
pub struct Fit {
    /// Laid out as [`Spec`] describes.
    pub parameters: Vec<f64>,
    pub status: Vec<Status>,
    pub reports: Vec<Report>,
    /// The log-likelihood of each table.
    pub by_table: Vec<f64>,
}

pub fn fit(spec: &Spec, counts: &Counts, options: &Options, control: &Control) -> Result<Fit> {
    spec.validate(counts)?;
    let total: f64 = counts.mass.iter().sum();
    let groups = spec.groups();
    control.plan(groups.len() * options.starts);
    let fit_group = |(group, tables)| {
        let problem = Problem::new(spec, counts, tables, control);
        let (summit, starts, agreeing) = search(&problem, group, options)?;
        let best = summit.outcome;
        let size_term = |share: f64| if share > 0.0 { share * share.ln() } else { 0.0 };
        let sizes: f64 = problem.tables.iter().map(|table| size_term(table.mass())).sum();
        let scaled = |value: &f64| problem.mass * (value - sizes);
        let (log_likelihood, trace) =
            (scaled(&best.value), summit.trace.iter().map(scaled).collect());
        let found = summit.describe(&problem, total);
        Ok((Report { log_likelihood, df: found.df, best, starts, agreeing, trace }, found))
    };
    let parts: Vec<_> = groups.into_par_iter().enumerate().map(fit_group).collect::<Result<_>>()?;
    let mut fit = Fit::default();
    for (report, found) in parts {
        fit.parameters.extend(found.parameters);
        fit.status.extend(found.status);
        fit.by_table.extend(found.by_table);
        fit.reports.push(report);
    }
    Ok(fit)
}

/// The best summit, the number of starts, and how many of them reached it.
fn search(problem: &Problem, group: usize, options: &Options) -> Result<(Summit, usize, usize)> {
    let control = problem.control;
    let from_start = |number: usize| {
        let rng = (number > 0).then(|| stream(options.seed, &[0, group, number]));
        let mut values = start(problem, rng);
        if number == 0 {
            problem.rates.iter().for_each(|links| values[links[0].rate] = options.first_rate);
        }
        let summit = climb(problem, values, options.stopping)?;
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
            return Ok((best, values.len(), agreeing));
        }
        let more = values.len()..options.max_starts.min(values.len() + options.starts);
        control.plan(more.len());
        (values, best) = merge((values, best), round(more)?)?;
    }
}
