//! How much likelier a comparison is for one person's two records than for two strangers'.
//!
//! For one person, two spellings come together in proportion to the bearers of the rarer, at a rate
//! for their class. For strangers they come together by chance, times an excess for the kind of
//! pair, because real first names, surnames and ages go together. The controls show that excess.
//!
//! If the files have few people in common, EM would take any group with a small stock of names for
//! the links. The limits on middle names and on gaps in age prevent that.

use super::calibration::GapProfile;
use super::candidates::GAP_GUESS;
use super::chance::Chance;
use super::comparison::*;
use super::names::AGREEMENTS;
use super::overlap::shrunk;

/// With a smaller share of controls, the excess cannot be told from true links, and is left out.
pub const LEAST_CONTROLS: f64 = 0.1;
/// How much each agreement of middle names multiplies the odds: a first guess, and the limits.
const MIDDLE_FACTORS: [[f64; 3]; MIDDLES] =
    [[1.0, 0.5, 5.0], [0.8, 0.1, 2.0], [0.15, 0.0, 1.0], [5.0, 1.0, 50.0], [20.0, 1.0, 1e3]];
/// The most links at each distance from the commonest gap in age, as a share of the links there.
const STEEPNESS: [f64; 5] = [1.0, 1.0, 0.5, 0.3, 0.2];

/// Each is a factor in the odds of a pair.
pub struct PairEvidence {
    classes: [[f32; CLASSES]; 2],
    kinds: Vec<f32>,
    gaps: [f32; GAPS],
    middles: [f32; MIDDLES],
}

fn class_rates(links: &[f64; CLASSES], capacity: &[f64; CLASSES], used: f64) -> [f32; CLASSES] {
    std::array::from_fn(|class| {
        let level = class / SIZES;
        let sum = |values: &[f64]| values[level * SIZES..][..SIZES].iter().sum::<f64>();
        let pooled = shrunk(sum(links), used * sum(capacity), AGREEMENTS[level].1, 2.0);
        shrunk(links[class], used * capacity[class], pooled, 2.0) as f32
    })
}

/// One over the excess of each kind. A band with few pairs follows the commoner band before it.
fn kind_factors(strangers: &[f64], expected: &[f64]) -> Vec<f32> {
    let mut excess = 1.0;
    let factor = |kind: usize| {
        let guess = if kind % BANDS == 0 { 1.0 } else { f64::max(excess, 1.0) };
        excess = shrunk(strangers[kind], expected[kind], guess, 1.0);
        excess.recip() as f32
    };
    (0..KINDS).map(factor).collect()
}

fn gap_shares(links: &[f64; GAPS]) -> [f64; GAPS] {
    let total: f64 = links.iter().sum();
    let shares: [f64; GAPS] =
        std::array::from_fn(|gap| (links[gap] + 20.0 * GAP_GUESS[gap]) / (total + 20.0));
    let peak = (0..GAPS).fold(0, |peak, gap| if shares[gap] > shares[peak] { gap } else { peak });
    std::array::from_fn(|gap| shares[gap].min(shares[peak] * STEEPNESS[gap.abs_diff(peak).min(4)]))
}

/// The true links among the controls, for each one within reach. They are taken to be half as many
/// as those that are four or five years apart.
fn strays(links: &Tally) -> f64 {
    let far: f64 = links.gaps[..2].iter().chain(&links.gaps[GAPS - 2..]).sum();
    0.5 * far / (links.gaps.iter().sum::<f64>() + 1.0)
}

impl PairEvidence {
    /// From `all` the pairs and controls, and the expected `links` among them.
    pub fn new(all: &Tally, links: &Tally, chance: &Chance, dated: bool) -> Self {
        let linked: f64 = links.gaps.iter().sum();
        let used = linked / chance.most_links.max(1.0);
        let classes = [0, 1].map(|at| class_rates(&links.classes[at], &chance.capacity[at], used));
        let strays = strays(links);
        let unlinked =
            |(all, links): (&f64, &f64)| (all - links) - (strays * links).min(0.75 * (all - links));
        let strangers: Vec<f64> = all.kinds.iter().zip(&links.kinds).map(unlinked).collect();
        let total: f64 = strangers.iter().sum::<f64>().max(0.0);
        let controlled = chance.control_share() >= LEAST_CONTROLS;
        let by_chance: f64 = chance.pairs.kinds.iter().sum();
        let shares = gap_shares(&links.gaps);
        let gaps = std::array::from_fn(|gap| {
            let share = shares[gap];
            let expected = total * chance.pairs.gaps[gap] / by_chance;
            let excess = shrunk(all.gaps[gap] - links.gaps[gap], expected, 1.0, 20.0);
            (if !dated {
                1.0
            } else if controlled {
                share / excess
            } else {
                share
            }) as f32
        });
        let middles = std::array::from_fn(|middle| {
            let others = (all.middles[middle] - links.middles[middle]).max(0.0);
            let share = (others + 0.2) / (total + 0.2 * MIDDLES as f64);
            let [guess, least, most] = MIDDLE_FACTORS[middle];
            // Few strangers say little about how often strangers agree.
            let trust = total / (total + 20.0);
            let found =
                shrunk(links.middles[middle], linked * share, guess, 2.0).clamp(least, most);
            (found.powf(trust) * guess.powf(1.0 - trust)) as f32
        });
        let kinds = if controlled {
            kind_factors(&strangers, &chance.pairs.kinds)
        } else {
            vec![1.0; KINDS]
        };
        PairEvidence { classes, kinds, gaps, middles }
    }

    /// The first guesses alone.
    pub fn guess(dated: bool) -> Self {
        PairEvidence::new(&Tally::default(), &Tally::default(), &Chance::default(), dated)
    }

    pub fn gap_profile(&self, all: &Tally, links: &Tally) -> GapProfile {
        let controls = all.kinds.iter().sum::<f64>() - all.gaps.iter().sum::<f64>();
        let strangers = |gap: usize| (all.gaps[gap] - links.gaps[gap]).max(0.0) + 0.1;
        GapProfile {
            strangers: std::array::from_fn(|gap| strangers(gap) / (controls + 1.0)),
            factors: self.gaps.map(f64::from),
            strays: strays(links),
        }
    }

    #[inline]
    pub fn of(&self, pair: &Comparison) -> f32 {
        pair.rarity
            * self.classes[0][usize::from(pair.classes[0])]
            * self.classes[1][usize::from(pair.classes[1])]
            * self.kinds[usize::from(pair.kind)]
            * self.gaps[usize::from(pair.gap)]
            * self.middles[usize::from(pair.middle)]
    }
}
