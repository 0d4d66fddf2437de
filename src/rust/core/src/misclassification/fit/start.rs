//! Starting values: the observed table with mild errors, and random departures from that.

use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{ErrorModel, MISSING};
use crate::misclassification::model::table::{ErrorPart, Table};
use crate::numeric::vector::normalise;
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::{Exp1, StandardNormal};

const ERROR_RATE: f64 = 0.2;
const RANDOM_ERROR_RATES: std::ops::Range<f64> = 0.05..0.55;
/// The share of a start that is spread evenly, because EM never leaves zero.
const SMOOTHING: f64 = 0.02;

/// The randomness in a start. The plain start has none.
struct Perturbation(Option<Stream>);

impl Perturbation {
    fn error_rate(&mut self) -> f64 {
        self.0.as_mut().map_or(ERROR_RATE, |rng| rng.random_range(RANDOM_ERROR_RATES))
    }

    fn factor(&mut self) -> f64 {
        self.0.as_mut().map_or(1.0, |rng| 0.05 + rng.sample::<f64, _>(Exp1))
    }

    /// A distribution over the `present` classes, near `margin`.
    fn around(&mut self, margin: &[f64], present: &[usize]) -> Vec<f64> {
        let mut shares = vec![0.0; margin.len()];
        for &class in present {
            shares[class] = (margin[class] + SMOOTHING / margin.len() as f64) * self.factor();
        }
        normalise(&mut shares);
        shares
    }
}

/// The plain start, or a random one from `rng`. It may break dominance.
pub fn start(problem: &Problem, rng: Option<Stream>) -> Vec<f64> {
    let mut perturbation = Perturbation(rng);
    let mut values = problem.fixed.clone();
    for table in &problem.tables {
        start_joint(problem, table, &mut perturbation, &mut values);
        for part in &table.parts {
            match part.model {
                ErrorModel::Linkage(_) => {
                    let present = table.present_in(part.generation);
                    let draw = perturbation.around(&table.margins[part.report].0, present);
                    for (index, share) in (part.indices.start + part.classes..).zip(draw) {
                        if problem.estimated[index] {
                            values[index] = share;
                        }
                    }
                }
                ErrorModel::Flexible | ErrorModel::Dependent => {
                    start_matrix(table, part, &mut perturbation, &mut values)
                }
                ErrorModel::Custom { .. } => {}
            }
        }
    }
    for links in &problem.rates {
        values[links[0].rate] = perturbation.error_rate();
    }
    for map in &problem.maps {
        // Ever smaller departures from the user's start, until one is within the model's domain.
        for sd in [0.3, 0.1, 0.03, 0.0] {
            for index in map.inputs.clone() {
                let shock: f64 =
                    perturbation.0.as_mut().map_or(0.0, |rng| rng.sample(StandardNormal));
                values[index] =
                    problem.fixed[index] + sd * shock * problem.fixed[index].abs().max(1.0);
            }
            if !map.apply(&mut values, problem.control).is_nan() {
                break;
            }
        }
    }
    values
}

/// `values` moved by `share` of the way to `other`, which takes them off their bounds. What is
/// not estimated comes from `other`.
pub fn blend(problem: &Problem, mut values: Vec<f64>, other: &[f64], share: f64) -> Vec<f64> {
    for ((value, &other), free) in values.iter_mut().zip(other).zip(problem.free()) {
        *value = if free { *value + share * (other - *value) } else { other };
    }
    values
}

/// Two dependent reports start as independent ones.
fn start_matrix(
    table: &Table,
    part: &ErrorPart,
    perturbation: &mut Perturbation,
    values: &mut [f64],
) {
    let present = table.present_in(part.generation);
    for &class in present {
        let mut reports = |report: usize| {
            let rate = perturbation.error_rate();
            let mut shares = perturbation.around(&table.margins[report].0, present);
            shares.iter_mut().for_each(|share| *share *= rate);
            shares[class] += 1.0 - rate;
            shares
        };
        let first = reports(part.report);
        let second = if part.model.is_paired() { reports(part.report + 1) } else { vec![1.0] };
        let shares = second.iter().flat_map(|second| first.iter().map(move |first| first * second));
        part.indices
            .clone()
            .skip(class)
            .step_by(part.classes)
            .zip(shares)
            .for_each(|(index, share)| values[index] = share);
    }
}

fn start_joint(
    problem: &Problem,
    table: &Table,
    perturbation: &mut Perturbation,
    values: &mut [f64],
) {
    let (counts, classes) = (problem.counts, table.classes);
    let mut observed = vec![0.0; table.outcome.origins * classes];
    let of_child = table.outcome.errors.iter().map(ErrorModel::reports).sum();
    for (&pattern, share) in table.source.iter().zip(&table.share) {
        let row = counts.origin[pattern as usize] as usize * classes;
        for reported in counts.reports[..of_child]
            .iter()
            .map(|reports| reports[pattern as usize])
            .filter(|&reported| reported != MISSING)
        {
            observed[row + reported as usize] += share;
        }
    }
    let mut totals = vec![0.0; table.outcome.origins];
    table.for_each_cell(|index, origin, class| {
        if problem.estimated[index] {
            let even = 2.0 * SMOOTHING * table.origins[origin] / classes as f64;
            values[index] =
                (observed[origin * classes + class] + even) * perturbation.factor().sqrt();
            totals[origin] += values[index];
        }
    });
    table.for_each_cell(|index, origin, _| {
        values[index] *= table.origins[origin] / totals[origin].max(f64::MIN_POSITIVE)
    });
}
