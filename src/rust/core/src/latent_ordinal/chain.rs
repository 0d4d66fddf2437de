//! One sweep of the sampler for the plain model.

use super::cuts::{self, Affine, Moments};
use super::draws::{run_chains, start, OrdinalDraws, Sampler, Sizes};
use super::families::Families;
use super::model::{Cuts, OrdinalModel, Parameters};
use super::rows::{LatentOutcomes, LinearPredictor};
use super::{regression, variances};
use crate::numeric::sampler::Schedule;
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::random::Stream;
use crate::runtime::tasks::Completed;
use crate::Result;

struct OrdinalChain<'a> {
    model: &'a OrdinalModel<'a>,
    state: Parameters,
    rows: [LatentOutcomes<'a>; 2],
    families: Families,
    levels: [Vec<f64>; 2],
    rng: Stream,
}

fn predictor<'a>(
    state: &'a Parameters,
    levels: &'a [Vec<f64>; 2],
    own: usize,
) -> LinearPredictor<'a> {
    let sd = state.noise_variance.sqrt();
    LinearPredictor {
        levels: &levels[own],
        coefficients: &state.coefficients[own],
        cuts: &state.cuts[own],
        sd,
    }
}

impl<'a> OrdinalChain<'a> {
    fn new(model: &'a OrdinalModel<'a>, mut rng: Stream) -> Self {
        let state = start(model, &mut rng);
        let rows = [0, 1].map(|own| LatentOutcomes::new(&model.generations[own], &state.cuts[own]));
        let levels = [(); 2].map(|_| vec![0.0; model.families()]);
        OrdinalChain { model, state, rows, families: Families::new(model), levels, rng }
    }
}

impl Sampler for OrdinalChain<'_> {
    fn sweep(&mut self) -> Result<()> {
        let OrdinalChain { model, state, rows, families, levels, rng } = self;
        let categories = state.cuts[0].len() + 1;
        let mut moments = [(); 2].map(|_| vec![Moments::default(); categories]);
        for (own, rows) in rows.iter_mut().enumerate() {
            let owner = if let Cuts::Shared = model.cuts { 0 } else { own };
            rows.draw(&predictor(state, levels, own), &mut moments[owner], rng);
        }
        let mut maps = [(); 2].map(|_| vec![Affine::IDENTITY; categories]);
        for set in model.cut_sets() {
            let (mut cuts, prior) = (state.cuts[set[0]].clone(), model.priors.cuts);
            let moved = cuts::draw(&mut cuts, &moments[set[0]], state.noise_variance, prior, rng);
            set.iter()
                .for_each(|&own| (state.cuts[own], maps[own]) = (cuts.clone(), moved.clone()));
        }
        let totals = [0, 1].map(|own| rows[own].stretch(&maps[own], &model.sizes[own]));

        regression::draw(model, &totals, state, rng)?;
        families.find_residuals(model, &totals, state);
        let mut shifts = [0.0; 2];
        for set in model.cut_sets() {
            let shift = *state.coefficients[set[0]].last().expect("there is an intercept");
            for &own in *set {
                shifts[own] = shift;
                let intercept = state.coefficients[own].last_mut();
                state.cuts[own].iter_mut().chain(intercept).for_each(|value| *value -= shift);
            }
        }
        variances::draw(model, families, state, rng);
        let scale_factor = variances::rescale(model, families, state, rng);
        for (rows, shift) in rows.iter_mut().zip(shifts) {
            rows.pending = Affine { offset: -shift * scale_factor, slope: scale_factor };
        }
        families.draw_levels(model, state, (shifts, scale_factor), levels, rng);
        Ok(())
    }

    fn append_to(&self, values: &mut Vec<f64>) {
        self.state.append_to(values);
    }

    fn add_effects(&self, weight: f64, means: &mut [f64]) {
        for (means, effects) in means.chunks_mut(self.model.families()).zip(&self.families.effects)
        {
            add_scaled(means, weight, effects);
        }
    }

    fn predict(&mut self, table: &mut [f64]) {
        for (own, rows) in self.rows.iter().enumerate() {
            rows.predict(&predictor(&self.state, &self.levels, own), table, &mut self.rng);
        }
    }
}

/// The effects are those of every family's parents, and then of its children.
pub fn sample(
    model: &OrdinalModel,
    schedule: Schedule,
    control: &Control,
) -> Result<Completed<OrdinalDraws>> {
    let families = model.families();
    let sizes = Sizes { working: 3 * model.rows() + 30 * families, effects: 2 * families };
    run_chains(model, sizes, schedule, control, |rng| OrdinalChain::new(model, rng))
}
