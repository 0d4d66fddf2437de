//! The whole information matrix at an estimate, in the coordinates of the reparameterisation.
//!
//! It is the negative Hessian, unless a parameter on a bound counts as uncertain. The Hessian need
//! not be positive then, so it is the outer product of the scores.

use super::boundary::{bound_statuses, BoundStatus};
use crate::misclassification::likelihood::kernel::Weights;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::custom::CustomMap;
use crate::misclassification::model::spec::{Draw, MISSING};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::optimize::SmoothObjective;
use crate::numeric::vector::{add_scaled, dot, length};
use crate::runtime::memory::reserve;
use crate::Result;
use rayon::prelude::*;

/// Conjugate gradients stop at this relative residual, or fail after this many steps.
const RESIDUAL: f64 = 1e-3;
const MAX_STEPS: usize = 1000;
/// With more free parameters than this, each statistic is solved for by conjugate gradients.
pub const MOST_FACTORISED_PARAMETERS: usize = 5000;

pub struct Information<'a> {
    problem: &'a Problem<'a>,
    point: Vec<f64>,
    metric: Vec<f64>,
    /// Whether it is the outer product of the scores.
    outer: bool,
    /// What each boundary parameter adds to the diagonal.
    pub bound_information: Vec<f64>,
    /// For each custom model, the part of the Hessian that its linearisation leaves out.
    curvatures: Vec<Vec<f64>>,
    /// The factor that brings each coordinate's diagonal near one, or zero if it is fixed.
    scale: Vec<f64>,
    /// The free coordinates and their scaled matrix, if it has been formed.
    factor: Option<(Vec<usize>, Cholesky)>,
    /// A likelihood with its reparameterisation centred on the point, to copy for each thread.
    at_estimate: Likelihood<'a>,
}

impl<'a> Information<'a> {
    /// The information for one observation at `parameters`. The matrix is formed only if that is
    /// quicker than conjugate gradients for this many `solves`, or quick anyway.
    pub fn new(problem: &'a Problem<'a>, parameters: Vec<f64>, solves: usize) -> Result<Self> {
        let (mut at_estimate, mut point) = (Likelihood::new(problem), parameters);
        at_estimate.reparameterisation.encode(&mut point);
        let (gradient, metric) = at_estimate.snap_to_bounds(&mut point);
        let [mut bound_information, mut scale] = [(); 2].map(|_| vec![0.0; point.len()]);
        let (mut outer, mut free) = (false, 0);
        let large = point.len() > MOST_FACTORISED_PARAMETERS;
        for (index, status) in
            bound_statuses(&at_estimate, &point, &gradient, &metric, large).enumerate()
        {
            match status {
                BoundStatus::Known => continue,
                BoundStatus::Interior => {}
                BoundStatus::Active(added) => (outer, bound_information[index]) = (true, added),
            }
            scale[index] = (metric[index] + bound_information[index]).sqrt().recip();
            free += 1;
        }
        let curvature =
            |map: &CustomMap| map.curvature(&at_estimate.parameters, &gradient, problem.control);
        let curvatures = problem.maps.iter().filter(|_| !outer).map(curvature).collect();
        let mut information = Information {
            problem,
            point,
            metric,
            outer,
            bound_information,
            curvatures,
            scale,
            factor: None,
            at_estimate,
        };
        let worthwhile = free <= 600 || (free <= MOST_FACTORISED_PARAMETERS && free / 100 < solves);
        if worthwhile && information.factorise()? && !outer {
            information.outer = true;
            information.factorise()?;
        }
        Ok(information)
    }

