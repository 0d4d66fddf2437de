//! The maximum-likelihood fit, and the report of how it went.

use super::maximise::Status;
use super::search::{search, Options, Search};
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{Counts, Spec};
use crate::numeric::optimize::Outcome;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::tasks::Completed;
use crate::Result;
use rayon::prelude::*;
use std::ops::Range;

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

pub fn fit(
    spec: &Spec,
    counts: &Counts,
    options: &Options,
    control: &Control,
) -> Result<Completed<Fit>> {
    spec.validate(counts)?;
    require(options.starts > 0, "starts")?;
    let total: f64 = counts.mass.iter().sum();
    let groups = spec.groups();
    spec.reserve(counts, groups.len() * options.starts, 6)?;
    let describe = |(tables, search): (Range<usize>, Search)| {
        let problem = Problem::new(spec, counts, tables, control);
        let (best, starts) = (search.best.outcome, search.values.len());
        let agreeing = search.agreeing(problem.mass);
        let size_term = |share: f64| if share > 0.0 { share * share.ln() } else { 0.0 };
        let sizes: f64 = problem.tables.iter().map(|table| size_term(table.mass())).sum();
        let scaled = |value: &f64| problem.mass * (value - sizes);
        let (log_likelihood, trace) =
            (scaled(&best.value), search.best.trace.iter().map(scaled).collect());
        let found = search.best.describe(&problem, total);
        (Report { log_likelihood, df: found.df, best, starts, agreeing, trace }, found)
    };
    Ok(search(spec, counts, options, control)?.map(|searches| {
        let parts: Vec<_> = groups.into_par_iter().zip(searches).map(describe).collect();
        let mut fit = Fit::default();
        for (report, found) in parts {
            fit.parameters.extend(found.parameters);
            fit.status.extend(found.status);
            fit.by_table.extend(found.by_table);
            fit.reports.push(report);
        }
        fit
    }))
}
