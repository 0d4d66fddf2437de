//! Routines of the bounds.

use crate::args::Args;
use crate::session::{guard, reply, run};
use crate::table::DesignArgs;
use extendr_api::prelude::*;
use truemobility_core::bounds::{
    self as core, Bounds, BoundsSpec, Conflict, Groups, Quantiles, Rules, Sample, Scheme,
    TableBounds,
};
use truemobility_core::Result;

fn rules(args: &Args) -> Result<Rules> {
    let args = args.list("rules")?;
    Ok(Rules {
        origins: args.count("origins")?,
        destinations: args.count("destinations")?,
        max_error: args.number("max_error")?,
        uniform: args.word("errors") == Some("uniform"),
        upward: args.word("direction") == Some("upward"),
        fixed_margins: args.word("margins") == Some("fixed"),
        shape: args.flag("shape")?,
        allowance: args.number("allowance")?,
    })
}

fn groups(args: Args) -> Result<Groups> {
    Ok(Groups {
        panel: args.indices("panel")?,
        level_sets: args.index_lists("level_sets")?,
        monotone_sets: args.index_lists("monotone_sets")?,
        below: args.index_lists("below")?,
        strata: args.index_lists("strata")?,
        stationary: args.flag("stationary")?,
        independent: args.flag("independent")?,
        allowances: args.doubles("allowances")?.to_vec(),
    })
}

/// Positions count from 1, and 0 is none.
fn conflict_columns(conflicts: &[Conflict]) -> List {
    let positions = |position: fn(&Conflict) -> Option<usize>| {
        conflicts.iter().map(|one| position(one).map_or(0, |index| index as i32 + 1)).collect_robj()
    };
    list!(
        restriction = positions(|one| Some(one.restriction as usize)),
        cell = positions(|one| one.cell),
        high = positions(|one| one.groups.map(|groups| groups[0])),
        low = positions(|one| one.groups.map(|groups| groups[1]))
    )
}

fn spec(args: &Args) -> Result<BoundsSpec> {
    Ok(BoundsSpec {
        rules: rules(args)?,
        published: args.list("rules")?.word("method") == Some("published"),
        groups: args.optional("groups", Args::list)?.map(groups).transpose()?,
        by_group: args.flag("by_group")?,
    })
}

#[extendr]
fn core_bounds_ends(args: Robj) -> Robj {
    guard(args, |args| {
        let (spec, tables) = (spec(args)?, args.doubles("tables")?);
        let completed = run(args, |control| core::bound(&spec, tables, control))?;
        Ok(reply(completed, |found| {
            let gather = |part: fn(&TableBounds) -> &[f64]| {
                found.iter().flat_map(part).copied().collect::<Vec<f64>>()
            };
            list!(
                lower = gather(|one| &one.bounds.lower),
                upper = gather(|one| &one.bounds.upper),
                pooled_lower = gather(|one| &one.pooled.lower),
                pooled_upper = gather(|one| &one.pooled.upper)
            )
        }))
    })
}

#[extendr]
fn core_bounds_conflicts(args: Robj) -> Robj {
    guard(args, |args| {
        let (spec, table) = (spec(args)?, args.doubles("tables")?);
        Ok(conflict_columns(&run(args, |control| core::conflicts(&spec, table, control))?).into())
    })
}

#[extendr]
fn core_bounds_extremes(args: Robj) -> Robj {
    guard(args, |args| {
        let rules = rules(args)?;
        let ends =
            |name: &str| Ok(args.optional_doubles(name)?.unwrap_or_default().chunks(rules.cells()));
        let pair = |(lower, upper): (&[f64], &[f64])| Bounds {
            lower: lower.to_vec(),
            upper: upper.to_vec(),
        };
        let within: Vec<Bounds> = ends("lower")?.zip(ends("upper")?).map(pair).collect();
        let (tables, objectives) = (args.doubles("tables")?, args.doubles("objectives")?);
        Ok(run(args, |control| core::extremes(&rules, tables, &within, objectives, control))?
            .into())
    })
}

#[extendr]
fn core_bounds_resample(args: Robj) -> Robj {
    guard(args, |args| {
        let units = DesignArgs::new(args.list("units")?)?;
        let panel = args.indices("panel")?;
        let amounts = args.optional_doubles("origin")?.zip(args.optional_doubles("destination")?);
        let sample = Sample {
            units: units.units()?,
            shape: [args.count("origins")?, args.count("destinations")?, panel.len()],
            quantiles: amounts.map(|amounts| Quantiles { amounts: amounts.into(), panel: &panel }),
        };
        let scheme = Scheme {
            replicates: args.count("replicates")?,
            size: args.number("size")?,
            with_replacement: args.word("resampling") == Some("bootstrap"),
            seed: args.number("seed")? as u64,
        };
        Ok(run(args, |control| core::resample(&sample, &scheme, control))?.into())
    })
}

extendr_module! {
    mod bounds;
    fn core_bounds_conflicts;
    fn core_bounds_ends;
    fn core_bounds_extremes;
    fn core_bounds_resample;
}
