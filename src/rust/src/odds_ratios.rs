//! Routines of the multinomial logit.

use crate::args::Args;
use crate::session::{guard, run};
use extendr_api::prelude::*;
use truemobility_core::odds_ratios::{self as core, Chunk, LogitOptions, LogitRecords, Sampling};
use truemobility_core::Result;

fn chunk(args: &Args) -> Result<Chunk<'_>> {
    Ok(Chunk {
        ends: args.integers("ends")?,
        columns: args.integers("columns")?,
        values: args.doubles("values")?,
    })
}

fn with_records(args: Robj, routine: impl FnOnce(&Args, &LogitRecords) -> Result<Robj>) -> Robj {
    guard(args, |args| {
        let chunks = args.lists("chunks")?;
        let records = LogitRecords {
            chunks: chunks.iter().map(chunk).collect::<Result<_>>()?,
            columns: args.count("columns")?,
            classes: args.count("classes")?,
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
            origin_columns: args.count("origins")? - 1,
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
            regularised = fit.regularised,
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
            origin: args.integers("origin")?,
            origins: args.count("origins")?,
            unit: args.integers("unit")?,
            factors: args.doubles("factors")?,
        };
        let coefficients = args.doubles("coefficients")?;
        Ok(run(args, |control| core::meat(records, &sampling, coefficients, control))?.into())
    })
}

extendr_module! {
    mod odds_ratios;
    fn core_logit_compress;
    fn core_logit_fit;
    fn core_logit_meat;
}
