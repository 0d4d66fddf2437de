//! Routines of record linkage.

use crate::args::Args;
use crate::session::{guard, run};
use extendr_api::prelude::*;
use truemobility_core::linking::{self as core, CleanRecord, Lexicon, RuleLinks, Scored, Sides};
use truemobility_core::runtime::error::require;
use truemobility_core::Result;

fn people(args: &Args) -> Result<Vec<CleanRecord>> {
    let (block, first, last) =
        (args.indices("block")?, args.indices("first")?, args.indices("last")?);
    let (middle, age) = (args.integers("middle")?, args.integers("age")?);
    require([block.len(), first.len(), last.len(), middle.len()] == [age.len(); 4], "records")?;
    let person = |row: usize| CleanRecord {
        block: block[row],
        last: last[row],
        first: first[row],
        age: age[row],
        middle: (middle[row] as u32).checked_sub(1).unwrap_or(core::NO_NAME),
        row: row as u32,
    };
    Ok((0..age.len()).map(person).collect())
}

fn lexicon(args: &Args) -> Result<Lexicon> {
    let forms = args.list("forms")?;
    let forms = [forms.indices("name")?, forms.indices("form")?];
    Lexicon::new(args.strings("spellings")?, args.indices("standard")?, forms)
}

/// R's positions, with 0 for no link.
fn positions(links: &[u32]) -> Robj {
    links.iter().map(|link| link.wrapping_add(1) as i32).collect_robj()
}

fn rule_links(links: &RuleLinks) -> List {
    let reason = links.fate.iter().map(|&fate| fate as i32 + 1).collect_robj();
    list!(link = positions(&links.link), reason = reason)
}

fn model_links(scored: Scored) -> List {
    list!(
        link = positions(&scored.link),
        probability = scored.probability,
        runner_up = scored.runner_up,
        pairs = scored.pairs,
        links = scored.links,
        controlled = scored.controlled,
        converged = scored.converged
    )
}

#[extendr]
fn core_link(args: Robj) -> Robj {
    guard(args, |args| {
        let people = [people(&args.list("a")?)?, people(&args.list("b")?)?];
        let names = [lexicon(&args.list("given")?)?, lexicon(&args.list("surnames")?)?];
        let (by_rule, by_model) = (args.flag("by_rule")?, args.flag("by_model")?);
        let (phonetic, dated) = (args.flag("phonetic")?, args.flag("dated")?);
        let (gaps, rules, scored) = run(args, |control| {
            let sides = Sides::new(people, names)?;
            let scored =
                by_model.then(|| core::fellegi_sunter(&sides, dated, control)).transpose()?;
            let rules = by_rule.then(|| core::abe(&sides, phonetic));
            Ok((core::unique_name_gaps(&sides), rules, scored))
        })?;
        let rules = rules.map_or(().into(), |[standard, conservative]| {
            Robj::from(list!(
                abe = rule_links(&standard),
                abe_conservative = rule_links(&conservative)
            ))
        });
        let scored = scored.map_or(().into(), |scored| Robj::from(model_links(scored)));
        Ok(list!(gaps = gaps, rules = rules, scored = scored).into())
    })
}

#[extendr]
fn core_transliterate(args: Robj) -> Robj {
    guard(args, |args| {
        Ok(args.strings("text")?.iter().map(|text| core::transliterate(text)).collect_robj())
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
    fn core_link;
    fn core_transliterate;
    fn core_link_distances;
}
