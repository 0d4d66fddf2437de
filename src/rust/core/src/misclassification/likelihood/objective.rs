//! The log-likelihood of a problem (eq. 2) and its derivatives, with the scratch space they need.

use super::kernel::{Factors, Pass, Weights};
use super::penalty::penalise;
use super::problem::Problem;
use super::reparameterisation::Reparameterisation;
use crate::misclassification::model::table::Table;
use crate::numeric::optimize::{Domain, SmoothObjective, Traced};
use crate::numeric::vector::{add_scaled, dot};

const SMALLEST_METRIC: f64 = 1e-10;
/// A squared distance from a bound, under the metric, that the optimiser cannot resolve.
const NEGLIGIBLE_GAP: f64 = 1e-14;

#[derive(Clone)]
pub struct Likelihood<'a> {
    pub problem: &'a Problem<'a>,
    pub reparameterisation: Reparameterisation<'a>,
    /// Where the next sweep is made.
    pub parameters: Vec<f64>,
    /// Of each pattern, at the latest sweep.
    pub probabilities: Vec<f64>,
    /// If set, EM maximises sparse joint tables outright, down to this gradient.
    pub refine_to: Option<f64>,
    /// The largest gradient that the latest such update met.
    pub max_gradient: f64,
    /// The objective after each iteration.
    pub trace: Vec<f64>,
    factors: Factors,
}

impl<'a> Likelihood<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Likelihood {
            problem,
            reparameterisation: Reparameterisation::new(problem),
            parameters: problem.fixed.clone(),
            probabilities: vec![0.0; problem.patterns()],
            refine_to: None,
            max_gradient: f64::INFINITY,
            trace: Vec::new(),
            factors: Factors::default(),
        }
    }

    /// Takes the parameters from the coordinates `point`.
    pub fn move_to(&mut self, point: &[f64]) {
        self.parameters.copy_from_slice(point);
        self.reparameterisation.decode(&mut self.parameters);
    }

    /// Sums the gradients of the patterns' probabilities by the parameters, with each table's
    /// `weights`.
    pub fn sweep<'w>(
        &mut self,
        weights: impl Fn(&'a Table<'a>) -> Weights<'w>,
        gradient: &mut [f64],
    ) {
        for table in &self.problem.tables {
            let probabilities = &mut self.probabilities[table.patterns.clone()];
            let pass = Pass {
                table,
                counts: self.problem.counts,
                parameters: &self.parameters,
                weights: weights(table),
                probabilities,
                gradient,
            };
            self.problem.kernels[table.index].sweep(pass, &mut self.factors);
        }
    }

    /// Evaluates at `point`, after putting on its bound each coordinate that is within rounding of
    /// it. Returns the gradient and the metric.
    pub fn snap_to_bounds(&mut self, point: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
        let [mut gradient, mut metric] = [(); 2].map(|_| vec![0.0; point.len()]);
        self.evaluate(point, &mut gradient);
        self.metric(&mut metric);
        let negligible = NEGLIGIBLE_GAP.min(0.01 * self.problem.smallest_share);
        for ((value, domain), metric) in
            point.iter_mut().zip(&self.reparameterisation.domain).zip(&metric)
        {
            let (lower, upper) = domain.limits(*value);
            let nearest = if *value - lower <= upper - *value { lower } else { upper };
            if (*value - nearest).powi(2) * metric.max(1e-3) < negligible {
                *value = nearest;
            }
        }
        self.evaluate(point, &mut gradient);
        (gradient, metric)
    }

    /// One table's term of the log-likelihood for one observation, at the latest sweep. Its Poisson
    /// part is zero when the joint table sums to the table's share of the records, as at any
    /// optimum.
    pub fn of_table(&self, table: &Table) -> f64 {
        let total: f64 = self.parameters[table.joint.clone()]
            .chunks(256)
            .map(|part| part.iter().sum::<f64>())
            .sum();
        let value = log_sum(&table.share, &self.probabilities[table.patterns.clone()])
            + (table.total_share() - total);
        if value.is_nan() {
            f64::NEG_INFINITY
        } else {
            value
        }
    }

    pub fn log_likelihood(&self) -> f64 {
        self.problem.tables.iter().map(|table| self.of_table(table)).sum()
    }

    /// The log-likelihood with the problem's Lagrange term and penalty.
    pub fn objective(&self) -> f64 {
        self.log_likelihood() + dot(&self.problem.lagrange_term, &self.parameters)
            - penalise(self.problem, &self.parameters, None)
    }
}

