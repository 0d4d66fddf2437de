//! The design matrix, in sparse chunks of its distinct rows, and the records at each.

use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use rayon::prelude::*;
use std::ops::Range;

/// The chunks are summed in up to this many runs. Fixed, so that threads never change a sum.
const RUNS: usize = 8;

/// The columns of a row that are not zero, and their values.
pub(super) type DesignRow<'a> = (&'a [i32], &'a [f64]);

/// Consecutive rows of the design, without their zeros. Columns rise within each row.
#[derive(Clone)]
pub struct Chunk<'a> {
    pub ends: &'a [i32],
    pub columns: &'a [i32],
    pub values: &'a [f64],
}

impl Chunk<'_> {
    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> DesignRow<'_> {
        let span = row.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
            ..self.ends[row] as usize;
        (&self.columns[span.clone()], &self.values[span])
    }
}

/// The parts of a [`Chunk`], from a `matrix` stored column by column less the `centres` of those.
pub fn compress(matrix: &[f64], centres: &[f64]) -> (Vec<i32>, Vec<i32>, Vec<f64>) {
    let rows = matrix.len() / centres.len();
    let (mut ends, mut columns, mut values) = (Vec::with_capacity(rows), Vec::new(), Vec::new());
    for row in 0..rows {
        for (column, centre) in centres.iter().enumerate() {
            let value = matrix[column * rows + row] - centre;
            if value != 0.0 {
                columns.push(column as i32);
                values.push(value);
            }
        }
        ends.push(columns.len() as i32);
    }
    (ends, columns, values)
}

pub struct LogitRecords<'a> {
    /// All but the last have the same number of rows.
    pub chunks: Vec<Chunk<'a>>,
    pub columns: usize,
    pub classes: usize,
    pub origins: usize,
    /// For each record, its row of the design and its class, both counted from 1, and its weighted
    /// count.
    pub row: &'a [i32],
    pub class: &'a [i32],
    pub weighted_count: &'a [f64],
}

/// The weighted count of each class that occurs at each row of the design.
pub(super) struct Destinations {
    starts: Vec<u32>,
    pub entries: Vec<(u32, f64)>,
}

impl Destinations {
    #[inline(always)]
    pub fn of_row(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }
}

impl LogitRecords<'_> {
    pub(super) fn chunk_len(&self) -> usize {
        self.chunks[0].ends.len()
    }

    pub(super) fn row_of(&self, record: usize) -> DesignRow<'_> {
        let row = self.row[record] as usize - 1;
        self.chunks[row / self.chunk_len()].row(row % self.chunk_len())
    }

    /// The origin of a `row`, counted from 0, and the part of the row that is the controls.
    #[inline(always)]
    pub(super) fn split<'r>(&self, row: DesignRow<'r>) -> (usize, DesignRow<'r>) {
        let origin = row.0.get(1).map(|&column| column as usize).filter(|&at| at < self.origins);
        let start = 1 + usize::from(origin.is_some());
        (origin.unwrap_or(0), (&row.0[start..], &row.1[start..]))
    }

    /// Whether each column has a negative entry.
    pub(super) fn signed_columns(&self) -> Vec<bool> {
        let mut signed = vec![false; self.columns];
        let entries = self.chunks.iter().flat_map(|chunk| chunk.columns.iter().zip(chunk.values));
        entries.for_each(|(&column, &value)| signed[column as usize] |= value < 0.0);
        signed
    }

    /// The same records with other weighted counts.
    pub(super) fn reweighted<'r>(&'r self, weighted_count: &'r [f64]) -> LogitRecords<'r> {
        LogitRecords { chunks: self.chunks.clone(), weighted_count, ..*self }
    }

    /// The results of `run` on each run of chunks, in order.
    pub(super) fn runs<T: Send>(
        &self,
        run: impl Fn(Range<usize>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (chunks, runs) = (self.chunks.len(), self.chunks.len().min(RUNS));
        let numbered = |number: usize| run(chunks * number / runs..chunks * (number + 1) / runs);
        (0..runs).into_par_iter().with_max_len(1).map(numbered).collect()
    }

    /// The `size` sums that `add(row, its outcomes, scratch, sums)` makes over the distinct rows.
    pub(super) fn sum_rows(
        &self,
        outcomes: &Destinations,
        (scratch, size): (usize, usize),
        control: &Control,
        add: impl Fn(DesignRow, &[(u32, f64)], &mut [f64], &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        reserve(size * self.chunks.len().min(RUNS))?;
        let mut parts = self.runs(|chunks| {
            let (mut scratch, mut sums) = (vec![0.0; scratch], vec![0.0; size]);
            for number in chunks {
                let chunk = &self.chunks[number];
                for row in 0..chunk.ends.len() {
                    if row % 256 == 0 {
                        control.check()?;
                    }
                    let own = &outcomes.entries[outcomes.of_row(number * self.chunk_len() + row)];
                    add(chunk.row(row), own, &mut scratch, &mut sums);
                }
            }
            Ok(sums)
        })?;
        let mut total = parts.remove(0);
        parts.iter().for_each(|part| add_scaled(&mut total, 1.0, part));
        Ok(total)
    }

    pub(super) fn outcomes(&self) -> Result<Destinations> {
        let rows: usize = self.chunks.iter().map(|chunk| chunk.ends.len()).sum();
        let within = |codes: &[i32], most: usize| {
            codes.iter().all(|&code| code >= 1 && code as usize <= most)
        };
        require(
            self.classes > 1 && within(self.row, rows) && within(self.class, self.classes),
            "records",
        )?;
        let records = self.row.iter().zip(self.class).zip(self.weighted_count);
        let mut outcomes = Destinations { starts: vec![0; rows + 1], entries: Vec::new() };
        if self.row.windows(2).all(|pair| pair[0] < pair[1]) && self.row.len() == rows {
            outcomes.starts = (0..=rows as u32).collect();
            outcomes.entries = records
                .map(|((_, &class), &weighted_count)| (class as u32 - 1, weighted_count))
                .collect();
            return Ok(outcomes);
        }
        let mut totals = vec![0.0; rows * self.classes];
        for ((&row, &class), weighted_count) in records {
            totals[(row as usize - 1) * self.classes + class as usize - 1] += weighted_count;
        }
        for (row, totals) in totals.chunks(self.classes).enumerate() {
            outcomes
                .entries
                .extend((0..).zip(totals.iter().copied()).filter(|entry| entry.1 > 0.0));
            outcomes.starts[row + 1] = outcomes.entries.len() as u32;
        }
        Ok(outcomes)
    }
}

/// The weighted count of a row with these `outcomes`.
#[inline(always)]
pub(super) fn row_total(outcomes: &[(u32, f64)]) -> f64 {
    outcomes.iter().map(|entry| entry.1).sum()
}

/// The positions of the coefficients of these `columns`.
pub(super) fn coefficient_indices(columns: &[usize], others: usize) -> Vec<usize> {
    columns.iter().flat_map(|column| column * others..(column + 1) * others).collect()
}
