//! The tables of subsamples and bootstrap samples, with any quantiles cut anew in each.
//!
//! A sample is first counted in the full sample's classes. Its margins then say how far each cut
//! must move, and only the few records that a cut passes are counted again.

use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::{binomial, stream, Stream};
use crate::sample::design::Units;
use crate::Result;
use rand::Rng;
use rayon::prelude::*;

/// Records are added or dropped one at a time to reach a subsample's size, unless it takes more
/// than this many. It is then right to one part in 10,000 already.
const MOST_CORRECTIONS: f64 = 30_000.0;

pub struct Scheme {
    pub replicates: usize,
    /// The units in each sample.
    pub size: f64,
    pub with_replacement: bool,
    pub seed: u64,
}

pub struct Quantiles<'a> {
    /// The amounts that the origin and the destination are cut from, for each entry of the units.
    pub amounts: [&'a [f64]; 2],
    /// The panel of each group. Each has its own cuts.
    pub panel: &'a [u32],
}

pub struct Sample<'a> {
    /// Their copies are whole numbers.
    pub units: Units<'a>,
    /// The origins, destinations and groups.
    pub shape: [usize; 3],
    pub quantiles: Option<Quantiles<'a>>,
}

/// One generation's entries in one panel, in order of amount.
struct SortedAmounts {
    entries: Vec<u32>,
    /// How many of them are at or below each cut of the full sample.
    cuts: Vec<usize>,
}

/// The weighted counts of each sample's tables, one sample after another.
pub fn resample(sample: &Sample, scheme: &Scheme, control: &Control) -> Result<Vec<f64>> {
    let (units, cells) = (&sample.units, sample.shape.iter().product());
    units.validate(cells)?;
    reserve(2 * cells * scheme.replicates + (10 + at_once(scheme.replicates)) * units.cell.len())?;
    let totals = units
        .copies
        .iter()
        .scan(0.0, |total, copies| Some(*total + copies).inspect(|sum| *total = *sum));
    let cumulative: Vec<f64> = totals.collect();
    let most = cumulative.last().copied().unwrap_or(0.0);
    require(scheme.size >= 1.0 && scheme.size <= most, "sample size")?;
    let orderings = sample.quantiles.as_ref().map(|quantiles| sample.orderings(quantiles));
    let ends: Vec<usize> = (0..=cells)
        .map(|cell| units.cell.partition_point(|&other| (other as usize) < cell))
        .collect();

    let mut tables = vec![0.0; cells * scheme.replicates];
    control.plan(scheme.replicates);
    let one = |drawn: &mut Vec<f64>, (number, table): (usize, &mut [f64])| {
        control.check()?;
        let mut rng = stream(scheme.seed, &[number]);
        if scheme.with_replacement || units.given.is_some() {
            units.draw(number, scheme.size, drawn, &mut rng);
        } else {
            subsample(units.copies, &cumulative, scheme.size, drawn, &mut rng);
        }
        for (total, span) in table.iter_mut().zip(ends.windows(2)) {
            *total = drawn_count(
                &units.unit[span[0]..span[1]],
                &units.weighted_count[span[0]..span[1]],
                drawn,
            );
        }
        if let (Some(quantiles), Some(orderings)) = (&sample.quantiles, &orderings) {
            sample.cut_again(quantiles, orderings, drawn, table);
        }
        control.advance();
        Ok(())
    };
    let scratch = || vec![0.0; units.copies.len()];
    tables.par_chunks_mut(cells).enumerate().with_min_len(8).try_for_each_init(scratch, one)?;
    Ok(tables)
}

/// In four interleaved sums, so that one addition need not wait for the last.
fn drawn_count(units: &[u32], weighted_counts: &[f64], drawn: &[f64]) -> f64 {
    let term = |(&unit, weighted_count): (&u32, &f64)| drawn[unit as usize] * weighted_count;
    let (units, weighted_counts) = (units.chunks_exact(4), weighted_counts.chunks_exact(4));
    let mut sums =
        [units.remainder().iter().zip(weighted_counts.remainder()).map(term).sum(), 0.0, 0.0, 0.0];
    for (units, weighted_counts) in units.zip(weighted_counts) {
        (0..4).for_each(|k| sums[k] += term((&units[k], &weighted_counts[k])));
    }
    sums.iter().sum()
}

