//! A trust-region Newton method on a box, which stops on the gradient.

use super::objective::{SmoothObjective, NOISE};
use super::step::Quadratic;
use crate::numeric::vector::length;
use crate::runtime::control::Control;
use crate::Result;

#[derive(Debug, Clone, Copy)]
pub struct Stopping {
    pub max_iterations: usize,
    /// The largest [`Convergence::gradient`] that counts as converged.
    pub tolerance: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Convergence {
    pub value: f64,
    /// The largest gradient along a feasible direction, in units of the square root of the metric.
    pub gradient: f64,
    pub iterations: usize,
    pub converged: bool,
}

impl Convergence {
    pub fn to_numbers(self) -> Vec<f64> {
        vec![self.value, self.gradient, self.iterations as f64, f64::from(self.converged)]
    }

    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let [value, gradient, iterations, converged] = numbers.try_into().ok()?;
        Some(Convergence {
            value,
            gradient,
            iterations: iterations as usize,
            converged: converged == 1.0,
        })
    }
}

const FIRST_RADIUS: f64 = 0.1;
const SMALLEST_RADIUS: f64 = 1e-14;

/// Maximises `objective` from `point`, and evaluates it last at the result.
pub fn newton(
    objective: &mut impl SmoothObjective,
    point: &mut Vec<f64>,
    stopping: Stopping,
    control: &Control,
) -> Result<Convergence> {
    let [mut gradient, mut metric] = [(); 2].map(|_| vec![0.0; point.len()]);
    let mut value = objective.evaluate(point, &mut gradient);
    let mut radius = FIRST_RADIUS;
    let mut cautious = false;
    let mut iterations = 0;
    loop {
        objective.metric(&mut metric);
        let steepest = steepest(objective, point, &gradient, &metric);
        let converged = value.is_finite() && steepest <= stopping.tolerance;
        let stuck = !value.is_finite() || radius < SMALLEST_RADIUS;
        if converged || stuck || iterations >= stopping.max_iterations {
            return Ok(Convergence { value, gradient: steepest, iterations, converged });
        }
        iterations += 1;

        let model = Quadratic { point, gradient: &gradient, metric: &metric, radius, cautious };
        let step = model.maximise(objective, 0.5 * stopping.tolerance, control)?;
        let distance = length(&step.change, &metric);
        let mut trial = step.change;
        for ((trial, &from), domain) in trial.iter_mut().zip(point.iter()).zip(objective.domain()) {
            let (lower, upper) = domain.limits(from);
            *trial = (from + *trial).max(lower).min(upper);
        }
        let reached = objective.evaluate(&mut trial, &mut gradient);
        let noise = NOISE * value.abs().max(1.0);
        let ratio = (reached - value + noise) / (step.gain + noise);
        if !reached.is_finite() && !cautious {
            cautious = true;
        } else if ratio.is_nan() || ratio < 0.25 || distance == 0.0 {
            radius = 0.35 * distance.min(radius);
        } else if ratio > 0.75 {
            radius = radius.max(2.5 * distance);
        }
        if ratio > 1e-4 {
            (*point, value) = (trial, reached);
        } else {
            value = objective.evaluate(point, &mut gradient);
        }
        objective.record(value);
    }
}

/// The size of the largest move that a diagonal Newton step would make within the box.
fn steepest(
    objective: &impl SmoothObjective,
    point: &[f64],
    gradient: &[f64],
    metric: &[f64],
) -> f64 {
    let mut most: f64 = 0.0;
    for (k, domain) in objective.domain().iter().enumerate() {
        let (lower, upper) = domain.limits(point[k]);
        let blocked = if gradient[k] > 0.0 { point[k] >= upper } else { point[k] <= lower };
        if !blocked {
            most = most.max(gradient[k] * gradient[k] / metric[k]);
        }
    }
    most.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::optimize::{Domain, Traced};

    /// Rosenbrock's valley in the first two coordinates, and a slope towards zero in the third.
    struct Valley([Domain; 3]);

    impl Traced for Valley {}

    impl SmoothObjective for Valley {
        fn evaluate(&mut self, x: &mut [f64], gradient: &mut [f64]) -> f64 {
            self.gradient(x, gradient);
            -(2.0 - x[0]).powi(2) - 100.0 * (x[1] - x[0] * x[0]).powi(2) - x[2]
        }
        fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
            let wall = 200.0 * (x[1] - x[0] * x[0]);
            gradient.copy_from_slice(&[2.0 * (2.0 - x[0]) + 2.0 * x[0] * wall, -wall, -1.0]);
        }
        fn metric(&mut self, metric: &mut [f64]) {
            metric.fill(1.0);
        }
        fn domain(&self) -> &[Domain] {
            &self.0
        }
        fn smallest_share(&self) -> f64 {
            1.0
        }
    }

    #[test]
    fn it_finds_interior_and_boundary_optima() {
        use Domain::*;
        let stopping = Stopping { max_iterations: 200, tolerance: 1e-9 };
        for (first, best) in [(Positive, 2.0), (Unit, 1.0), (Fixed, 0.3)] {
            let mut x = vec![0.3, 3.0, 0.7];
            let mut valley = Valley([first, Positive, Positive]);
            assert!(newton(&mut valley, &mut x, stopping, &Control::default()).unwrap().converged);
            assert!((x[0] - best).abs() < 1e-7 && (x[1] - best * best).abs() < 1e-7, "{x:?}");
            assert_eq!(x[2], 0.0);
        }
    }
}
