//! What is noted about a pair of records, and the tables that count pairs by it.

use super::names::{Agreement, AGREEMENTS};

pub const LEVELS: usize = AGREEMENTS.len();
/// The two records of one person are at most this many years apart.
pub const REACH: i32 = 5;
pub const GAPS: usize = 2 * REACH as usize + 1;
/// Pairs beyond `REACH` and within this are controls: they show how often strangers agree.
pub const CONTROL_REACH: i32 = 10;
/// The most bearers of a spelling in each size but the last.
const SIZE_LIMITS: [u32; 4] = [1, 4, 16, 128];
/// A class of a name's agreement is its level, and the size of the spelling in each file.
pub const SIZES: usize = (SIZE_LIMITS.len() + 1).pow(2);
pub const CLASSES: usize = LEVELS * SIZES;
/// Each band of rarity is four times as rare as the one before.
pub const BANDS: usize = 16;
/// A kind of pair is the level of each name, and the band of the two together.
pub const KINDS: usize = LEVELS * LEVELS * BANDS;

#[derive(Clone, Copy)]
pub enum Middle {
    Neither,
    One,
    Different,
    SameInitial,
    SameName,
}

pub const MIDDLES: usize = Middle::SameName as usize + 1;

/// How one name of a pair agrees.
#[derive(Clone, Copy)]
pub struct NameMatch {
    /// The larger file's records in the block, over the records with the commoner spelling.
    pub rarity: f32,
    pub class: u16,
    pub band: u8,
}

impl NameMatch {
    /// `bearers` are the records with each spelling, and `records` the larger file's.
    pub fn new(agreement: Agreement, bearers: [u32; 2], records: usize) -> Self {
        let more = bearers[0].max(bearers[1]);
        let sizes = bearers.map(|count| SIZE_LIMITS.iter().filter(|&&most| count > most).count());
        let size = sizes[0] * (SIZE_LIMITS.len() + 1) + sizes[1];
        NameMatch {
            rarity: records as f32 / more as f32,
            class: (agreement as usize * SIZES + size) as u16,
            band: ((records / more as usize).max(1).ilog2() / 2).min(BANDS as u32 - 1) as u8,
        }
    }

    pub fn level(self) -> usize {
        usize::from(self.class) / SIZES
    }
}

pub fn kind(levels: [usize; 2], bands: usize) -> usize {
    (levels[0] * LEVELS + levels[1]) * BANDS + bands.min(BANDS - 1)
}

#[derive(Clone, Copy)]
pub struct Comparison {
    /// The product of the names' rarities.
    pub rarity: f32,
    pub kind: u16,
    /// Of the first name and of the surname.
    pub classes: [u16; 2],
    /// The second age less the first, plus `REACH`. A control has `REACH` itself.
    pub gap: u8,
    pub middle: u8,
}

/// Numbers of pairs, or sums of their probabilities.
#[derive(Clone)]
pub struct Tally {
    pub kinds: Vec<f64>,
    pub classes: [[f64; CLASSES]; 2],
    pub gaps: [f64; GAPS],
    pub middles: [f64; MIDDLES],
    /// By the level of each name, and then the years apart.
    pub patterns: Vec<f64>,
}

impl Default for Tally {
    fn default() -> Self {
        Tally {
            kinds: vec![0.0; KINDS],
            classes: [[0.0; CLASSES]; 2],
            gaps: [0.0; GAPS],
            middles: [0.0; MIDDLES],
            patterns: vec![0.0; LEVELS * LEVELS * (REACH as usize + 1)],
        }
    }
}

impl Tally {
    #[inline]
    pub fn count(&mut self, pair: &Comparison, amount: f64) {
        let kind = usize::from(pair.kind);
        self.kinds[kind] += amount;
        self.middles[usize::from(pair.middle)] += amount;
        self.classes[0][usize::from(pair.classes[0])] += amount;
        self.classes[1][usize::from(pair.classes[1])] += amount;
        self.gaps[usize::from(pair.gap)] += amount;
        let years = usize::from(pair.gap.abs_diff(REACH as u8));
        self.patterns[kind / BANDS * (REACH as usize + 1) + years] += amount;
    }

    /// A control counts only by its kind and its middle names.
    #[inline]
    pub fn count_control(&mut self, pair: &Comparison) {
        self.kinds[usize::from(pair.kind)] += 1.0;
        self.middles[usize::from(pair.middle)] += 1.0;
    }

    pub fn add(&mut self, other: &Tally) {
        add_to(&mut self.kinds, &other.kinds);
        add_to(self.classes.as_flattened_mut(), other.classes.as_flattened());
        add_to(&mut self.gaps, &other.gaps);
        add_to(&mut self.middles, &other.middles);
        add_to(&mut self.patterns, &other.patterns);
    }
}

pub fn add_to(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}
