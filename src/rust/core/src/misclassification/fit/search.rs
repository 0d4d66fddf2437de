//! Climbs from several starts in each group of cells, in rounds, until enough of them agree.

use super::maximise::{climb, Summit};
use super::start::start;
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{Counts, Spec};
use crate::numeric::optimize::{Outcome, Stopping, AGREEMENT};
use crate::runtime::control::{Control, Role};
use crate::runtime::random::stream;
use crate::runtime::tasks::{run_tasks, Completed, Portable};
use crate::{Error, Result};
use rayon::prelude::*;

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

/// The best summit of some starts, and the value that each reached.
pub struct Search {
    pub best: Summit,
    pub values: Vec<f64>,
}

impl Search {
    /// The maximum is associative, so the way that starts are shared out cannot change it.
    fn then(mut self, later: Search) -> Search {
        self.values.extend(later.values);
        Search { best: self.best.or_higher(later.best), values: self.values }
    }

    pub fn agreeing(&self, mass: f64) -> usize {
        let agrees = |&&value: &&f64| (self.best.outcome.value - value) * mass <= AGREEMENT;
        self.values.iter().filter(agrees).count()
    }
}

impl Portable for Search {
    fn pack(self) -> Vec<Vec<f64>> {
        vec![self.best.point, self.best.outcome.to_numbers(), self.best.trace, self.values]
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        let [point, outcome, trace, values] = parts.try_into().ok()?;
        let outcome = Outcome::from_numbers(&outcome)?;
        Some(Search { best: Summit { point, outcome, trace }, values })
    }
}

/// One search for each of the spec's groups.
pub fn search(
    spec: &Spec,
    counts: &Counts,
    options: &Options,
    control: &Control,
) -> Result<Completed<Vec<Search>>> {
    let groups = spec.groups();
    let from_starts = |[group, first, end]: [usize; 3]| {
        let problem = Problem::new(spec, counts, groups[group].clone(), control);
        let each = (first..end).into_par_iter().map(|n| from_start(&problem, group, n, options));
        let best = each.try_reduce_with(|first, second| Ok(first.then(second)));
        best.unwrap_or(Err(Error::Invalid("no starts".into())))
    };
    let workers = if let Role::Leader(workers) = control.role { workers } else { 1 };
    let mut searches: Vec<Option<Search>> = groups.iter().map(|_| None).collect();
    let (mut open, mut starts) = ((0..groups.len()).collect::<Vec<usize>>(), 0..options.starts);
    while !open.is_empty() && !starts.is_empty() {
        control.plan(open.len() * starts.len());
        let run = starts.len().div_ceil(workers.div_ceil(open.len()));
        let runs = |&group: &usize| {
            let end = starts.end;
            starts.clone().step_by(run).map(move |first| [group, first, end.min(first + run)])
        };
        let tasks: Vec<[usize; 3]> = open.iter().flat_map(runs).collect();
        let results = match run_tasks(tasks.clone(), control, from_starts)? {
            Completed::Whole(results) => results,
            Completed::Share(results) => return Ok(Completed::Share(results)),
        };
        for (task, found) in tasks.iter().zip(results) {
            let so_far = searches[task[0]].take();
            searches[task[0]] = so_far.into_iter().chain([found]).reduce(Search::then);
        }
        if searches.iter().flatten().any(|search| !search.best.outcome.value.is_finite()) {
            return Err(Error::Impossible);
        }
        open.retain(|&group| {
            let mass = counts.mass[counts.of_tables(&groups[group])].iter().sum();
            let unsure = |own: &Search| own.best.outcome.converged && own.agreeing(mass) < 3;
            searches[group].as_ref().is_some_and(unsure)
        });
        starts = starts.end..options.max_starts.min(starts.end + options.starts);
    }
    Ok(Completed::Whole(searches.into_iter().flatten().collect()))
}

fn from_start(problem: &Problem, group: usize, number: usize, options: &Options) -> Result<Search> {
    let rng = (number > 0).then(|| stream(options.seed, &[0, group, number]));
    let mut values = start(problem, rng);
    if number == 0 {
        problem.rates.iter().for_each(|links| values[links[0].rate] = options.first_rate);
    }
    let best = climb(problem, values, options.stopping)?;
    problem.control.advance();
    Ok(Search { values: vec![best.outcome.value], best })
}
