//! The design matrix, in sparse chunks of its distinct rows, and the records at each.

use crate::runtime::error::require;
use crate::Result;
use std::ops::Range;

/// Consecutive rows of the design, without their zeros. Columns rise within each row.
pub struct Chunk<'a> {
    pub ends: &'a [i32],
    pub columns: &'a [i32],
    pub values: &'a [f64],
}

impl Chunk<'_> {
    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> (&[i32], &[f64]) {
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
    /// For each record, its row of the design and its class, both counted from 1, and its weighted
    /// count.
    pub row: &'a [i32],
    pub class: &'a [i32],
    pub weighted_count: &'a [f64],
}

/// The weighted count of each class that occurs at each row of the design.
pub(super) struct Outcomes {
    starts: Vec<u32>,
    pub entries: Vec<(u32, f64)>,
}

impl Outcomes {
    #[inline(always)]
    pub fn of_row(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }
}

impl LogitRecords<'_> {
    pub(super) fn chunk_len(&self) -> usize {
        self.chunks[0].ends.len()
    }

    pub(super) fn outcomes(&self) -> Result<Outcomes> {
        let rows: usize = self.chunks.iter().map(|chunk| chunk.ends.len()).sum();
        let within = |codes: &[i32], most: usize| {
            codes.iter().all(|&code| code >= 1 && code as usize <= most)
        };
        require(
            self.classes > 1 && within(self.row, rows) && within(self.class, self.classes),
            "records",
        )?;
        let records = self.row.iter().zip(self.class).zip(self.weighted_count);
        let mut outcomes = Outcomes { starts: vec![0; rows + 1], entries: Vec::new() };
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
