//! One Newton step: the local quadratic, maximised on the box by projected conjugate gradients.
//!
//! The Hessian is never formed. Its product with a direction is a difference of two gradients, so
//! a step costs a few dozen E-steps whatever the number of parameters.

use super::objective::SmoothObjective;
use crate::numeric::vector::{add_scaled, dot, length};
use crate::runtime::control::Control;
use crate::Result;

/// The length, under the metric, of the difference that stands for a derivative.
const DIFFERENCE: f64 = 1e-7;
const MAX_FACES: usize = 20;
const MAX_CONJUGATE_STEPS: usize = 500;
const MAX_BACKTRACKS: usize = 12;

pub struct Quadratic<'a> {
    pub point: &'a [f64],
    pub gradient: &'a [f64],
    pub metric: &'a [f64],
    pub radius: f64,
    /// Whether to keep from zero those coordinates that an observation may rely on.
    pub cautious: bool,
}

pub struct Step {
    pub change: Vec<f64>,
    /// The gain that the quadratic predicts.
    pub gain: f64,
}

struct StepSolver<'a, O> {
    model: &'a Quadratic<'a>,
    objective: &'a mut O,
    control: &'a Control,
    /// The limits on the change.
    lower: Vec<f64>,
    upper: Vec<f64>,
    step: Step,
    /// The quadratic's gradient at the step.
    slope: Vec<f64>,
    probe: Vec<f64>,
    curvature: Vec<f64>,
}

impl Quadratic<'_> {
    /// Solves more exactly as the gradient shrinks, but never beyond a slope of `enough`.
    pub fn maximise(
        &self,
        objective: &mut impl SmoothObjective,
        enough: f64,
        control: &Control,
    ) -> Result<Step> {
        let zeros = || vec![0.0; self.point.len()];
        let (mut lower, mut upper) = (zeros(), zeros());
        let negligible = 0.1 * objective.smallest_share();
        for (k, domain) in objective.domain().iter().enumerate() {
            let at = self.point[k];
            let (least, most) = domain.limits(at);
            let room = |gap: f64| {
                let relied_on = self.cautious && gap * gap * self.metric[k] > negligible;
                gap * if relied_on { 0.8 } else { 1.0 }
            };
            (lower[k], upper[k]) = (room(least - at), room(most - at));
        }
        let mut search = StepSolver {
            model: self,
            objective,
            control,
            lower,
            upper,
            step: Step { change: zeros(), gain: 0.0 },
            slope: self.gradient.to_vec(),
            probe: zeros(),
            curvature: zeros(),
        };
        let mut target = None;
        for _ in 0..MAX_FACES {
            search.move_to_bounds()?;
            let scale = search.open_face();
            let residual = length(&search.slope, &scale);
            let target = *target.get_or_insert(enough.max(residual * residual.sqrt().min(0.1)));
            if residual <= target {
                break;
            }
            let before = search.step.gain;
            let (direction, finished) = search.conjugate_gradients(&scale, target)?;
            let whole = search.advance(&direction)?;
            if (whole && finished) || search.step.gain <= 1.02 * before {
                break;
            }
        }
        Ok(search.step)
    }
}

