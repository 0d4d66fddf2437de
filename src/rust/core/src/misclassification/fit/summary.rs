//! The maximum-likelihood fit, and a summary of how it went.

use super::maximise::Status;
use super::search::{search, SearchOptions, SearchResult};
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{Counts, ModelSpec};
use crate::numeric::optimize::Convergence;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::tasks::Completed;
use crate::Result;
use rayon::prelude::*;
use std::ops::Range;

/// How the search went in one component of the likelihood.
#[derive(Debug, Clone)]
pub struct SearchSummary {
    /// Conditional on the group, and without the multinomial constant.
    pub log_likelihood: f64,
    /// The free parameters.
    pub df: usize,
    pub best: Convergence,
    pub starts: usize,
    pub agreeing: usize,
    /// The log-likelihood after each iteration of the best start.
    pub trace: Vec<f64>,
    /// How often that start evaluated the likelihood.
    pub sweeps: usize,
}

#[derive(Debug, Clone, Default)]
pub struct MisclassificationFit {
    /// Laid out as [`BlockLayout`](crate::misclassification::BlockLayout) describes.
    pub parameters: Vec<f64>,
    pub status: Vec<Status>,
    pub searches: Vec<SearchSummary>,
    /// The log-likelihood of each table.
    pub by_table: Vec<f64>,
}

pub fn fit(
    spec: &ModelSpec,
    counts: &Counts,
    options: &SearchOptions,
    control: &Control,
) -> Result<Completed<MisclassificationFit>> {
    spec.validate(counts)?;
    require(options.starts > 0, "starts")?;
    let total: f64 = counts.weighted_count.iter().sum();
    let components = spec.components();
    spec.reserve(counts, components.len() * options.starts, 6)?;
    let into_stored = |(tables, search): (Range<usize>, SearchResult)| {
        let problem = Problem::new(spec, counts, tables, control);
        let (best, starts) = (search.best.convergence, search.values.len());
        let agreeing = search.agreeing(problem.weighted_count);
        let size_term = |share: f64| if share > 0.0 { share * share.ln() } else { 0.0 };
        let sizes: f64 = problem.tables.iter().map(|table| size_term(table.total_share())).sum();
        let scaled = |value: &f64| problem.weighted_count * (value - sizes);
        let (log_likelihood, trace) =
            (scaled(&best.value), search.best.trace.iter().map(scaled).collect());
        let sweeps = search.best.sweeps;
        let found = search.best.into_stored(&problem, total);
        (
            SearchSummary { log_likelihood, df: found.df, best, starts, agreeing, trace, sweeps },
            found,
        )
    };
    Ok(search(spec, counts, options, control)?.map(|searches| {
        let parts: Vec<_> = components.into_par_iter().zip(searches).map(into_stored).collect();
        let mut fit = MisclassificationFit::default();
        for (summary, found) in parts {
            fit.parameters.extend(found.parameters);
            fit.status.extend(found.status);
            fit.by_table.extend(found.by_table);
            fit.searches.push(summary);
        }
        fit
    }))
}
