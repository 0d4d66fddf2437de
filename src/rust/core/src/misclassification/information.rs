//! The whole information matrix at an estimate, in the chart's coordinates.
//!
//! In the interior it is the negative Hessian. On the boundary that need not be positive, and
//! treating the boundary parameters as known would understate the variance of the others. There it
//! is the outer product of the scores, over all parameters. Each boundary parameter also adds its
//! squared gradient: a likelihood that falls away from the bound at slope g confines it to a
//! variance of 1 / g^2. So a bound that the data barely press on stays uncertain, and one that
//! they press hard is as good as known.

use super::likelihood::Likelihood;
use super::problem::Problem;
use super::spec::{Draw, ErrorModel};
use crate::cholesky::Cholesky;
use crate::control::Control;
use crate::optimize::{add_scaled, length, Domain, Smooth};
use crate::Result;
use rayon::prelude::*;

pub struct Information<'a> {
    problem: &'a Problem<'a>,
    point: Vec<f64>,
    metric: Vec<f64>,
    probabilities: Vec<f64>,
    /// Whether it is the outer product of the scores.
    outer: bool,
    /// What each boundary parameter adds to the diagonal.
    pub pressure: Vec<f64>,
    /// The free coordinates, and the factor that brings the diagonal of each near one.
    free: Vec<(usize, f64)>,
    factor: Option<Cholesky>,
    /// A likelihood with its chart centred on the point, to copy for each thread.
    anchored: Likelihood<'a>,
}

impl<'a> Information<'a> {
    /// The information for one observation at `parameters`.
    pub fn new(problem: &'a Problem<'a>, mut point: Vec<f64>, control: &Control) -> Result<Self> {
        let mut anchored = Likelihood::new(problem);
        anchored.chart.enter(&mut point);
        let (gradient, metric) = anchored.settle(&mut point);
        let mut information = Information {
            problem,
            probabilities: anchored.probabilities.clone(),
            outer: false,
            pressure: vec![0.0; point.len()],
            free: Vec::new(),
            factor: None,
            point,
            metric,
            anchored,
        };
        for (slot, &domain) in information.anchored.chart.domain.iter().enumerate() {
            if domain == Domain::Fixed {
                continue;
            }
            let (lower, upper) = domain.limits(information.point[slot]);
            if information.point[slot] == lower || information.point[slot] == upper {
                information.outer = true;
                information.pressure[slot] = problem.mass * gradient[slot].powi(2);
            }
            information.free.push((
                slot,
                (information.metric[slot] + information.pressure[slot]).sqrt().recip(),
            ));
        }
        information.factorise(control)?;
        if !information.outer && information.factor().indefinite {
            information.outer = true;
            information.factorise(control)?;
        }
        Ok(information)
    }

