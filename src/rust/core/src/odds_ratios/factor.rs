//! Cholesky's factor of the information, at a cost that grows only linearly with a factor's levels.
//!
//! No row has two dummies of one factor, so their part of the information is block diagonal. They
//! are eliminated first, and only the rest is factored as a dense matrix.

use super::design::coefficient_indices;
use super::likelihood::LogitDerivatives;
use crate::{Error, Result};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// Columns of the design, split into those of which no two share a row, and the rest.
pub struct Partition<'a> {
    even: &'a LogitDerivatives,
    apart: Vec<usize>,
    rest: Vec<usize>,
}

/// With the information as `[D B; B' C]`, where `D` belongs to the columns that are apart.
pub struct InformationFactor {
    apart: Vec<usize>,
    rest: Vec<usize>,
    blocks: Vec<Cholesky<f64, Dyn>>,
    /// `D^-1 B`.
    regression: DMatrix<f64>,
    /// The factor of `C - B' D^-1 B`.
    schur: Cholesky<f64, Dyn>,
}

impl<'a> Partition<'a> {
    /// `even` has the sums at even odds. A zero there shows that two columns share no row, unless
    /// either is `signed`, so that its products can cancel.
    pub fn new(even: &'a LogitDerivatives, signed: &[bool], columns: &[usize]) -> Self {
        let meet = |a: usize, b: usize| even.entry(a, b) != 0.0;
        let mut dummies: Vec<usize> =
            columns.iter().copied().filter(|&at| at > 0 && !signed[at]).collect();
        dummies.sort_by_cached_key(|&a| columns.iter().filter(|&&b| meet(a, b)).count());
        let mut apart: Vec<usize> = Vec::new();
        for column in dummies {
            if !apart.iter().any(|&before| meet(before, column)) {
                apart.push(column);
            }
        }
        let rest = columns.iter().copied().filter(|column| !apart.contains(column)).collect();
        Partition { even, apart, rest }
    }

    /// Factors the information in `sums`, plus `ridge` times that at even odds, and plus the least
    /// ridge that rounding needs.
    pub fn factor(
        &self,
        sums: &LogitDerivatives,
        others: usize,
        ridge: f64,
    ) -> Result<InformationFactor> {
        (-15..0)
            .find_map(|power| self.try_factor(sums, others, ridge, 10f64.powi(power)))
            .ok_or(Error::Invalid("information".into()))
    }

    fn try_factor(
        &self,
        sums: &LogitDerivatives,
        others: usize,
        ridge: f64,
        rounding: f64,
    ) -> Option<InformationFactor> {
        let between = |rows: &[usize], columns: &[usize]| {
            let matrix = sums.between(rows, columns, others);
            if ridge == 0.0 {
                return matrix;
            }
            let identity = DMatrix::from_diagonal_element(others, others, ridge);
            matrix + self.even.between(rows, columns, 1).kronecker(&identity)
        };
        // A probability that has rounded to one leaves a zero on the diagonal, so part of the
        // ridge for rounding follows the even odds.
        let square = |columns: &[usize]| {
            let mut matrix = between(columns, columns);
            for at in 0..matrix.nrows() {
                let size = self.even.entry(columns[at / others], columns[at / others]);
                matrix[(at, at)] += rounding * (matrix[(at, at)] + 1e-6 * size);
            }
            matrix
        };
        let blocks: Vec<_> =
            self.apart.iter().map(|&column| square(&[column]).cholesky()).collect::<Option<_>>()?;
        let mut regression = between(&self.apart, &self.rest);
        for (at, block) in blocks.iter().enumerate() {
            block
                .l_dirty()
                .solve_lower_triangular_mut(&mut regression.rows_mut(at * others, others));
        }
        let schur = (square(&self.rest) - regression.transpose() * &regression).cholesky()?;
        for (at, block) in blocks.iter().enumerate() {
            let mut own = regression.rows_mut(at * others, others);
            block.l_dirty().tr_solve_lower_triangular_mut(&mut own);
        }
        Some(InformationFactor {
            apart: coefficient_indices(&self.apart, others),
            rest: coefficient_indices(&self.rest, others),
            blocks,
            regression,
            schur,
        })
    }
}

impl InformationFactor {
    fn others(&self) -> usize {
        self.apart.len() / self.blocks.len().max(1)
    }

    /// Both vectors run over all coefficients. The result is zero outside the factored columns.
    pub fn solve(&self, target: &DVector<f64>) -> DVector<f64> {
        let mut apart = target.select_rows(&self.apart);
        let rest =
            self.schur.solve(&(target.select_rows(&self.rest) - self.regression.tr_mul(&apart)));
        for (at, block) in self.blocks.iter().enumerate() {
            block.solve_mut(&mut apart.rows_mut(at * self.others(), self.others()));
        }
        apart -= &self.regression * &rest;
        let mut result = DVector::zeros(target.len());
        let entries = self.apart.iter().zip(&apart).chain(self.rest.iter().zip(&rest));
        entries.for_each(|(&index, &value)| result[index] = value);
        result
    }

    /// The inverse among all `size` coefficients, with zeros outside the factored columns.
    pub fn inverse(&self, size: usize) -> DMatrix<f64> {
        let rest = self.schur.inverse();
        let cross = -&self.regression * &rest;
        let mut apart = -&cross * self.regression.transpose();
        for (at, block) in self.blocks.iter().enumerate() {
            let (start, others) = (at * self.others(), self.others());
            let mut own = apart.view_mut((start, start), (others, others));
            own += block.inverse();
        }
        let mut result = DMatrix::zeros(size, size);
        let mut place = |part: &DMatrix<f64>, rows: &[usize], columns: &[usize]| {
            for (values, &column) in part.column_iter().zip(columns) {
                rows.iter().zip(&values).for_each(|(&row, &value)| result[(row, column)] = value);
            }
        };
        place(&apart, &self.apart, &self.apart);
        place(&cross, &self.apart, &self.rest);
        place(&cross.transpose(), &self.rest, &self.apart);
        place(&rest, &self.rest, &self.rest);
        result
    }

    pub fn log_determinant(&self) -> f64 {
        self.blocks.iter().chain([&self.schur]).map(Cholesky::ln_determinant).sum()
    }
}
