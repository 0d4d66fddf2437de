//! Tells R what Rust defines, so that R keeps no copy: constants, and where parameters are stored.

use crate::args::Args;
use crate::misclassification::outcome;
use crate::session::guard;
use extendr_api::prelude::*;
use truemobility_core::bounds::Restriction;
use truemobility_core::latent_classes::{Flaw, LatentLayout};
use truemobility_core::linking::AGREEMENTS;
use truemobility_core::misclassification::{
    block_offsets, BlockLayout, ErrorLayout, Status, MOST_DENSE_CLASSES, MOST_FACTORISED_PARAMETERS,
};
use truemobility_core::numeric::layout::MatrixLayout;
use truemobility_core::runtime::error::require;
use truemobility_core::{Error, Result};

fn with_names<'a>(
    values: impl Into<Robj>,
    names: impl IntoIterator<Item = &'a str>,
) -> Result<Robj> {
    let mut values = values.into();
    let names: Vec<&str> = names.into_iter().collect();
    values.set_names(names).map_err(|cause| Error::Invalid(cause.to_string()))?;
    Ok(values)
}

/// A list of `values`, with any names that the list `like` has.
fn named_like(values: impl IntoIterator<Item = Robj>, like: &Robj) -> Result<Robj> {
    let list = List::from_values(values.into_iter().collect::<Vec<_>>());
    match like.names() {
        Some(names) => with_names(list, names),
        None => Ok(list.into()),
    }
}

/// The fields of `matrix`, and any `more`, as a list of doubles.
fn describe(matrix: &MatrixLayout, more: &[(&str, usize)]) -> Robj {
    let fields = [
        ("start", matrix.start),
        ("rows", matrix.rows),
        ("columns", matrix.columns),
        ("row_step", matrix.row_step),
        ("column_step", matrix.column_step),
    ];
    let pairs = fields.iter().chain(more).map(|&(name, value)| (name, Robj::from(value as f64)));
    List::from_pairs(pairs.collect::<Vec<_>>()).into()
}

#[extendr]
fn core_constants(args: Robj) -> Robj {
    guard(args, |_| {
        let codes = Status::NAMED.iter().map(|&(_, status)| status as i32).collect_robj();
        Ok(list!(
            most_dense_classes = MOST_DENSE_CLASSES as f64,
            most_factorised_parameters = MOST_FACTORISED_PARAMETERS as f64,
            status_codes = with_names(codes, Status::NAMED.map(|(name, _)| name))?,
            restriction_names = Restriction::NAMED.iter().map(|&(name, _)| name).collect_robj(),
            latent_flaws = Flaw::NAMED.iter().map(|&(name, _)| name).collect_robj(),
            name_agreements = AGREEMENTS.iter().map(|&(name, _)| name).collect_robj()
        )
        .into())
    })
}

#[extendr]
fn core_misclass_layout(args: Robj) -> Robj {
    guard(args, |args| {
        let models = args.lists("models")?;
        let outcomes: Vec<_> = models.iter().map(outcome).collect::<Result<_>>()?;
        let offsets = block_offsets(&outcomes);
        let one = |index: usize| {
            let layout = BlockLayout::new(&outcomes[index]);
            let each_error = |part: fn(&ErrorLayout) -> &MatrixLayout| {
                let blocks = layout.errors.iter().map(|error| describe(part(error), &[]));
                named_like(blocks, models[index].get("errors")?)
            };
            Ok(list!(
                offset = offsets[index] as f64,
                stride = offsets[outcomes.len()] as f64,
                size = layout.end() as f64,
                plain_linkage = outcomes[index].is_plain_linkage(),
                joint = describe(&layout.joint, &[]),
                errors = each_error(|error| &error.matrix)?,
                error_parameters = each_error(|error| &error.parameters)?,
                joint_parameters = describe(&layout.joint_parameters, &[])
            )
            .into())
        };
        named_like((0..outcomes.len()).map(one).collect::<Result<Vec<_>>>()?, args.get("models")?)
    })
}

/// An indicator's generation from 0, and its number of categories. A fit lists those as `labels`.
fn indicator_shape(args: &Args) -> Result<(usize, Option<usize>)> {
    let generation = args.count("generation")?;
    require((1..=2).contains(&generation), "generation")?;
    let labels = args.optional("labels", Args::get)?.map(|labels| labels.len());
    Ok((generation - 1, args.optional("categories", Args::count)?.or(labels)))
}

#[extendr]
fn core_latent_layout(args: Robj) -> Robj {
    guard(args, |args| {
        let model = args.list("model")?;
        let shapes: Vec<_> =
            model.lists("indicators")?.iter().map(indicator_shape).collect::<Result<_>>()?;
        let classes = [model.count("origins")?, model.count("destinations")?];
        let layout = LatentLayout::new(classes, model.count("groups")?, shapes);
        let indicators = layout.indicators.iter().map(|matrix| describe(matrix, &[]));
        Ok(list!(
            joint = describe(&layout.joint, &[("group_step", layout.group_step)]),
            indicators = named_like(indicators, model.get("indicators")?)?
        )
        .into())
    })
}

extendr_module! {
    mod layout;
    fn core_constants;
    fn core_misclass_layout;
    fn core_latent_layout;
}
