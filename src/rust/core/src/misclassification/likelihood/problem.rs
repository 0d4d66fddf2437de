//! One optimisation problem: the tables that are fitted together, and what is free in them.

use super::kernel::Kernel;
use crate::misclassification::model::custom::Map;
use crate::misclassification::model::dominance::Order;
use crate::misclassification::model::spec::{Counts, Draw, ErrorModel, Linkage, Rate, Spec};
use crate::misclassification::model::table::{Part, Table};
use crate::runtime::control::Control;
use std::collections::BTreeMap;
use std::ops::Range;

/// Free probabilities that sum to one: a row of an error matrix, or an estimated draw.
pub struct Simplex {
    pub slots: Vec<usize>,
    pub order: Order,
}

/// A true class of a table, as far as one linkage model concerns it.
#[derive(Clone, Copy)]
pub struct Link {
    pub rate: usize,
    /// The slot of this class in the draw.
    pub own: usize,
    /// Which of the problem's draws that is.
    pub draw: usize,
    pub table: usize,
    pub class: usize,
    /// Whether dominance limits the rate.
    pub capped: bool,
}

pub struct Problem<'a> {
    pub spec: &'a Spec,
    pub counts: &'a Counts<'a>,
    pub control: &'a Control,
    pub tables: Vec<Table<'a>>,
    /// One for each table.
    pub kernels: Vec<Kernel>,
    /// Where the caller stores its parameters.
    pub blocks: Range<usize>,
    /// The sum of the counts. Within the problem, joint tables are shares of this.
    pub mass: f64,
    /// The share of the rarest pattern.
    pub resolution: f64,
    /// The parameters that are given, the starts of custom ones, and zero for the others.
    pub fixed: Vec<f64>,
    /// Whether each parameter is an entry of a free joint table or of a simplex.
    pub estimated: Vec<bool>,
    pub simplexes: Vec<Simplex>,
    /// The slots of every linkage model's draw.
    pub draws: Vec<Range<usize>>,
    /// The links that share each estimated rate. The first one's slot holds it.
    pub rates: Vec<Vec<Link>>,
    pub maps: Vec<Map>,
    /// A linear term that is added to the log-likelihood. Empty if there is none.
    pub tilt: Vec<f64>,
}

/// Links share a rate if they agree on the measure, and on any cell, outcome and class given here.
type RateKey = (usize, Option<usize>, Option<(usize, usize)>);

impl<'a> Problem<'a> {
    pub fn new(
        spec: &'a Spec,
        counts: &'a Counts<'a>,
        tables: Range<usize>,
        control: &'a Control,
    ) -> Self {
        let mut problem = Problem {
            spec,
            counts,
            control,
            tables: Vec::new(),
            kernels: Vec::new(),
            blocks: spec.blocks(&tables),
            mass: counts.mass[counts.of_tables(&tables)].iter().sum(),
            resolution: 1.0,
            fixed: Vec::new(),
            estimated: Vec::new(),
            simplexes: Vec::new(),
            draws: Vec::new(),
            rates: Vec::new(),
            maps: Vec::new(),
            tilt: Vec::new(),
        };
        let mut rates = BTreeMap::new();
        for number in tables {
            let patterns = counts.of_tables(&(number..number + 1));
            let table = Table::new(
                spec.outcome(number),
                counts,
                patterns,
                problem.mass,
                problem.tables.last(),
                spec.outcome(number).is_sparse(),
            );
            problem.add(&table, number, &mut rates);
            problem.kernels.push(Kernel::new(&table, counts));
            problem.tables.push(table);
        }
        problem.rates = rates.into_values().collect();
        for &slot in problem.simplexes.iter().flat_map(|simplex| &simplex.slots) {
            problem.estimated[slot] = true;
        }
        problem
    }

    /// The number of stored parameters.
    pub fn size(&self) -> usize {
        self.fixed.len()
    }

    pub fn patterns(&self) -> usize {
        self.tables.last().map_or(0, |table| table.patterns.end)
    }

