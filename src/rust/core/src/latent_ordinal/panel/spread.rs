//! Draws the `Structure` and the latent scale, with the effects integrated out.
//!
//! Let `Q` be the residuals' quadratic form and `D` their determinant. Multiplying the `n` latent
//! outcomes, and the `k` coefficients and cut points, by `g` gives `log g` a density in proportion
//! to `g^(n + k) exp(-g^2 (Q + P) / 2) / sqrt(D)`, where `P` is the priors' sum of squares (Liu and
//! Sabatti 2000). So `g^2` is a gamma, and without it the structure has the likelihood
//! `(Q + P)^(-(n + k) / 2) / sqrt(D)`. The present scale of the outcomes then holds nothing back.

use super::directions::Directions;
use super::layout::PanelModel;
use super::noise::NoiseFilter;
use super::outcomes::Outcomes;
use super::relatives::Relatives;
use super::structure::{Structure, NOISE_VARIANCE, WAVE_SHARE};
use crate::latent_ordinal::model::Parameters;
use crate::latent_ordinal::variances::scaled_terms;
use crate::runtime::random::Stream;
use crate::{Error, Result};
use rand::Rng;
use rand_distr::Gamma;

/// The density of a structure, given the residuals.
pub struct Spread<'a, 'b> {
    model: &'a PanelModel<'a>,
    outcomes: &'b [Outcomes; 2],
    filters: &'b mut [NoiseFilter<'a>; 2],
    /// `P` and `k`, unless fixed cut points set the scale.
    scaled: Option<[f64; 2]>,
    /// What the filters were last run at.
    filtered: Option<Structure>,
    /// Each structure so far, with its log density and its `Q`.
    known: Vec<(Structure, [f64; 2])>,
}

impl<'a, 'b> Spread<'a, 'b> {
    pub fn new(
        model: &'a PanelModel<'a>,
        outcomes: &'b [Outcomes; 2],
        filters: &'b mut [NoiseFilter<'a>; 2],
        state: &Parameters,
    ) -> Self {
        Spread {
            model,
            outcomes,
            filters,
            scaled: scaled_terms(model.base, state),
            filtered: None,
            known: Vec::new(),
        }
    }

    fn filter(&mut self, at: Structure) {
        if !self.filtered.is_some_and(|last| last.0[..=WAVE_SHARE] == at.0[..=WAVE_SHARE]) {
            for (filter, outcomes) in self.filters.iter_mut().zip(self.outcomes) {
                filter.run(&at, &outcomes.residuals);
            }
            self.filtered = Some(at);
        }
    }

    /// The log density and `Q`.
    fn evaluate(&mut self, at: Structure) -> [f64; 2] {
        if let Some(&(_, known)) = self.known.iter().rfind(|(before, _)| *before == at) {
            return known;
        }
        let prior = at.log_prior(&self.model.base.priors, &self.model.shares);
        if prior == f64::NEG_INFINITY || !at.is_possible(self.model.most_parents) {
            return [f64::NEG_INFINITY, f64::NAN];
        }
        self.filter(at);
        let [log_determinant, form] =
            Relatives { filters: self.filters, kinship: at.kinship() }.likelihood();
        let (rows, form) = (self.model.base.rows() as f64, form / at.variance(NOISE_VARIANCE));
        let misfit =
            self.scaled.map_or(form, |[squares, terms]| (rows + terms) * (form + squares).ln());
        let known = [prior - 0.5 * (log_determinant + rows * at.0[NOISE_VARIANCE] + misfit), form];
        self.known.push((at, known));
        known
    }

    /// Moves the `structure`, leaves the filters at it, and returns `g`.
    pub fn draw(
        mut self,
        structure: &mut Structure,
        directions: &Directions,
        rng: &mut Stream,
    ) -> Result<f64> {
        directions.advance(structure, rng, |at| self.evaluate(at)[0]);
        let [_, form] = self.evaluate(*structure);
        self.filter(*structure);
        let Some([squares, terms]) = self.scaled else { return Ok(1.0) };
        let shape = 0.5 * (self.model.base.rows() as f64 + terms);
        let law = Gamma::new(shape, 2.0 / (form + squares)).map_err(|_| Error::Impossible)?;
        Ok(rng.sample(law).sqrt())
    }
}
