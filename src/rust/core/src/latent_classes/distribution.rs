//! The distribution of a continuous indicator within a class, in units of the class's scale.
//!
//! Each class has its own degrees of freedom, so that the class nearest to some outliers takes them
//! and the others keep their shape. They are stored as the weight of the *tails*: `1 / df`,
//! stretched to run from 0 at `MOST_DF` to 1 at the Cauchy distribution. The likelihood is close
//! to quadratic in that, even where the data are normal.

use crate::numeric::normal;
use crate::numeric::student::Student;
use statrs::consts::LN_SQRT_2PI;
use statrs::function::erf::erfc;
use statrs::function::gamma::digamma;
use std::f64::consts::FRAC_1_SQRT_2;

/// The most degrees of freedom, at which a t is as good as normal.
pub const MOST_DF: f64 = 1000.0;
const LEAST_INVERSE: f64 = 1.0 / MOST_DF;
/// The step in `1 / df` of the differences that give the slope of a tail probability.
const STEP: f64 = 0.2 * LEAST_INVERSE;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Distribution {
    Normal,
    T,
}

#[derive(Debug, Clone, Copy)]
pub enum ClassShape {
    Normal,
    T(Student),
}

/// Newton's differences may stray just below zero.
fn inverse_df(tails: f64) -> f64 {
    (LEAST_INVERSE + (1.0 - LEAST_INVERSE) * tails).max(LEAST_INVERSE / 2.0)
}

/// The gradient by the weight of the `tails`, from that by the degrees of freedom.
pub fn by_tails(tails: f64, by_df: f64) -> f64 {
    -by_df * (1.0 - LEAST_INVERSE) / inverse_df(tails).powi(2)
}

/// One record's information on the weight of the `tails`, to within a tenth.
pub fn tails_information(tails: f64) -> f64 {
    3.5 / ((1.0 + tails) * (1.0 + 3.0 * tails))
}

/// The M-step for the weight of the `tails`, from one record's gradient by the degrees of freedom.
/// It treats a t as a normal whose precision has a gamma distribution.
pub fn updated_tails(tails: f64, by_df: f64) -> f64 {
    let gap = |inverse: f64| (0.5 / inverse).ln() - digamma(0.5 / inverse);
    let mut inverse = inverse_df(tails);
    let target = gap(inverse) - 2.0 * by_df;
    for _ in 0..4 {
        inverse += (target - gap(inverse)) / (1.0 + 0.6 * inverse);
        inverse = inverse.clamp(LEAST_INVERSE, 1.0);
    }
    (inverse - LEAST_INVERSE) / (1.0 - LEAST_INVERSE)
}

impl ClassShape {
    pub fn t(tails: f64) -> Self {
        ClassShape::T(Student::new(inverse_df(tails).recip()))
    }

    pub fn log_density(&self, z: f64) -> f64 {
        match self {
            ClassShape::Normal => -0.5 * z * z - LN_SQRT_2PI,
            ClassShape::T(student) => student.log_density(z),
        }
    }

    /// The probability above `z`.
    pub fn above(&self, z: f64) -> f64 {
        match self {
            ClassShape::Normal => 0.5 * erfc(z * FRAC_1_SQRT_2),
            ClassShape::T(student) => student.upper_tail(z).0.exp(),
        }
    }

    /// The logarithm of the probability above `z`, and the density at `z` over that probability.
    pub fn upper_tail(&self, z: f64) -> (f64, f64) {
        match self {
            ClassShape::Normal => normal::upper_tail(z),
            ClassShape::T(student) => student.upper_tail(z),
        }
    }

    /// The derivative of that logarithm by the degrees of freedom, which has no closed form.
    pub fn upper_tail_by_df(&self, z: f64) -> f64 {
        let ClassShape::T(Student { df, .. }) = self else { return 0.0 };
        let log = |steps: f64| Student::new((df.recip() + steps * STEP).recip()).upper_tail(z).0;
        -(8.0 * (log(1.0) - log(-1.0)) - (log(2.0) - log(-2.0))) / (12.0 * STEP * df * df)
    }

    /// The weight of a value at `z` in its class's mean.
    pub fn precision(&self, z: f64) -> f64 {
        match self {
            ClassShape::Normal => 1.0,
            ClassShape::T(Student { df, .. }) => (df + 1.0) / (df + z * z),
        }
    }

    /// The sum of the precisions of `count` records, from the sum of each times its `z^2`.
    pub fn total_precision(&self, count: f64, squares: f64) -> f64 {
        match self {
            ClassShape::Normal => count,
            ClassShape::T(Student { df, .. }) => {
                (count + (count - squares) / df).max(1e-12 * count)
            }
        }
    }
}