    /// Each pattern's position among the caller's counts.
    pub fn sources(&self) -> impl Iterator<Item = usize> + '_ {
        self.tables.iter().flat_map(|table| &table.source).map(|&pattern| pattern as usize)
    }

    fn add(&mut self, table: &Table, number: usize, rates: &mut BTreeMap<RateKey, Vec<Link>>) {
        self.fixed.resize(table.block.end, 0.0);
        self.estimated.resize(table.block.end, false);
        self.resolution = table.share.iter().copied().fold(self.resolution, f64::min);
        if table.present.is_empty() {
            return;
        }
        if let Some(model) = &table.outcome.joint {
            let (total, inputs) = table.custom_joint.clone();
            self.fixed[total] = table.mass();
            self.fixed[inputs.clone()].copy_from_slice(&model.start);

            self.maps.push(Map {
                function: model.function,
                inputs,
                outputs: table.joint.clone(),
                total: Some(total),
                table: self.tables.len(),
            });
        } else {
            let mut is_present = vec![false; table.classes];
            table.present.iter().for_each(|&class| is_present[class] = true);
            table.for_each_entry(|slot, origin, class| {
                self.estimated[slot] = table.origins[origin] > 0.0 && is_present[class]
            });
        }
        for part in &table.parts {
            match part.model {
                ErrorModel::Flexible | ErrorModel::Dependent => self.add_rows(table, part),
                ErrorModel::Linkage(linkage) => {
                    self.add_linkage(table, number, part, linkage, rates)
                }
                ErrorModel::Custom { model, .. } => {
                    let inputs = part.layout.parameters.indices();
                    self.fixed[inputs.clone()].copy_from_slice(&model.start);
                    let outputs = part.layout.matrix.indices();
                    self.maps.push(Map {
                        function: model.function,
                        inputs,
                        outputs,
                        total: None,
                        table: self.tables.len(),
                    });
                }
            }
        }
    }

    fn add_rows(&mut self, table: &Table, part: &Part) {
        let (present, classes, paired) = (&table.present, table.classes, part.model.is_paired());
        let pairs = || {
            present
                .iter()
                .flat_map(|second| present.iter().map(move |first| first + second * classes))
        };
        let reports: Vec<usize> = if paired { pairs().collect() } else { present.clone() };
        for (position, &class) in present.iter().enumerate() {
            let order = match self.spec.dominant[part.measure..][..1 + usize::from(paired)] {
                [true] => Order::Mode(position),
                [first, second] if first || second => {
                    Order::Cross { centre: position, side: present.len(), along: [first, second] }
                }
                _ => Order::Free,
            };
            let slots =
                reports.iter().map(|&report| part.layout.matrix.index(class, report)).collect();
            self.simplexes.push(Simplex { slots, order });
        }
    }

    fn add_linkage(
        &mut self,
        table: &Table,
        number: usize,
        part: &Part,
        linkage: &Linkage,
        rates: &mut BTreeMap<RateKey, Vec<Link>>,
    ) {
        let (at, classes) = (part.slots.start, table.classes);
        let draw = at + classes..part.slots.end;
        let capped = self.spec.dominant[part.measure]
            && linkage.change.is_none()
            && !matches!(linkage.rate, Rate::Fixed(_));
        match &linkage.draw {
            Draw::Observed => {
                self.fixed[draw.clone()].copy_from_slice(&table.margins[part.measure].0)
            }
            Draw::Known(shares) => self.fixed[draw.clone()].copy_from_slice(shares),
            Draw::Estimated => self.simplexes.push(Simplex {
                slots: table.present.iter().map(|class| draw.start + class).collect(),
                order: if capped { Order::Limiting } else { Order::Free },
            }),
        }
        if let Rate::Fixed(rates) = &linkage.rate {
            self.fixed[at..draw.start].copy_from_slice(rates);
        } else {
            let outcomes = self.spec.outcomes.len();
            for &class in &table.present {
                let cell = (!linkage.shared).then_some(number / outcomes);
                let own_class =
                    (linkage.rate == Rate::ByClass).then_some((number % outcomes, class));
                let link = Link {
                    rate: at + class,
                    own: draw.start + class,
                    draw: self.draws.len(),
                    table: self.tables.len(),
                    class,
                    capped,
                };
                rates.entry((part.measure, cell, own_class)).or_default().push(link);
            }
        }
        self.draws.push(draw);
    }

    /// Whether each parameter is estimated in any way.
    pub fn free(&self) -> Vec<bool> {
        let mut free = self.estimated.clone();
        self.rates.iter().flatten().for_each(|link| free[link.rate] = true);
        for map in &self.maps {
            map.inputs
                .clone()
                .chain(map.outputs.clone())
                .chain(map.total)
                .for_each(|slot| free[slot] = true);
        }
        free
    }

    /// Visits each parameter's slot here, its slot in the caller's blocks, and whether it is an
    /// entry of a joint table.
    pub fn for_each_slot(&self, mut visit: impl FnMut(usize, usize, bool)) {
        let mut start = 0;
        for table in &self.tables {
            table.for_each_entry(|slot, origin, class| {
                visit(slot, start + origin * table.classes + class, true)
            });
            let rest = start + table.outcome.origins * table.classes;
            (table.joint.end..table.block.end)
                .zip(rest..)
                .for_each(|(slot, outer)| visit(slot, outer, false));
            start = rest + (table.block.end - table.joint.end);
        }
    }

    /// The caller's `blocks` in this problem's layout, with joint tables multiplied by `scale`.
    pub fn import(&self, blocks: &[f64], scale: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.size()];
        self.for_each_slot(|slot, outer, joint| {
            values[slot] = blocks[outer] * if joint { scale } else { 1.0 }
        });
        values
    }

    /// The reverse of [`Self::import`].
    pub fn export(&self, values: &[f64], scale: f64) -> Vec<f64> {
        let mut blocks = vec![0.0; self.blocks.len()];
        self.for_each_slot(|slot, outer, joint| {
            blocks[outer] = values[slot] * if joint { scale } else { 1.0 }
        });
        blocks
    }
}
