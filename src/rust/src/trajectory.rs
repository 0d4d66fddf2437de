//! Reads a trajectory model for the routines of the misclassification estimator.

use crate::args::Args;
use truemobility_core::misclassification::{DatedLink, Miscoding, Setting, Strangers, Trajectory};
use truemobility_core::Result;

fn link(args: &Args) -> Result<DatedLink> {
    let shares = args.optional_doubles("strangers")?.map(<[f64]>::to_vec);
    Ok(DatedLink {
        steps: args.count("steps")?,
        strangers: shares.map_or(Strangers::Population, Strangers::Known),
    })
}

/// A report whose rate is `NA` is never miscoded.
fn miscoding(args: &Args) -> Result<Miscoding> {
    let position = |&rate: &u32| (rate != u32::MAX).then_some(rate as usize);
    Ok(Miscoding {
        kernel: args.doubles("kernel")?.to_vec(),
        rate_of: args.indices("rate_of")?.iter().map(position).collect(),
    })
}

/// The element called `name` in the list `known`, or else in `initial`.
fn setting(args: &Args, name: &str) -> Result<Setting<Vec<f64>>> {
    let find = |list: &str| -> Result<Option<Vec<f64>>> {
        Ok(args.list(list)?.optional_doubles(name)?.map(<[f64]>::to_vec))
    };
    Ok(find("known")?.map_or(Setting::Estimated(find("initial")?), Setting::Known))
}

/// Among the rates, one that is not known or has no initial value is `NA`.
fn rates(args: &Args) -> Result<Vec<Setting<f64>>> {
    let (known, initial) = (args.list("known")?, args.list("initial")?);
    let initial = initial.optional_doubles("rates")?.unwrap_or_default();
    let given = |value: Option<&f64>| value.copied().filter(|value| !value.is_nan());
    let rate = |(position, known): (usize, &f64)| {
        given(Some(known)).map_or(Setting::Estimated(given(initial.get(position))), Setting::Known)
    };
    Ok(known.doubles("rates")?.iter().enumerate().map(rate).collect())
}

pub fn trajectory(args: &Args) -> Result<Trajectory> {
    Ok(Trajectory {
        links: args.lists("links")?.iter().map(link).collect::<Result<_>>()?,
        origin_link: args.optional("origin_link", Args::list)?.as_ref().map(link).transpose()?,
        miscoding: args.optional("miscoding", Args::list)?.as_ref().map(miscoding).transpose()?,
        rates: rates(args)?,
        change: setting(args, "change")?,
        joint: setting(args, "joint")?,
        shared: args.flag("shared")?,
    })
}
