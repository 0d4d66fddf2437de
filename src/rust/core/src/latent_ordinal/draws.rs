//! Runs the chains of either sampler, and keeps their draws.

use super::model::{Cuts, OrdinalModel, Parameters};
use crate::numeric::sampler::Schedule;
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
    /// Draw by draw within chain by chain, as `Sampler::append_to` writes them.
    pub parameters: Vec<f64>,
    pub pseudo_r_squared: Vec<f64>,
    /// For each chain, the means of what `Sampler::add_effects` gives.
    pub effects: Vec<f64>,
}

/// One chain.
pub trait Sampler {
    fn sweep(&mut self) -> Result<()>;
    fn append_to(&self, values: &mut Vec<f64>);
    /// Adds `weight` times the present effects to their `means`.
    fn add_effects(&self, weight: f64, means: &mut [f64]);
    /// Adds to `table` a fresh outcome for every row, against the one that was seen.
    fn predict(&mut self, table: &mut [f64]);
}

/// How many numbers a chain needs while it runs, and how many effects it has.
pub struct Sizes {
    pub working: usize,
    pub effects: usize,
}

/// Scattered, so that R-hat can tell if the chains have not met.
pub fn start(model: &OrdinalModel, rng: &mut Stream) -> Parameters {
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

/// The squared Spearman correlation of the outcomes with a fresh draw of them.
fn pseudo_r_squared(chain: &mut impl Sampler, categories: usize) -> f64 {
    let mut table = vec![0.0; categories * categories];
    chain.predict(&mut table);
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

pub fn run_chains<C: Sampler>(
    model: &OrdinalModel,
    sizes: Sizes,
    schedule: Schedule,
    control: &Control,
    new_chain: impl Fn(Stream) -> C + Sync,
) -> Result<Completed<OrdinalDraws>> {
    let categories = model.generations[0].counts.len();
    let widths = model.means(0).len() + model.means(1).len() + 2 * categories;
    let kept = 3 * sizes.effects + 4 * schedule.draws * (7 + widths);
    reserve(at_once(schedule.chains) * sizes.working + schedule.chains * kept)?;
    control.plan(schedule.chains * (schedule.warmup + schedule.draws));
    let run = |[number]: [usize; 1]| {
        let mut chain = new_chain(stream(schedule.seed, &[number]));
        let effects = vec![0.0; sizes.effects];
        let mut own =
            OrdinalDraws { parameters: Vec::new(), pseudo_r_squared: Vec::new(), effects };
        for step in 0..schedule.warmup + schedule.draws {
            for _ in 0..schedule.thin {
                control.check()?;
                chain.sweep()?;
            }
            control.advance();
            let Some(draw) = step.checked_sub(schedule.warmup) else { continue };
            chain.append_to(&mut own.parameters);
            chain.add_effects((schedule.draws as f64).recip(), &mut own.effects);
            if draw % schedule.draws.div_ceil(PREDICTIONS) == 0 {
                own.pseudo_r_squared.push(pseudo_r_squared(&mut chain, categories));
            }
        }
        Ok([own.parameters, own.pseudo_r_squared, own.effects])
    };
    Ok(run_tasks(numbered(schedule.chains), control, run)?.map(|chains| {
        let join = |part: usize| chains.iter().flat_map(|own| &own[part]).copied().collect();
        OrdinalDraws { parameters: join(0), pseudo_r_squared: join(1), effects: join(2) }
    }))
}
