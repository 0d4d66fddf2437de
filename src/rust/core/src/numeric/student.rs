//! Student's t distribution, far into its tails and up to thousands of degrees of freedom.

use statrs::consts::LN_SQRT_2PI;

/// Stirling's series for `ln_gamma(x + 1/2) - ln_gamma(x) - ln(x) / 2`, in odd powers of `1 / x`.
const SERIES: [f64; 5] = [-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0, -31.0 / 18432.0];
/// The series is exact to rounding from here up.
const SERIES_FROM: f64 = 20.0;

#[derive(Debug, Clone, Copy)]
pub struct Student {
    pub df: f64,
    /// The logarithm of the density at zero.
    pub log_peak: f64,
    /// Its derivative by `df`.
    pub log_peak_slope: f64,
}

impl Student {
    /// A difference of two log gamma functions would lose the digits that a maximiser needs.
    pub fn new(df: f64) -> Self {
        let (mut x, mut value, mut slope) = (df / 2.0, 0.0, 0.0);
        while x < SERIES_FROM {
            value += 0.5 * x.recip().ln_1p() - (0.5 / x).ln_1p();
            slope += 0.5 / x + 0.5 / (x + 1.0) - 1.0 / (x + 0.5);
            x += 1.0;
        }
        for (power, coefficient) in (1..).step_by(2).zip(SERIES) {
            value += coefficient / x.powi(power);
            slope -= f64::from(power) * coefficient / x.powi(power + 1);
        }
        Student { df, log_peak: value - LN_SQRT_2PI, log_peak_slope: slope / 2.0 }
    }

    pub fn log_density(&self, z: f64) -> f64 {
        self.log_peak - 0.5 * (self.df + 1.0) * (z * z / self.df).ln_1p()
    }

    /// The logarithm of the probability above `z`, and the density at `z` over that probability.
    pub fn upper_tail(&self, z: f64) -> (f64, f64) {
        let (df, square, log_density) = (self.df, z * z, self.log_density(z));
        let log = if square * (df + 2.0) < 3.0 * df {
            (0.5 - log_density.exp() * z * beta_fraction(0.5, df / 2.0, square / (df + square)))
                .ln()
        } else {
            let ratio = z.abs() / df * beta_fraction(df / 2.0, 0.5, df / (df + square));
            if z > 0.0 {
                log_density + ratio.ln()
            } else {
                (-log_density.exp() * ratio).ln_1p()
            }
        };
        (log, (log_density - log).exp())
    }
}

/// The incomplete beta function over its leading term, by the continued fraction of DLMF 8.17.22.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    // The ratios of successive numerators, and of successive denominators the other way up.
    let (mut above, mut below) = (1.0, (1.0 - (a + b) * x / (a + 1.0)).recip());
    let mut value = below;
    for m in (1..1000).map(f64::from) {
        let (middle, before) = (a + 2.0 * m, value);
        let even = m * (b - m) * x / ((middle - 1.0) * middle);
        let odd = -(a + m) * (a + b + m) * x / (middle * (middle + 1.0));
        for term in [even, odd] {
            (above, below) = (1.0 + term / above, (1.0 + term * below).recip());
            value *= above * below;
        }
        if (value - before).abs() <= 4.0 * f64::EPSILON * value {
            break;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::Student;
    use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

    #[test]
    fn it_matches_statrs() {
        for df in [1.0, 2.5, 7.0, 39.9, 40.1, 300.0] {
            let (ours, theirs) = (Student::new(df), StudentsT::new(0.0, 1.0, df).unwrap());
            for z in [-9.0, -1.8, -0.4, 0.0, 0.9, 1.7, 3.0, 25.0] {
                assert!((ours.log_density(z) - theirs.ln_pdf(z)).abs() < 1e-10, "{df} {z}");
                assert!((ours.upper_tail(z).0 - theirs.sf(z).ln()).abs() < 1e-9, "{df} {z}");
            }
            let [ahead, behind] = [1e-5, -1e-5].map(|step| Student::new(df + step).log_peak);
            assert!((ours.log_peak_slope - (ahead - behind) / 2e-5).abs() < 1e-9, "{df}");
        }
    }
}