    /// Scratch space for the methods below.
    pub fn workspace(&self) -> Likelihood<'a> {
        self.at_estimate.clone()
    }

    /// Forms and factors the matrix. Says whether it is indefinite.
    fn factorise(&mut self) -> Result<bool> {
        let control = self.problem.control;
        let free: Vec<usize> =
            (0..self.point.len()).filter(|&index| self.scale[index] > 0.0).collect();
        reserve(3 * free.len().pow(2))?;
        let mut matrix = vec![0.0; free.len() * free.len()];
        let column = |work: &mut Likelihood<'a>, (target, &index): (&mut [f64], &usize)| {
            control.check()?;
            let mut direction = vec![0.0; self.point.len()];
            direction[index] = self.scale[index];
            let product = self.times(&direction, work);
            target
                .iter_mut()
                .zip(&free)
                .for_each(|(entry, &index)| *entry = product[index] * self.scale[index]);
            Ok(())
        };
        matrix
            .par_chunks_mut(free.len().max(1))
            .zip(&free)
            .try_for_each_init(|| self.workspace(), column)?;
        let factor = Cholesky::new(&matrix, free.len(), control)?;
        Ok(self.factor.insert((free, factor)).1.indefinite)
    }

    /// The central difference of `evaluate` along `direction`.
    fn differentiate(
        &self,
        direction: &[f64],
        mut evaluate: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        // Short enough that even the rarest pattern's probability barely changes.
        let reach = (1e-3 * self.problem.smallest_share.sqrt()).clamp(3e-7, 1e-5);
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
            work.sweep(|_| Weights::None, &mut unused);
            work.probabilities.clone()
        });
        scores
            .iter_mut()
            .zip(&self.at_estimate.probabilities)
            .for_each(|(score, probability)| *score /= probability);
        scores
    }

    /// The information times `direction`, including the rows of the fixed coordinates.
    fn times(&self, direction: &[f64], work: &mut Likelihood) -> Vec<f64> {
        let mut product = vec![0.0; direction.len()];
        if self.outer {
            let mut weights = self.scores(direction, work);
            for ((weight, share), probability) in weights
                .iter_mut()
                .zip(self.problem.tables.iter().flat_map(|table| &table.share))
                .zip(&self.at_estimate.probabilities)
            {
                *weight *= share / probability;
            }
            work.move_to(&self.point);
            work.sweep(|table| Weights::Given(&weights[table.patterns.clone()]), &mut product);
            work.reparameterisation.chain_rule(&work.parameters, &mut product);
        } else {
            product = self.differentiate(direction, |point| {
                work.gradient(point, &mut product);
                product.iter().map(|slope| -slope).collect()
            });
            for (map, curvature) in self.problem.maps.iter().zip(&self.curvatures) {
                for (index, row) in map.inputs.clone().zip(curvature.chunks_exact(map.inputs.len()))
                {
                    product[index] -= dot(row, &direction[map.inputs.clone()]);
                }
            }
        }
        for ((product, bound_information), direction) in
            product.iter_mut().zip(&self.bound_information).zip(direction)
        {
            *product += bound_information * direction;
        }
        product
    }

    /// Rewrites a gradient by the parameters as one by the coordinates.
    pub fn chain_rule(&self, gradient: &mut [f64]) {
        self.at_estimate.reparameterisation.chain_rule(&self.at_estimate.parameters, gradient);
    }

    fn unscale(&self, free: &[usize], scaled: Vec<f64>) -> Vec<f64> {
        let mut direction = vec![0.0; self.point.len()];
        free.iter()
            .zip(scaled)
            .for_each(|(&index, value)| direction[index] = value * self.scale[index]);
        direction
    }

    /// The inverse information times `gradient`, or `None` if the data do not identify that.
    pub fn solve(&self, gradient: &[f64], work: &mut Likelihood) -> Result<Option<Vec<f64>>> {
        let Some((free, factor)) = &self.factor else {
            return self.solve_iteratively(gradient, work);
        };
        let scaled: Vec<f64> =
            free.iter().map(|&index| gradient[index] * self.scale[index]).collect();
        Ok(factor.solve(&scaled).map(|solution| self.unscale(free, solution)))
    }

    fn solve_iteratively(
        &self,
        gradient: &[f64],
        work: &mut Likelihood,
    ) -> Result<Option<Vec<f64>>> {
        let precondition = |residual: &[f64]| {
            residual.iter().zip(&self.scale).map(|(r, s)| r * s * s).collect::<Vec<f64>>()
        };
        let (mut residual, mut solution) = (gradient.to_vec(), vec![0.0; gradient.len()]);
        let mut direction = precondition(&residual);
        let first = dot(&residual, &direction);
        let mut residual_square = first;
        for _ in 0..MAX_STEPS {
            self.problem.control.check()?;
            if residual_square <= RESIDUAL * RESIDUAL * first {
                return Ok(Some(solution));
            }
            let product = self.times(&direction, work);
            let step_length = residual_square / dot(&direction, &product);
            // A stride beyond any that an identified model needs means a flat direction.
            if !(0.0..1e8).contains(&step_length) {
                break;
            }
            add_scaled(&mut solution, step_length, &direction);
            add_scaled(&mut residual, -step_length, &product);
            let mut next = precondition(&residual);
            let before = std::mem::replace(&mut residual_square, dot(&residual, &next));
            add_scaled(&mut next, residual_square / before, &direction);
            direction = next;
        }
        Ok(None)
    }

    /// Directions that are orthonormal under the information, and span what is identified. There
    /// are none if the matrix was too large to form.
    pub fn whitened(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        self.factor.iter().flat_map(move |(free, factor)| {
            (0..factor.rank()).map(move |k| self.unscale(free, factor.whitened(k)))
        })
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
            for part in &table.parts {
                if !part.model.linkage().is_some_and(|linkage| linkage.draw == Draw::Observed) {
                    continue;
                }
                let (at, (margin, report_share)) =
                    (part.indices.start + part.classes, &table.margins[part.report]);
                let effect = |class: usize| gradient[at + class] - response[at + class];
                let mean: f64 =
                    margin.iter().enumerate().map(|(class, share)| effect(class) * share).sum();
                for (influence, &pattern) in
                    influence[table.patterns.clone()].iter_mut().zip(&table.source)
                {
                    let reported = counts.reports[part.report][pattern as usize];
                    if reported != MISSING {
                        *influence += (effect(reported as usize) - mean) / report_share;
                    }
                }
            }
        }
        influence
    }
}
