//! EM accelerated by squared extrapolation (Varadhan and Roland 2008, scheme 3).

use super::objective::{Traced, NOISE};
use crate::runtime::control::Control;
use crate::Result;

/// An EM algorithm whose parameters are mostly probabilities.
pub trait Em: Traced {
    /// One E-step and M-step.
    fn update(&mut self, from: &[f64], to: &mut [f64]);

    /// An update whose value will not be asked for.
    fn update_only(&mut self, from: &[f64], to: &mut [f64]) {
        self.update(from, to);
    }

    /// The log-likelihood for one observation, at the start of the latest update.
    fn value(&mut self) -> f64;

    /// Whether the latest update found nothing left to do.
    fn has_converged(&self) -> bool;

    /// Whether the parameter at `index` may change its sign.
    fn is_signed(&self, _index: usize) -> bool {
        false
    }

    /// Restores the constraints, other than positivity, that extrapolation breaks.
    fn enforce_constraints(&mut self, parameters: &mut [f64]);
}

/// EM never leaves zero, so one extrapolation may only shrink a parameter this far.
const SMALLEST_RATIO: f64 = 0.1;
const STEP_FACTOR: f64 = 4.0;

/// Improves `parameters` for at most `limit` cycles, or until one gains less than `enough`.
/// Returns the number of cycles.
pub fn squarem(
    em: &mut impl Em,
    parameters: &mut [f64],
    limit: usize,
    enough: f64,
    control: &Control,
) -> Result<usize> {
    let [mut once, mut twice, mut extrapolated] = [(); 3].map(|_| parameters.to_vec());
    let mut max_step = 1.0;
    let mut previous = f64::NEG_INFINITY;
    for cycle in 1..=limit {
        control.check()?;
        em.update_only(parameters, &mut once);
        em.update(&once, &mut twice);
        let plain = em.value();
        em.record(plain);
        if !plain.is_finite() {
            return Ok(cycle);
        }
        if em.has_converged() {
            parameters.copy_from_slice(&twice);
            return Ok(cycle);
        }
        let (mut slope, mut curvature) = (0.0, 0.0);
        for ((start, once), twice) in parameters.iter().zip(&once).zip(&twice) {
            slope += (once - start).powi(2);
            curvature += (twice - 2.0 * once + start).powi(2);
        }
        let step = (slope / curvature).sqrt().min(max_step).max(1.0);
        for (k, extrapolated) in extrapolated.iter_mut().enumerate() {
            let (slope, curvature) =
                (once[k] - parameters[k], twice[k] - 2.0 * once[k] + parameters[k]);
            let far = parameters[k] + step * (2.0 * slope + step * curvature);
            *extrapolated = if twice[k] < 0.0 || em.is_signed(k) {
                far
            } else {
                far.max(SMALLEST_RATIO * twice[k])
            };
        }
        em.enforce_constraints(&mut extrapolated);
        em.update(&extrapolated, parameters);
        let new_value = em.value();
        if new_value >= plain - NOISE * plain.abs() {
            if step == max_step {
                max_step *= STEP_FACTOR;
            }
            if new_value - previous < enough {
                return Ok(cycle);
            }
            previous = new_value;
        } else {
            parameters.copy_from_slice(&twice);
            max_step = (step / STEP_FACTOR).max(1.0);
        }
    }
    Ok(limit)
}
