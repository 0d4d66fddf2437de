//! Maximises each component of the likelihood from several starts, in rounds, until enough of them
//! agree.

use super::maximise::{maximise, LocalMaximum};
use super::start::{start, take_given_start};
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{Counts, ModelSpec};
use crate::numeric::optimize::{Convergence, Stopping, AGREEMENT};
use crate::runtime::control::{Control, Role};
use crate::runtime::random::stream;
use crate::runtime::tasks::{run_tasks, Completed, Transferable};
use crate::{Error, Result};
use rayon::prelude::*;

#[derive(Debug, Clone, Copy)]
pub struct SearchOptions {
    pub starts: usize,
    /// While fewer than three starts agree, further rounds are run, up to this many starts in all.
    pub max_starts: usize,
    pub stopping: Stopping,
    pub seed: u64,
    /// The false-link rates of the first start.
    pub first_rate: f64,
}

/// The best local maximum of some starts, and the value that each reached.
pub struct SearchResult {
    pub best: LocalMaximum,
    pub values: Vec<f64>,
}

impl SearchResult {
    /// The maximum is associative, so the way that starts are shared out cannot change it.
    fn then(mut self, later: SearchResult) -> SearchResult {
        self.values.extend(later.values);
        SearchResult { best: self.best.or_higher(later.best), values: self.values }
    }

    pub fn agreeing(&self, weighted_count: f64) -> usize {
        let agrees =
            |&&value: &&f64| (self.best.convergence.value - value) * weighted_count <= AGREEMENT;
        self.values.iter().filter(agrees).count()
    }
}

impl Transferable for SearchResult {
    fn pack(self) -> Vec<Vec<f64>> {
        let LocalMaximum { point, convergence, trace, sweeps } = self.best;
        vec![point, convergence.to_numbers(), trace, vec![sweeps as f64], self.values]
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        let [point, convergence, trace, sweeps, values] = parts.try_into().ok()?;
        let convergence = Convergence::from_numbers(&convergence)?;
        let sweeps = *sweeps.first()? as usize;
        Some(SearchResult { best: LocalMaximum { point, convergence, trace, sweeps }, values })
    }
}

/// One search for each of the spec's components.
pub fn search(
    spec: &ModelSpec,
    counts: &Counts,
    options: &SearchOptions,
    control: &Control,
) -> Result<Completed<Vec<SearchResult>>> {
    let components = spec.components();
    let from_starts = |[component, first, end]: [usize; 3]| {
        let problem = Problem::new(spec, counts, components[component].clone(), control);
        let each =
            (first..end).into_par_iter().map(|n| from_start(&problem, component, n, options));
        let best = each.try_reduce_with(|first, second| Ok(first.then(second)));
        best.unwrap_or(Err(Error::Invalid("no starts".into())))
    };
    let workers = if let Role::Leader(workers) = control.role { workers } else { 1 };
    let mut searches: Vec<Option<SearchResult>> = components.iter().map(|_| None).collect();
    let (mut open, mut starts) = ((0..components.len()).collect::<Vec<usize>>(), 0..options.starts);
    while !open.is_empty() && !starts.is_empty() {
        control.plan(open.len() * starts.len());
        let run = starts.len().div_ceil(workers.div_ceil(open.len()));
        let runs = |&component: &usize| {
            let end = starts.end;
            starts.clone().step_by(run).map(move |first| [component, first, end.min(first + run)])
        };
        let tasks: Vec<[usize; 3]> = open.iter().flat_map(runs).collect();
        let results = match run_tasks(tasks.clone(), control, from_starts)? {
            Completed::Whole(results) => results,
            Completed::Share(results) => return Ok(Completed::Share(results)),
        };
        for (task, found) in tasks.iter().zip(results) {
            let so_far = searches[task[0]].take();
            searches[task[0]] = so_far.into_iter().chain([found]).reduce(SearchResult::then);
        }
        if searches.iter().flatten().any(|search| !search.best.convergence.value.is_finite()) {
            return Err(Error::Impossible);
        }
        open.retain(|&component| {
            let weighted_count =
                counts.weighted_count[counts.of_tables(&components[component])].iter().sum();
            let unsure = |own: &SearchResult| {
                own.best.convergence.converged && own.agreeing(weighted_count) < 3
            };
            searches[component].as_ref().is_some_and(unsure)
        });
        starts = starts.end..options.max_starts.min(starts.end + options.starts);
    }
    Ok(Completed::Whole(searches.into_iter().flatten().collect()))
}

fn from_start(
    problem: &Problem,
    component: usize,
    number: usize,
    options: &SearchOptions,
) -> Result<SearchResult> {
    let rng = (number > 0).then(|| stream(options.seed, &[0, component, number]));
    let mut values = start(problem, rng);
    if number == 0 {
        problem.rates.iter().for_each(|links| values[links[0].rate] = options.first_rate);
        take_given_start(problem, &mut values);
    }
    let best = maximise(problem, values, options.stopping)?;
    problem.control.advance();
    Ok(SearchResult { values: vec![best.convergence.value], best })
}
