//! The covariance of any smooth functions of the parameters, by the delta method.
//!
//! Joint tables enter as Poisson totals. That makes the groups independent, and a function of their
//! shares then picks up the variance of the group sizes by itself.

use super::information::Information;
use crate::misclassification::likelihood::estimate::Estimate;
use crate::numeric::sparse::{gram, Shape, Sparse};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::sample::crossings::Crossings;
use crate::sample::design::Design;
use crate::Result;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// How many numbers the influences of one batch of statistics may hold.
const BATCH: usize = 20_000_000;

/// One statistic. Its covariance with another is the product of `solved` with the other's `dual`,
/// plus the design's covariance of their influences.
#[derive(Default, Clone)]
struct Linearised {
    solved: Sparse,
    dual: Sparse,
    influence: Sparse,
    unidentified: bool,
}

/// The covariance of the statistics with these `gradients` by the parameters: from the inverse
/// information, or with a `design` from the sandwich, which allows for any `crossings`. It is `NaN`
/// for a statistic that the data do not identify. No statistic may depend on the total of the joint
/// tables.
pub fn covariance(
    estimate: &Estimate,
    design: Option<&Design>,
    crossings: Option<&Crossings>,
    gradients: &[Sparse],
    shape: Shape,
    control: &Control,
) -> Result<Vec<f64>> {
    estimate.validate()?;
    require(
        gradients.iter().all(|gradient| gradient.extent() <= estimate.parameters.len()),
        "gradients",
    )?;
    require(
        design.is_some() || !estimate.spec.plugs_in_margins(),
        "plugged-in margins need a design",
    )?;
    if let Some(crossings) = crossings {
        require(design.is_some(), "estimated cuts need a design")?;
        crossings.validate(estimate.counts.weighted_count.len())?;
    }
    let mut result = Vec::new();
    for batch in batches(estimate, design, gradients, shape) {
        let parts = linearise(estimate, design.is_some(), batch, control)?;
        let unidentified: Vec<bool> = parts.iter().map(|part| part.unidentified).collect();
        let (pairs, influences): (Vec<_>, Vec<_>) =
            parts.into_iter().map(|part| ((part.solved, part.dual), part.influence)).unzip();
        let (solved, dual): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let mut values = gram(&solved, &dual, shape, control)?;
        if let Some(design) = design {
            let sampled = design.covariance(&influences, shape, control)?;
            values.iter_mut().zip(sampled).for_each(|(value, sampled)| *value += sampled);
            if let Some(crossings) = crossings {
                let added = crossings.added_covariance(design, &influences, shape, control)?;
                values.iter_mut().zip(added).for_each(|(value, added)| *value += added);
                // The cuts fix the margins, whose variance rounding could leave just below zero.
                let step = if shape == Shape::Full { batch.len() + 1 } else { 1 };
                let negative = values.iter_mut().step_by(step).filter(|variance| **variance < 0.0);
                negative.for_each(|variance| *variance = 0.0);
            }
        }
        let entries = (0..batch.len())
            .flat_map(|row| shape.columns(row, batch.len()).map(move |column| (row, column)));
        let mark = |((row, column), value): ((usize, usize), f64)| {
            if unidentified[row] || unidentified[column] {
                f64::NAN
            } else {
                value
            }
        };
        result.extend(entries.zip(values).map(mark));
    }
    Ok(result)
}

/// Splits the statistics so that memory stays bounded. A full matrix needs them all at once.
fn batches<'a>(
    estimate: &Estimate,
    design: Option<&Design>,
    gradients: &'a [Sparse],
    shape: Shape,
) -> Vec<&'a [Sparse]> {
    let components = estimate.spec.components();
    let component_len = estimate.spec.blocks(&components[0]).len();
    let (mut batches, mut start, mut size) = (Vec::new(), 0, 0);
    for (index, gradient) in gradients.iter().enumerate() {
        let touched: BTreeSet<usize> = gradient
            .index
            .chunk_by(|a, b| a / component_len as u32 == b / component_len as u32)
            .map(|run| run[0] as usize / component_len)
            .collect();
        let patterns = |component: usize| {
            design.map_or(0, |_| estimate.counts.of_tables(&components[component]).len())
        };
        size +=
            touched.into_iter().map(|component| component_len + patterns(component)).sum::<usize>();
        if index + 1 == gradients.len() || (size > BATCH && shape == Shape::Diagonal) {
            batches.push(&gradients[start..=index]);
            (start, size) = (index + 1, 0);
        }
    }
    batches
}

