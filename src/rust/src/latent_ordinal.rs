//! Routines of the latent ordinal model.

use crate::args::Args;
use crate::session::{guard, reply, run};
use extendr_api::prelude::*;
use truemobility_core::latent_ordinal::{
    self as core, Cuts, Generation, OrderedLogitRows, OrdinalModel, Priors,
};
use truemobility_core::Result;

fn generation(args: &Args) -> Result<Generation<'_>> {
    Ok(Generation {
        counts: args.integers("counts")?.iter().map(|&count| count.max(0) as usize).collect(),
        family: args.indices("family")?,
        within: args.doubles("within")?,
        means: args.doubles("means")?,
    })
}

fn priors(args: &Args) -> Result<Priors> {
    Ok(Priors {
        association: args.pair("association")?,
        child_variance: args.pair("child_variance")?,
        noise_variance: args.pair("noise_variance")?,
        coefficients: args.number("coefficients")?,
        cuts: args.number("cuts")?,
    })
}

#[extendr]
fn core_ordinal_sample(args: Robj) -> Robj {
    guard(args, |args| {
        let (parents, children) = (args.list("parent")?, args.list("child")?);
        let cuts = if parents.has("cuts") {
            Cuts::Fixed([parents.doubles("cuts")?.to_vec(), children.doubles("cuts")?.to_vec()])
        } else if args.flag("shared")? {
            Cuts::Shared
        } else {
            Cuts::ByGeneration
        };
        let generations = [generation(&parents)?, generation(&children)?];
        let model = OrdinalModel::new(
            generations,
            args.count("families")?,
            cuts,
            priors(&args.list("priors")?)?,
        )?;
        let schedule = args.list("schedule")?.schedule()?;
        let completed = run(args, |control| core::sample(&model, schedule, control))?;
        Ok(reply(completed, |draws| {
            list!(
                parameters = draws.parameters,
                pseudo_r_squared = draws.pseudo_r_squared,
                effects = draws.effects
            )
        }))
    })
}

#[extendr]
fn core_ordinal_logit(args: Robj) -> Robj {
    guard(args, |args| {
        let rows = OrderedLogitRows {
            design: args.doubles("design")?,
            below: args.indices("below")?,
            above: args.indices("above")?,
            family: args.indices("family")?,
        };
        let start = args.doubles("start")?;
        let fit = run(args, |control| core::ordered_logit(&rows, start, control))?;
        Ok(list!(
            parameters = fit.parameters,
            log_likelihood = fit.log_likelihood,
            information = fit.information.as_slice(),
            scores = fit.scores.as_slice(),
            converged = fit.converged
        )
        .into())
    })
}

extendr_module! {
    mod latent_ordinal;
    fn core_ordinal_sample;
    fn core_ordinal_logit;
}
