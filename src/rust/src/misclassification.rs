//! Routines of the misclassification estimator.

use crate::args::Args;
use crate::session::{guard, reply, run};
use crate::table::{crossings, DesignArgs};
use crate::trajectory::trajectory;
use extendr_api::prelude::*;
use truemobility_core::misclassification::{
    self as core, Counts, Custom, Draw, ErrorModel, Estimate, Linkage, ModelSpec, Outcome, Rate,
    Relative, SearchOptions, SearchSummary, Status,
};
use truemobility_core::runtime::error::require;
use truemobility_core::runtime::memory::reserve;
use truemobility_core::Result;

fn custom(args: &Args) -> Result<Custom> {
    // A layout needs no callback. Any routine that would call one refuses the number 0.
    let function = args.optional("callback", Args::count)?.unwrap_or(0);
    Ok(Custom { function, start: args.doubles("start")?.to_vec() })
}

fn linkage(args: &Args) -> Result<Linkage> {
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
    let change = args.optional_doubles("change")?.map(<[f64]>::to_vec);
    Ok(Linkage { rate, draw, shared: args.flag("shared")?, change })
}

fn error_model(args: &Args) -> Result<ErrorModel> {
    Ok(match args.word("kind") {
        Some("flexible") => ErrorModel::Flexible,
        Some("dependent") => ErrorModel::Dependent,
        Some("custom") => ErrorModel::Custom { model: custom(args)?, paired: args.flag("paired")? },
        Some("trajectory") => ErrorModel::Trajectory(Box::new(trajectory(args)?)),
        Some("trajectory_origin") => ErrorModel::TrajectoryOrigin(args.integers("reports")?.len()),
        _ => ErrorModel::Linkage(linkage(args)?),
    })
}

pub fn outcome(args: &Args) -> Result<Outcome> {
    let parts = args.lists("errors")?;
    let is_origin = |part: &Args| part.word("side") == Some("origin");
    let (child, parent) = parts.split_at(parts.partition_point(|part| !is_origin(part)));
    require(parent.iter().all(is_origin), "order of the error models")?;
    Ok(Outcome {
        origins: args.count("origins")?,
        classes: args.count("classes")?,
        errors: child.iter().map(error_model).collect::<Result<_>>()?,
        origin_errors: parent.iter().map(error_model).collect::<Result<_>>()?,
        joint: args.optional("joint", Args::list)?.as_ref().map(custom).transpose()?,
    })
}

fn options(args: &Args) -> Result<SearchOptions> {
    let args = args.list("options")?;
    Ok(SearchOptions {
        starts: args.count("starts")?,
        max_starts: args.count("max_starts")?,
        stopping: args.stopping()?,
        seed: args.number("seed")? as u64,
        first_rate: args.optional("first_rate", Args::number)?.unwrap_or(0.2),
    })
}

/// Guards a routine, and gives it `args$models`, `args$patterns` and any `args$parameters`.
fn with_estimate(args: Robj, routine: impl FnOnce(&Args, &Estimate) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let (models, patterns) = (args.lists("models")?, args.list("patterns")?);
        let reports = patterns.index_lists("reports")?;
        let spec = ModelSpec {
            outcomes: models.iter().map(outcome).collect::<Result<_>>()?,
            groups: models[0].count("groups")?,
            dominant: models[0]
                .flags("dominant")?
                .into_iter()
                .cycle()
                .take(reports.len())
                .collect(),
            penalty: models[0].optional("penalty", Args::number)?.unwrap_or(0.0),
        };
        let counts = Counts {
            table: &patterns.indices("group")?,
            origin: &patterns.indices("origin")?,
            reports: reports.iter().map(Vec::as_slice).collect(),
            weighted_count: patterns.doubles("weighted_count")?,
        };
        let parameters = args.optional_doubles("parameters")?.unwrap_or_default();
        routine(args, &Estimate { spec: &spec, counts: &counts, parameters })
    })
}

#[extendr]
fn core_misclass_fit(args: Robj) -> Robj {
    with_estimate(args, |args, data| {
        let options = options(args)?;
        let completed = run(args, |control| core::fit(data.spec, data.counts, &options, control))?;
        Ok(reply(completed, |fit| {
            let each =
                |part: fn(&SearchSummary) -> f64| fit.searches.iter().map(part).collect_robj();
            let search = list!(
                log_likelihood = each(|summary| summary.log_likelihood),
                df = each(|summary| summary.df as f64),
                converged =
                    fit.searches.iter().map(|summary| summary.best.converged).collect_robj(),
                gradient = each(|summary| summary.best.gradient),
                iterations = each(|summary| summary.best.iterations as f64),
                starts = each(|summary| summary.starts as f64),
                agreeing = each(|summary| summary.agreeing as f64),
                evaluations = each(|summary| summary.sweeps as f64)
            );
            let status = fit.status.iter().map(|&status| status as u8).collect_robj();
            let traces = List::from_values(fit.searches.iter().map(|summary| &summary.trace));
            list!(
                parameters = fit.parameters,
                status = status,
                search = search,
                traces = traces,
                by_table = fit.by_table
            )
        }))
    })
}

