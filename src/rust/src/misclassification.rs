//! Routines of the misclassification estimator.

use crate::args::Args;
use crate::session::{guard, run};
use crate::table::DesignArgs;
use extendr_api::prelude::*;
use truemobility_core::misclassification::{
    self as core, Counts, Draw, ErrorModel, Estimate, Options, Rate, Report, Spec,
};
use truemobility_core::optimize::Stopping;
use truemobility_core::Result;

fn error_model(args: &Args) -> Result<ErrorModel> {
    if args.word("kind") == Some("flexible") {
        return Ok(ErrorModel::Flexible);
    }
    let rate = match args.word("rate") {
        Some("common") => Rate::Common,
        Some("by_class") => Rate::ByClass,
        _ => Rate::Fixed(args.doubles("rate")?.to_vec()),
    };
    let draw = match args.word("draw") {
        Some("observed") => Draw::Observed,
        Some("estimated") => Draw::Estimated,
        _ => Draw::Known(args.doubles("draw")?.to_vec()),
    };
    Ok(ErrorModel::Linkage { rate, draw })
}

fn options(args: &Args) -> Result<Options> {
    let args = args.list("options")?;
    Ok(Options {
        starts: args.count("starts")?,
        max_starts: args.count("max_starts")?,
        stopping: Stopping {
            max_iterations: args.count("max_iterations")?,
            tolerance: args.number("tolerance")?,
        },
        seed: args.number("seed")? as u64,
    })
}

/// Guards a routine, and gives it `args$model`, `args$patterns` and any `args$parameters`.
fn with_estimate(args: Robj, routine: impl FnOnce(&Args, &Estimate) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let (model, patterns) = (args.list("model")?, args.list("patterns")?);
        let spec = Spec {
            origins: model.count("origins")?,
            classes: model.count("classes")?,
            cells: model.count("cells")?,
            errors: model.lists("errors")?.iter().map(error_model).collect::<Result<_>>()?,
            dominant: model.flag("dominant")?,
        };
        let reports = patterns.index_lists("reports")?;
        let counts = Counts {
            cell: &patterns.indices("cell")?,
            origin: &patterns.indices("origin")?,
            reports: reports.iter().map(Vec::as_slice).collect(),
            mass: patterns.doubles("mass")?,
        };
        let parameters = args.optional_doubles("parameters")?.unwrap_or_default();
        routine(args, &Estimate { spec: &spec, counts: &counts, parameters })
    })
}

#[extendr]
fn core_misclass_fit(args: Robj) -> Robj {
    with_estimate(args, |args, data| {
        let options = options(args)?;
        let fit = run(args, |control| core::fit(data.spec, data.counts, &options, control))?;
        let each = |part: fn(&Report) -> f64| fit.reports.iter().map(part).collect_robj();
        let search = list!(
            log_likelihood = each(|report| report.log_likelihood),
            converged = fit.reports.iter().map(|report| report.best.converged).collect_robj(),
            gradient = each(|report| report.best.gradient),
            iterations = each(|report| report.best.iterations as f64),
            starts = each(|report| report.starts as f64),
            agreeing = each(|report| report.agreeing as f64)
        );
        let status = fit.status.iter().map(|&status| status as u8).collect_robj();
        Ok(list!(parameters = fit.parameters, status = status, search = search).into())
    })
}

#[extendr]
fn core_misclass_covariance(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let design = args.list("design").ok().map(DesignArgs::new).transpose()?;
        let design = design.as_ref().map(DesignArgs::design).transpose()?;
        let (gradients, shape) = args.gradients()?;
        let values = run(args, |control| {
            core::covariance(estimate, design.as_ref(), &gradients, shape, control)
        })?;
        Ok(values.into())
    })
}

#[extendr]
fn core_misclass_design_effect(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let design = DesignArgs::new(args.list("design")?)?;
        let design = design.design()?;
        Ok(run(args, |control| core::design_effect(estimate, &design, control))?.into())
    })
}

/// The replicates that converged, one after another.
#[extendr]
fn core_misclass_bootstrap(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let units = DesignArgs::new(args.list("units")?)?;
        let (units, options, replicates) =
            (units.units()?, options(args)?, args.count("replicates")?);
        let draws =
            run(args, |control| core::bootstrap(estimate, &units, replicates, &options, control))?;
        Ok(draws.into_iter().flatten().flatten().collect::<Vec<f64>>().into())
    })
}

#[extendr]
fn core_misclass_predict(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        if args.flag("probabilities")? {
            return Ok(run(args, |control| estimate.posteriors(control))?.into());
        }
        let classes = run(args, |control| estimate.likeliest(control))?;
        Ok(classes
            .iter()
            .map(|class| class.map_or(i32::na(), |class| class as i32 + 1))
            .collect_robj())
    })
}

extendr_module! {
    mod misclassification;
    fn core_misclass_fit;
    fn core_misclass_covariance;
    fn core_misclass_design_effect;
    fn core_misclass_bootstrap;
    fn core_misclass_predict;
}