/// Draws `size` units without replacement: each by a coin, and then single ones in or out at random
/// until there are that many. By symmetry, every subset is then as likely as any other.
fn subsample(copies: &[f64], cumulative: &[f64], size: f64, drawn: &mut [f64], rng: &mut Stream) {
    let total = cumulative[cumulative.len() - 1];
    let single = total == copies.len() as f64;
    let mut count: u64 = 0;
    if single && (size - total / 2.0).abs() <= 0.5 {
        for drawn in drawn.chunks_mut(64) {
            let coins = rng.random::<u64>() >> (64 - drawn.len());
            count += u64::from(coins.count_ones());
            // A one is its own bits and a zero is none, so this needs no branch or conversion.
            let one =
                |coin: usize| f64::from_bits((coins >> coin & 1).wrapping_neg() & 1f64.to_bits());
            drawn.iter_mut().enumerate().for_each(|(coin, drawn)| *drawn = one(coin));
        }
    } else {
        for (drawn, &copies) in drawn.iter_mut().zip(copies) {
            let taken = match copies as u64 {
                few @ 0..=4 => {
                    (0..few).filter(|_| rng.random::<f64>() < size / total).count() as u64
                }
                many => binomial(many, size / total, rng),
            };
            count += taken;
            *drawn = taken as f64;
        }
    }
    let mut excess = count as f64 - size;
    while excess != 0.0 && excess.abs() < MOST_CORRECTIONS {
        let record = rng.random_range(0..total as u64) as f64;
        let unit =
            if single { record as usize } else { cumulative.partition_point(|&end| end <= record) };
        let is_drawn = cumulative[unit] - record <= drawn[unit];
        if is_drawn == (excess > 0.0) {
            drawn[unit] -= excess.signum();
            excess -= excess.signum();
        }
    }
}

impl Sample<'_> {
    /// The origin, destination and group of `cell`.
    fn place(&self, cell: usize) -> [usize; 3] {
        let [origins, destinations, _] = self.shape;
        [cell % origins, cell / origins % destinations, cell / origins / destinations]
    }

    /// For each panel, the sorted amounts of the two generations.
    fn orderings(&self, quantiles: &Quantiles) -> Vec<[SortedAmounts; 2]> {
        let panels = quantiles.panel.iter().max().map_or(0, |&last| last as usize + 1);
        let places: Vec<_> =
            (0..self.shape.iter().product()).map(|cell| self.place(cell)).collect();
        let place = |entry: u32| places[self.units.cell[entry as usize] as usize];
        let sort_side = |panel: usize, side: usize| {
            let own = (0..self.units.cell.len() as u32)
                .filter(|&entry| quantiles.panel[place(entry)[2]] as usize == panel);
            let mut sorted: Vec<(f64, u32)> =
                own.map(|entry| (quantiles.amounts[side][entry as usize], entry)).collect();
            sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let entries: Vec<u32> = sorted.into_iter().map(|pair| pair.1).collect();
            let cut = |class: usize| entries.partition_point(|&entry| place(entry)[side] < class);
            SortedAmounts { cuts: (1..self.shape[side]).map(cut).collect(), entries }
        };
        (0..panels)
            .map(|panel| rayon::join(|| sort_side(panel, 0), || sort_side(panel, 1)).into())
            .collect()
    }

    /// Moves the weighted counts in `table` to the classes that the `drawn` units' own quantiles
    /// make.
    fn cut_again(
        &self,
        quantiles: &Quantiles,
        orderings: &[[SortedAmounts; 2]],
        drawn: &[f64],
        table: &mut [f64],
    ) {
        let count_of = |entry: u32| {
            drawn[self.units.unit[entry as usize] as usize]
                * self.units.weighted_count[entry as usize]
        };
        let mut margins = vec![self.shape.map(|size| vec![0.0; size]); orderings.len()];
        for (cell, total) in table.iter().enumerate() {
            let place = self.place(cell);
            (0..2).for_each(|side| {
                margins[quantiles.panel[place[2]] as usize][side][place[side]] += total
            });
        }
        let noise = 1e-12 * table.iter().sum::<f64>();
        for (orderings, margins) in orderings.iter().zip(margins) {
            let mut passed = Vec::new();
            let cuts = [0, 1].map(|side| {
                orderings[side].move_cuts(
                    quantiles.amounts[side],
                    &margins[side],
                    count_of,
                    &mut passed,
                )
            });
            passed.retain(|&entry| count_of(entry) > 0.0);
            passed.sort_unstable();
            passed.dedup();
            for entry in passed {
                let cell = self.units.cell[entry as usize] as usize;
                let [origin, destination] = [0, 1].map(|side| {
                    cuts[side].partition_point(|&cut| cut < quantiles.amounts[side][entry as usize])
                });
                table[cell] -= count_of(entry);
                table[origin
                    + self.shape[0] * (destination + self.shape[1] * self.place(cell)[2])] +=
                    count_of(entry);
            }
        }
        table.iter_mut().filter(|total| **total < noise).for_each(|total| *total = 0.0);
    }
}

