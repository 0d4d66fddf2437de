//! Counts rows into their distinct patterns, without copying the columns.

use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::{Error, Result};
use rayon::prelude::*;
use std::ops::Range;

/// Rows are read in blocks that stay in the first-level cache.
const BLOCK: usize = 1024;
/// The pieces that are counted in parallel. Fixed, so that sums never depend on the threads.
const PIECES: usize = 8;
const ROWS_FOR_THREADS: usize = 1 << 17;

/// A column of codes, and the class that each code stands for.
#[derive(Debug, Clone, Copy)]
pub struct Column<'a> {
    /// From 1. A code out of range, such as R's `NA`, reads as 0.
    pub codes: &'a [i32],
    /// For each code from 0, its class from 0, or `-1 - reason` to drop the row for that reason.
    pub recode: &'a [i32],
    pub classes: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct Rows<'a> {
    pub columns: &'a [Column<'a>],
    pub counts: Option<&'a [f64]>,
    pub weights: Option<&'a [f64]>,
    pub reasons: usize,
}

/// The sums, over some rows, of the count times the weight to the power 0, 1 and 2.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PatternSums {
    pub count: f64,
    pub weighted_count: f64,
    pub square: f64,
}

impl std::ops::AddAssign for PatternSums {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.weighted_count += other.weighted_count;
        self.square += other.square;
    }
}

/// The patterns that occur, in lexicographic order.
#[derive(Debug, Default, PartialEq)]
pub struct Tabulation {
    keys: Vec<u64>,
    pub sums: Vec<PatternSums>,
    /// The rows dropped for each reason. A row is dropped by its first bad column.
    pub dropped: Vec<f64>,
}

impl Tabulation {
    /// The class, from 0, of each pattern in one of the `columns` that were tabulated.
    pub fn classes<'a>(
        &'a self,
        columns: &[Column],
        column: usize,
    ) -> impl ExactSizeIterator<Item = usize> + 'a {
        let stride: u64 = columns[column + 1..].iter().map(|later| later.classes as u64).product();
        let classes = columns[column].classes as u64;
        self.keys.iter().map(move |key| (key / stride % classes) as usize)
    }
}

/// Tabulates `rows`. Unless it is empty, `pattern` receives each row's pattern, from 1, or 0 for
/// a row that is dropped or counts for nothing.
pub fn tabulate(rows: &Rows, pattern: &mut [i32], control: &Control) -> Result<Tabulation> {
    let len = rows.columns.first().map_or(0, |column| column.codes.len());
    let mut lengths = rows.columns.iter().map(|column| column.codes.len());
    require(lengths.all(|other| other == len) && len <= i32::MAX as usize, "column lengths")?;
    require(rows.counts.iter().chain(&rows.weights).all(|x| x.len() == len), "weight lengths")?;
    require(pattern.is_empty() || pattern.len() == len, "pattern length")?;
    let cells = rows
        .columns
        .iter()
        .try_fold(1, |cells: u64, column| cells.checked_mul(column.classes as u64));
    let cells = cells.ok_or(Error::Invalid("too many cells".into()))?;
    let row_bits = usize::BITS - len.leading_zeros();
    if cells as usize <= (len / 64).max(1 << 14) {
        count_densely(rows, len, cells as usize, pattern, control)
    } else if cells.leading_zeros() >= row_bits {
        count_by_sorting::<u64>(rows, len, row_bits, pattern, control)
    } else {
        count_by_sorting::<u128>(rows, len, row_bits, pattern, control)
    }
}

impl Column<'_> {
    #[inline]
    fn class_of(&self, code: i32) -> i32 {
        *self.recode.get(code as u32 as usize).unwrap_or(&self.recode[0])
    }
}

impl Rows<'_> {
    #[inline]
    fn sums(&self, row: usize) -> PatternSums {
        let count = self.counts.map_or(1.0, |counts| counts[row]);
        let weight = self.weights.map_or(1.0, |weights| weights[row]);
        PatternSums { count, weighted_count: count * weight, square: count * weight * weight }
    }

    /// Passes each row of `range` with a positive weighted count, and its key, to `visit`. Returns
    /// the drops.
    #[inline]
    fn scan(
        &self,
        range: Range<usize>,
        control: &Control,
        mut visit: impl FnMut(usize, u64),
    ) -> Result<Vec<f64>> {
        let mut dropped = vec![0.0; self.reasons];
        let plain = self.counts.is_none() && self.weights.is_none();
        for first in range.clone().step_by(BLOCK) {
            control.check()?;
            let mut keys = [0; BLOCK];
            let keys = &mut keys[..BLOCK.min(range.end - first)];
            // A dropped row's key is nonsense, but one test then serves the whole block.
            let mut signs = 0;
            for column in self.columns {
                for (key, &code) in keys.iter_mut().zip(&column.codes[first..]) {
                    let class = column.class_of(code);
                    signs |= class;
                    *key =
                        u64::wrapping_mul(*key, column.classes as u64).wrapping_add(class as u64);
                }
            }
            if signs >= 0 && plain {
                (first..).zip(keys).for_each(|(row, key)| visit(row, *key));
                continue;
            }
            for (row, &key) in (first..).zip(keys.iter()) {
                let mut classes =
                    self.columns.iter().map(|column| column.class_of(column.codes[row]));
                match (signs < 0).then(|| classes.find(|&class| class < 0)).flatten() {
                    Some(class) => dropped[(-1 - class) as usize] += self.sums(row).count,
                    None if self.sums(row).weighted_count > 0.0 => visit(row, key),
                    None => {}
                }
            }
        }
        Ok(dropped)
    }
}

