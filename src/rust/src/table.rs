//! Routines of the sample layer: counting rows, raking, and the variance of a table of counts.

use crate::args::Args;
use crate::session::{guard, run};
use extendr_api::prelude::*;
use truemobility_core::numeric::sparse::Sparse;
use truemobility_core::runtime::control::Control;
use truemobility_core::runtime::memory::reserve;
use truemobility_core::sample::crossings::{Crossings, QuantileCut, RankedColumn};
use truemobility_core::sample::design::{Design, Units};
use truemobility_core::sample::domains::{describe, Clusters, Precision};
use truemobility_core::sample::rake::rake;
use truemobility_core::sample::tabulate::{tabulate, Column, PatternSums, Rows};
use truemobility_core::Result;

/// Owns what a [`Design`] borrows.
pub struct DesignArgs {
    args: Args,
    cell: Vec<u32>,
    unit: Vec<u32>,
}

impl DesignArgs {
    pub fn new(args: Args) -> Result<Self> {
        let indices =
            |name: &str| if args.has("squares") { Ok(Vec::new()) } else { args.indices(name) };
        Ok(DesignArgs { cell: indices("index")?, unit: indices("unit")?, args })
    }

    pub fn units(&self) -> Result<Units<'_>> {
        let (weighted_count, given) =
            (self.args.doubles("weighted_count")?, self.args.optional_doubles("given")?);
        let copies = self.args.optional_doubles("copies")?.unwrap_or_default();
        Ok(Units { cell: &self.cell, unit: &self.unit, weighted_count, copies, given })
    }

    pub fn design(&self) -> Result<Design<'_>> {
        match self.args.optional_doubles("squares")? {
            Some(squares) => Ok(Design::Independent(squares)),
            None => Ok(Design::Clustered {
                units: self.units()?,
                factors: self.args.doubles("factors")?,
            }),
        }
    }
}

/// `args$crossings`, if the classes were cut at quantiles that can move.
pub fn crossings(args: &Args) -> Result<Option<Crossings>> {
    let cut = |args: &Args| {
        Ok(QuantileCut {
            lower: args.count("lower")?.wrapping_sub(1),
            share: args.number("share")?,
            flow: Sparse { index: args.indices("index")?, value: args.doubles("flow")?.to_vec() },
        })
    };
    let column = |args: &Args| {
        Ok(RankedColumn {
            classes: args.count("classes")?,
            class: args.indices("class")?,
            cuts: args.lists("cuts")?.iter().map(cut).collect::<Result<_>>()?,
        })
    };
    let whole = |args: Args| {
        let columns = args.lists("columns")?.iter().map(column).collect::<Result<_>>()?;
        Ok(Crossings { cells: args.count("cells")?, columns })
    };
    args.optional("crossings", Args::list)?.map(whole).transpose()
}

fn column(args: &Args) -> Result<Column<'_>> {
    Ok(Column {
        codes: args.integers("codes")?,
        recode: args.integers("recode")?,
        classes: args.count("classes")?,
    })
}

#[extendr]
fn core_tabulate(args: Robj) -> Robj {
    guard(args, |args| {
        let columns = args.lists("columns")?;
        let columns: Vec<Column> = columns.iter().map(column).collect::<Result<_>>()?;
        let rows = Rows {
            columns: &columns,
            counts: args.optional_doubles("counts")?,
            weights: args.optional_doubles("weights")?,
            reasons: args.count("reasons")?,
        };
        let len = if args.flag("index_rows")? { columns[0].codes.len() } else { 0 };
        let mut row_pattern = Robj::alloc_vector(extendr_api::rtype_to_sxp(Rtype::Integers), len);
        let output = row_pattern.as_integer_slice_mut().unwrap_or_default();
        let table = run(args, |control| tabulate(&rows, output, control))?;
        let classes = |index: usize| {
            table.classes(&columns, index).map(|class| class as i32 + 1).collect_robj()
        };
        let sums = |part: fn(&PatternSums) -> f64| table.sums.iter().map(part).collect_robj();
        let count = sums(|sums| sums.count);
        let weighted = |part| if rows.weights.is_some() { sums(part) } else { count.clone() };
        Ok(list!(
            classes = List::from_values((0..columns.len()).map(classes)),
            weighted_count = weighted(|sums| sums.weighted_count),
            square = weighted(|sums| sums.square),
            count = count.clone(),
            dropped = table.dropped.clone(),
            row_pattern = row_pattern
        )
        .into())
    })
}

#[extendr]
fn core_table_covariance(args: Robj) -> Robj {
    guard(args, |args| {
        let design = DesignArgs::new(args.list("design")?)?;
        let design = design.design()?;
        let (gradients, shape) = args.gradients()?;
        Ok(run(args, |control| design.covariance(&gradients, shape, control))?.into())
    })
}

#[extendr]
fn core_domains(args: Robj) -> Robj {
    guard(args, |args| {
        let given = args.list("clusters")?;
        let design = DesignArgs::new(args.list("clusters")?)?;
        let clusters = Clusters {
            units: design.units()?,
            squares: given.doubles("entry_squares")?,
            stratum: &given.indices("stratum")?,
            lonely: &given.flags("lonely")?,
        };
        let (domain, class) = (args.indices("domain")?, args.indices("class")?);
        let domains = describe(&clusters, &domain, &class, args.count("count")?)?;
        let each = |field: fn(&Precision) -> f64| domains.iter().map(field).collect_robj();
        Ok(list!(
            clusters = each(|own| own.clusters),
            even_clusters = each(|own| own.even_clusters),
            strata = each(|own| own.strata),
            lonely_strata = each(|own| own.lonely_strata),
            effective_records = each(|own| own.effective_records),
            correction = each(|own| own.correction),
            df = each(|own| own.df)
        )
        .into())
    })
}

#[extendr]
fn core_sum_by(args: Robj) -> Robj {
    guard(args, |args| {
        reserve(args.count("size")?)?;
        let mut totals = vec![0.0; args.count("size")?];
        for (&index, value) in args.integers("index")?.iter().zip(args.doubles("values")?) {
            if index > 0 {
                totals[index as usize - 1] += value;
            }
        }
        Ok(totals.into())
    })
}

/// The factors of each table's rows and columns.
#[extendr]
fn core_rake(args: Robj) -> Robj {
    guard(args, |args| {
        let (origins, destinations) = (args.count("origins")?, args.count("destinations")?);
        let tables = args.doubles("tables")?.chunks(origins * destinations);
        let margins = args
            .doubles("rows")?
            .chunks(origins)
            .zip(args.doubles("columns")?.chunks(destinations));
        let each = |control: &Control| {
            let one = |(table, (rows, columns))| rake(table, rows, columns, control);
            tables.zip(margins).map(one).collect::<Result<Vec<_>>>()
        };
        // One small table is raked for every draw of a measure, too often to start threads for.
        let small = args.doubles("tables")?.len() <= 400;
        Ok(if small { each(&Control::default()) } else { run(args, each) }?.concat().into())
    })
}

extendr_module! {
    mod table;
    fn core_domains;
    fn core_rake;
    fn core_sum_by;
    fn core_tabulate;
    fn core_table_covariance;
}