impl Traced for Likelihood<'_> {
    fn record(&mut self, value: f64) {
        self.trace.push(value);
    }
}

/// The sum of `shares` times the logarithm of `probabilities`, in halves, to limit rounding.
fn log_sum(shares: &[f64], probabilities: &[f64]) -> f64 {
    if shares.len() <= 256 {
        return shares
            .iter()
            .zip(probabilities)
            .map(|(share, probability)| share * probability.ln())
            .sum();
    }
    let half = shares.len() / 2;
    let first = || log_sum(&shares[..half], &probabilities[..half]);
    let second = || log_sum(&shares[half..], &probabilities[half..]);
    let (first, second) =
        if half > 50_000 { rayon::join(first, second) } else { (first(), second()) };
    first + second
}

impl SmoothObjective for Likelihood<'_> {
    fn evaluate(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64 {
        self.reparameterisation.centre(point);
        self.gradient(point, gradient);
        if self.reparameterisation.swap_references(point, gradient) {
            self.gradient(point, gradient);
        }
        self.objective()
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) {
        self.move_to(point);
        self.sweep(|table| Weights::Ratio(&table.share), gradient);
        for table in &self.problem.tables {
            gradient[table.joint.clone()].iter_mut().for_each(|slope| *slope -= 1.0);
        }
        add_scaled(gradient, 1.0, &self.problem.lagrange_term);
        penalise(self.problem, &self.parameters, Some(gradient));
        self.reparameterisation.chain_rule(&self.parameters, gradient);
    }

    /// Squared scores for the joint table and error matrices. They stay finite at zero, unlike
    /// the complete-data information, which serves for the few parameters of a linkage model.
    fn metric(&mut self, metric: &mut [f64]) {
        let problem = self.problem;
        self.sweep(|table| Weights::Squared(&table.share), metric);
        for table in &problem.tables {
            let totals = table.class_totals(&self.parameters);
            metric[table.joint.clone()].iter_mut().for_each(|entry| *entry += 1.0);
            for part in &table.parts {
                let (classes, shares) = (part.classes, &totals[part.generation as usize]);
                let own = &mut metric[part.indices.clone()];
                if part.model.linkage().is_none() {
                    own.iter_mut()
                        .zip(shares.iter().cycle())
                        .for_each(|(entry, share)| *entry += share);
                    continue;
                }
                let (rates, draw) = self.parameters[part.indices.clone()].split_at(classes);
                let false_links = dot(rates, shares);
                for class in 0..classes {
                    own[class] = shares[class] / (rates[class] * (1.0 - rates[class])).max(0.1);
                    own[classes + class] = false_links / (draw[class] + 0.1 / classes as f64);
                }
            }
        }
        for (map, linearisation) in problem.maps.iter().zip(&self.reparameterisation.linearisations)
        {
            map.chain_rule_metric(linearisation, &self.parameters, metric);
        }
        for links in &problem.rates {
            metric[links[0].rate] = links.iter().map(|link| metric[link.rate]).sum();
        }
        for (simplex, total) in problem.simplexes.iter().zip(&self.reparameterisation.totals) {
            simplex.indices.iter().for_each(|&index| metric[index] /= total * total);
        }
        metric.iter_mut().for_each(|entry| *entry = entry.max(SMALLEST_METRIC));
    }

    fn domain(&self) -> &[Domain] {
        &self.reparameterisation.domain
    }

    fn smallest_share(&self) -> f64 {
        self.problem.smallest_share
    }
}