    /// Scratch space for the methods below.
    pub fn workspace(&self) -> Likelihood<'a> {
        self.anchored.clone()
    }

    fn factor(&self) -> &Cholesky {
        self.factor.as_ref().expect("the constructor factorises")
    }

    fn factorise(&mut self, control: &Control) -> Result<()> {
        let size = self.free.len();
        let mut matrix = vec![0.0; size * size];
        let column = |work: &mut Likelihood<'a>,
                      (target, &(slot, scale)): (&mut [f64], &(usize, f64))| {
            control.check()?;
            let mut direction = vec![0.0; self.point.len()];
            direction[slot] = scale;
            let product = self.times(&direction, work);
            for (entry, &(slot, scale)) in target.iter_mut().zip(&self.free) {
                *entry = product[slot] * scale;
            }
            Ok(())
        };
        matrix
            .par_chunks_mut(size.max(1))
            .zip(&self.free)
            .try_for_each_init(|| self.workspace(), column)?;
        self.factor = Some(Cholesky::new(&matrix, size, control)?);
        Ok(())
    }

    /// The central difference of `evaluate` along `direction`.
    fn differentiate(
        &self,
        direction: &[f64],
        mut evaluate: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        // Short enough that even the rarest pattern's probability barely changes.
        let reach = (1e-3 * self.problem.resolution.sqrt()).clamp(3e-7, 1e-5);
        let largest = direction.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let size = (reach / length(direction, &self.metric)).min(1e-4 / largest).min(1e100);
        let mut at = |sign: f64| {
            let mut point = self.point.clone();
            add_scaled(&mut point, sign * size, direction);
            evaluate(&point)
        };
        let (mut ahead, behind) = (at(1.0), at(-1.0));
        ahead
            .iter_mut()
            .zip(behind)
            .for_each(|(ahead, behind)| *ahead = (*ahead - behind) * (0.5 / size));
        ahead
    }

    /// Each pattern's score along `direction`.
    pub fn scores(&self, direction: &[f64], work: &mut Likelihood) -> Vec<f64> {
        let mut unused = vec![0.0; direction.len()];
        let mut scores = self.differentiate(direction, |point| {
            work.move_to(point);
            work.sweep(None, &mut unused);
            work.probabilities.clone()
        });
        scores
            .iter_mut()
            .zip(&self.probabilities)
            .for_each(|(score, probability)| *score /= probability);
        scores
    }

    /// The information times `direction`, including the rows of the fixed coordinates.
    fn times(&self, direction: &[f64], work: &mut Likelihood) -> Vec<f64> {
        let mut product = vec![0.0; direction.len()];
        if self.outer {
            let mut weights = self.scores(direction, work);
            for ((weight, share), probability) in
                weights.iter_mut().zip(work.shares()).zip(&self.probabilities)
            {
                *weight *= share / probability;
            }
            work.move_to(&self.point);
            work.sweep(Some(&weights), &mut product);
            work.chart.pull_back(&work.parameters, &mut product);
        } else {
            product = self.differentiate(direction, |point| {
                work.gradient(point, &mut product);
                product.iter().map(|slope| -slope).collect()
            });
        }
        for ((product, pressure), direction) in
            product.iter_mut().zip(&self.pressure).zip(direction)
        {
            *product += pressure * direction;
        }
        product
    }

    /// Rewrites a gradient by the parameters as one by the coordinates.
    pub fn pull_back(&self, gradient: &mut [f64]) {
        self.anchored.chart.pull_back(&self.anchored.parameters, gradient);
    }

    fn unscale(&self, scaled: Vec<f64>) -> Vec<f64> {
        let mut direction = vec![0.0; self.point.len()];
        self.free
            .iter()
            .zip(scaled)
            .for_each(|(&(slot, scale), value)| direction[slot] = value * scale);
        direction
    }

    /// The inverse information times `gradient`, or `None` if the data do not identify that.
    pub fn solve(&self, gradient: &[f64]) -> Option<Vec<f64>> {
        let scaled: Vec<f64> =
            self.free.iter().map(|&(slot, scale)| gradient[slot] * scale).collect();
        Some(self.unscale(self.factor().solve(&scaled)?))
    }

    /// Directions that are orthonormal under the information, and span what is identified.
    pub fn whitened(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        (0..self.factor().rank()).map(|k| self.unscale(self.factor().whitened(k)))
    }

    /// Each pattern's influence on the statistic with this `gradient` and [`Self::solve`]d
    /// `direction`: through its score, and through the observed margins that the model plugs in.
    pub fn influence(
        &self,
        gradient: &[f64],
        direction: &[f64],
        work: &mut Likelihood,
    ) -> Vec<f64> {
        let (spec, counts) = (self.problem.spec, self.problem.counts);
        let mut influence = self.scores(direction, work);
        if !spec.plugs_in_margins() {
            return influence;
        }
        let response = self.times(direction, work);
        for table in &self.problem.tables {
            let size: f64 = table.share.iter().sum();
            for (measure, error) in spec.errors.iter().enumerate() {
                let ErrorModel::Linkage { draw: Draw::Observed, .. } = error else { continue };
                let at = table.errors[measure] + spec.classes;
                let effect = |class: usize| gradient[at + class] - response[at + class];
                let mean: f64 = (0..spec.classes)
                    .map(|class| effect(class) * table.margins[measure][class])
                    .sum();
                for (influence, &pattern) in
                    influence[table.patterns.clone()].iter_mut().zip(&table.source)
                {
                    *influence +=
                        (effect(counts.reports[measure][pattern as usize] as usize) - mean) / size;
                }
            }
        }
        influence
    }
}
