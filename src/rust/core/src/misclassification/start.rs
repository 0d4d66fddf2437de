//! Starting values: the observed table with mild errors, and random departures from that.

use super::problem::{normalise, Problem, Table};
use super::spec::ErrorModel;
use crate::random::Stream;
use rand::Rng;
use rand_distr::Exp1;

const ERROR_RATE: f64 = 0.2;
const RANDOM_ERROR_RATES: std::ops::Range<f64> = 0.05..0.55;
/// The share of a start that is spread evenly, because EM never leaves zero.
const SMOOTHING: f64 = 0.02;

/// Chance, or none of it.
struct Noise(Option<Stream>);

impl Noise {
    fn error_rate(&mut self) -> f64 {
        self.0.as_mut().map_or(ERROR_RATE, |rng| rng.random_range(RANDOM_ERROR_RATES))
    }

    fn factor(&mut self) -> f64 {
        self.0.as_mut().map_or(1.0, |rng| 0.05 + rng.sample::<f64, _>(Exp1))
    }

    /// A distribution over the classes of `table`, near `margin`.
    fn around(&mut self, margin: &[f64], table: &Table) -> Vec<f64> {
        let mut shares = vec![0.0; margin.len()];
        for &class in &table.present {
            shares[class] = (margin[class] + SMOOTHING / margin.len() as f64) * self.factor();
        }
        normalise(&mut shares);
        shares
    }
}

/// The plain start, or a random one from `rng`. It may break dominance.
pub fn start(problem: &Problem, rng: Option<Stream>) -> Vec<f64> {
    let (spec, classes) = (problem.spec, problem.spec.classes);
    let mut noise = Noise(rng);
    let mut values = problem.fixed.clone();
    for table in &problem.tables {
        start_joint(problem, table, &mut noise, &mut values[table.joint.clone()]);
        for ((error, &at), margin) in spec.errors.iter().zip(&table.errors).zip(&table.margins) {
            if let ErrorModel::Linkage { .. } = error {
                for (slot, share) in (at + classes..).zip(noise.around(margin, table)) {
                    if problem.estimated[slot] {
                        values[slot] = share;
                    }
                }
                continue;
            }
            for &class in &table.present {
                let rate = noise.error_rate();
                for (report, share) in noise.around(margin, table).into_iter().enumerate() {
                    values[at + report * classes + class] = rate * share;
                }
                values[at + class * classes + class] += 1.0 - rate;
            }
        }
    }
    for links in &problem.rates {
        values[links[0].rate] = noise.error_rate();
    }
    values
}

fn start_joint(problem: &Problem, table: &Table, noise: &mut Noise, joint: &mut [f64]) {
    let (counts, classes) = (problem.counts, problem.spec.classes);
    for (&pattern, share) in table.source.iter().zip(&table.share) {
        let row = counts.origin[pattern as usize] as usize * classes;
        for reports in &counts.reports {
            joint[row + reports[pattern as usize] as usize] += share / counts.reports.len() as f64;
        }
    }
    for row in joint.chunks_exact_mut(classes) {
        let mass: f64 = row.iter().sum();
        for &class in &table.present {
            row[class] = (row[class] + SMOOTHING * mass / classes as f64) * noise.factor().sqrt();
        }
        normalise(row);
        row.iter_mut().for_each(|entry| *entry *= mass);
    }
}
