//! The best of many starts, the bootstrap, and posterior classes.

use super::data::Data;
use super::kernel::{Sums, Sweep};
use super::model::Model;
use super::start::{pool, start};
use crate::numeric::optimize::{Domain, Outcome, Smooth, Stopping, AGREEMENT};
use crate::numeric::simd::Lanes;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed, Portable};
use crate::sample::design::Units;
use crate::Result;
use nalgebra::DMatrix;
use rayon::prelude::*;

/// Every start climbs to this gradient over the root of the sample size. Only the best goes on.
const ROUGH: f64 = 5e-4;
/// A class is empty if it is expected to hold fewer records than this.
const FEWEST: f64 = 5.0;
/// A direction is not identified if it keeps less than this share of the complete information.
const FLAT: f64 = 1e-6;
/// A replicate starts this far from the estimate towards an even start, because EM never leaves 0.
const NUDGE: f64 = 0.02;

pub struct Options {
    pub starts: usize,
    pub stopping: Stopping,
    pub seed: u64,
    /// The sample size, or infinity if only shares are known.
    pub records: f64,
}

/// Why a maximum should not be used, from the least grave.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Flaw {
    None,
    Unidentified,
    Unconverged,
    Empty,
    /// A variance is at the floor, without which the likelihood would be infinite.
    Spike,
}

impl Flaw {
    /// Every value in order, with the name that the caller knows it by.
    pub const NAMED: [(&str, Self); 5] = [
        ("none", Self::None),
        ("unidentified", Self::Unidentified),
        ("unconverged", Self::Unconverged),
        ("empty", Self::Empty),
        ("spike", Self::Spike),
    ];
}

pub struct Fit {
    /// With the classes in order.
    pub parameters: Vec<f64>,
    /// Its value is that of one record, given its group.
    pub outcome: Outcome,
    pub flaw: Flaw,
    pub agreeing: usize,
    /// The starts that ended at a spike or an empty class.
    pub degenerate: usize,
}

impl Portable for Fit {
    fn pack(self) -> Vec<Vec<f64>> {
        vec![self.parameters, self.outcome.to_numbers(), vec![f64::from(self.flaw as u8)]]
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        let [parameters, outcome, flaw] = parts.try_into().ok()?;
        let flaw = Flaw::NAMED.get(*flaw.first()? as usize)?.1;
        let outcome = Outcome::from_numbers(&outcome)?;
        Some(Fit { parameters, outcome, flaw, agreeing: 1, degenerate: 0 })
    }
}

/// Reserves memory for this many `climbs`.
fn reserve_for(data: &Data, climbs: usize) -> Result<()> {
    let each = 4 * (data.patterns.group.len() + data.size().pow(2));
    reserve(at_once(climbs) * each + 3 * climbs * data.size())
}

fn shares(data: &Data, masses: &[f64]) -> Vec<Lanes> {
    let total: f64 = masses.iter().sum();
    data.spread(&masses.iter().map(|mass| mass / total).collect::<Vec<f64>>())
}

fn climb(
    data: &Data,
    shares: &[Lanes],
    mut parameters: Vec<f64>,
    options: &Options,
    control: &Control,
) -> Result<Fit> {
    let outcome = Model::new(data, shares, options.records.min(1e9)).climb(
        &mut parameters,
        options.stopping,
        control,
    )?;
    control.advance();
    order_classes(data, &mut parameters);
    let mut continuous = data.indicators().filter(|own| own.0.is_continuous());
    let mut sizes = (0..2).flat_map(|generation| data.class_sizes(&parameters, generation));
    let flaw = if continuous.any(|(_, slots, classes)| parameters[slots][classes..].contains(&0.0))
    {
        Flaw::Spike
    } else if sizes.any(|size| size * options.records.min(1e9) < FEWEST) {
        Flaw::Empty
    } else if outcome.converged {
        Flaw::None
    } else {
        Flaw::Unconverged
    };
    Ok(Fit { parameters, outcome, flaw, agreeing: 1, degenerate: 0 })
}

