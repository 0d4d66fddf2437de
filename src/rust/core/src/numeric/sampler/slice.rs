//! One step of Neal's (2003) slice sampler, which needs no inverse distribution function and so
//! stays exact for a density truncated far into its tail.

use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::Exp1;

const MAX_SHRINKS: usize = 200;

/// A move from `from` that leaves `log_density` invariant, within a bracket of this `width`.
pub fn slice(
    from: f64,
    width: f64,
    rng: &mut Stream,
    mut log_density: impl FnMut(f64) -> f64,
) -> f64 {
    let height = log_density(from) - rng.sample::<f64, _>(Exp1);
    let mut lower = from - width * rng.random::<f64>();
    let mut upper = lower + width;
    for _ in 0..MAX_SHRINKS {
        let to = lower + (upper - lower) * rng.random::<f64>();
        if log_density(to) > height {
            return to;
        }
        *(if to < from { &mut lower } else { &mut upper }) = to;
    }
    from
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_samples_a_far_tail() {
        let mut rng = crate::runtime::random::stream(1, &[]);
        let tail = |x: f64| if x < 40.0 { f64::NEG_INFINITY } else { -0.5 * x * x };
        let mut x = 41.0;
        let mut excess = 0.0;
        for _ in 0..40_000 {
            x = super::slice(x, 3.0, &mut rng, tail);
            excess += (x - 40.0) / 40_000.0;
        }
        assert!((excess * 40.0 - 1.0).abs() < 0.05, "{excess}");
    }
}
