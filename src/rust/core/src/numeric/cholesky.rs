//! A pivoted Cholesky factor: solves with an information matrix that may be singular.
//!
//! nalgebra's has no pivoting, so it cannot tell which directions are not identified.

use super::simd::{self, dispatch, flat, flat_mut, Lanes, Simd, SimdTask};
use crate::runtime::control::Control;
use crate::Result;

/// On a matrix scaled to a diagonal near one, a smaller pivot is noise.
const SMALLEST_PIVOT: f64 = 1e-8;
/// How far, relative to its size, a right-hand side may lie outside the matrix's range.
const RANGE_TOLERANCE: f64 = 1e-4;

pub struct Cholesky {
    /// Row `i` belongs to variable `i`; column `k` to the `k`th pivot.
    factor: Vec<Lanes>,
    width: usize,
    pivots: Vec<usize>,
    /// The variables that the pivots already determine.
    aliased: Vec<usize>,
    /// Whether the matrix has a clearly negative eigenvalue.
    pub indefinite: bool,
}

impl Cholesky {
    /// Factors the symmetric `size` by `size` matrix, whose diagonal should be of order one.
    pub fn new(matrix: &[f64], size: usize, control: &Control) -> Result<Self> {
        dispatch(Factorise { matrix, size, control })
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// A solution of `matrix * x = target`, or `None` if there is none.
    pub fn solve(&self, target: &[f64]) -> Option<Vec<f64>> {
        dispatch(Solve { of: self, target })
    }

    /// The `k`th of [`Self::rank`] vectors that are orthonormal under the matrix.
    pub fn whitened(&self, k: usize) -> Vec<f64> {
        let mut unit = vec![Lanes::default(); self.width];
        flat_mut(&mut unit)[k] = 1.0;
        self.substitute_back(simd::Portable, unit)
    }

    /// The first `columns` entries of a row, padded with those that follow.
    #[inline(always)]
    fn row(&self, variable: usize, columns: usize) -> &[Lanes] {
        &self.factor[variable * self.width..][..simd::width(columns)]
    }

    #[inline(always)]
    fn substitute_back<S: Simd>(&self, simd: S, mut rest: Vec<Lanes>) -> Vec<f64> {
        let mut solution = vec![0.0; self.pivots.len() + self.aliased.len()];
        for (k, &variable) in self.pivots.iter().enumerate().rev() {
            let row = self.row(variable, k + 1);
            solution[variable] = flat(&rest)[k] / flat(row)[k];
            simd.add_scaled(&mut rest, -solution[variable], row);
        }
        solution
    }
}

struct Factorise<'a> {
    matrix: &'a [f64],
    size: usize,
    control: &'a Control,
}

impl SimdTask for Factorise<'_> {
    type Output = Result<Cholesky>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self { matrix, size, control } = self;
        let width = simd::width(size);
        let mut of = Cholesky {
            factor: vec![Lanes::default(); size * width],
            width,
            pivots: Vec::with_capacity(size),
            aliased: (0..size).collect(),
            indefinite: false,
        };
        let mut left: Vec<f64> = (0..size).map(|i| matrix[i * size + i]).collect();
        for k in 0..size {
            control.check()?;
            let largest =
                |&a: &usize, &b: &usize| left[of.aliased[a]].total_cmp(&left[of.aliased[b]]);
            let index = (0..of.aliased.len()).max_by(largest).unwrap_or(0);
            if left[of.aliased[index]] < SMALLEST_PIVOT {
                break;
            }
            let pivot = of.aliased.remove(index);
            let root = left[pivot].sqrt();
            let pivot_row = of.row(pivot, k).to_vec();
            for &i in &of.aliased {
                let row = &mut of.factor[i * width..][..width];
                let entry = (matrix[pivot * size + i] - simd.dot(&pivot_row, row)) / root;
                flat_mut(row)[k] = entry;
                left[i] -= entry * entry;
            }
            flat_mut(&mut of.factor[pivot * width..])[k] = root;
            of.pivots.push(pivot);
        }
        of.indefinite = of.aliased.iter().any(|&i| left[i] < -100.0 * SMALLEST_PIVOT);
        Ok(of)
    }
}

struct Solve<'a> {
    of: &'a Cholesky,
    target: &'a [f64],
}

impl SimdTask for Solve<'_> {
    type Output = Option<Vec<f64>>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self { of, target } = self;
        let mut half = vec![Lanes::default(); of.width];
        for (k, &variable) in of.pivots.iter().enumerate() {
            let row = of.row(variable, k + 1);
            let entry = (target[variable] - simd.dot(row, &half)) / flat(row)[k];
            flat_mut(&mut half)[k] = entry;
        }
        let size = target.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        for &variable in &of.aliased {
            let outside = target[variable] - simd.dot(of.row(variable, of.rank()), &half);
            if outside.abs() > RANGE_TOLERANCE * size {
                return None;
            }
        }
        Some(of.substitute_back(simd, half))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;
    use nalgebra::{DMatrix, DVector};
    use rand::Rng;

    fn random(rows: usize, columns: usize) -> DMatrix<f64> {
        let mut rng = stream(3, &[rows, columns]);
        DMatrix::from_fn(rows, columns, |_, _| rng.random::<f64>() - 0.5)
    }

    fn factor(matrix: &DMatrix<f64>) -> Cholesky {
        Cholesky::new(matrix.as_slice(), matrix.nrows(), &Control::default()).unwrap()
    }

    #[test]
    fn it_agrees_with_nalgebra() {
        for size in [1, 4, 7, 45] {
            let root = random(size, size + 3);
            let matrix = &root * root.transpose();
            let target = random(size, 1).column(0).into_owned();
            let ours = DVector::from_vec(factor(&matrix).solve(target.as_slice()).unwrap());
            let theirs = matrix.clone().cholesky().unwrap().solve(&target);
            assert!((ours - theirs).amax() < 1e-9);
            let last = DVector::from_vec(factor(&matrix).whitened(size - 1));
            assert!((last.dot(&(&matrix * &last)) - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_singular_matrix_solves_only_within_its_range() {
        let root = random(9, 5);
        let matrix = &root * root.transpose();
        let cholesky = factor(&matrix);
        assert_eq!((cholesky.rank(), cholesky.indefinite), (5, false));
        let inside = &root * random(5, 1);
        let solution = DVector::from_vec(cholesky.solve(inside.as_slice()).unwrap());
        assert!((&matrix * solution - inside).amax() < 1e-9);
        assert_eq!(cholesky.solve(random(9, 1).as_slice()), None);
    }

    #[test]
    fn a_saddle_is_noticed() {
        assert!(factor(&DMatrix::from_row_slice(2, 2, &[1.0, 2.0, 2.0, 1.0])).indefinite);
    }
}