fn count_densely(
    rows: &Rows,
    len: usize,
    cells: usize,
    pattern: &mut [i32],
    control: &Control,
) -> Result<Tabulation> {
    reserve((3 * PIECES + 9) * cells)?;
    let piece = len.div_ceil(PIECES).max(ROWS_FOR_THREADS);
    let mut outputs: Vec<&mut [i32]> = pattern.chunks_mut(piece).collect();
    outputs.resize_with(len.div_ceil(piece), Default::default);
    let count_piece = |(index, output): (usize, &mut [i32])| {
        let first = index * piece;
        let mut sums = vec![PatternSums::default(); cells];
        output.fill(0);
        let dropped = rows.scan(first..len.min(first + piece), control, |row, key| {
            sums[key as usize] += rows.sums(row);
            if let Some(code) = output.get_mut(row - first) {
                *code = key as i32 + 1;
            }
        })?;
        Ok((sums, dropped))
    };
    let pieces: Vec<_> =
        outputs.into_par_iter().enumerate().map(count_piece).collect::<Result<_>>()?;

    let dropped = (0..rows.reasons).map(|reason| pieces.iter().map(|piece| piece.1[reason]).sum());
    let mut result = Tabulation { dropped: dropped.collect(), ..Default::default() };
    let mut number = vec![0; cells + 1];
    for key in 0..cells {
        let mut sums = PatternSums::default();
        pieces.iter().for_each(|piece| sums += piece.0[key]);
        if sums.weighted_count > 0.0 {
            result.keys.push(key as u64);
            result.sums.push(sums);
            number[key + 1] = result.keys.len() as i32;
        }
    }
    let renumber =
        |codes: &mut [i32]| codes.iter_mut().for_each(|code| *code = number[*code as usize]);
    pattern.par_chunks_mut(piece).for_each(renumber);
    Ok(result)
}

/// Sorts each row's key and number, packed into the narrowest integer `T` that holds them.
fn count_by_sorting<T>(
    rows: &Rows,
    len: usize,
    row_bits: u32,
    pattern: &mut [i32],
    control: &Control,
) -> Result<Tabulation>
where
    T: Copy + Ord + Send + Into<u128> + TryFrom<u128>,
{
    reserve(len * std::mem::size_of::<T>() / 8)?;
    let mut packed: Vec<T> = Vec::with_capacity(len);
    let dropped = rows.scan(0..len, control, |row, key| {
        let Ok(entry) = T::try_from((key as u128) << row_bits | row as u128) else {
            unreachable!("`T` holds every key and row")
        };
        packed.push(entry);
    })?;
    packed.par_sort_unstable();
    control.check()?;
    pattern.fill(0);
    let key_of = |entry: &T| Into::<u128>::into(*entry) >> row_bits;
    let found = packed.chunk_by(|a, b| key_of(a) == key_of(b)).count();
    reserve(4 * found)?;
    let (keys, sums) = (Vec::with_capacity(found), Vec::with_capacity(found));
    let mut result = Tabulation { keys, sums, dropped };
    for entry in packed.into_iter().map(Into::<u128>::into) {
        let (key, row) = ((entry >> row_bits) as u64, (entry & ((1 << row_bits) - 1)) as usize);
        if result.keys.last() != Some(&key) {
            result.keys.push(key);
            result.sums.push(PatternSums::default());
        }
        let number = result.keys.len();
        result.sums[number - 1] += rows.sums(row);
        if let Some(code) = pattern.get_mut(row) {
            *code = number as i32;
        }
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;
    use rand::Rng;
    use std::collections::BTreeMap;

    /// The sizes of the classes choose the method: dense, 64-bit sort or 128-bit sort.
    #[test]
    fn every_method_agrees_with_a_map() {
        for (classes, len) in [(5, 300_000), (1_000, 5_000), (1 << 30, 5_000)] {
            let mut rng = stream(9, &[classes]);
            let mut codes = || (0..len).map(|_| rng.random_range(-1..6)).collect::<Vec<i32>>();
            let (first, second) = (codes(), codes());
            let weights: Vec<f64> = codes().iter().map(|&code| code.max(0) as f64).collect();
            let columns = [
                Column { codes: &first, recode: &[-1, 4, 3, 2, 1, 0], classes },
                Column { codes: &second, recode: &[-2, 0, 0, 1, 2, -3], classes },
            ];
            let rows =
                Rows { columns: &columns, counts: None, weights: Some(&weights), reasons: 3 };
            let mut pattern = vec![-1; len];
            let result = tabulate(&rows, &mut pattern, &Control::default()).unwrap();
            let found: Vec<_> =
                result.classes(&columns, 0).zip(result.classes(&columns, 1)).collect();

            let mut expected = BTreeMap::new();
            let mut dropped = vec![0.0; 3];
            for row in 0..len {
                let [a, b] = columns.map(|column| column.recode[column.codes[row].max(0) as usize]);
                if a < 0 || b < 0 {
                    dropped[(-1 - if a < 0 { a } else { b }) as usize] += 1.0;
                }
                if a < 0 || b < 0 || weights[row] == 0.0 {
                    assert_eq!(pattern[row], 0);
                    continue;
                }
                assert_eq!(found[pattern[row] as usize - 1], (a as usize, b as usize));
                *expected.entry((a, b)).or_default() += rows.sums(row);
            }
            assert_eq!(result.sums, expected.into_values().collect::<Vec<PatternSums>>());
            assert_eq!(result.dropped, dropped);
        }
    }
}
