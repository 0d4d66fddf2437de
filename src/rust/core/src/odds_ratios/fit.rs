//! Newton's method on the columns that are not collinear.

use super::design::{coefficient_indices, Destinations, LogitRecords};
use super::factor::Partition;
use super::firth::penalty_gradient;
use super::likelihood::{even_sweep, sweep, LogitDerivatives};
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::DVector;

/// A column is collinear if those before it leave less than this share of its sum of squares.
const COLLINEAR: f64 = 1e-11;
/// The gain that a further step may promise at convergence. Under separation the fitted
/// probabilities of the classes that cannot occur sum to about this.
const GAIN: f64 = 1e-11;
/// A coefficient is unbounded if its variance is this many times what even odds would give it.
const UNBOUNDED: f64 = 1e8;

pub struct LogitOptions<'a> {
    pub start: &'a [f64],
    /// With weights, the sum of their squares in each record.
    pub squares: Option<&'a [f64]>,
    pub max_iterations: usize,
}

pub struct LogitFit {
    /// Zero for a collinear column, as are its covariances.
    pub coefficients: Vec<f64>,
    /// The columns that are not collinear.
    pub kept: Vec<usize>,
    /// The inverse of the information. If any coefficient is unbounded it is under a small ridge,
    /// without the huge entries that would swamp the others.
    pub covariance: Vec<f64>,
    /// The origin's part of it, never under that ridge.
    pub origin_covariance: Vec<f64>,
    pub unbounded: Vec<bool>,
    /// The bias of the coefficients, to the order of 1 / n.
    pub bias: Vec<f64>,
    /// How many times the weights multiply that bias: their mean, weighted by leverage.
    pub weight_effect: f64,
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
    outcomes: &'a Destinations,
    /// The sums at even odds.
    even: &'a LogitDerivatives,
    signed: &'a [bool],
    max_iterations: usize,
    control: &'a Control,
}

pub fn fit(records: &LogitRecords, options: &LogitOptions, control: &Control) -> Result<LogitFit> {
    reserve(10 * options.start.len().pow(2) + 3 * records.row.len())?;
    let (outcomes, others) = (records.outcomes()?, records.classes - 1);
    let even = sweep(records, &outcomes, &vec![0.0; records.columns], control)?;
    let kept = independent_columns(&even, (0..records.columns).collect());
    let signed = records.signed_columns();
    let newton = Newton {
        records,
        outcomes: &outcomes,
        even: &even,
        signed: &signed,
        max_iterations: options.max_iterations,
        control,
    };
    let mut coefficients = options.start.to_vec();
    let (sums, iterations, converged) = newton.maximise(&kept, &mut coefficients)?;
    let partition = Partition::new(&even, &signed, &kept);
    let mut covariance = partition.factor(&sums, others, 0.0)?.inverse(coefficients.len());
    let least = partition.factor(&even, 1, 0.0)?.inverse(records.columns);
    let unbounded: Vec<bool> = (0..coefficients.len())
        .map(|at| covariance[(at, at)] > UNBOUNDED * least[(at / others, at / others)])
        .collect();

    let is_control = |&column: &usize| column == 0 || column >= records.origins;
    let controls = if kept.len() == records.columns {
        kept.clone()
    } else {
        independent_columns(&even, (0..records.columns).filter(is_control).collect())
    };
    let mut without = coefficients.clone();
    without[others..records.origins * others].fill(0.0);
    let origin = (records.origins - 1) * others;
    let origin_covariance = covariance.view((others, others), (origin, origin)).into_owned();
    if unbounded.contains(&true) {
        without.fill(0.0);
        covariance = partition.factor(&sums, others, 0.1 / UNBOUNDED)?.inverse(coefficients.len());
    }
    let weight_effect = match options.squares {
        Some(squares) => {
            let squared = even_sweep(&records.reweighted(squares), control)?;
            let all: Vec<usize> = (0..records.columns).collect();
            least.dot(&squared.between(&all, &all, 1)) / kept.len() as f64
        }
        None => 1.0,
    };
    let pull = penalty_gradient(records, &outcomes, &coefficients, &covariance, control)?;
    let shared: Vec<usize> = kept.iter().copied().filter(is_control).collect();
    Ok(LogitFit {
        null_likelihood: newton.maximise(&shared, &mut without)?.0.value,
        redundant: (0..records.columns)
            .filter(|at| is_control(at) && !controls.contains(at))
            .collect(),
        bias: (&covariance * pull * -weight_effect).data.into(),
        covariance: covariance.data.into(),
        origin_covariance: origin_covariance.data.into(),
        log_likelihood: sums.value,
        weight_effect,
        unbounded,
        coefficients,
        kept,
        iterations,
        converged,
    })
}

/// Those of `columns` that are not combinations of the ones before them.
fn independent_columns(even: &LogitDerivatives, columns: Vec<usize>) -> Vec<usize> {
    let mut gram = even.between(&columns, &columns, 1);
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

impl Newton<'_> {
    /// Maximises over the coefficients of `columns`. Returns the sums there, the iterations, and
    /// whether they converged.
    fn maximise(
        &self,
        columns: &[usize],
        coefficients: &mut Vec<f64>,
    ) -> Result<(LogitDerivatives, usize, bool)> {
        let others = self.records.classes - 1;
        let indices = coefficient_indices(columns, others);
        let partition = Partition::new(self.even, self.signed, columns);
        let at =
            |coefficients: &[f64]| sweep(self.records, self.outcomes, coefficients, self.control);
        let mut sums = at(coefficients)?;
        let mut iterations = 0;
        loop {
            let gradient = DVector::from_column_slice(&sums.gradient);
            let mut step = partition.factor(&sums, others, 0.0)?.solve(&gradient);
            let converged = step.dot(&gradient) < GAIN.max(1e-22 * sums.value.abs());
            if converged || iterations >= self.max_iterations {
                return Ok((sums, iterations, converged));
            }
            iterations += 1;
            for halvings in 0.. {
                let mut trial = coefficients.clone();
                indices.iter().for_each(|&index| trial[index] += step[index]);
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