impl SortedAmounts {
    /// Each cut is the least amount with at least its share of the weighted count at or below it.
    /// `classes` has the weighted counts in the full sample's classes. Adds the entries that a cut
    /// passes to `passed`.
    fn move_cuts(
        &self,
        amounts: &[f64],
        classes: &[f64],
        count_of: impl Fn(u32) -> f64,
        passed: &mut Vec<u32>,
    ) -> Vec<f64> {
        let total: f64 = classes.iter().sum();
        if total == 0.0 {
            return Vec::new();
        }
        let amount = |step: usize| amounts[self.entries[step] as usize];
        let one = |(number, &from): (usize, &usize)| {
            let wanted = total * ((number + 1) as f64 / classes.len() as f64 - 1e-10);
            let (mut to, mut below) = (from, classes[..=number].iter().sum::<f64>());
            while to > 1 && below - count_of(self.entries[to - 1]) >= wanted {
                to -= 1;
                below -= count_of(self.entries[to]);
            }
            while to < self.entries.len() && (below < wanted || amount(to) == amount(to - 1)) {
                below += count_of(self.entries[to]);
                to += 1;
            }
            passed.extend(&self.entries[from.min(to)..from.max(to)]);
            amount(to - 1)
        };
        self.cuts.iter().enumerate().map(one).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subsample_has_its_size_and_the_hypergeometric_variance() {
        let (copies, cumulative) = ([1.0, 30.0, 1.0, 68.0], [1.0, 31.0, 32.0, 100.0]);
        for size in [50.0, 20.0] {
            let (mut drawn, mut rng, mut squares) = ([0.0; 4], stream(1, &[]), 0.0);
            for _ in 0..20_000 {
                subsample(&copies, &cumulative, size, &mut drawn, &mut rng);
                assert_eq!(drawn.iter().sum::<f64>(), size);
                squares += (drawn[1] - 0.3 * size).powi(2) / 20_000.0;
            }
            assert!((squares / (size * 0.21 * (100.0 - size) / 99.0) - 1.0).abs() < 0.04);
        }
    }

    #[test]
    fn moving_the_cuts_equals_cutting_afresh() {
        // The class of each of `amounts`, straight from the definition of a cut.
        let classes = |amounts: &[f64], weighted_counts: &[f64]| {
            let total: f64 = weighted_counts.iter().sum();
            let below = |own: f64| {
                amounts
                    .iter()
                    .zip(weighted_counts)
                    .filter(|pair| *pair.0 < own)
                    .map(|pair| pair.1)
                    .sum::<f64>()
            };
            let class = |&own: &f64| {
                (1..4).filter(|&cut| below(own) / total >= cut as f64 / 4.0 - 1e-10).count()
            };
            amounts.iter().map(class).collect::<Vec<usize>>()
        };
        for seed in 0..200 {
            let mut rng = stream(seed, &[]);
            let values = 2 + seed as u32;
            let mut column = |most: u32| {
                (0..60).map(|_| f64::from(rng.random_range(0..most))).collect::<Vec<f64>>()
            };
            let (amounts, drawn, weights) =
                ([column(values), column(values)], column(3), column(4));
            let weights: Vec<f64> = weights.iter().map(|weight| weight + 0.5).collect();
            let cells = |weighted_counts: &[f64]| {
                let [origin, destination] =
                    [0, 1].map(|side| classes(&amounts[side], weighted_counts));
                origin
                    .iter()
                    .zip(destination)
                    .map(|(k, l)| (k + 4 * l) as u32)
                    .collect::<Vec<u32>>()
            };
            let weighted_counts: Vec<f64> =
                drawn.iter().zip(&weights).map(|(a, b)| a * b).collect();
            let count = |cells: &[u32]| {
                let mut table = vec![0.0; 16];
                cells
                    .iter()
                    .zip(&weighted_counts)
                    .for_each(|(&cell, weighted_count)| table[cell as usize] += weighted_count);
                table
            };
            let (cell, unit) = (cells(&weights), (0..60).collect::<Vec<u32>>());
            let units = Units {
                cell: &cell,
                unit: &unit,
                weighted_count: &weights,
                copies: &[1.0; 60],
                given: None,
            };
            let sample = Sample { units, shape: [4, 4, 1], quantiles: None };
            let quantiles = Quantiles { amounts: [&amounts[0], &amounts[1]], panel: &[0] };
            let mut table = count(&cell);
            sample.cut_again(&quantiles, &sample.orderings(&quantiles), &drawn, &mut table);
            assert_eq!(table, count(&cells(&weighted_counts)));
        }
    }
}
