//! Draws the association, the variances and the scale, with the family effects integrated out.

use super::families::Families;
use super::model::{Cuts, OrdinalModel, Parameters, Priors};
use crate::numeric::sampler::slice;
use crate::runtime::random::Stream;

/// The width of a slice's bracket, for a logarithm.
const WIDTH: f64 = 2.0;

/// Of the association and of the two variances' logarithms.
pub fn log_prior(priors: &Priors, [association, child, noise]: [f64; 3]) -> f64 {
    let inverse_gamma = |[shape, rate]: [f64; 2], log: f64| -shape * log - rate * (-log).exp();
    let [mean, sd] = priors.association;
    inverse_gamma(priors.child_variance, child) + inverse_gamma(priors.noise_variance, noise)
        - 0.5 * ((association - mean) / sd).powi(2)
}

fn coordinates(state: &Parameters) -> [f64; 3] {
    [state.association, state.child_variance.ln(), state.noise_variance.ln()]
}

pub fn draw(model: &OrdinalModel, families: &Families, state: &mut Parameters, rng: &mut Stream) {
    let mut point = coordinates(state);
    for (index, width) in
        [WIDTH * state.child_variance.sqrt().max(1.0), WIDTH, WIDTH].into_iter().enumerate()
    {
        point[index] = slice(point[index], width, rng, |value| {
            let mut moved = point;
            moved[index] = value;
            let covariance = [1.0, moved[0], moved[0].powi(2) + moved[1].exp()];
            families.log_likelihood(covariance, moved[2].exp()) + log_prior(&model.priors, moved)
        });
    }
    (state.association, state.child_variance, state.noise_variance) =
        (point[0], point[1].exp(), point[2].exp());
}

/// The priors' sum of squares of the free coefficients and cut points, and how many those are.
/// There is none if fixed cut points set the scale.
pub fn scaled_terms(model: &OrdinalModel, state: &Parameters) -> Option<[f64; 2]> {
    if matches!(&model.cuts, Cuts::Fixed(sets) if sets[0].len() > 1) {
        return None;
    }
    let priors = &model.priors;
    let (mut squares, mut dimensions) = (0.0, 0.0);
    let mut count = |values: &[f64], sd: f64| {
        squares += values.iter().map(|value| (value / sd).powi(2)).sum::<f64>();
        dimensions += values.len() as f64;
    };
    for (own, coefficients) in state.coefficients.iter().enumerate() {
        let (slopes, intercept) = coefficients.split_at(coefficients.len() - 1);
        let owns_cuts = model.cut_sets().iter().any(|set| set[0] == own);
        count(slopes, priors.coefficients);
        count(if owns_cuts { &state.cuts[own] } else { intercept }, priors.cuts);
    }
    Some([squares, dimensions])
}

/// Multiplies everything on the latent scale, except the parents' effect, by a factor that it draws
/// and returns (Liu and Sabatti 2000). That amounts to drawing the parents' variance, and then
/// changing units to make it 1 again.
pub fn rescale(
    model: &OrdinalModel,
    families: &Families,
    state: &mut Parameters,
    rng: &mut Stream,
) -> f64 {
    let Some([squares, terms]) = scaled_terms(model, state) else { return 1.0 };
    // The association grows too.
    let dimensions = terms + 1.0;
    let ([association, child, noise], covariance) = (coordinates(state), state.covariance());
    let log = slice(0.0, WIDTH, rng, |log| {
        let scale_factor = log.exp();
        let before = [scale_factor.powi(-2), covariance[1] / scale_factor, covariance[2]];
        families.log_likelihood(before, state.noise_variance)
            + log_prior(
                &model.priors,
                [association * scale_factor, child + 2.0 * log, noise + 2.0 * log],
            )
            + dimensions * log
            - 0.5 * squares * scale_factor * scale_factor
    });
    let scale_factor = log.exp();
    state.association *= scale_factor;
    state.child_variance *= scale_factor * scale_factor;
    state.noise_variance *= scale_factor * scale_factor;
    state.scale_locations(scale_factor);
    scale_factor
}
