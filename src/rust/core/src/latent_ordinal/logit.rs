//! The ordered logit by Newton steps, with what a family-clustered covariance needs.

use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use nalgebra::{DMatrix, DVector};

const MAX_STEPS: usize = 60;
/// Newton's method stops once it expects to gain less than this.
const GAIN: f64 = 1e-10;

/// The parameters are the cut points and then the coefficients.
pub struct OrderedLogitRows<'a> {
    /// Row by row.
    pub design: &'a [f64],
    /// The cut point below and above each row, or `u32::MAX` where there is none.
    pub below: Vec<u32>,
    pub above: Vec<u32>,
    pub family: Vec<u32>,
}

pub struct OrderedLogitFit {
    pub parameters: Vec<f64>,
    pub log_likelihood: f64,
    pub information: DMatrix<f64>,
    /// Each family's gradient, in columns.
    pub scores: DMatrix<f64>,
    pub converged: bool,
}

fn evaluate(rows: &OrderedLogitRows, parameters: Vec<f64>, families: usize) -> OrderedLogitFit {
    let (size, width) = (parameters.len(), rows.design.len() / rows.family.len());
    let (cuts, slopes) = parameters.split_at(size - width);
    let (mut information, mut scores) = (vec![0.0; size * size], vec![0.0; size * families]);
    let mut log_likelihood = 0.0;
    for (row, &family) in rows.family.iter().enumerate() {
        let x = &rows.design[row * width..][..width];
        let predictor: f64 = x.iter().zip(slopes).map(|(x, slope)| x * slope).sum();
        let ends = [rows.below[row] as usize, rows.above[row] as usize];
        let under = [0, 1].map(|end| match cuts.get(ends[end]) {
            Some(cut) => (1.0 + (predictor - cut).exp()).recip(),
            None => end as f64,
        });
        let probability = under[1] - under[0];
        log_likelihood += probability.ln();
        // The derivatives of the log probability by each end's distance from the linear predictor.
        let first =
            [0, 1].map(|end| [-1.0, 1.0][end] * under[end] * (1.0 - under[end]) / probability);
        let own = [0, 1].map(|end| first[end] * (first[end] - 1.0 + 2.0 * under[end]));
        let (cross, score) = (first[0] * first[1], &mut scores[family as usize * size..][..size]);
        add_scaled(&mut score[cuts.len()..], -first[0] - first[1], x);
        for end in (0..2).filter(|&end| ends[end] < cuts.len()) {
            let column = &mut information[ends[end] * size..][..size];
            score[ends[end]] += first[end];
            column[ends[end]] += own[end];
            if end == 0 && ends[1] < cuts.len() {
                column[ends[1]] += cross;
            }
            add_scaled(&mut column[cuts.len()..], -own[end] - cross, x);
        }
        for (index, value) in x.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            let column = &mut information[(cuts.len() + index) * size..][cuts.len() + index..size];
            add_scaled(column, (own[0] + own[1] + 2.0 * cross) * value, &x[index..]);
        }
    }
    let mut information = DMatrix::from_vec(size, size, information);
    information.fill_upper_triangle_with_lower_triangle();
    let scores = DMatrix::from_vec(size, families, scores);
    OrderedLogitFit { parameters, log_likelihood, information, scores, converged: false }
}

/// The cut points in `start` must rise from each row's lower one to its upper one.
pub fn ordered_logit(
    rows: &OrderedLogitRows,
    start: &[f64],
    control: &Control,
) -> Result<OrderedLogitFit> {
    let count = rows.family.len();
    require(count > 0 && rows.below.len() == count && rows.above.len() == count, "rows")?;
    require(rows.design.len() % count == 0 && rows.design.len() / count < start.len(), "design")?;
    let families = rows.family.iter().max().map_or(0, |&last| last as usize + 1);
    reserve(3 * start.len() * families)?;
    let (mut fit, mut share) = (evaluate(rows, start.to_vec(), families), 1.0);
    for _ in 0..MAX_STEPS {
        control.check()?;
        let gradient = fit.scores.column_sum();
        let Some(factor) = fit.information.clone().cholesky() else { break };
        let step: DVector<f64> = factor.solve(&gradient);
        if step.dot(&gradient) < GAIN {
            // Under separation the gains vanish while the steps do not.
            fit.converged = step.amax() < 1e-2;
            break;
        }
        let mut moved = fit.parameters.clone();
        add_scaled(&mut moved, share, step.as_slice());
        let next = evaluate(rows, moved, families);
        if next.log_likelihood >= fit.log_likelihood * (1.0 + 1e-11) {
            (fit, share) = (next, 1.0);
        } else {
            share /= 2.0;
        }
    }
    Ok(fit)
}
