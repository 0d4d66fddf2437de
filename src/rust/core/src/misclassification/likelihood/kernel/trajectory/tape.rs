//! A fixed sequence of operations on small matrices, with its derivatives in reverse mode.
//!
//! All the matrices lie in one vector, each stored by column, and an operation writes only after
//! what it reads. The gradient by them has the same layout.

use crate::numeric::layout::MatrixLayout;
use crate::numeric::vector::{add_scaled, dot};
use std::ops::Range;

/// A matrix on the tape.
#[derive(Clone, Copy)]
pub struct Matrix {
    start: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Matrix {
    fn all(self) -> Range<usize> {
        self.start..self.index(0, self.columns)
    }

    #[inline(always)]
    pub fn index(self, row: usize, column: usize) -> usize {
        self.start + row + column * self.rows
    }

    #[inline(always)]
    pub fn column(self, column: usize) -> Range<usize> {
        self.index(0, column)..self.index(self.rows, column)
    }

    /// The places of its entries, one row after another.
    fn by_row(self) -> impl Iterator<Item = usize> {
        (0..self.rows).flat_map(move |row| (0..self.columns).map(move |k| self.index(row, k)))
    }
}

enum Operation {
    Read(MatrixLayout),
    Product(Matrix, Matrix),
    Transpose(Matrix),
    Normalise(Matrix),
    /// One minus the parameter at `rate` times the first matrix, plus it times the second.
    Mix {
        rate: usize,
        parts: [Option<Matrix>; 2],
    },
    /// A copy into the leading columns.
    Copy(Matrix),
}

#[derive(Default)]
pub struct Tape {
    /// The constants in their places, and zero elsewhere.
    constants: Vec<f64>,
    operations: Vec<(Operation, Matrix)>,
}

impl Tape {
    pub fn constant(&mut self, rows: usize, values: &[f64]) -> Matrix {
        let start = self.constants.len();
        self.constants.extend(values);
        Matrix { start, rows, columns: values.len() / rows }
    }

    pub fn ones(&mut self, rows: usize, columns: usize) -> Matrix {
        self.constant(rows, &vec![1.0; rows * columns])
    }

    pub fn identity(&mut self, size: usize) -> Matrix {
        let entries: Vec<f64> = (0..size * size).map(|k| f64::from(k % (size + 1) == 0)).collect();
        self.constant(size, &entries)
    }

    fn push(&mut self, operation: Operation, rows: usize, columns: usize) -> Matrix {
        let result = self.constant(rows, &vec![0.0; rows * columns]);
        self.operations.push((operation, result));
        result
    }

    /// The parameters that lie at `layout`.
    pub fn read(&mut self, layout: MatrixLayout) -> Matrix {
        self.push(Operation::Read(layout), layout.rows, layout.columns)
    }

    pub fn product(&mut self, left: Matrix, right: Matrix) -> Matrix {
        assert_eq!(left.columns, right.rows);
        self.push(Operation::Product(left, right), left.rows, right.columns)
    }

    /// The square `matrix` to this power, by repeated squaring.
    pub fn power(&mut self, matrix: Matrix, power: usize) -> Matrix {
        match power {
            0 => self.identity(matrix.rows),
            1 => matrix,
            _ => {
                let half = self.power(matrix, power / 2);
                let even = self.product(half, half);
                if power % 2 == 0 {
                    even
                } else {
                    self.product(even, matrix)
                }
            }
        }
    }

    pub fn transpose(&mut self, matrix: Matrix) -> Matrix {
        self.push(Operation::Transpose(matrix), matrix.columns, matrix.rows)
    }

    /// `matrix` divided by its total.
    pub fn normalise(&mut self, matrix: Matrix) -> Matrix {
        self.push(Operation::Normalise(matrix), matrix.rows, matrix.columns)
    }

    /// The mixture of `usual` and `rare` at the parameter `rate`. An absent matrix is zero.
    pub fn mix(&mut self, rate: usize, usual: Option<Matrix>, rare: Option<Matrix>) -> Matrix {
        let shape = usual.or(rare).expect("there is a matrix to mix");
        self.push(Operation::Mix { rate, parts: [usual, rare] }, shape.rows, shape.columns)
    }

