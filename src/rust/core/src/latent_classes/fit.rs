//! The best of many starts, the bootstrap, and posterior classes.

use super::data::LatentData;
use super::kernel::posterior_shares;
use super::model::LatentLikelihood;
use super::order::order_classes;
use super::start::{pool, start};
use crate::numeric::optimize::{Convergence, SmoothObjective, Stopping, AGREEMENT};
use crate::numeric::simd::Lanes;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::stream;
use crate::runtime::tasks::{numbered, run_tasks, Completed, Transferable};
use crate::sample::design::Units;
use crate::Result;
use nalgebra::DMatrix;
use rayon::prelude::*;

/// Every start is improved until its gradient is this number over the root of the sample size. Only
/// the best goes on.
const ROUGH: f64 = 5e-4;
/// A class is empty if it is expected to hold fewer records than this.
const FEWEST: f64 = 5.0;
/// A direction is not identified if it keeps less than this share of the complete information.
const FLAT: f64 = 1e-6;
/// A replicate starts this far from the estimate towards an even start, because EM never leaves 0.
const SHRINKAGE: f64 = 0.02;

pub struct LatentClassOptions {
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

pub struct LatentClassFit {
    /// With the classes in order.
    pub parameters: Vec<f64>,
    /// Its value is that of one record, given its group.
    pub convergence: Convergence,
    pub flaw: Flaw,
    pub agreeing: usize,
    /// The starts that ended at a spike or an empty class.
    pub degenerate: usize,
    /// The parameters of the next sound maximum, and how far its value is below this one's.
    pub rival: Option<(Vec<f64>, f64)>,
}

impl Transferable for LatentClassFit {
    fn pack(self) -> Vec<Vec<f64>> {
        vec![self.parameters, self.convergence.to_numbers(), vec![f64::from(self.flaw as u8)]]
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        let [parameters, convergence, flaw] = parts.try_into().ok()?;
        let flaw = Flaw::NAMED.get(*flaw.first()? as usize)?.1;
        let convergence = Convergence::from_numbers(&convergence)?;
        Some(LatentClassFit {
            parameters,
            convergence,
            flaw,
            agreeing: 1,
            degenerate: 0,
            rival: None,
        })
    }
}

/// Reserves memory for this many `maximisations`.
fn reserve_for(data: &LatentData, maximisations: usize) -> Result<()> {
    let censored = data.patterns.indicators.iter().any(|own| own.is_censored());
    let width = 4 + if censored { data.classes[0] + data.classes[1] } else { 0 };
    let each = width * data.patterns.group.len() + 4 * data.size().pow(2);
    reserve(at_once(maximisations) * each + 3 * maximisations * data.size())
}

fn shares(data: &LatentData, weighted_counts: &[f64]) -> Vec<Lanes> {
    let total: f64 = weighted_counts.iter().sum();
    data.to_lanes(
        &weighted_counts.iter().map(|weighted_count| weighted_count / total).collect::<Vec<f64>>(),
    )
}

fn maximise(
    data: &LatentData,
    shares: &[Lanes],
    mut parameters: Vec<f64>,
    options: &LatentClassOptions,
    control: &Control,
) -> Result<LatentClassFit> {
    let convergence = LatentLikelihood::new(data, shares, options.records.min(1e9)).maximise(
        &mut parameters,
        options.stopping,
        control,
    )?;
    control.advance();
    order_classes(data, shares, &mut parameters);
    let mut continuous = data.indicators().filter(|own| own.0.is_continuous());
    let mut sizes = (0..2).flat_map(|generation| data.class_sizes(&parameters, generation));
    let flaw =
        if continuous.any(|(_, indices, classes)| parameters[indices][classes..].contains(&0.0)) {
            Flaw::Spike
        } else if sizes.any(|size| size * options.records.min(1e9) < FEWEST) {
            Flaw::Empty
        } else if convergence.converged {
            Flaw::None
        } else {
            Flaw::Unconverged
        };
    Ok(LatentClassFit { parameters, convergence, flaw, agreeing: 1, degenerate: 0, rival: None })
}

/// The highest of the least flawed maxima.
pub fn fit(
    data: &LatentData,
    weighted_counts: &[f64],
    options: &LatentClassOptions,
    control: &Control,
) -> Result<Completed<LatentClassFit>> {
    require(
        weighted_counts.len() == data.patterns.group.len() && options.starts > 0,
        "weighted counts",
    )?;
    reserve_for(data, options.starts)?;
    let (shares, pool) = (shares(data, weighted_counts), pool(weighted_counts));
    control.plan(options.starts);
    let tolerance = options.stopping.tolerance.max(ROUGH / options.records.min(1e9).sqrt());
    let rough =
        LatentClassOptions { stopping: Stopping { tolerance, ..options.stopping }, ..*options };
    let from_start = |[number]: [usize; 1]| {
        let parameters = start(data, &pool, number, &mut stream(options.seed, &[0, number]));
        maximise(data, &shares, parameters, &rough, control)
    };
    let mut fits = match run_tasks(numbered(options.starts), control, from_start)? {
        Completed::Whole(results) => results,
        Completed::Share(results) => return Ok(Completed::Share(results)),
    };
    // The last steps may bring out a flaw, and then another start is the best.
    loop {
        fits.sort_by(|a, b| {
            (a.flaw as u8)
                .cmp(&(b.flaw as u8))
                .then(b.convergence.value.total_cmp(&a.convergence.value))
        });
        let before = fits[0].convergence;
        if !before.converged || before.gradient <= options.stopping.tolerance {
            break;
        }
        fits[0] = maximise(data, &shares, fits[0].parameters.clone(), options, control)?;
        fits[0].convergence.iterations += before.iterations;
    }
    let total: f64 = weighted_counts.iter().sum();
    let agrees = |fit: &&LatentClassFit| {
        (fits[0].convergence.value - fit.convergence.value).abs() * total <= AGREEMENT
    };
    let agreeing = fits.iter().filter(agrees).count();
    let degenerate = fits.iter().filter(|fit| fit.flaw >= Flaw::Empty).count();
    let rival = fits
        .iter()
        .find(|fit| fit.flaw == Flaw::None && !agrees(fit))
        .map(|fit| (fit.parameters.clone(), fits[0].convergence.value - fit.convergence.value));
    let mut best = LatentClassFit { agreeing, degenerate, rival, ..fits.swap_remove(0) };
    if best.flaw == Flaw::None && !is_identified(data, &shares, &best.parameters, control)? {
        best.flaw = Flaw::Unidentified;
    }
    let mut groups = vec![0.0; data.patterns.groups];
    data.patterns
        .group
        .iter()
        .zip(weighted_counts)
        .for_each(|(&group, weighted_count)| groups[group as usize - 1] += weighted_count / total);
    best.convergence.value -=
        groups.iter().map(|share| share * share.max(1e-300).ln()).sum::<f64>();
    Ok(Completed::Whole(best))
}

/// Whether the likelihood curves in every direction that keeps to the boundary.
fn is_identified(
    data: &LatentData,
    shares: &[Lanes],
    parameters: &[f64],
    control: &Control,
) -> Result<bool> {
    let mut model = LatentLikelihood::new(data, shares, 1.0);
    let (mut point, [mut gradient, mut metric]) =
        (parameters.to_vec(), [(); 2].map(|_| vec![0.0; data.size()]));
    model.evaluate(&mut point, &mut gradient);
    model.metric(&mut metric);
    let interior = |index: usize| {
        let (lower, upper) = model.domain()[index].limits(point[index]);
        (point[index] - lower).min(upper - point[index]) * metric[index].sqrt() > 1e-4
    };
    let mut free: Vec<usize> = (0..data.size()).filter(|&index| interior(index)).collect();
    // Each class's likeliest category only takes up what the others leave.
    for (_, indices, classes) in data.indicators().filter(|own| !own.0.is_continuous()) {
        for class in 0..classes {
            let likeliest = indices
                .clone()
                .skip(class)
                .step_by(classes)
                .max_by(|&a, &b| point[a].total_cmp(&point[b]));
            free.retain(|&index| Some(index) != likeliest);
        }
    }
    let column = |model: &mut LatentLikelihood, &index: &usize| {
        control.check()?;
        let [ahead, behind] = [1e-5, -1e-5].map(|step| {
            let (mut moved, mut gradient) = (point.clone(), point.clone());
            moved[index] += step / metric[index].sqrt();
            model.gradient(&moved, &mut gradient);
            gradient
        });
        Ok(free
            .iter()
            .map(|&position| {
                (behind[position] - ahead[position]) / (2e-5 * metric[position].sqrt())
            })
            .collect())
    };
    let columns: Vec<Vec<f64>> =
        free.par_iter().map_init(|| model.clone(), column).collect::<Result<_>>()?;
    let shifted =
        |i: usize, j: usize| (columns[i][j] + columns[j][i]) / 2.0 - FLAT * f64::from(i == j);
    Ok(DMatrix::from_fn(free.len(), free.len(), shifted).cholesky().is_some())
}

/// Refits each resample of `units` from near `estimate`. Those with a flaw are `NaN`.
pub fn bootstrap(
    data: &LatentData,
    estimate: &[f64],
    units: &Units,
    replicates: usize,
    options: &LatentClassOptions,
    control: &Control,
) -> Result<Completed<Vec<f64>>> {
    let patterns = data.patterns.group.len();
    units.validate(patterns)?;
    require(estimate.len() == data.size(), "parameters")?;
    let mut near = estimate.to_vec();
    let mut shrink = |indices: std::ops::Range<usize>, outcomes: usize| {
        near[indices]
            .iter_mut()
            .for_each(|share| *share += SHRINKAGE * (1.0 / outcomes as f64 - *share));
    };
    shrink(0..data.joint_len(), data.joint_len());
    for (_, indices, classes) in data.indicators().filter(|own| !own.0.is_continuous()) {
        shrink(indices.clone(), indices.len() / classes);
    }
    reserve_for(data, replicates)?;
    control.plan(replicates);
    let replicate = |[number]: [usize; 1]| {
        let weighted_counts =
            units.resample(number, patterns, &mut stream(options.seed, &[1, number]));
        let fit = maximise(data, &shares(data, &weighted_counts), near.clone(), options, control)?;
        Ok([if fit.flaw == Flaw::None { fit.parameters } else { vec![f64::NAN; data.size()] }])
    };
    Ok(run_tasks(numbered(replicates), control, replicate)?
        .map(|each| each.into_flattened().concat()))
}

/// For each pattern, the probability of each parent's class and then of each child's.
pub fn class_probabilities(data: &LatentData, parameters: &[f64]) -> Result<Vec<f64>> {
    require(parameters.len() == data.size(), "parameters")?;
    let patterns = data.patterns.group.len();
    reserve(2 * patterns * (1 + data.classes[0] + data.classes[1]))?;
    Ok(posterior_shares(data, &data.to_lanes(&vec![1.0; patterns]), parameters))
}
