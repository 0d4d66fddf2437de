//! The log-likelihood of a problem (eq. 2) and its derivatives, with the scratch space they need.

use super::chart::Chart;
use super::dense::{Factors, Weights};
use super::problem::Problem;
use super::spec::ErrorModel;
use crate::optimize::{Domain, Smooth};

const SMALLEST_METRIC: f64 = 1e-10;
/// A squared distance from a bound, under the metric, that the optimiser cannot resolve.
const NEGLIGIBLE_GAP: f64 = 1e-14;

#[derive(Clone)]
pub struct Likelihood<'a> {
    pub problem: &'a Problem<'a>,
    pub chart: Chart<'a>,
    /// Where the next sweep is made.
    pub parameters: Vec<f64>,
    /// Of each pattern, at the latest sweep.
    pub probabilities: Vec<f64>,
    factors: Factors,
}

impl<'a> Likelihood<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Likelihood {
            problem,
            chart: Chart::new(problem),
            parameters: problem.fixed.clone(),
            probabilities: vec![0.0; problem.patterns()],
            factors: Factors::default(),
        }
    }

    /// Takes the parameters from the coordinates `point`.
    pub fn move_to(&mut self, point: &[f64]) {
        self.parameters.copy_from_slice(point);
        self.chart.leave(&mut self.parameters);
    }

    /// Sums the gradients of the patterns' probabilities by the parameters, with these `weights`;
    /// by default each pattern's share over its probability.
    pub fn sweep(&mut self, weights: Option<&[f64]>, gradient: &mut [f64]) {
        self.sweep_with(weights, false, gradient);
    }

    fn sweep_with(&mut self, weights: Option<&[f64]>, squared: bool, gradient: &mut [f64]) {
        let spec = self.problem.spec;
        for table in &self.problem.tables {
            let patterns = table.patterns.clone();
            let weights = match weights {
                Some(weights) => Weights::Given(&weights[patterns.clone()]),
                None => Weights::Ratio(&table.share),
            };
            self.factors.load(spec, table, &self.parameters);
            if squared {
                self.factors.square();
            }
            table.kernel.sweep(&mut self.factors, weights, &mut self.probabilities[patterns]);
            self.factors.unload(spec, table, &self.parameters, gradient);
        }
    }

    /// Anchors at `point`, after putting on its bound each coordinate that is within rounding of
    /// it. Returns the gradient and the metric.
    pub fn settle(&mut self, point: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
        let [mut gradient, mut metric] = [(); 2].map(|_| vec![0.0; point.len()]);
        self.anchor(point, &mut gradient);
        self.metric(&mut metric);
        let negligible = NEGLIGIBLE_GAP.min(0.01 * self.problem.resolution);
        for ((value, domain), metric) in point.iter_mut().zip(&self.chart.domain).zip(&metric) {
            let (lower, upper) = domain.limits(*value);
            let nearest = if *value - lower <= upper - *value { lower } else { upper };
            if (*value - nearest).powi(2) * metric.max(1e-3) < negligible {
                *value = nearest;
            }
        }
        self.anchor(point, &mut gradient);
        (gradient, metric)
    }

    /// Each pattern's share of the mass.
    pub fn shares(&self) -> impl Iterator<Item = f64> + 'a {
        self.problem.tables.iter().flat_map(|table| table.share.iter().copied())
    }

    /// The log-likelihood for one observation at the latest sweep. The Poisson term is zero when
    /// the joint tables sum to one, as they do at any optimum.
    pub fn log_likelihood(&self) -> f64 {
        let mut value = 1.0;
        for table in &self.problem.tables {
            value += log_sum(&table.share, &self.probabilities[table.patterns.clone()]);
            value -= self.parameters[table.joint.clone()]
                .chunks(256)
                .map(|part| part.iter().sum::<f64>())
                .sum::<f64>();
        }
        if value.is_nan() {
            f64::NEG_INFINITY
        } else {
            value
        }
    }
}

/// The sum of `shares` times the logarithm of `probabilities`, in parts, to limit rounding.
fn log_sum(shares: &[f64], probabilities: &[f64]) -> f64 {
    if shares.len() > 256 {
        let half = shares.len() / 2;
        return log_sum(&shares[..half], &probabilities[..half])
            + log_sum(&shares[half..], &probabilities[half..]);
    }
    shares.iter().zip(probabilities).map(|(share, probability)| share * probability.ln()).sum()
}

impl Smooth for Likelihood<'_> {
    fn anchor(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64 {
        self.chart.centre(point);
        self.gradient(point, gradient);
        if self.chart.pass_references(point, gradient) {
            self.gradient(point, gradient);
        }
        self.log_likelihood()
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) {
        self.move_to(point);
        self.sweep(None, gradient);
        for table in &self.problem.tables {
            gradient[table.joint.clone()].iter_mut().for_each(|slope| *slope -= 1.0);
        }
        self.chart.pull_back(&self.parameters, gradient);
    }

    /// Squared scores for the joint table and flexible errors. They stay finite at zero, unlike
    /// the complete-data information, which serves for the few parameters of a linkage model.
    fn metric(&mut self, metric: &mut [f64]) {
        let problem = self.problem;
        let classes = problem.spec.classes;
        let weights: Vec<f64> =
            self.shares().zip(&self.probabilities).map(|(n, p)| n / (p * p)).collect();
        let probabilities = self.probabilities.clone();
        self.sweep_with(Some(&weights), true, metric);
        self.probabilities = probabilities;

        let class_shares = problem.class_shares(&self.parameters);
        for (table, shares) in problem.tables.iter().zip(&class_shares) {
            metric[table.joint.clone()].iter_mut().for_each(|entry| *entry += 1.0);
            for (error, &at) in problem.spec.errors.iter().zip(&table.errors) {
                let own = &mut metric[at..at + problem.spec.error_len(error)];
                if let ErrorModel::Linkage { .. } = error {
                    let (rates, draw) = self.parameters[at..at + 2 * classes].split_at(classes);
                    let false_links: f64 =
                        rates.iter().zip(shares).map(|(rate, share)| rate * share.max(0.0)).sum();
                    for class in 0..classes {
                        own[class] = shares[class] / (rates[class] * (1.0 - rates[class])).max(0.1);
                        own[classes + class] = false_links / (draw[class] + 0.1 / classes as f64);
                    }
                } else {
                    own.iter_mut()
                        .zip(shares.iter().cycle())
                        .for_each(|(entry, share)| *entry += share);
                }
            }
        }
        for links in &problem.rates {
            metric[links[0].rate] = links.iter().map(|link| metric[link.rate]).sum();
        }
        for (simplex, total) in problem.simplexes.iter().zip(&self.chart.totals) {
            simplex.slots.iter().for_each(|&slot| metric[slot] /= total * total);
        }
        metric.iter_mut().for_each(|entry| *entry = entry.max(SMALLEST_METRIC));
    }

    fn domain(&self) -> &[Domain] {
        &self.chart.domain
    }

    fn resolution(&self) -> f64 {
        self.problem.resolution
    }
}
