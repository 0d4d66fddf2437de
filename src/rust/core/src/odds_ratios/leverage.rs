//! How far each column's coefficients rest on few clusters.
//!
//! A fit leans towards a cluster that weighs heavily in it, so that cluster's residuals are too
//! small, and the sandwich with them. This measures that in a linear model of the same design, as
//! Bell and McCaffrey (2002) do. With `M` the matrix X'WX, `M_g` a cluster's part of it, and `a` a
//! column of its inverse, the cluster holds `a' M_g a` of the coefficient's variance, and the
//! sandwich loses `a' M_g M^-1 M_g a` of that.

use super::design::LogitRecords;
use super::factor::Partition;
use super::likelihood::even_sweep;
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::DMatrix;

/// A cluster whose leverages sum to less than this holds no more than this of any variance.
const NEGLIGIBLE: f64 = 0.002;
/// A coefficient rests on one cluster if that holds at least `HELD` of its variance, and the
/// sandwich loses `LOST` of that.
const HELD: f64 = 0.02;
const LOST: f64 = 0.9;

/// For each column of the design.
pub struct ClusterLeverage {
    /// The share of the variance that the sandwich loses.
    pub lost: Vec<f64>,
    /// The sum of the squared shares of the clusters in the variance. Its reciprocal is their
    /// effective number.
    pub concentration: Vec<f64>,
    /// Whether it rests on one cluster.
    pub lone: Vec<bool>,
}

/// `unit` is each record's cluster, and `squares` the sum of its squared weights, if it has any.
pub fn cluster_leverage(
    records: &LogitRecords,
    kept: &[usize],
    unit: &[i32],
    squares: Option<&[f64]>,
    control: &Control,
) -> Result<ClusterLeverage> {
    let size = records.columns;
    reserve(8 * size * size + records.row.len())?;
    let even = even_sweep(records, control)?;
    let partition = Partition::new(&even, &records.signed_columns(), kept);
    // At even odds the information is a quarter of X'WX.
    let inverse = partition.factor(&even, 1, 0.0)?.inverse(size) / 4.0;
    let variances = match squares {
        Some(squares) => {
            let all: Vec<usize> = (0..size).collect();
            let squared = even_sweep(&records.reweighted(squares), control)?.between(&all, &all, 1);
            (squared * &inverse * 4.0).component_mul(&inverse).row_sum_tr()
        }
        None => inverse.diagonal(),
    };
    let mut order: Vec<usize> = (0..records.row.len()).collect();
    order.sort_by_key(|&record| (unit[record], records.row[record]));
    let mut result = ClusterLeverage {
        lost: vec![0.0; size],
        concentration: vec![0.0; size],
        lone: vec![false; size],
    };
    for members in order.chunk_by(|&a, &b| unit[a] == unit[b]) {
        control.check()?;
        let rows = || members.chunk_by(|&a, &b| records.row[a] == records.row[b]);
        let total = |values: &[f64], same: &[usize]| same.iter().map(|&at| values[at]).sum::<f64>();
        let leverage = |same: &[usize]| {
            let (columns, values) = records.row_of(same[0]);
            let entries = || columns.iter().map(|&column| column as usize).zip(values);
            let with = |(a, x): (usize, &f64)| {
                entries().map(|(b, y)| x * y * inverse[(a, b)]).sum::<f64>()
            };
            total(records.weighted_count, same) * entries().map(with).sum::<f64>()
        };
        if rows().map(leverage).sum::<f64>() < NEGLIGIBLE {
            continue;
        }
        let mut touched: Vec<usize> = rows()
            .flat_map(|same| records.row_of(same[0]).0)
            .map(|&column| column as usize)
            .collect();
        touched.sort_unstable();
        touched.dedup();
        let mut products = DMatrix::zeros(size, touched.len());
        let (mut held, mut varied, mut influence) =
            (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
        for same in rows() {
            let (columns, values) = records.row_of(same[0]);
            let weight = total(records.weighted_count, same);
            let square = squares.map_or(weight, |squares| total(squares, same));
            influence.fill(0.0);
            for (&column, &value) in columns.iter().zip(values) {
                add_scaled(&mut influence, value, inverse.column(column as usize).as_slice());
            }
            for (at, influence) in influence.iter().enumerate() {
                held[at] += weight * influence * influence;
                varied[at] += square * influence * influence;
            }
            for (&column, &value) in columns.iter().zip(values) {
                let at = touched.partition_point(|&other| other < column as usize);
                add_scaled(products.column_mut(at).as_mut_slice(), weight * value, &influence);
            }
        }
        let own = DMatrix::from_fn(touched.len(), touched.len(), |i, j| {
            inverse[(touched[i], touched[j])]
        });
        let lost = (&products * own).component_mul(&products).column_sum();
        for &at in kept {
            result.lost[at] += lost[at] / inverse[(at, at)];
            result.concentration[at] += (varied[at] / variances[at]).powi(2);
            result.lone[at] |= held[at] > HELD * inverse[(at, at)] && lost[at] > LOST * held[at];
        }
    }
    Ok(result)
}