/// The highest of the least flawed maxima.
pub fn fit(
    data: &Data,
    masses: &[f64],
    options: &Options,
    control: &Control,
) -> Result<Completed<Fit>> {
    require(masses.len() == data.patterns.group.len() && options.starts > 0, "masses")?;
    reserve_for(data, options.starts)?;
    let (shares, pool) = (shares(data, masses), pool(masses));
    control.plan(options.starts);
    let tolerance = options.stopping.tolerance.max(ROUGH / options.records.min(1e9).sqrt());
    let rough = Options { stopping: Stopping { tolerance, ..options.stopping }, ..*options };
    let from_start = |[number]: [usize; 1]| {
        let parameters = start(data, &pool, number, &mut stream(options.seed, &[0, number]));
        climb(data, &shares, parameters, &rough, control)
    };
    let mut fits = match run_tasks(numbered(options.starts), control, from_start)? {
        Completed::Whole(results) => results,
        Completed::Share(results) => return Ok(Completed::Share(results)),
    };
    // The last steps may bring out a flaw, and then another start is the best.
    loop {
        fits.sort_by(|a, b| {
            (a.flaw as u8).cmp(&(b.flaw as u8)).then(b.outcome.value.total_cmp(&a.outcome.value))
        });
        let before = fits[0].outcome;
        if !before.converged || before.gradient <= options.stopping.tolerance {
            break;
        }
        fits[0] = climb(data, &shares, fits[0].parameters.clone(), options, control)?;
        fits[0].outcome.iterations += before.iterations;
    }
    let total: f64 = masses.iter().sum();
    let agrees =
        |fit: &&Fit| (fits[0].outcome.value - fit.outcome.value).abs() * total <= AGREEMENT;
    let agreeing = fits.iter().filter(agrees).count();
    let degenerate = fits.iter().filter(|fit| fit.flaw >= Flaw::Empty).count();
    let mut best = Fit { agreeing, degenerate, ..fits.swap_remove(0) };
    if best.flaw == Flaw::None && !is_identified(data, &shares, &best.parameters, control)? {
        best.flaw = Flaw::Unidentified;
    }
    let mut groups = vec![0.0; data.patterns.groups];
    data.patterns
        .group
        .iter()
        .zip(masses)
        .for_each(|(&group, mass)| groups[group as usize - 1] += mass / total);
    best.outcome.value -= groups.iter().map(|share| share * share.max(1e-300).ln()).sum::<f64>();
    Ok(Completed::Whole(best))
}

/// Whether the likelihood curves in every direction that keeps to the boundary.
fn is_identified(
    data: &Data,
    shares: &[Lanes],
    parameters: &[f64],
    control: &Control,
) -> Result<bool> {
    let mut model = Model::new(data, shares, 1.0);
    let (mut point, [mut gradient, mut metric]) =
        (parameters.to_vec(), [(); 2].map(|_| vec![0.0; data.size()]));
    model.anchor(&mut point, &mut gradient);
    model.metric(&mut metric);
    let interior = |slot: usize| {
        model.domain()[slot] == Domain::Real || point[slot] * metric[slot].sqrt() > 1e-4
    };
    let mut free: Vec<usize> = (0..data.size()).filter(|&slot| interior(slot)).collect();
    // Each class's likeliest category only takes up what the others leave.
    for (_, slots, classes) in data.indicators().filter(|own| !own.0.is_continuous()) {
        for class in 0..classes {
            let likeliest = slots
                .clone()
                .skip(class)
                .step_by(classes)
                .max_by(|&a, &b| point[a].total_cmp(&point[b]));
            free.retain(|&slot| Some(slot) != likeliest);
        }
    }
    let column = |model: &mut Model, &slot: &usize| {
        control.check()?;
        let [ahead, behind] = [1e-5, -1e-5].map(|step| {
            let (mut moved, mut gradient) = (point.clone(), point.clone());
            moved[slot] += step / metric[slot].sqrt();
            model.gradient(&moved, &mut gradient);
            gradient
        });
        Ok(free.iter().map(|&at| (behind[at] - ahead[at]) / (2e-5 * metric[at].sqrt())).collect())
    };
    let columns: Vec<Vec<f64>> =
        free.par_iter().map_init(|| model.clone(), column).collect::<Result<_>>()?;
    let shifted =
        |i: usize, j: usize| (columns[i][j] + columns[j][i]) / 2.0 - FLAT * f64::from(i == j);
    Ok(DMatrix::from_fn(free.len(), free.len(), shifted).cholesky().is_some())
}