#[extendr]
fn core_misclass_covariance(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let design = args.optional("design", Args::list)?.map(DesignArgs::new).transpose()?;
        let design = design.as_ref().map(DesignArgs::design).transpose()?;
        let (gradients, shape) = args.gradients()?;
        let crossings = crossings(args)?;
        let values = run(args, |control| {
            core::covariance(
                estimate,
                design.as_ref(),
                crossings.as_ref(),
                &gradients,
                shape,
                control,
            )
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

#[extendr]
fn core_misclass_bootstrap(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let units = DesignArgs::new(args.list("units")?)?;
        let (units, options, replicates) =
            (units.units()?, options(args)?, args.count("replicates")?);
        let status = args.bytes("status")?;
        let estimated: Vec<bool> =
            status.iter().map(|&status| status != Status::Fixed as u8).collect();
        let crossings = crossings(args)?;
        let draws = run(args, |control| {
            let crossings = crossings.as_ref();
            core::bootstrap(estimate, &estimated, &units, crossings, replicates, &options, control)
        })?;
        Ok(reply(draws, Robj::from))
    })
}

#[extendr]
fn core_misclass_predict(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let of_parent = args.word("side") == Some("origin");
        let generation = if of_parent { Relative::Parent } else { Relative::Child };
        if args.flag("probabilities")? {
            let classes = estimate.spec.outcomes[0].classes_of(generation);
            reserve(estimate.counts.weighted_count.len() * (2 * classes + 10))?;
            return Ok(run(args, |control| {
                core::class_probabilities(estimate, generation, control, <[f64]>::to_vec)
            })?
            .concat()
            .into());
        }
        let likeliest = |row: &[f64]| {
            let most = row.iter().fold(0.0, |most, &entry| if entry > most { entry } else { most });
            row.iter().position(|&entry| entry == most).map_or(i32::na(), |class| class as i32 + 1)
        };
        Ok(run(args, |control| {
            core::class_probabilities(estimate, generation, control, likeliest)
        })?
        .into())
    })
}

#[extendr]
fn core_misclass_sample(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let own = args.list("schedule")?;
        let (schedule, prior) = (own.schedule()?, own.number("prior")?);
        let hierarchical = own.flag("hierarchical")?;
        let completed =
            run(args, |control| core::sample(estimate, prior, hierarchical, &schedule, control))?;
        Ok(reply(completed, |draws| {
            list!(
                parameters = draws.parameters,
                log_likelihood = draws.log_likelihood,
                history = draws.history
            )
        }))
    })
}

#[extendr]
fn core_misclass_profile(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let (lagrange_term, stopping) = (args.doubles("lagrange_term")?, options(args)?.stopping);
        let (parameters, value) =
            run(args, |control| core::profile(estimate, lagrange_term, stopping, control))?;
        Ok(list!(parameters = parameters, log_likelihood = value).into())
    })
}

#[extendr]
fn core_misclass_score(args: Robj) -> Robj {
    with_estimate(args, |args, data| {
        let scores = core::score(data.spec, data.counts, args.doubles("parameters")?)?;
        Ok(list!(log_likelihood = scores.log_likelihood, score = scores.score).into())
    })
}

#[extendr]
fn core_misclass_log_probabilities(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let points = args.doubles("points")?;
        Ok(run(args, |control| core::log_probabilities(estimate, points, control))?.into())
    })
}

#[extendr]
fn core_misclass_constrain(args: Robj) -> Robj {
    with_estimate(args, |args, estimate| {
        let points = args.doubles("points")?;
        Ok(run(args, |control| core::constrain(estimate, points, control))?.into())
    })
}

extendr_module! {
    mod misclassification;
    fn core_misclass_fit;
    fn core_misclass_covariance;
    fn core_misclass_design_effect;
    fn core_misclass_bootstrap;
    fn core_misclass_predict;
    fn core_misclass_sample;
    fn core_misclass_score;
    fn core_misclass_profile;
    fn core_misclass_log_probabilities;
    fn core_misclass_constrain;
}
