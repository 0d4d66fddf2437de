//! The share of one file's records whose person is also in the other file, by block and age.
//!
//! The share is a common rate, times a factor for the block, times one for the age, times the most
//! that the other file's numbers allow. Each factor is drawn towards one.

use super::chance::{age_counts, within};
use super::records::CleanRecord;

/// The weight, in records, of the whole file's ages in a block's.
const POOLED_RECORDS: f64 = 50.0;
/// The weight, in records, of ages spread evenly over `EVEN_SPAN` years in the whole file's.
const EVEN_RECORDS: f64 = 5.0;
const EVEN_SPAN: f64 = 40.0;
/// The weight, in links, that draws a factor towards one.
const FACTOR_LINKS: f64 = 3.0;
const HIGHEST_SHARE: f64 = 0.98;

/// The records of one age in one block.
struct AgeCohort {
    block: u32,
    age: u32,
    /// The records that the other file has room for.
    room: f64,
    records: f64,
    /// The records to be expected of a block of this size.
    expected: f64,
}

pub struct Overlap {
    cohorts: Vec<AgeCohort>,
    /// The cohort of each record, block after block.
    pub members: Vec<u32>,
    pub rate: f64,
    factors: [Vec<f64>; 2],
}

struct Ages {
    counts: Vec<(i32, f64)>,
    records: f64,
}

impl Ages {
    fn new(people: &[CleanRecord]) -> Self {
        Ages { counts: age_counts(people), records: people.len() as f64 }
    }

    fn count(&self, age: i32, years: i32) -> f64 {
        within(&self.counts, age, years).iter().map(|count| count.1).sum()
    }

    /// The records of this block to be expected within `years` of `age`.
    fn expected(&self, file: &Ages, age: i32, years: i32) -> f64 {
        let even = EVEN_RECORDS * f64::from(2 * years + 1) / EVEN_SPAN;
        let share = (file.count(age, years) + even) / (file.records + EVEN_RECORDS);
        self.records * (self.count(age, years) + POOLED_RECORDS * share)
            / (self.records + POOLED_RECORDS)
    }
}

/// A ratio of counts, drawn towards `guess` with the weight of `strength` observed.
pub fn shrunk(observed: f64, expected: f64, guess: f64, strength: f64) -> f64 {
    (observed.max(0.0) + strength) / (expected + strength / guess)
}

impl Overlap {
    /// For the file on `side`. Without ages, `dated` is false and every age is the same.
    pub fn new(
        files: &[Vec<CleanRecord>; 2],
        blocks: &[[&[CleanRecord]; 2]],
        side: usize,
        dated: bool,
    ) -> Self {
        let whole = files.each_ref().map(|people| Ages::new(people));
        let (mut cohorts, mut members) = (Vec::new(), Vec::new());
        let place = |ages: &Ages, age: i32| ages.counts.partition_point(|count| count.0 < age);
        for (block, people) in (0..).zip(blocks) {
            let ages = people.map(Ages::new);
            let (own, start) = (&ages[side], cohorts.len());
            members
                .extend(people[side].iter().map(|person| (start + place(own, person.age)) as u32));
            for &(age, records) in &own.counts {
                let near = |side: usize| ages[side].expected(&whole[side], age, 2);
                cohorts.push(AgeCohort {
                    block,
                    age: place(&whole[side], age) as u32,
                    room: records * (near(1 - side) / near(side)).min(1.0),
                    records,
                    expected: if dated { own.expected(&whole[side], age, 0) } else { records },
                });
            }
        }
        let factors = [blocks.len(), whole[side].counts.len()].map(|count| vec![1.0; count]);
        Overlap { cohorts, members, rate: 0.3, factors }
    }

    pub fn cohorts(&self) -> usize {
        self.cohorts.len()
    }

    fn links(&self, cohort: &AgeCohort) -> f64 {
        let factor = self.factors[0][cohort.block as usize] * self.factors[1][cohort.age as usize];
        self.rate * factor * cohort.room
    }

    fn share(&self, cohort: &AgeCohort) -> f64 {
        (self.links(cohort) / cohort.records).min(HIGHEST_SHARE)
    }

    /// For each cohort, the odds that a record's person is in the other file.
    pub fn odds(&self) -> Vec<f32> {
        let shares = self.cohorts.iter().map(|cohort| self.share(cohort));
        shares.map(|share| (share / (1.0 - share)) as f32).collect()
    }

    /// For each cohort, one over the number of its records that are not in the other file.
    pub fn scarcity(&self) -> Vec<f32> {
        let strangers = |cohort: &AgeCohort| cohort.expected * (1.0 - self.share(cohort));
        self.cohorts.iter().map(|cohort| strangers(cohort).recip() as f32).collect()
    }

    /// Refits to the expected `links` of each cohort.
    pub fn update(&mut self, links: &[f64]) {
        let room = self.cohorts.iter().map(|cohort| cohort.room).sum();
        self.rate = shrunk(links.iter().sum(), room, 0.5, 0.5);
        for way in 0..2 {
            self.factors[way].fill(1.0);
            let mut sums = vec![[0.0; 2]; self.factors[way].len()];
            for (cohort, links) in self.cohorts.iter().zip(links) {
                let sums = &mut sums[[cohort.block, cohort.age][way] as usize];
                *sums = [sums[0] + links, sums[1] + self.links(cohort)];
            }
            let factor = |sums: &[f64; 2]| shrunk(sums[0], sums[1], 1.0, FACTOR_LINKS);
            self.factors[way] = sums.iter().map(factor).collect();
        }
    }
}
