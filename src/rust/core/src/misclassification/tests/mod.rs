//! The estimator against a naive twin and against tables with a known truth.

mod both_generations;
mod trajectory;

use super::fit::start::start;
use super::likelihood::objective::Likelihood;
use super::likelihood::problem::Problem;
use super::*;
use crate::numeric::optimize::{Domain, Em, SmoothObjective, Stopping};
use crate::runtime::control::{supervise, Control, Role};
use crate::runtime::random::{multinomial, stream};

pub const OPTIONS: SearchOptions = SearchOptions {
    starts: 4,
    max_starts: 4,
    stopping: Stopping { max_iterations: 1000, tolerance: 1e-9 },
    seed: 1,
    first_rate: 0.2,
};

/// Every pattern of one group.
struct Grid {
    codes: [Vec<u32>; 4],
    weighted_count: Vec<f64>,
}

impl Grid {
    fn new(spec: &ModelSpec) -> Self {
        let outcome = &spec.outcomes[0];
        let (len, classes) = (outcome.origins * outcome.classes.pow(2), outcome.classes as u32);
        let column = |code: &dyn Fn(u32) -> u32| (0..len as u32).map(code).collect();
        let codes = [
            column(&|_| 0),
            column(&|k| k / classes / classes),
            column(&|k| k / classes % classes),
            column(&|k| k % classes),
        ];
        Grid { codes, weighted_count: vec![1.0; len] }
    }

    fn counts(&self) -> Counts<'_> {
        let [table, origin, first, second] = &self.codes;
        Counts { table, origin, reports: vec![first, second], weighted_count: &self.weighted_count }
    }

    /// Equation (1), term by term.
    fn probabilities(&self, spec: &ModelSpec, parameters: &[f64]) -> Vec<f64> {
        let Outcome { origins, classes, ref errors, .. } = spec.outcomes[0];
        let term = |pattern: usize, class: usize| {
            let mut product = parameters[self.codes[1][pattern] as usize * classes + class];
            let mut own = &parameters[origins * classes..];
            for (error, reports) in errors.iter().zip(&self.codes[2..]) {
                let reported = reports[pattern] as usize;
                product *= match error {
                    _ if reports[pattern] == MISSING => 1.0,
                    ErrorModel::Linkage(Linkage { change, .. }) => {
                        let same = f64::from(reported == class);
                        let truly =
                            change.as_ref().map_or(same, |all| all[reported * classes + class]);
                        (1.0 - own[class]) * truly + own[class] * own[classes + reported]
                    }
                    _ => own[reported * classes + class],
                };
                own = &own[classes * if error.linkage().is_some() { 2 } else { classes }..];
            }
            product
        };
        (0..self.weighted_count.len())
            .map(|pattern| (0..classes).map(|class| term(pattern, class)).sum())
            .collect()
    }

    /// Sets the counts to their expectation under random parameters, and returns those.
    fn expect(&mut self, spec: &ModelSpec, size: f64, seed: u64) -> Vec<f64> {
        let (counts, control) = (self.counts(), Control::default());
        let problem = Problem::new(spec, &counts, 0..1, &control);
        let mut truth = start(&problem, Some(stream(seed, &[])));
        Likelihood::new(&problem).enforce_constraints(&mut truth);
        self.weighted_count = self.probabilities(spec, &truth).iter().map(|p| size * p).collect();
        truth
    }

    fn sample(&mut self, size: u64, seed: u64) {
        let weights = std::mem::replace(&mut self.weighted_count, vec![0.0; self.codes[0].len()]);
        multinomial(size, &weights, &mut stream(seed, &[]), |pattern, n| {
            self.weighted_count[pattern] = n as f64
        });
    }
}

fn specs(origins: usize, classes: usize) -> Vec<ModelSpec> {
    let known = Draw::Known(
        (1..=classes).map(|k| (2 * k) as f64 / (classes * (classes + 1)) as f64).collect(),
    );
    let linkage =
        |rate, draw| ErrorModel::Linkage(Linkage { rate, draw, shared: false, change: None });
    // Most stay, and the rest move up one class.
    let moved = |entry: usize| match (entry / classes + classes - entry % classes) % classes {
        0 => 0.8,
        1 => 0.2,
        _ => 0.0,
    };
    let change = Some((0..classes * classes).map(moved).collect());
    let models = [
        ErrorModel::Flexible,
        linkage(Rate::ByClass, Draw::Estimated),
        linkage(Rate::Common, Draw::Estimated),
        linkage(Rate::ByClass, known.clone()),
        linkage(Rate::Common, known.clone()),
        ErrorModel::Linkage(Linkage { rate: Rate::Common, draw: known, shared: false, change }),
    ];
    let pairs = (0..5).flat_map(|first| (0..=first).map(move |second| (first, second)));
    let pairs = pairs.chain([(2, 5), (3, 5)]);
    let spec = |(first, second): (usize, usize)| {
        let errors = vec![models[first].clone(), models[second].clone()];
        ModelSpec {
            outcomes: vec![Outcome {
                origins,
                classes,
                errors,
                origin_errors: Vec::new(),
                joint: None,
            }],
            groups: 1,
            dominant: vec![true; 2],
            penalty: 0.0,
        }
    };
    pairs.map(spec).collect()
}

