//! The pairs that would agree by chance, if first names, surnames and ages were dealt out
//! independently within each block.

use super::comparison::*;
use super::records::CleanRecord;

/// The agreeing pairs of spellings of one field in one block.
#[derive(Clone)]
pub struct FieldChance {
    /// The pairs of records, by level and band.
    pairs: [[f64; BANDS]; LEVELS],
    /// By class, the most people who could be linked: the bearers of the rarer spelling.
    capacity: [f64; CLASSES],
}

impl Default for FieldChance {
    fn default() -> Self {
        FieldChance { pairs: [[0.0; BANDS]; LEVELS], capacity: [0.0; CLASSES] }
    }
}

impl FieldChance {
    pub fn count(&mut self, found: NameMatch, [own, other]: [u32; 2]) {
        self.pairs[found.level()][usize::from(found.band)] += f64::from(own) * f64::from(other);
        self.capacity[usize::from(found.class)] += f64::from(own.min(other));
    }

    pub fn add(&mut self, other: &FieldChance) {
        add_to(self.pairs.as_flattened_mut(), other.pairs.as_flattened());
        add_to(&mut self.capacity, &other.capacity);
    }

    fn filled(&self) -> Vec<(usize, usize, f64)> {
        let cells = self.pairs.as_flattened().iter().enumerate().filter(|cell| *cell.1 > 0.0);
        cells.map(|(cell, &pairs)| (cell / BANDS, cell % BANDS, pairs)).collect()
    }
}

pub struct Chance {
    /// The pairs and controls to be expected, by kind and by gap.
    pub pairs: Tally,
    /// For each field, its capacity by class.
    pub capacity: [[f64; CLASSES]; 2],
    /// The most links that the blocks could hold.
    pub most_links: f64,
}

impl Default for Chance {
    fn default() -> Self {
        Chance { pairs: Tally::default(), capacity: [[0.0; CLASSES]; 2], most_links: 0.0 }
    }
}

/// The distinct ages of some records, sorted, with the number of each.
pub fn age_counts(people: &[CleanRecord]) -> Vec<(i32, f64)> {
    let mut ages: Vec<i32> = people.iter().map(|person| person.age).collect();
    ages.sort_unstable();
    ages.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64)).collect()
}

pub fn within(counts: &[(i32, f64)], age: i32, years: i32) -> &[(i32, f64)] {
    &counts[counts.partition_point(|count| count.0 < age - years)
        ..counts.partition_point(|count| count.0 <= age + years)]
}

impl Chance {
    pub fn count_block(&mut self, [a, b]: [&[CleanRecord]; 2], fields: &[FieldChance; 2]) {
        let all = a.len() as f64 * b.len() as f64;
        let (mut gaps, mut in_reach, others) = ([0.0; GAPS], 0.0, age_counts(b));
        for (age, count) in age_counts(a) {
            for &(other, theirs) in within(&others, age, CONTROL_REACH) {
                in_reach += count * theirs / all;
                if (other - age).abs() <= REACH {
                    gaps[(other - age + REACH) as usize] += count * theirs / all;
                }
            }
        }
        let (surnames, mut agreeing) = (fields[1].filled(), 0.0);
        for first in fields[0].filled() {
            for last in &surnames {
                let pairs = first.2 * last.2 / all;
                self.pairs.kinds[kind([first.0, last.0], first.1 + last.1)] += pairs * in_reach;
                agreeing += pairs;
            }
        }
        add_to(&mut self.pairs.gaps, &gaps.map(|share| share * agreeing));
        for (capacity, field) in self.capacity.iter_mut().zip(fields) {
            add_to(capacity, &field.capacity);
        }
        self.most_links += a.len().min(b.len()) as f64;
    }

    pub fn add(&mut self, other: &Chance) {
        self.pairs.add(&other.pairs);
        add_to(self.capacity.as_flattened_mut(), other.capacity.as_flattened());
        self.most_links += other.most_links;
    }

    /// The controls' share of the expected pairs.
    pub fn control_share(&self) -> f64 {
        let all: f64 = self.pairs.kinds.iter().sum();
        if all > 0.0 {
            1.0 - self.pairs.gaps.iter().sum::<f64>() / all
        } else {
            0.0
        }
    }
}
