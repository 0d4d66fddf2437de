//! Random-walk Metropolis that learns its proposal during warm-up (Andrieu and Thoms 2008).

use crate::runtime::random::Stream;
use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::StandardNormal;

const TARGET_ACCEPTANCE: f64 = 0.25;
/// Factoring the covariance costs more than a step, so it is redone only this often.
const REFRESH: usize = 25;

pub struct Metropolis {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    root: DMatrix<f64>,
    log_scale: f64,
    adaptations: usize,
}

impl Metropolis {
    /// Starts with independent proposals, from rough standard deviations.
    pub fn new(from: &[f64], sds: &[f64]) -> Self {
        let root = DMatrix::from_diagonal(&DVector::from_column_slice(sds));
        Metropolis {
            mean: DVector::from_column_slice(from),
            covariance: &root * &root,
            root,
            log_scale: (2.38 / (from.len() as f64).sqrt()).ln(),
            adaptations: 0,
        }
    }

    pub fn propose(&self, from: &[f64], rng: &mut Stream) -> Vec<f64> {
        let noise = DVector::from_fn(from.len(), |_, _| rng.sample(StandardNormal));
        let step = &self.root * noise * self.log_scale.exp();
        from.iter().zip(&step).map(|(from, step)| from + step).collect()
    }

    /// Whether to take a proposal with this gain in log density. `NaN` is a refusal.
    pub fn accepts(gain: f64, rng: &mut Stream) -> bool {
        rng.random::<f64>().ln() < gain
    }

    /// Learns from the state after a step. Stop calling it before draws are kept.
    pub fn adapt(&mut self, state: &[f64], accepted: bool) {
        self.adaptations += 1;
        self.log_scale +=
            (f64::from(accepted) - TARGET_ACCEPTANCE) / (self.adaptations as f64 + 10.0).powf(0.6);
        // A weight of 3/n forgets the start, where 1/n would not.
        let weight = 3.0 / (self.adaptations + 30 * state.len()) as f64;
        let deviation = DVector::from_column_slice(state) - &self.mean;
        self.mean += weight * &deviation;
        self.covariance.ger(weight, &deviation, &deviation, 1.0 - weight);
        if self.adaptations % REFRESH == 0 {
            if let Some(factor) = self.covariance.clone().cholesky() {
                self.root = factor.unpack();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_a_narrow_ridge() {
        let mut rng = crate::runtime::random::stream(2, &[]);
        let density = |x: &[f64]| -0.5 * (x[0] * x[0] + (100.0 * (x[1] - x[0])).powi(2));
        let mut state = vec![0.0, 0.0];
        let mut sampler = Metropolis::new(&state, &[0.01, 0.01]);
        let mut variance = 0.0;
        for step in 0..45_000 {
            let proposal = sampler.propose(&state, &mut rng);
            let accepted = Metropolis::accepts(density(&proposal) - density(&state), &mut rng);
            if accepted {
                state = proposal;
            }
            if step < 5_000 {
                sampler.adapt(&state, accepted);
            } else {
                variance += state[0] * state[0] / 40_000.0;
            }
        }
        assert!((variance - 1.0).abs() < 0.07, "{variance}");
    }
}
