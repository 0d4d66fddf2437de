//! Routines of the latent class model.

use crate::args::Args;
use crate::session::{guard, reply, run};
use crate::table::DesignArgs;
use extendr_api::prelude::*;
use truemobility_core::latent_classes::{self as core, Data, Indicator, Kind, Options, Patterns};
use truemobility_core::Result;

fn indicator(args: &Args) -> Result<Indicator<'_>> {
    let kind = match args.optional_doubles("values")? {
        Some(values) => Kind::Continuous {
            values,
            limits: args.doubles("limits")?,
            sides: args.doubles("sides")?,
        },
        None => Kind::Categorical(args.count("categories")?),
    };
    Ok(Indicator {
        generation: args.count("generation")? - 1,
        kind,
        marks: args.integers("marks")?,
    })
}

fn options(args: &Args) -> Result<Options> {
    let args = args.list("options")?;
    Ok(Options {
        starts: args.count("starts")?,
        stopping: args.stopping()?,
        seed: args.number("seed")? as u64,
        records: args.number("records")?,
    })
}

fn with_data(args: Robj, routine: impl FnOnce(&Args, &Data) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let indicators = args.lists("indicators")?;
        let patterns = Patterns {
            groups: args.count("groups")?,
            group: args.integers("group")?,
            indicators: indicators.iter().map(indicator).collect::<Result<_>>()?,
        };
        routine(args, &Data::new(&patterns, [args.count("origins")?, args.count("destinations")?])?)
    })
}

#[extendr]
fn core_latent_fit(args: Robj) -> Robj {
    with_data(args, |args, data| {
        let (masses, options) = (args.doubles("mass")?, options(args)?);
        let completed = run(args, |control| core::fit(data, masses, &options, control))?;
        Ok(reply(completed, |fit| {
            list!(
                parameters = fit.parameters,
                floor = core::FLOOR,
                value = fit.outcome.value,
                converged = fit.outcome.converged,
                gradient = fit.outcome.gradient,
                iterations = fit.outcome.iterations as f64,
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
    with_data(args, |args, data| Ok(core::posteriors(data, args.doubles("parameters")?)?.into()))
}

extendr_module! {
    mod latent_classes;
    fn core_latent_fit;
    fn core_latent_bootstrap;
    fn core_latent_predict;
}
