//! The covariance of relatives' effects and of a person's noise.
//!
//! One parent's effect has variance 1. One child's is `association` times it, plus a normal with
//! `child_variance`. Two parents have the `parent_correlation`, and two children the
//! `sibling_correlation`. What siblings share may come from each parent's whole effect, and not
//! only from what the parents share, so parents who are uncorrelated can both resemble their child.

use crate::latent_ordinal::model::Priors;
use crate::latent_ordinal::variances;

/// The two shapes of each beta prior. A parameter that has none is not estimated.
pub struct SharePriors {
    pub persistence: Option<[f64; 2]>,
    pub wave_share: Option<[f64; 2]>,
    pub parent_correlation: Option<[f64; 2]>,
    pub sibling_correlation: Option<[f64; 2]>,
}

/// Where each parameter is in a `Structure`. Those that need a pass over the rows come first.
pub const PERSISTENCE: usize = 0;
pub const WAVE_SHARE: usize = 1;
pub const PARENT_CORRELATION: usize = 2;
pub const SIBLING_CORRELATION: usize = 3;
pub const NOISE_VARIANCE: usize = 4;
pub const CHILD_VARIANCE: usize = 5;
pub const ASSOCIATION: usize = 6;
pub const COORDINATES: usize = 7;

/// No logit or logarithm goes further from zero, so that determinants stay within range.
const FURTHEST: f64 = 25.0;

/// The logits of the four shares, the logarithms of the two variances, and the association.
#[derive(Clone, Copy, PartialEq)]
pub struct Structure(pub [f64; COORDINATES]);

/// The covariance of a family's effects, in units of the noise variance.
#[derive(Clone, Copy)]
pub struct Kinship {
    /// What a parent's variance and a child's have beyond the covariance with another.
    pub own: [f64; 2],
    /// The covariance of two parents, of a parent and a child, and of two children.
    pub shared: [f64; 3],
}

impl SharePriors {
    pub(super) fn each(&self) -> [Option<[f64; 2]>; 4] {
        [self.persistence, self.wave_share, self.parent_correlation, self.sibling_correlation]
    }

    /// The coordinates that are estimated.
    pub(super) fn free(&self) -> Vec<usize> {
        let each = self.each();
        (0..COORDINATES).filter(|&index| each.get(index).map_or(true, Option::is_some)).collect()
    }
}

impl Structure {
    /// The logits of shares that are not estimated. The effect of a lone parent is all their own
    /// and that of a lone child is all shared, which the draw of the effects relies on.
    pub const FIXED: [f64; 4] =
        [f64::NEG_INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY];

    pub fn share(&self, index: usize) -> f64 {
        (1.0 + (-self.0[index]).exp()).recip()
    }

    pub fn variance(&self, index: usize) -> f64 {
        self.0[index].exp()
    }

    pub fn kinship(&self) -> Kinship {
        let (association, unit) = (self.0[ASSOCIATION], self.variance(NOISE_VARIANCE).recip());
        let child = unit * (association.powi(2) + self.variance(CHILD_VARIANCE));
        let (parents, siblings) = (self.share(PARENT_CORRELATION), self.share(SIBLING_CORRELATION));
        Kinship {
            own: [unit * (1.0 - parents), child * (1.0 - siblings)],
            shared: [unit * parents, unit * association, child * siblings],
        }
    }

    /// Whether a family with this many `parents` can have this covariance: their mean effect and
    /// the children's shared one must correlate by less than 1.
    pub fn is_possible(&self, parents: usize) -> bool {
        let Kinship { own, shared } = self.kinship();
        shared[1].powi(2) < (shared[0] + own[0] / parents as f64) * shared[2]
    }

    /// The density of the coordinates, before the impossible ones are ruled out.
    pub fn log_prior(&self, priors: &Priors, shares: &SharePriors) -> f64 {
        let [.., noise, child, association] = self.0;
        let mut total = variances::log_prior(priors, [association, child, noise]);
        let mut furthest = noise.abs().max(child.abs());
        for (logit, shapes) in self.0.iter().zip(shares.each()) {
            if let Some([a, b]) = shapes {
                total += a * logit - (a + b) * logit.exp().ln_1p();
                furthest = furthest.max(logit.abs());
            }
        }
        if furthest < FURTHEST {
            total
        } else {
            f64::NEG_INFINITY
        }
    }
}
