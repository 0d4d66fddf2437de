//! Checks the fitted odds against the controls, and lowers them where they are too high.
//!
//! Pairs and controls are binned by their odds before the gap in age is taken into account. Within
//! a bin, strangers are spread over all gaps while true links crowd at the small ones. So the gaps
//! alone show how many are true, whatever the model has wrongly made of the names.

use super::comparison::{add_to, GAPS};

/// The first bin is for odds of 2^-4, and each later one for odds twice as high.
const LOWEST: f64 = -4.0;
const BINS: usize = 22;
/// The log likelihood that must be gained for each unit by which a bin's log discount differs from
/// that of the bin before. So the thin bins at the top follow the full ones below them.
const RELUCTANCE: f64 = 2.0;

/// How the pairs of a bin should be spread over the gaps.
pub struct GapProfile {
    /// The strangers at each gap, for each control.
    pub strangers: [f64; GAPS],
    /// The factor of each gap in the odds.
    pub factors: [f64; GAPS],
    /// The true links among the controls, for each one within reach.
    pub strays: f64,
}

/// By bin, the pairs at each gap and then the controls.
#[derive(Clone, Default)]
pub struct OddsBins([[f64; GAPS + 1]; BINS]);

/// The logarithm of the factor for each bin.
pub struct Discounts([f64; BINS]);

fn place(odds: f64) -> f64 {
    (odds.log2() - LOWEST).min(BINS as f64 - 1.0)
}

impl OddsBins {
    /// A control has the gap `GAPS`.
    pub fn count(&mut self, odds: f64, gap: usize) {
        let bin = place(odds).round();
        if bin >= 0.0 {
            self.0[bin as usize][gap] += 1.0;
        }
    }

    pub fn add(&mut self, other: &OddsBins) {
        add_to(self.0.as_flattened_mut(), other.0.as_flattened());
    }

    pub fn discounts(&self, profile: &GapProfile) -> Discounts {
        let mut before = 0.0;
        Discounts(std::array::from_fn(|bin| {
            let merit = |log_discount: f64| {
                let odds = (bin as f64 + LOWEST).exp2() * log_discount.exp();
                log_likelihood(&self.0[bin], profile, odds)
                    - RELUCTANCE * f64::abs(log_discount - before)
            };
            let tried = (0..200).map(|step| -0.1 * f64::from(step));
            before = tried.max_by(|a, b| merit(*a).total_cmp(&merit(*b))).unwrap_or(0.0);
            before
        }))
    }
}

fn log_likelihood(counts: &[f64; GAPS + 1], profile: &GapProfile, odds: f64) -> f64 {
    let (mut sum, mut strangers, mut links) = (0.0, 1.0, 0.0);
    for ((count, share), factor) in counts.iter().zip(profile.strangers).zip(profile.factors) {
        sum += count * (odds * factor).ln_1p();
        strangers += share;
        links += share * odds * factor;
    }
    let strays = profile.strays * links;
    sum + counts[GAPS] * strays.ln_1p()
        - counts.iter().sum::<f64>() * (strangers + links + strays).ln()
}

impl Discounts {
    pub fn of(&self, odds: f64) -> f64 {
        let place = place(odds).max(0.0);
        let (below, above) = (self.0[place as usize], self.0[place.ceil() as usize]);
        (below + place.fract() * (above - below)).exp()
    }
}

#[cfg(test)]
mod tests {
    use super::super::candidates::GAP_GUESS;
    use super::*;

    #[test]
    fn odds_are_lowered_to_what_the_gaps_show_and_never_raised() {
        let profile = GapProfile { strangers: [0.1; GAPS], factors: GAP_GUESS, strays: 0.0 };
        for (truth, wanted) in [(64.0, 1.0), (200.0, 1.0), (8.0, 0.125)] {
            let mut bins = OddsBins::default();
            let counts =
                GAP_GUESS.iter().map(|share| 500.0 * (1.0 + truth * share)).chain([5000.0]);
            for (gap, count) in counts.enumerate() {
                (0..count as usize).for_each(|_| bins.count(64.0, gap));
            }
            assert!((bins.discounts(&profile).of(64.0) / wanted - 1.0).abs() < 0.06);
        }
    }
}
