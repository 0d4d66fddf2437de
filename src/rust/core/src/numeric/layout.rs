//! Where a matrix is stored within a vector of parameters.

use std::ops::Range;

/// A matrix that fills consecutive positions of a vector. Everything is counted from 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MatrixLayout {
    pub start: usize,
    pub rows: usize,
    pub columns: usize,
    /// The distance from one row to the next.
    pub row_step: usize,
    /// The distance from one column to the next.
    pub column_step: usize,
}

impl MatrixLayout {
    /// Stored one row after another.
    pub fn by_row(start: usize, rows: usize, columns: usize) -> Self {
        MatrixLayout { start, rows, columns, row_step: columns, column_step: 1 }
    }

    /// Stored one column after another.
    pub fn by_column(start: usize, rows: usize, columns: usize) -> Self {
        MatrixLayout { start, rows, columns, row_step: 1, column_step: rows }
    }

    #[inline]
    pub fn index(&self, row: usize, column: usize) -> usize {
        self.start + row * self.row_step + column * self.column_step
    }

    /// The position just after the matrix.
    #[inline]
    pub fn end(&self) -> usize {
        self.start + self.rows * self.columns
    }

    #[inline]
    pub fn indices(&self) -> Range<usize> {
        self.start..self.end()
    }
}
