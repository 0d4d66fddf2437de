//! Draws all coefficients and the cut points' common origin together, with the family effects
//! integrated out. Each family then has two mean outcomes, with a covariance set by its size.

use super::model::{Cuts, OrdinalModel, Parameters};
use super::rows::Totals;
use crate::numeric::vector::dot;
use crate::runtime::random::Stream;
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::StandardNormal;

/// The inverse covariance of each family's two means: the parents', between, the children's.
fn precisions(model: &OrdinalModel, state: &Parameters) -> [Vec<f64>; 3] {
    let ([parent, between, child], noise) = (state.covariance(), state.noise_variance.recip());
    let mut entries = [(); 3].map(|_| vec![0.0; model.families()]);
    for (family, (parents, children)) in model.sizes[0].iter().zip(&model.sizes[1]).enumerate() {
        let (a, b) = (parents * noise, children * noise);
        let scale = ((1.0 + a * parent) * (1.0 + b * child) - a * b * between * between).recip();
        entries[0][family] = scale * a * (1.0 + b * child);
        entries[1][family] = -scale * a * b * between;
        entries[2][family] = scale * b * (1.0 + a * parent);
    }
    entries
}

/// The prior's precision and its product with the mean. The intercept of a generation that owns
/// free cut points stands for shifting them, so it has their prior.
fn prior(
    model: &OrdinalModel,
    state: &Parameters,
    intercepts: [usize; 2],
) -> (DMatrix<f64>, DVector<f64>) {
    let (size, weight) = (intercepts[1] + 1, model.priors.cuts.powi(-2));
    let mut precision =
        DMatrix::from_diagonal_element(size, size, model.priors.coefficients.powi(-2));
    let mut target = DVector::zeros(size);
    intercepts.iter().for_each(|&index| precision[(index, index)] = weight);
    for set in model.cut_sets() {
        let (index, cuts) = (intercepts[set[0]], &state.cuts[set[0]]);
        precision[(index, index)] = weight * cuts.len() as f64;
        target[index] = weight * cuts.iter().sum::<f64>();
    }
    if let Cuts::Shared = model.cuts {
        // The children's own intercept is the difference between the two.
        precision[(intercepts[0], intercepts[0])] += weight;
        precision[(intercepts[1], intercepts[0])] -= weight;
    }
    (precision, target)
}

/// The intercepts that it leaves in `state` include the shifts of the cut points.
pub fn draw(
    model: &OrdinalModel,
    totals: &[Totals; 2],
    state: &mut Parameters,
    rng: &mut Stream,
) -> Result<()> {
    let columns: Vec<(usize, &[f64])> =
        (0..2).flat_map(|own| model.means(own).map(move |column| (own, column))).collect();
    let firsts = [0, state.coefficients[0].len()];
    let (mut precision, mut target) = prior(model, state, [firsts[1] - 1, columns.len() - 1]);
    for (own, &first) in firsts.iter().enumerate() {
        for (i, product) in totals[own].products.iter().enumerate() {
            target[first + i] += product / state.noise_variance;
            for j in 0..=i {
                precision[(first + i, first + j)] +=
                    model.products[own][(i, j)] / state.noise_variance;
            }
        }
    }
    let weights = precisions(model, state);
    for (i, &(own, column)) in columns.iter().enumerate() {
        let weighted: [Vec<f64>; 2] = [0, 1]
            .map(|other| column.iter().zip(&weights[own + other]).map(|(x, w)| x * w).collect());
        target[i] += dot(&weighted[0], &totals[0].means) + dot(&weighted[1], &totals[1].means);
        for (j, &(other, column)) in columns[..=i].iter().enumerate() {
            precision[(i, j)] += dot(&weighted[other], column);
        }
    }
    // Only the lower triangle is filled, and only it is read.
    let factor = precision.cholesky().ok_or(Error::Impossible)?;
    let normals = DVector::from_fn(columns.len(), |_, _| rng.sample::<f64, _>(StandardNormal));
    let drawn = factor.solve(&(target + factor.l() * normals));
    state.coefficients.iter_mut().flatten().zip(&drawn).for_each(|(own, drawn)| *own = *drawn);
    Ok(())
}
