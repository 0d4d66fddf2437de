//! Routines of the latent class model.

use crate::args::Args;
use crate::session::{guard, reply, run};
use crate::table::DesignArgs;
use extendr_api::prelude::*;
use truemobility_core::latent_classes::{
    self as core, Distribution, Indicator, IndicatorKind, LatentClassOptions, LatentData, Patterns,
    Residuals,
};
use truemobility_core::Result;

fn indicator(args: &Args) -> Result<Indicator<'_>> {
    let kind = match args.optional_doubles("values")? {
        Some(values) => IndicatorKind::Continuous {
            values,
            limits: args.doubles("limits")?,
            sides: args.doubles("sides")?,
        },
        None => IndicatorKind::Categorical(args.count("categories")?),
    };
    Ok(Indicator {
        generation: args.count("generation")? - 1,
        kind,
        codes: args.integers("codes")?,
    })
}

fn options(args: &Args) -> Result<LatentClassOptions> {
    let args = args.list("options")?;
    Ok(LatentClassOptions {
        starts: args.count("starts")?,
        stopping: args.stopping()?,
        seed: args.number("seed")? as u64,
        records: args.number("records")?,
    })
}

fn with_data(args: Robj, routine: impl FnOnce(&Args, &LatentData) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let indicators = args.lists("indicators")?;
        let patterns = Patterns {
            groups: args.count("groups")?,
            group: args.integers("group")?,
            indicators: indicators.iter().map(indicator).collect::<Result<_>>()?,
        };
        let classes = [args.count("origins")?, args.count("destinations")?];
        let distribution =
            if args.flag("student")? { Distribution::T } else { Distribution::Normal };
        routine(args, &LatentData::new(&patterns, classes, distribution)?)
    })
}

#[extendr]
fn core_latent_fit(args: Robj) -> Robj {
    with_data(args, |args, data| {
        let (weighted_counts, options) = (args.doubles("weighted_count")?, options(args)?);
        let completed = run(args, |control| core::fit(data, weighted_counts, &options, control))?;
        let tails: Vec<i32> = data.all_tails().map(|index| index as i32 + 1).collect();
        Ok(reply(completed, |fit| {
            let (rival, lead) = fit.rival.unwrap_or((Vec::new(), f64::INFINITY));
            list!(
                rival = rival,
                lead = lead,
                tails = tails,
                most_df = core::MOST_DF,
                parameters = fit.parameters,
                floor = core::FLOOR,
                value = fit.convergence.value,
                converged = fit.convergence.converged,
                gradient = fit.convergence.gradient,
                iterations = fit.convergence.iterations as f64,
                flaw = fit.flaw as i32,
                agreeing = fit.agreeing as f64,
                degenerate = fit.degenerate as f64
            )
        }))
    })
}

#[extendr]
fn core_latent_bootstrap(args: Robj) -> Robj {
    with_data(args, |args, data| {
        let units = DesignArgs::new(args.list("units")?)?;
        let (units, options) = (units.units()?, options(args)?);
        let (estimate, replicates) = (args.doubles("parameters")?, args.count("replicates")?);
        let completed = run(args, |control| {
            core::bootstrap(data, estimate, &units, replicates, &options, control)
        })?;
        Ok(reply(completed, Robj::from))
    })
}

#[extendr]
fn core_latent_predict(args: Robj) -> Robj {
    with_data(args, |args, data| {
        Ok(core::class_probabilities(data, args.doubles("parameters")?)?.into())
    })
}

#[extendr]
fn core_latent_residuals(args: Robj) -> Robj {
    with_data(args, |args, data| {
        let (pairs, ranks) = (args.index_lists("pairs")?, args.doubles("ranks")?);
        let residuals = Residuals::new(data, args.doubles("parameters")?, &pairs, ranks)?;
        if let Some(coefficients) = args.optional_doubles("coefficients")? {
            return Ok(run(args, |control| residuals.combine(coefficients, control))?.into());
        }
        let weighted_counts = args.doubles("weighted_count")?;
        Ok(run(args, |control| residuals.cross_products(weighted_counts, control))?.into())
    })
}

extendr_module! {
    mod latent_classes;
    fn core_latent_fit;
    fn core_latent_bootstrap;
    fn core_latent_predict;
    fn core_latent_residuals;
}