fn linearise(
    estimate: &Estimate,
    sandwich: bool,
    gradients: &[Sparse],
    control: &Control,
) -> Result<Vec<Linearised>> {
    let components = estimate.spec.components();
    let component_len = estimate.spec.blocks(&components[0]).len();
    let total: f64 = estimate.counts.weighted_count.iter().sum();
    let mut pieces: BTreeMap<usize, Vec<(usize, Sparse)>> = BTreeMap::new();
    for (statistic, gradient) in gradients.iter().enumerate() {
        for (index, value) in gradient.iter() {
            let pieces = pieces.entry(index / component_len).or_default();
            if pieces.last().map(|piece| piece.0) != Some(statistic) {
                pieces.push((statistic, Sparse::default()));
            }
            pieces.last_mut().expect("just pushed").1.push(index % component_len, value);
        }
    }
    estimate.spec.reserve(estimate.counts, gradients.len().max(pieces.len()), 0)?;
    control.plan(pieces.len());
    let in_component = |(component, pieces): (usize, Vec<(usize, Sparse)>)| {
        let (problem, parameters) = estimate.problem(components[component].clone(), total, control);
        let information = Information::new(&problem, parameters, pieces.len())?;
        let each = problem.size() + if sandwich { problem.patterns() } else { 0 };
        reserve(5 * at_once(components.len()) * pieces.len() * each)?;
        let one = |work: &mut _, (statistic, piece): (usize, Sparse)| {
            control.check()?;
            let mut gradient = vec![0.0; component_len];
            piece.iter().for_each(|(index, value)| gradient[index] += value);
            drop(piece);
            gradient = problem.import(&gradient, problem.weighted_count / total);
            information.chain_rule(&mut gradient);
            let mut part = Linearised::default();
            let Some(direction) = information.solve(&gradient, work)? else {
                return Ok((statistic, Linearised { unidentified: true, ..part }));
            };
            if sandwich {
                for (pattern, influence) in
                    problem.sources().zip(information.influence(&gradient, &direction, work))
                {
                    part.influence.push(pattern, influence / problem.weighted_count);
                }
                // The scores leave out the information from active bounds, so it is added as it
                // stands.
                gradient = direction
                    .iter()
                    .zip(&information.bound_information)
                    .map(|(a, b)| a * b)
                    .collect();
            }
            gradient.iter_mut().for_each(|slope| *slope /= problem.weighted_count);
            part.solved.extend(component * component_len, &direction);
            part.dual.extend(component * component_len, &gradient);
            Ok((statistic, part))
        };
        let parts = pieces
            .into_par_iter()
            .map_init(|| information.workspace(), one)
            .collect::<Result<Vec<_>>>();
        control.advance();
        parts
    };
    let mut whole = vec![Linearised::default(); gradients.len()];
    for (statistic, part) in
        pieces.into_par_iter().map(in_component).collect::<Result<Vec<_>>>()?.into_iter().flatten()
    {
        let whole = &mut whole[statistic];
        whole.solved.append(part.solved);
        whole.dual.append(part.dual);
        whole.influence.append(part.influence);
        whole.unidentified |= part.unidentified;
    }
    Ok(whole)
}

/// The mean factor by which the `design` inflates the variance of the scores, against independent
/// rows of equal weight. Rao and Scott's correction of a likelihood ratio is built from it.
pub fn design_effect(estimate: &Estimate, design: &Design, control: &Control) -> Result<f64> {
    let total = estimate.validate()?;
    let in_component = |tables: Range<usize>| {
        let (problem, parameters) = estimate.problem(tables, total, control);
        let information = Information::new(&problem, parameters, usize::MAX)?;
        let mut work = information.workspace();
        let mut sums = [0.0; 2];
        for direction in information.whitened() {
            let mut influence = Sparse::default();
            for (pattern, score) in problem.sources().zip(information.scores(&direction, &mut work))
            {
                influence.push(pattern, score / problem.weighted_count.sqrt());
            }
            let variance = |design: &Design| {
                design.covariance(std::slice::from_ref(&influence), Shape::Diagonal, control)
            };
            sums[0] += variance(design)?[0];
            sums[1] += variance(&Design::Independent(estimate.counts.weighted_count))?[0];
        }
        Ok(sums)
    };
    let sums: Vec<_> =
        estimate.spec.components().into_par_iter().map(in_component).collect::<Result<_>>()?;
    let sum = |part: usize| sums.iter().map(|sums| sums[part]).sum::<f64>();
    Ok(sum(0) / sum(1))
}
