//! One sweep of the sampler, and the chains.

use super::cuts::{self, Affine, Moments};
use super::families::Families;
use super::model::{Cuts, OrdinalModel, Parameters};
use super::rows::{LatentOutcomes, LinearPredictor};
use super::{regression, variances};
use crate::numeric::sampler::Schedule;
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::{stream, Stream};
use crate::runtime::tasks::{numbered, run_tasks, Completed};
use crate::Result;
use rand::Rng;
use statrs::distribution::{ContinuousCDF, Normal};

/// The pseudo R-squared takes a pass over the rows, so each chain gives about this many of it.
const PREDICTIONS: usize = 50;

pub struct OrdinalDraws {
    /// Draw by draw within chain by chain, as `Parameters::append_to` writes them.
    pub parameters: Vec<f64>,
    pub pseudo_r_squared: Vec<f64>,
    /// For each chain, the mean effect of every family's parents and then of its children.
    pub effects: Vec<f64>,
}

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

/// Scattered, so that R-hat can tell if the chains have not met.
fn start(model: &OrdinalModel, rng: &mut Stream) -> Parameters {
    let [association, child, noise] = [(); 3].map(|_| rng.random_range(-1.0..1.0f64));
    let cuts = match &model.cuts {
        Cuts::Fixed(sets) => sets.clone(),
        _ => {
            let [parents, children] = model.generations.each_ref().map(|own| &own.counts);
            let counts: Vec<f64> =
                parents.iter().zip(children).map(|(a, b)| (a + b + 1) as f64).collect();
            let share = |end: usize| counts[..end].iter().sum::<f64>() / counts.iter().sum::<f64>();
            let cut = |end| (1.0 + noise.exp()).sqrt() * Normal::standard().inverse_cdf(share(end));
            [(); 2].map(|_| (1..counts.len()).map(cut).collect())
        }
    };
    let coefficients = [0, 1].map(|own| vec![0.0; model.means(own).len()]);
    Parameters {
        association,
        child_variance: child.exp(),
        noise_variance: noise.exp(),
        coefficients,
        cuts,
    }
}

impl<'a> OrdinalChain<'a> {
    fn new(model: &'a OrdinalModel<'a>, mut rng: Stream) -> Self {
        let state = start(model, &mut rng);
        let rows = [0, 1].map(|own| LatentOutcomes::new(&model.generations[own], &state.cuts[own]));
        let levels = [(); 2].map(|_| vec![0.0; model.families()]);
        OrdinalChain { model, state, rows, families: Families::new(model), levels, rng }
    }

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

    /// The squared Spearman correlation of the outcomes with a fresh draw of them.
    fn pseudo_r_squared(&mut self) -> f64 {
        let categories = self.state.cuts[0].len() + 1;
        let mut table = vec![0.0; categories * categories];
        for (own, rows) in self.rows.iter().enumerate() {
            rows.predict(&predictor(&self.state, &self.levels, own), &mut table, &mut self.rng);
        }
        let class = |cell: usize, side: usize| [cell % categories, cell / categories][side];
        let ranks = [0, 1].map(|side| {
            let mut margin = vec![0.0; categories];
            table.iter().enumerate().for_each(|(cell, count)| margin[class(cell, side)] += count);
            let centred = |index: usize| {
                margin[..index].iter().sum::<f64>() - margin[index + 1..].iter().sum::<f64>()
            };
            (0..categories).map(centred).collect::<Vec<f64>>()
        });
        let product = |a: usize, b: usize| -> f64 {
            let term = |(cell, count)| ranks[a][class(cell, a)] * ranks[b][class(cell, b)] * count;
            table.iter().copied().enumerate().map(term).sum()
        };
        product(0, 1).powi(2) / (product(0, 0) * product(1, 1)).max(1.0)
    }
}

pub fn sample(
    model: &OrdinalModel,
    schedule: Schedule,
    control: &Control,
) -> Result<Completed<OrdinalDraws>> {
    let rows: usize = model.generations.iter().map(|own| own.family.len()).sum();
    let widths =
        model.means(0).len() + model.means(1).len() + 2 * model.generations[0].counts.len();
    let kept = 6 * model.families() + 4 * schedule.draws * (3 + widths);
    reserve(
        at_once(schedule.chains) * (3 * rows + 30 * model.families()) + schedule.chains * kept,
    )?;
    control.plan(schedule.chains * (schedule.warmup + schedule.draws));
    let run = |[number]: [usize; 1]| {
        let mut chain = OrdinalChain::new(model, stream(schedule.seed, &[number]));
        let effects = vec![0.0; 2 * model.families()];
        let mut own =
            OrdinalDraws { parameters: Vec::new(), pseudo_r_squared: Vec::new(), effects };
        for step in 0..schedule.warmup + schedule.draws {
            for _ in 0..schedule.thin {
                control.check()?;
                chain.sweep()?;
            }
            control.advance();
            let Some(draw) = step.checked_sub(schedule.warmup) else { continue };
            chain.state.append_to(&mut own.parameters);
            for (means, effects) in
                own.effects.chunks_mut(model.families()).zip(&chain.families.effects)
            {
                add_scaled(means, (schedule.draws as f64).recip(), effects);
            }
            if draw % schedule.draws.div_ceil(PREDICTIONS) == 0 {
                own.pseudo_r_squared.push(chain.pseudo_r_squared());
            }
        }
        Ok([own.parameters, own.pseudo_r_squared, own.effects])
    };
    Ok(run_tasks(numbered(schedule.chains), control, run)?.map(|chains| {
        let join = |part: usize| chains.iter().flat_map(|own| &own[part]).copied().collect();
        OrdinalDraws { parameters: join(0), pseudo_r_squared: join(1), effects: join(2) }
    }))
}
