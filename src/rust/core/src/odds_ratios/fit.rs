//! Newton's method on the columns that are not collinear.

use super::design::{LogitRecords, Outcomes};
use super::likelihood::{sweep, LogitDerivatives};
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::{Error, Result};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// A column is collinear if those before it leave less than this share of its sum of squares.
const COLLINEAR: f64 = 1e-11;
/// The gain that a further step may promise at convergence. Under separation the fitted
/// probabilities of the classes that cannot occur sum to about this.
const GAIN: f64 = 1e-11;
/// A coefficient is unbounded if its variance is this many times what even odds would give it.
const UNBOUNDED: f64 = 1e8;

pub struct LogitOptions<'a> {
    pub start: &'a [f64],
    /// The origin's columns, which follow the intercept.
    pub origin_columns: usize,
    pub max_iterations: usize,
}

pub struct LogitFit {
    /// Zero for a collinear column.
    pub coefficients: Vec<f64>,
    /// The columns that are not collinear. The other parts concern only their coefficients.
    pub kept: Vec<usize>,
    pub covariance: Vec<f64>,
    pub unbounded: Vec<bool>,
    /// If any coefficient is unbounded, the covariance under a small ridge, without the huge
    /// entries that would swamp the others.
    pub regularised: Vec<f64>,
    /// The columns that are collinear even without the origin's.
    pub redundant: Vec<usize>,
    pub log_likelihood: f64,
    /// The same without the origin.
    pub null_likelihood: f64,
    pub iterations: usize,
    pub converged: bool,
}

struct Newton<'a> {
    records: &'a LogitRecords<'a>,
    outcomes: &'a Outcomes,
    /// The sums at even odds.
    even: &'a LogitDerivatives,
    max_iterations: usize,
    control: &'a Control,
}

pub fn fit(records: &LogitRecords, options: &LogitOptions, control: &Control) -> Result<LogitFit> {
    reserve(10 * options.start.len().pow(2) + 3 * records.row.len())?;
    let (outcomes, others) = (records.outcomes()?, records.classes - 1);
    let even = sweep(records, &outcomes, &vec![0.0; records.columns], control)?;
    let kept = independent_columns(&even, (0..records.columns).collect());
    let newton = Newton {
        records,
        outcomes: &outcomes,
        even: &even,
        max_iterations: options.max_iterations,
        control,
    };
    let mut coefficients = options.start.to_vec();
    let (sums, iterations, converged) = newton.maximise(&kept, &mut coefficients)?;
    let covariance = factor(&sums, &even, &kept, others)?.inverse();
    let least = factor(&even, &even, &kept, 1)?.inverse();
    let unbounded =
        |at: usize| covariance[(at, at)] > UNBOUNDED * least[(at / others, at / others)];

    let is_control = |&column: &usize| column == 0 || column > options.origin_columns;
    let controls = independent_columns(&even, (0..records.columns).filter(is_control).collect());
    let mut without = coefficients.clone();
    without[others..][..options.origin_columns * others].fill(0.0);
    let mut regularised = Vec::new();
    if (0..covariance.nrows()).any(unbounded) {
        without.fill(0.0);
        let ridge = even.information(&kept, 1).kronecker(&DMatrix::identity(others, others));
        let factor = (sums.information(&kept, others) + ridge * (0.1 / UNBOUNDED)).cholesky();
        regularised =
            factor.map_or(covariance.clone(), |factor| factor.inverse()).as_slice().to_vec();
    }
    let shared: Vec<usize> = kept.iter().copied().filter(is_control).collect();
    Ok(LogitFit {
        null_likelihood: newton.maximise(&shared, &mut without)?.0.value,
        unbounded: (0..covariance.nrows()).map(unbounded).collect(),
        redundant: (0..records.columns)
            .filter(|at| is_control(at) && !controls.contains(at))
            .collect(),
        covariance: covariance.as_slice().to_vec(),
        regularised,
        log_likelihood: sums.value,
        coefficients,
        kept,
        iterations,
        converged,
    })
}

/// Those of `columns` that are not combinations of the ones before them.
fn independent_columns(even: &LogitDerivatives, columns: Vec<usize>) -> Vec<usize> {
    let mut gram = even.information(&columns, 1);
    let sizes = gram.diagonal();
    let mut kept = Vec::new();
    for (at, &column) in columns.iter().enumerate() {
        if gram[(at, at)] > COLLINEAR * sizes[at] {
            kept.push(column);
            let rest = columns.len() - at;
            let pivot = gram.view((at, at), (rest, 1)).column(0).into_owned();
            gram.view_mut((at, at), (rest, rest)).syger(-pivot[0].recip(), &pivot, &pivot, 1.0);
        }
    }
    kept
}

/// Factors the information of `columns`, with the least ridge that rounding needs. A probability
/// that has rounded to one leaves a zero on the diagonal, so part of the ridge follows `even`.
fn factor(
    sums: &LogitDerivatives,
    even: &LogitDerivatives,
    columns: &[usize],
    others: usize,
) -> Result<Cholesky<f64, Dyn>> {
    let information = sums.information(columns, others);
    let sizes = even.information(columns, 1).diagonal();
    let with_ridge = |power: i32| {
        let mut matrix = information.clone();
        for at in 0..matrix.nrows() {
            matrix[(at, at)] += 10f64.powi(power) * (matrix[(at, at)] + 1e-6 * sizes[at / others]);
        }
        matrix.cholesky()
    };
    (-15..0).find_map(with_ridge).ok_or(Error::Invalid("information".into()))
}

impl Newton<'_> {
    /// Maximises over the coefficients of `columns`. Returns the sums there, the iterations, and
    /// whether they converged.
    fn maximise(
        &self,
        columns: &[usize],
        coefficients: &mut Vec<f64>,
    ) -> Result<(LogitDerivatives, usize, bool)> {
        let others = self.records.classes - 1;
        let indices: Vec<usize> =
            columns.iter().flat_map(|column| column * others..(column + 1) * others).collect();
        let at =
            |coefficients: &[f64]| sweep(self.records, self.outcomes, coefficients, self.control);
        let mut sums = at(coefficients)?;
        let mut iterations = 0;
        loop {
            let gradient = DVector::from_iterator(
                indices.len(),
                indices.iter().map(|&index| sums.gradient[index]),
            );
            let mut step = factor(&sums, self.even, columns, others)?.solve(&gradient);
            let converged = step.dot(&gradient) < GAIN.max(1e-22 * sums.value.abs());
            if converged || iterations >= self.max_iterations {
                return Ok((sums, iterations, converged));
            }
            iterations += 1;
            for halvings in 0.. {
                let mut trial = coefficients.clone();
                indices.iter().zip(&step).for_each(|(&index, step)| trial[index] += step);
                let reached = at(&trial)?;
                if reached.value >= sums.value - 1e-13 * sums.value.abs() {
                    (*coefficients, sums) = (trial, reached);
                    break;
                } else if halvings == 60 {
                    return Ok((sums, iterations, false));
                }
                step /= 2.0;
            }
        }
    }
}