#[test]
fn the_objective_matches_the_naive_likelihood_and_its_differences() {
    // The widest uses the sparse kernel for two linkage models.
    for classes in [2, 5, 9, 13, 45] {
        for spec in specs(2, classes).into_iter().step_by(if classes > 9 { 2 } else { 1 }) {
            let mut grid = Grid::new(&spec);
            grid.expect(&spec, 1.0, 2);
            (grid.codes[2][1], grid.codes[3][2]) = (MISSING, MISSING);
            let (counts, control) = (grid.counts(), Control::default());
            let problem = Problem::new(&spec, &counts, 0..1, &control);
            let mut likelihood = Likelihood::new(&problem);
            let mut point = start(&problem, Some(stream(3, &[])));
            likelihood.reparameterisation.encode(&mut point);
            let mut gradient = point.clone();
            let value = likelihood.evaluate(&mut point, &mut gradient);
            let mut naive = |index: usize, change: f64| {
                let mut moved = point.clone();
                moved[index] += change;
                likelihood.move_to(&moved);
                let probabilities = grid.probabilities(&spec, &likelihood.parameters);
                let poisson = 1.0 - moved[..2 * classes].iter().sum::<f64>();
                poisson
                    + grid
                        .weighted_count
                        .iter()
                        .zip(probabilities)
                        .map(|(n, p)| n * p.ln())
                        .sum::<f64>()
            };
            assert!((value - naive(0, 0.0)).abs() < 1e-11);
            for index in (0..point.len()).step_by(1 + point.len() / 60) {
                let slope = (naive(index, 1e-7) - naive(index, -1e-7)) / 2e-7;
                assert!(
                    (gradient[index] - slope).abs() < 1e-5 * (1.0 + slope.abs()),
                    "{spec:?} {index}"
                );
            }
        }
    }
}

#[test]
fn em_never_lowers_the_likelihood() {
    for (seed, mut spec) in (0..).zip(specs(3, 4)) {
        spec.dominant.fill(seed == 0);
        let mut grid = Grid::new(&spec);
        grid.expect(&spec, 1.0, seed);
        grid.sample(60, seed);
        let (counts, control) = (grid.counts(), Control::default());
        let problem = Problem::new(&spec, &counts, 0..1, &control);
        let mut likelihood = Likelihood::new(&problem);
        let mut from = start(&problem, None);
        likelihood.enforce_constraints(&mut from);
        let (mut to, mut previous) = (from.clone(), f64::NEG_INFINITY);
        for _ in 0..200 {
            likelihood.update(&from, &mut to);
            assert!(likelihood.value() >= previous - 1e-13, "{spec:?}");
            previous = likelihood.value();
            std::mem::swap(&mut from, &mut to);
        }
    }
}

#[test]
fn every_model_recovers_the_truth_from_expected_counts() {
    for (seed, spec) in (0..).zip(specs(5, 4)) {
        let mut grid = Grid::new(&spec);
        let truth = grid.expect(&spec, 1e5, seed);
        let result =
            fit(&spec, &grid.counts(), &OPTIONS, &Control::default()).unwrap().whole().unwrap();
        assert!(result.searches[0].best.converged);
        let worst =
            truth.iter().zip(&result.parameters).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        assert!(worst < 1e-4, "{spec:?}: {worst}");
    }
}

#[test]
fn small_samples_converge_within_the_constraints() {
    for seed in 0..10 {
        for spec in specs(3, 3) {
            let mut grid = Grid::new(&spec);
            grid.expect(&spec, 1.0, seed);
            grid.sample(20 << (seed % 5), seed);
            let (counts, control) = (grid.counts(), Control::default());
            let result =
                fit(&spec, &counts, &OPTIONS, &Control::default()).unwrap().whole().unwrap();
            assert!(result.searches[0].best.converged, "{seed} {spec:?} {:?}", result.searches);
            let problem = Problem::new(&spec, &counts, 0..1, &control);
            let mut likelihood = Likelihood::new(&problem);
            let mut repaired = result.parameters.clone();
            likelihood.enforce_constraints(&mut repaired);
            assert!(likelihood.domain().contains(&Domain::Positive));
            assert!(repaired
                .iter()
                .zip(&result.parameters)
                .all(|(a, b)| *b >= 0.0 && (a - b).abs() < 1e-12));
        }
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let spec = &specs(4, 4)[0];
    let mut grid = Grid::new(spec);
    grid.expect(spec, 1.0, 1);
    grid.sample(500, 1);
    let counts = grid.counts();
    let with = |threads| {
        supervise(
            threads,
            Role::Alone,
            |control| fit(spec, &counts, &OPTIONS, control),
            |_, _| true,
        )
        .unwrap()
        .whole()
        .unwrap()
    };
    assert_eq!(with(1).parameters, with(3).parameters);
}
