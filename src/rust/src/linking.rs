//! Routines of record linkage.

use crate::args::Args;
use crate::session::{guard, run};
use extendr_api::prelude::*;
use truemobility_core::linking::{self as core, LinkRecords, Sides};
use truemobility_core::Result;

fn records(args: &Args) -> Result<LinkRecords> {
    Ok(LinkRecords {
        block: args.indices("block")?,
        first: args.indices("first")?,
        last: args.indices("last")?,
        age: args.integers("age")?.to_vec(),
    })
}

fn sides(args: &Args) -> Result<Sides> {
    Sides::new([records(&args.list("a")?)?, records(&args.list("b")?)?], args.strings("names")?)
}

/// R's positions, with 0 for no link.
fn positions(links: &[u32]) -> Robj {
    links.iter().map(|link| link.wrapping_add(1) as i32).collect_robj()
}

#[extendr]
fn core_link_abe(args: Robj) -> Robj {
    guard(args, |args| {
        let (sides, phonetic) = (sides(args)?, args.flag("phonetic")?);
        let [standard, conservative] = run(args, |_| Ok(core::abe(&sides, phonetic)))?;
        Ok(list!(abe = positions(&standard), abe_conservative = positions(&conservative)).into())
    })
}

#[extendr]
fn core_link_em(args: Robj) -> Robj {
    guard(args, |args| {
        let sides = sides(args)?;
        let scored = run(args, |control| core::fellegi_sunter(&sides, control))?;
        Ok(list!(
            link = positions(&scored.link),
            probability = scored.probability,
            runner_up = scored.runner_up,
            counts = scored.counts,
            patterns = scored.patterns,
            converged = scored.converged
        )
        .into())
    })
}

#[extendr]
fn core_link_distances(args: Robj) -> Robj {
    guard(args, |args| {
        let (a, b) = (args.strings("a")?, args.strings("b")?);
        Ok(a.iter().zip(&b).map(|(a, b)| core::distance(a, b)).collect_robj())
    })
}

extendr_module! {
    mod linking;
    fn core_link_abe;
    fn core_link_em;
    fn core_link_distances;
}
