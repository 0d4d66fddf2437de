//! Routines of the latent ordinal model.

use crate::args::Args;
use crate::session::{guard, reply, run};
use extendr_api::prelude::*;
use truemobility_core::latent_ordinal::{
    self as core, Cuts, Generation, OrderedLogitRows, OrdinalModel, PanelModel, People, Priors,
    SharePriors,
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

fn people(args: &Args) -> Result<People<'_>> {
    Ok(People { person: args.indices("person")?, time: args.optional_doubles("time")? })
}

fn share_priors(args: &Args) -> Result<SharePriors> {
    Ok(SharePriors {
        persistence: args.optional("persistence", Args::pair)?,
        wave_share: args.optional("wave_share", Args::pair)?,
        parent_correlation: args.optional("parent_correlation", Args::pair)?,
        sibling_correlation: args.optional("sibling_correlation", Args::pair)?,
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
        let completed = if args.has("shares") {
            let people = [people(&parents)?, people(&children)?];
            let model = PanelModel::new(&model, people, share_priors(&args.list("shares")?)?)?;
            run(args, |control| core::sample_panel(&model, schedule, control))?
        } else {
            run(args, |control| core::sample(&model, schedule, control))?
        };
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
