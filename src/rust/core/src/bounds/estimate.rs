//! The bounds of whole tables, their conflicts, and the true tables that maximise an objective.

use super::conflict::Conflict;
use super::covariates::Restricted;
use super::polytope::Polytope;
use super::rules::{Bounds, ObservedTable, Rules};
use super::spec::{BoundsSpec, Groups};
use super::{published, sharp};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::tasks::{numbered, run_tasks, Completed, Transferable};
use crate::Result;
use rayon::prelude::*;

/// What is found for one table.
pub struct TableBounds {
    pub bounds: Bounds,
    /// The bounds that make no use of the restrictions on covariates.
    pub pooled: Bounds,
}

impl Transferable for TableBounds {
    fn pack(self) -> Vec<Vec<f64>> {
        vec![self.bounds.lower, self.bounds.upper, self.pooled.lower, self.pooled.upper]
    }

    fn unpack(parts: Vec<Vec<f64>>) -> Option<Self> {
        let [lower, upper, pooled_lower, pooled_upper] = parts.try_into().ok()?;
        let pooled = Bounds { lower: pooled_lower, upper: pooled_upper };
        Some(TableBounds { bounds: Bounds { lower, upper }, pooled })
    }
}

/// The bounds of each of `tables`, which are laid end to end.
pub fn bound(
    spec: &BoundsSpec,
    tables: &[f64],
    control: &Control,
) -> Result<Completed<Vec<TableBounds>>> {
    let len = spec.rules.cells() * spec.groups.as_ref().map_or(1, Groups::count);
    require(len > 0 && tables.len() % len == 0, "tables")?;
    let count = tables.len() / len;
    let kept = if spec.by_group { len } else { spec.rules.cells() };
    reserve(12 * count * kept + 20 * at_once(count) * spec.rules.cells().pow(2))?;
    control.plan(count);
    run_tasks(numbered(count), control, |[number]| {
        let found = bound_one(spec, &tables[number * len..][..len], &mut Vec::new(), control);
        control.advance();
        found
    })
}

/// The restrictions that the table of `weighted_counts` refutes, and where.
pub fn conflicts(
    spec: &BoundsSpec,
    weighted_counts: &[f64],
    control: &Control,
) -> Result<Vec<Conflict>> {
    let mut conflicts = Vec::new();
    bound_one(spec, weighted_counts, &mut conflicts, control)?;
    Ok(conflicts)
}

fn bound_one(
    spec: &BoundsSpec,
    weighted_counts: &[f64],
    conflicts: &mut Vec<Conflict>,
    control: &Control,
) -> Result<TableBounds> {
    let rules = &spec.rules;
    let table = ObservedTable::new(rules, weighted_counts.chunks(rules.cells()));
    let pooled = if spec.published {
        published::bounds(&table, rules, false, conflicts)
    } else {
        sharp::bounds(&table, rules, None, conflicts, control)?
    };
    let Some(groups) = &spec.groups else {
        return Ok(TableBounds { bounds: pooled.clone(), pooled });
    };
    require(groups.allowances.len() == groups.count(), "allowances")?;
    let Restricted { mut bounds, alone } =
        groups.restrict(spec, weighted_counts, conflicts, control)?;
    if let Some(alone) = alone {
        return Ok(TableBounds { bounds, pooled: alone });
    }
    if !spec.published {
        bounds = bounds.widened(&table, rules);
        bounds.intersect(&pooled);
        bounds = sharp::bounds(&table, rules, Some(&bounds), conflicts, control)?;
    }
    Ok(TableBounds { bounds, pooled })
}

/// For each of the pooled `tables` and each of `objectives`, the true table that maximises the
/// sum of their products. `within` has further bounds for each table, or is empty.
pub fn extremes(
    rules: &Rules,
    tables: &[f64],
    within: &[Bounds],
    objectives: &[f64],
    control: &Control,
) -> Result<Vec<f64>> {
    let len = rules.cells();
    require(len > 0 && tables.len() % len == 0 && objectives.len() % len == 0, "tables")?;
    control.plan(tables.len() / len);
    let one = |(number, weighted_counts): (usize, &[f64])| {
        let table = ObservedTable::new(rules, [weighted_counts]);
        let polytope = Polytope::new(&table, rules, within.get(number), true);
        let vertex = |objective: &[f64]| control.check().map(|_| polytope.vertex(objective));
        let vertices: Result<Vec<_>> = objectives.par_chunks(len).map(vertex).collect();
        control.advance();
        Ok(vertices?.concat())
    };
    Ok(tables.par_chunks(len).enumerate().map(one).collect::<Result<Vec<_>>>()?.concat())
}