/// By the mean of the generation's first continuous indicator, or else by its first indicator's
/// mean category.
fn order_classes(data: &Data, parameters: &mut [f64]) {
    for generation in 0..2 {
        let own = || data.indicators().filter(|own| own.0.generation == generation);
        let Some((first, slots, classes)) =
            own().find(|own| own.0.is_continuous()).or(own().next())
        else {
            continue;
        };
        let before = parameters.to_vec();
        let key = |class: usize| match first.is_continuous() {
            true => before[slots.start + class],
            false => (0..)
                .zip(before[slots.clone()][class..].iter().step_by(classes))
                .map(|(at, share)| f64::from(at) * share)
                .sum(),
        };
        let mut order: Vec<usize> = (0..classes).collect();
        order.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        let stride = [1, data.classes[0]][generation];
        for (entry, share) in parameters[..data.joint_len()].iter_mut().enumerate() {
            let class = data.class_of(entry, generation);
            *share = before[entry - class * stride + order[class] * stride];
        }
        for (_, slots, _) in own() {
            for (at, slot) in slots.enumerate() {
                parameters[slot] = before[slot - at % classes + order[at % classes]];
            }
        }
    }
}

/// Refits each resample of `units` from near `estimate`. Those with a flaw are `NaN`.
pub fn bootstrap(
    data: &Data,
    estimate: &[f64],
    units: &Units,
    replicates: usize,
    options: &Options,
    control: &Control,
) -> Result<Completed<Vec<f64>>> {
    let patterns = data.patterns.group.len();
    units.validate(patterns)?;
    require(estimate.len() == data.size(), "parameters")?;
    let mut near = estimate.to_vec();
    let mut nudge = |slots: std::ops::Range<usize>, outcomes: usize| {
        near[slots].iter_mut().for_each(|share| *share += NUDGE * (1.0 / outcomes as f64 - *share));
    };
    nudge(0..data.joint_len(), data.joint_len());
    for (_, slots, classes) in data.indicators().filter(|own| !own.0.is_continuous()) {
        nudge(slots.clone(), slots.len() / classes);
    }
    reserve_for(data, replicates)?;
    control.plan(replicates);
    let replicate = |[number]: [usize; 1]| {
        let masses = units.resample(number, patterns, &mut stream(options.seed, &[1, number]));
        let fit = climb(data, &shares(data, &masses), near.clone(), options, control)?;
        Ok([if fit.flaw == Flaw::None { fit.parameters } else { vec![f64::NAN; data.size()] }])
    };
    Ok(run_tasks(numbered(replicates), control, replicate)?
        .map(|each| each.into_flattened().concat()))
}

/// For each pattern, the probability of each parent's class and then of each child's.
pub fn posteriors(data: &Data, parameters: &[f64]) -> Result<Vec<f64>> {
    require(parameters.len() == data.size(), "parameters")?;
    let patterns = data.patterns.group.len();
    reserve(2 * patterns * (1 + data.classes[0] + data.classes[1]))?;
    let mut output = vec![0.0; patterns * (data.classes[0] + data.classes[1])];
    let shares = &data.spread(&vec![1.0; patterns]);
    Sums::new(data).update(Sweep {
        data,
        shares,
        parameters,
        with_value: false,
        output: Some(&mut output),
    });
    Ok(output)
}