    /// `matrix` with a last column of `fill`.
    pub fn with_column(&mut self, matrix: Matrix, fill: f64) -> Matrix {
        let result = self.push(Operation::Copy(matrix), matrix.rows, matrix.columns + 1);
        self.constants[result.column(matrix.columns)].fill(fill);
        result
    }

    /// The values of all the matrices at `parameters`.
    pub fn evaluate(&self, parameters: &[f64]) -> Vec<f64> {
        let mut values = self.constants.clone();
        for (operation, result) in &self.operations {
            let (before, rest) = values.split_at_mut(result.start);
            let target = &mut rest[..result.rows * result.columns];
            match *operation {
                Operation::Read(layout) => {
                    for (column, target) in target.chunks_exact_mut(result.rows).enumerate() {
                        for (row, entry) in target.iter_mut().enumerate() {
                            *entry = parameters[layout.index(row, column)];
                        }
                    }
                }
                Operation::Product(left, right) => {
                    for (column, target) in target.chunks_exact_mut(result.rows).enumerate() {
                        for (k, &scale) in before[right.column(column)].iter().enumerate() {
                            add_scaled(target, scale, &before[left.column(k)]);
                        }
                    }
                }
                Operation::Transpose(matrix) => {
                    target.iter_mut().zip(matrix.by_row()).for_each(|(to, k)| *to = before[k])
                }
                Operation::Normalise(matrix) => {
                    let source = &before[matrix.all()];
                    add_scaled(target, source.iter().sum::<f64>().recip(), source);
                }
                Operation::Mix { rate, parts } => {
                    let shares = [1.0 - parameters[rate], parameters[rate]];
                    for (part, share) in parts.into_iter().zip(shares) {
                        part.iter().for_each(|part| add_scaled(target, share, &before[part.all()]));
                    }
                }
                Operation::Copy(matrix) => add_scaled(target, 1.0, &before[matrix.all()]),
            }
        }
        values
    }

    /// Adds to the `gradient` by the `parameters` what passes through the `slopes` by the matrices.
    pub fn chain_rule(
        &self,
        parameters: &[f64],
        values: &[f64],
        mut slopes: Vec<f64>,
        gradient: &mut [f64],
    ) {
        for (operation, result) in self.operations.iter().rev() {
            let (before, rest) = slopes.split_at_mut(result.start);
            let own = &rest[..result.rows * result.columns];
            match *operation {
                Operation::Read(layout) => {
                    for (column, own) in own.chunks_exact(result.rows).enumerate() {
                        for (row, slope) in own.iter().enumerate() {
                            gradient[layout.index(row, column)] += slope;
                        }
                    }
                }
                Operation::Product(left, right) => {
                    for (column, own) in own.chunks_exact(result.rows).enumerate() {
                        for (k, index) in right.column(column).enumerate() {
                            add_scaled(&mut before[left.column(k)], values[index], own);
                            before[index] += dot(&values[left.column(k)], own);
                        }
                    }
                }
                Operation::Transpose(matrix) => {
                    own.iter().zip(matrix.by_row()).for_each(|(slope, k)| before[k] += slope)
                }
                Operation::Normalise(matrix) => {
                    let total: f64 = values[matrix.all()].iter().sum();
                    let mean = dot(own, &values[result.all()]);
                    for (target, slope) in before[matrix.all()].iter_mut().zip(own) {
                        *target += (slope - mean) / total;
                    }
                }
                Operation::Mix { rate, parts } => {
                    let shares = [(1.0 - parameters[rate], -1.0), (parameters[rate], 1.0)];
                    for (part, (share, sign)) in parts.into_iter().zip(shares) {
                        if let Some(part) = part {
                            add_scaled(&mut before[part.all()], share, own);
                            gradient[rate] += sign * dot(own, &values[part.all()]);
                        }
                    }
                }
                Operation::Copy(matrix) => add_scaled(&mut before[matrix.all()], 1.0, own),
            }
        }
    }
}
