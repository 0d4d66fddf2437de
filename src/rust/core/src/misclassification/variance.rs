//! The covariance of any smooth functions of the parameters, by the delta method.
//!
//! Joint tables enter as Poisson totals. That makes the cells independent, and a function of their
//! shares then picks up the variance of the cell sizes by itself.

use super::information::Information;
use super::problem::Problem;
use super::spec::{Counts, Spec};
use crate::control::Control;
use crate::design::Design;
use crate::error::require;
use crate::sparse::{gram, Shape, Sparse};
use crate::Result;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;

/// How many numbers the influences of one batch of statistics may hold.
const BATCH: usize = 20_000_000;

/// A fitted model with its data.
#[derive(Clone, Copy)]
pub struct Estimate<'a> {
    pub spec: &'a Spec,
    pub counts: &'a Counts<'a>,
    pub parameters: &'a [f64],
}

impl Estimate<'_> {
    pub(super) fn validate(&self) -> Result<()> {
        self.spec.validate(self.counts)?;
        require(self.parameters.len() == self.spec.cells * self.spec.block_len(), "parameters")
    }

    /// The parameters of `cells`, with their joint tables scaled to sum to one, and that scale.
    pub(super) fn of(&self, problem: &Problem, cells: Range<usize>) -> (Vec<f64>, f64) {
        let block = self.spec.block_len();
        let mut values = self.parameters[cells.start * block..cells.end * block].to_vec();
        let joints = || problem.tables.iter().flat_map(|table| table.joint.clone());
        let share: f64 = joints().map(|slot| values[slot]).sum();
        joints().for_each(|slot| values[slot] /= share);
        (values, share)
    }
}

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
/// information, or with a `design` from the sandwich. It is `NaN` for a statistic that the data do
/// not identify. No statistic may depend on the total of the joint tables.
pub fn covariance(
    estimate: &Estimate,
    design: Option<&Design>,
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
    let block = estimate.spec.block_len();
    let (mut batches, mut start, mut size) = (Vec::new(), 0, 0);
    for (at, gradient) in gradients.iter().enumerate() {
        let mut cells: Vec<usize> = gradient.iter().map(|(slot, _)| slot / block).collect();
        cells.dedup();
        cells.sort_unstable();
        cells.dedup();
        let patterns = |cell: usize| design.map_or(0, |_| estimate.counts.of_cell(cell).len());
        size += cells.into_iter().map(|cell| block + patterns(cell)).sum::<usize>();
        if at + 1 == gradients.len() || (size > BATCH && shape == Shape::Diagonal) {
            batches.push(&gradients[start..=at]);
            (start, size) = (at + 1, 0);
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
    let groups = estimate.spec.groups();
    let group_len = groups[0].len() * estimate.spec.block_len();
    let mut pieces: BTreeMap<usize, Vec<(usize, Sparse)>> = BTreeMap::new();
    for (statistic, gradient) in gradients.iter().enumerate() {
        for (slot, value) in gradient.iter() {
            let pieces = pieces.entry(slot / group_len).or_default();
            if pieces.last().map(|piece| piece.0) != Some(statistic) {
                pieces.push((statistic, Sparse::default()));
            }
            pieces.last_mut().expect("just pushed").1.push(slot % group_len, value);
        }
    }
    control.plan(pieces.len());
    let in_group = |(group, pieces): (usize, Vec<(usize, Sparse)>)| {
        let cells = groups[group].clone();
        let problem = Problem::new(estimate.spec, estimate.counts, cells.clone());
        let (parameters, share) = estimate.of(&problem, cells);
        let information = Information::new(&problem, parameters, control)?;
        let one = |work: &mut _, (statistic, piece): (usize, Sparse)| {
            control.check()?;
            let mut gradient = vec![0.0; problem.size()];
            piece.iter().for_each(|(slot, value)| gradient[slot] += value);
            for table in &problem.tables {
                gradient[table.joint.clone()].iter_mut().for_each(|slope| *slope *= share);
            }
            information.pull_back(&mut gradient);
            let mut part = Linearised::default();
            let Some(direction) = information.solve(&gradient) else {
                return Ok((statistic, Linearised { unidentified: true, ..part }));
            };
            if sandwich {
                let sources = problem.tables.iter().flat_map(|table| &table.source);
                for (&pattern, influence) in
                    sources.zip(information.influence(&gradient, &direction, work))
                {
                    part.influence.push(pattern as usize, influence / problem.mass);
                }
                // The scores say nothing of the pressure on the bounds, so it is added as it stands.
                gradient =
                    direction.iter().zip(&information.pressure).map(|(a, b)| a * b).collect();
            }
            gradient.iter_mut().for_each(|slope| *slope /= problem.mass);
            part.solved.extend(group * group_len, &direction);
            part.dual.extend(group * group_len, &gradient);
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
        pieces.into_par_iter().map(in_group).collect::<Result<Vec<_>>>()?.into_iter().flatten()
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
    estimate.validate()?;
    let in_group = |cells: Range<usize>| {
        let problem = Problem::new(estimate.spec, estimate.counts, cells.clone());
        let information = Information::new(&problem, estimate.of(&problem, cells).0, control)?;
        let mut work = information.workspace();
        let mut sums = [0.0; 2];
        for direction in information.whitened() {
            let mut influence = Sparse::default();
            let sources = problem.tables.iter().flat_map(|table| &table.source);
            for (&pattern, score) in sources.zip(information.scores(&direction, &mut work)) {
                influence.push(pattern as usize, score / problem.mass.sqrt());
            }
            let variance = |design: &Design| {
                design.covariance(std::slice::from_ref(&influence), Shape::Diagonal, control)
            };
            sums[0] += variance(design)?[0];
            sums[1] += variance(&Design::Independent(estimate.counts.mass))?[0];
        }
        Ok(sums)
    };
    let sums: Vec<_> =
        estimate.spec.groups().into_par_iter().map(in_group).collect::<Result<_>>()?;
    let total = |part: usize| sums.iter().map(|sums| sums[part]).sum::<f64>();
    Ok(total(0) / total(1))
}
