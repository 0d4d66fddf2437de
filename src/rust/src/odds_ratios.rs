//! Routines of the multinomial logit.

use crate::args::Args;
use crate::session::{guard, run};
use extendr_api::prelude::*;
use truemobility_core::odds_ratios::{
    self as core, Chunk, Interactions, LogitOptions, LogitRecords, Sampling,
};
use truemobility_core::Result;

fn chunk(args: &Args) -> Result<Chunk<'_>> {
    Ok(Chunk {
        ends: args.integers("ends")?,
        columns: args.integers("columns")?,
        values: args.doubles("values")?,
    })
}

/// The columns that are not collinear, counted from 0.
fn kept_columns(args: &Args) -> Result<Vec<usize>> {
    Ok(args.integers("kept")?.iter().map(|&column| column as usize - 1).collect())
}

fn with_records(args: Robj, routine: impl FnOnce(&Args, &LogitRecords) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let chunks = args.lists("chunks")?;
        let records = LogitRecords {
            chunks: chunks.iter().map(chunk).collect::<Result<_>>()?,
            columns: args.count("columns")?,
            classes: args.count("classes")?,
            origins: args.count("origins")?,
            row: args.integers("row")?,
            class: args.integers("class")?,
            weighted_count: args.doubles("weighted_count")?,
        };
        routine(args, &records)
    })
}

#[extendr]
fn core_logit_compress(args: Robj) -> Robj {
    guard(args, |args| {
        let (ends, columns, values) =
            core::compress(args.doubles("matrix")?, args.doubles("centres")?);
        Ok(list!(ends = ends, columns = columns, values = values).into())
    })
}

#[extendr]
fn core_logit_fit(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let options = LogitOptions {
            start: args.doubles("start")?,
            squares: args.optional_doubles("squares")?,
            max_iterations: args.count("max_iterations")?,
        };
        let fit = run(args, |control| core::fit(records, &options, control))?;
        let positions =
            |columns: &[usize]| columns.iter().map(|&index| index as i32 + 1).collect_robj();
        Ok(list!(
            kept = positions(&fit.kept),
            redundant = positions(&fit.redundant),
            coefficients = fit.coefficients,
            covariance = fit.covariance,
            origin_covariance = fit.origin_covariance,
            bias = fit.bias,
            weight_effect = fit.weight_effect,
            unbounded = fit.unbounded,
            log_likelihood = fit.log_likelihood,
            null_likelihood = fit.null_likelihood,
            iterations = fit.iterations as f64,
            converged = fit.converged
        )
        .into())
    })
}

#[extendr]
fn core_logit_meat(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let sampling = Sampling {
            predictions: args.flag("predictions")?,
            unit: args.integers("unit")?,
            factors: args.doubles("factors")?,
        };
        let coefficients = args.doubles("coefficients")?;
        Ok(run(args, |control| core::meat(records, &sampling, coefficients, control))?.into())
    })
}

#[extendr]
fn core_logit_firth(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let (start, kept) = (args.doubles("start")?, kept_columns(args)?);
        let (strength, most) = (args.number("strength")?, args.count("max_iterations")?);
        let fit =
            run(args, |control| core::fit_firth(records, &kept, start, strength, most, control))?;
        Ok(list!(
            coefficients = fit.coefficients,
            covariance = fit.covariance,
            deviance = fit.deviance,
            iterations = fit.iterations as f64,
            converged = fit.converged
        )
        .into())
    })
}

#[extendr]
fn core_logit_average(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let coefficients = args.doubles("coefficients")?;
        let sums = run(args, |control| core::average(records, coefficients, control))?;
        Ok(list!(by_origin = sums.by_origin, slopes = sums.slopes, products = sums.products).into())
    })
}

#[extendr]
fn core_logit_homogeneity(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let (coefficients, covariance) =
            (args.doubles("coefficients")?, args.doubles("covariance")?);
        let kind = if args.flag("each")? { Interactions::Each } else { Interactions::Strength };
        let (statistic, df) = run(args, |control| {
            core::homogeneity(records, coefficients, covariance, kind, control)
        })?;
        Ok(list!(statistic = statistic, df = df as f64).into())
    })
}

#[extendr]
fn core_logit_leverage(args: Robj) -> Robj {
    with_records(args, |args, records| {
        let (unit, kept) = (args.integers("unit")?, kept_columns(args)?);
        let squares = args.optional_doubles("squares")?;
        let found =
            run(args, |control| core::cluster_leverage(records, &kept, unit, squares, control))?;
        Ok(list!(lost = found.lost, concentration = found.concentration, lone = found.lone).into())
    })
}

#[extendr]
fn core_logit_sandwich(args: Robj) -> Robj {
    guard(args, |args| {
        Ok(core::sandwich(args.doubles("bread")?, args.doubles("meat")?, args.count("rows")?)?
            .into())
    })
}

extendr_module! {
    mod odds_ratios;
    fn core_logit_compress;
    fn core_logit_fit;
    fn core_logit_meat;
    fn core_logit_firth;
    fn core_logit_average;
    fn core_logit_homogeneity;
    fn core_logit_leverage;
    fn core_logit_sandwich;
}
