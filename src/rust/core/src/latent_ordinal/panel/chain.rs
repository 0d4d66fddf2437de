//! One sweep of the sampler for relatives and persistent noise.

use super::directions::Directions;
use super::layout::{PanelModel, ABREAST};
use super::location::Location;
use super::noise::NoiseFilter;
use super::outcomes::{Conditions, Outcomes};
use super::relatives::{Effects, Relatives};
use super::spread::Spread;
use super::structure::{Structure, ASSOCIATION, CHILD_VARIANCE, COORDINATES, NOISE_VARIANCE};
use crate::latent_ordinal::draws::{run_chains, start, OrdinalDraws, Sampler, Sizes};
use crate::latent_ordinal::model::Parameters;
use crate::numeric::sampler::Schedule;
use crate::numeric::simd::{flat, Lanes};
use crate::runtime::control::Control;
use crate::runtime::random::Stream;
use crate::runtime::tasks::Completed;
use crate::Result;
use rand::Rng;

/// The move of the coefficients and cut points is the costliest, and they mix the fastest. So it
/// is made in one sweep of this many.
const LOCATION_PERIOD: usize = 2;

struct PanelChain<'a> {
    model: &'a PanelModel<'a>,
    state: Parameters,
    structure: Structure,
    outcomes: [Outcomes; 2],
    /// What the outcomes have yet to be multiplied by.
    scale: f64,
    filters: [NoiseFilter<'a>; 2],
    effects: Effects,
    location: Location,
    directions: Directions,
    sweeps: usize,
    rng: Stream,
}

/// Scattered, like the `state` whose variances it takes.
fn start_structure(model: &PanelModel, state: &Parameters, rng: &mut Stream) -> Structure {
    let mut structure = Structure([0.0; COORDINATES]);
    for (index, prior) in model.shares.each().iter().enumerate() {
        structure.0[index] = prior.map_or(Structure::FIXED[index], |_| rng.random_range(-1.0..1.0));
    }
    structure.0[NOISE_VARIANCE] = state.noise_variance.ln();
    structure.0[CHILD_VARIANCE] = state.child_variance.ln();
    structure.0[ASSOCIATION] = state.association;
    while !structure.is_possible(model.most_parents) {
        structure.0[ASSOCIATION] /= 2.0;
    }
    structure
}

impl<'a> PanelChain<'a> {
    fn new(model: &'a PanelModel<'a>, warmup: usize, mut rng: Stream) -> Self {
        let (state, series) = (start(model.base, &mut rng), model.series.each_ref());
        let structure = start_structure(model, &state, &mut rng);
        let outcomes = [0, 1].map(|own| Outcomes::new(series[own], &state.cuts[own]));
        let mut filters = series.map(NoiseFilter::new);
        (0..2).for_each(|own| filters[own].run(&structure, &outcomes[own].residuals));
        let effects = Effects {
            people: series.map(|own| own.slots()),
            unseen: series.map(|own| vec![Lanes::default(); own.households.len()]),
        };
        let (location, directions) =
            (Location::new(model), Directions::new(model.shares.free(), warmup));
        PanelChain {
            model,
            state,
            structure,
            outcomes,
            scale: 1.0,
            filters,
            effects,
            location,
            directions,
            sweeps: 0,
            rng,
        }
    }

    /// Calls `act` on each generation's outcomes.
    fn each(&mut self, mut act: impl FnMut(&mut Outcomes, &Conditions, &mut Stream)) {
        for (own, outcomes) in self.outcomes.iter_mut().enumerate() {
            let conditions = Conditions {
                filter: &self.filters[own],
                effects: &self.effects.people[own],
                cuts: &self.state.cuts[own],
                sd: self.state.noise_variance.sqrt(),
                scale: self.scale,
            };
            act(outcomes, &conditions, &mut self.rng);
        }
    }
}

impl Sampler for PanelChain<'_> {
    fn sweep(&mut self) -> Result<()> {
        self.each(Outcomes::draw);
        let PanelChain { model, state, structure, outcomes, filters, directions, rng, .. } = self;
        if self.sweeps % LOCATION_PERIOD == 0 {
            let relatives = Relatives { filters, kinship: structure.kinship() };
            self.location.draw(model, relatives, outcomes, state, rng)?;
        }
        self.sweeps += 1;
        self.scale =
            Spread::new(model, outcomes, filters, state).draw(structure, directions, rng)?;
        directions.learn(structure);
        state.scale_locations(self.scale);
        state.association = structure.0[ASSOCIATION];
        state.child_variance = structure.variance(CHILD_VARIANCE);
        state.noise_variance = structure.variance(NOISE_VARIANCE);
        let relatives = Relatives { filters, kinship: structure.kinship() };
        relatives.draw(self.scale, state.noise_variance.sqrt(), &mut self.effects, rng);
        Ok(())
    }

    fn append_to(&self, values: &mut Vec<f64>) {
        let shares = self.model.shares.each().into_iter().enumerate();
        values
            .extend(shares.filter_map(|(index, prior)| prior.map(|_| self.structure.share(index))));
        self.state.append_to(values);
    }

    fn add_effects(&self, weight: f64, means: &mut [f64]) {
        let mut means = means.iter_mut();
        for unseen in &self.effects.unseen {
            for (&place, mean) in self.model.places.iter().zip(&mut means) {
                *mean += weight * flat(unseen)[place];
            }
        }
        for (series, effects) in self.model.series.iter().zip(&self.effects.people) {
            for (&slot, mean) in series.person_slots.iter().zip(&mut means) {
                *mean += weight * flat(effects)[slot as usize];
            }
        }
    }

    fn predict(&mut self, table: &mut [f64]) {
        self.each(|outcomes, conditions, rng| outcomes.predict(conditions, table, rng));
    }
}

/// Each draw begins with the shares that are estimated, in the order of `SharePriors`. The effects
/// are those of an unseen parent and child in each family, and then each parent's and each child's.
pub fn sample_panel(
    model: &PanelModel,
    schedule: Schedule,
    control: &Control,
) -> Result<Completed<OrdinalDraws>> {
    let categories = model.base.generations[0].counts.len();
    let mut sizes = Sizes { working: 0, effects: 2 * model.base.families() };
    for series in &model.series {
        let (columns, people) = (series.columns.len() + categories + 6, series.person_slots.len());
        sizes.working += ABREAST * (6 * series.category.len() + columns * series.longest())
            + columns * (flat(&series.slots()).len() + model.base.families());
        sizes.effects += people;
    }
    let warmup = schedule.warmup * schedule.thin;
    run_chains(model.base, sizes, schedule, control, |rng| PanelChain::new(model, warmup, rng))
}