impl<O: SmoothObjective> StepSolver<'_, O> {
    /// Sets `curvature` to the negative Hessian times `direction`.
    fn hessian_times(&mut self, direction: &[f64]) -> Result<()> {
        self.control.check()?;
        let size = DIFFERENCE / length(direction, self.model.metric).max(1e-100);
        self.probe.copy_from_slice(self.model.point);
        add_scaled(&mut self.probe, size, direction);
        self.objective.gradient(&self.probe, &mut self.curvature);
        for (moved, here) in self.curvature.iter_mut().zip(self.model.gradient) {
            *moved = (here - *moved) * size.recip();
        }
        Ok(())
    }

    /// Moves onto its bound each coordinate that a diagonal Newton step would carry past it.
    fn move_to_bounds(&mut self) -> Result<()> {
        let crossing = |k: usize| {
            let (at, diagonal_step) = (self.step.change[k], self.slope[k] / self.model.metric[k]);
            let inside = self.lower[k] < at && at < self.upper[k];
            let crosses =
                at + diagonal_step <= self.lower[k] || at + diagonal_step >= self.upper[k];
            if inside && crosses {
                diagonal_step
            } else {
                0.0
            }
        };
        let mut direction: Vec<f64> = (0..self.slope.len()).map(crossing).collect();
        let size = length(&direction, self.model.metric);
        if size > 0.0 {
            let shrink = (0.5 * self.model.radius / size).min(1.0);
            direction.iter_mut().for_each(|value| *value *= shrink);
            self.advance(&direction)?;
        }
        Ok(())
    }

    /// The preconditioner: the inverse metric, and zero where a bound blocks the slope.
    fn open_face(&self) -> Vec<f64> {
        let scale = |(k, &at): (usize, &f64)| {
            let open = if self.slope[k] > 0.0 { at < self.upper[k] } else { at > self.lower[k] };
            if open {
                self.model.metric[k].recip()
            } else {
                0.0
            }
        };
        self.step.change.iter().enumerate().map(scale).collect()
    }

    /// Steihaug's method on one face. Also says whether it ended for a reason other than the box.
    fn conjugate_gradients(&mut self, scale: &[f64], target: f64) -> Result<(Vec<f64>, bool)> {
        let metric = self.model.metric;
        let mut residual = self.slope.clone();
        let mut direction: Vec<f64> = residual.iter().zip(scale).map(|(r, s)| r * s).collect();
        let mut reached = self.step.change.clone();
        let mut residual_square = dot(&residual, &direction);
        let mut best_gain: f64 = 0.0;
        let mut finished = true;
        for _ in 0..MAX_CONJUGATE_STEPS {
            self.hessian_times(&direction)?;
            let second_derivative = dot(&direction, &self.curvature);
            let room = distance_to_sphere(&reached, &direction, metric, self.model.radius);
            let step_length = if second_derivative > 0.0 {
                (residual_square / second_derivative).min(room)
            } else {
                room
            };
            add_scaled(&mut reached, step_length, &direction);
            add_scaled(&mut residual, -step_length, &self.curvature);
            let left = length(&residual, scale);
            if step_length == room || left <= target || left.is_nan() {
                break;
            }
            // Moré and Toraldo's rule: past the box, go on only while the gains stay large.
            best_gain = best_gain.max(step_length * residual_square);
            if step_length * residual_square < 0.25 * best_gain && self.is_outside(&reached) {
                finished = false;
                break;
            }
            let beta = left * left / residual_square;
            for ((direction, residual), scale) in direction.iter_mut().zip(&residual).zip(scale) {
                *direction = residual * scale + beta * *direction;
            }
            residual_square = left * left;
        }
        add_scaled(&mut reached, -1.0, &self.step.change);
        Ok((reached, finished))
    }

    fn is_outside(&self, change: &[f64]) -> bool {
        let limits = self.lower.iter().zip(&self.upper);
        change.iter().zip(limits).any(|(at, (lower, upper))| at < lower || at > upper)
    }

    /// Follows `direction`, bent along the box, as far as gains. Says whether that was all of it.
    fn advance(&mut self, direction: &[f64]) -> Result<bool> {
        let mut moved = direction.to_vec();
        let mut share = 1.0;
        for _ in 0..MAX_BACKTRACKS {
            let free = |k: usize| self.step.change[k] + share * direction[k];
            let end: Vec<f64> =
                (0..moved.len()).map(|k| free(k).max(self.lower[k]).min(self.upper[k])).collect();
            let whole = share == 1.0 && end.iter().enumerate().all(|(k, &end)| end == free(k));
            moved.copy_from_slice(&end);
            add_scaled(&mut moved, -1.0, &self.step.change);
            let linear = dot(&self.slope, &moved);
            if linear > 0.0 {
                self.hessian_times(&moved)?;
                let gain = linear - 0.5 * dot(&moved, &self.curvature);
                if gain > 0.1 * linear {
                    self.step = Step { change: end, gain: self.step.gain + gain };
                    add_scaled(&mut self.slope, -1.0, &self.curvature);
                    return Ok(whole);
                }
            }
            share *= 0.4;
        }
        Ok(false)
    }
}

/// How many times `direction` fits between `from` and the sphere around zero.
fn distance_to_sphere(from: &[f64], direction: &[f64], metric: &[f64], radius: f64) -> f64 {
    let (mut a, mut b, mut c) = (0.0, 0.0, -radius * radius);
    for ((from, direction), metric) in from.iter().zip(direction).zip(metric) {
        a += direction * direction * metric;
        b += from * direction * metric;
        c += from * from * metric;
    }
    (((b * b - a * c).max(0.0).sqrt() - b) / a).max(0.0)
}
