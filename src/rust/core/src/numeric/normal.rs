//! The standard normal distribution, far into its tails.

use statrs::consts::LN_SQRT_2PI;
use statrs::function::erf::erfc;
use std::f64::consts::FRAC_1_SQRT_2;

/// The logarithm of the probability above `z`, and the density at `z` over that probability.
pub fn upper_tail(z: f64) -> (f64, f64) {
    let log_density = -0.5 * z * z - LN_SQRT_2PI;
    if z < 6.0 {
        let log = (0.5 * erfc(z * FRAC_1_SQRT_2)).ln();
        return (log, (log_density - log).exp());
    }
    // Laplace's continued fraction.
    let hazard = (1..=24).rev().fold(z, |rest, term| z + f64::from(term) / rest);
    (log_density - hazard.ln(), hazard)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_tail_matches_r() {
        let logs = [
            (-2.0, -0.023_012_909_328_963),
            (5.0, -15.064_998_393_988_7),
            (40.0, -804.608_442_013_754),
        ];
        for (z, log) in logs {
            assert!((super::upper_tail(z).0 - log).abs() < 1e-9, "{z}");
        }
    }
}
