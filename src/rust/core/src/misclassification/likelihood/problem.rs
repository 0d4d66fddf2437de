//! One optimisation problem: the tables that are fitted together, and what is free in them.

use super::kernel::Kernel;
use crate::misclassification::model::custom::CustomMap;
use crate::misclassification::model::dominance::DominanceOrder;
use crate::misclassification::model::spec::{
    Counts, Draw, ErrorModel, Linkage, ModelSpec, Rate, Relative,
};
use crate::misclassification::model::table::{ErrorPart, Table};
use crate::misclassification::model::trajectory::{Setting, Trajectory};
use crate::numeric::vector::add_scaled;
use crate::runtime::control::Control;
use std::collections::BTreeMap;
use std::ops::Range;

/// Free probabilities that sum to one: a row of an error matrix, or an estimated draw.
pub struct Simplex {
    pub indices: Vec<usize>,
    pub order: DominanceOrder,
}

/// A true class of a table, as far as one linkage model concerns it.
#[derive(Clone, Copy)]
pub struct Link {
    pub rate: usize,
    /// The index of this class in the draw.
    pub own: usize,
    /// Which of the problem's draws that is.
    pub draw: usize,
    pub table: usize,
    pub generation: Relative,
    pub class: usize,
    /// Whether dominance limits the rate.
    pub capped: bool,
    /// A trajectory's rate is of all classes at once, and applies this many times to each record.
    pub trials: Option<usize>,
}

pub struct Problem<'a> {
    pub spec: &'a ModelSpec,
    pub counts: &'a Counts<'a>,
    pub control: &'a Control,
    pub tables: Vec<Table<'a>>,
    /// One for each table.
    pub kernels: Vec<Kernel>,
    /// Where the caller stores its parameters.
    pub blocks: Range<usize>,
    /// The sum of the counts. Within the problem, joint tables are shares of this.
    pub weighted_count: f64,
    /// The share of the rarest pattern.
    pub smallest_share: f64,
    /// The parameters that are given, the starts of custom ones, and zero for the others.
    pub fixed: Vec<f64>,
    /// Whether each parameter is a cell of a free joint table or an entry of a simplex.
    pub estimated: Vec<bool>,
    pub simplexes: Vec<Simplex>,
    /// The indices of every linkage model's draw.
    pub draws: Vec<Range<usize>>,
    /// The links that share each estimated rate. It is stored at the first one's index.
    pub rates: Vec<Vec<Link>>,
    pub maps: Vec<CustomMap>,
    /// A linear term that is added to the log-likelihood. Empty if there is none.
    pub lagrange_term: Vec<f64>,
}

/// Links share a rate if they agree on the report, and on any group, outcome and class given here.
type RateKey = (usize, Option<usize>, Option<(usize, usize)>);

impl<'a> Problem<'a> {
    pub fn new(
        spec: &'a ModelSpec,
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
            weighted_count: counts.weighted_count[counts.of_tables(&tables)].iter().sum(),
            smallest_share: 1.0,
            fixed: Vec::new(),
            estimated: Vec::new(),
            simplexes: Vec::new(),
            draws: Vec::new(),
            rates: Vec::new(),
            maps: Vec::new(),
            lagrange_term: Vec::new(),
        };
        let mut rates = BTreeMap::new();
        for number in tables {
            let patterns = counts.of_tables(&(number..number + 1));
            let table = Table::new(
                spec.outcome(number),
                counts,
                patterns,
                problem.weighted_count,
                problem.tables.last(),
                spec.outcome(number).is_sparse(),
            );
            problem.add(&table, number, &mut rates);
            problem.kernels.push(Kernel::new(&table, counts));
            problem.tables.push(table);
        }
        problem.rates = rates.into_values().collect();
        for &index in problem.simplexes.iter().flat_map(|simplex| &simplex.indices) {
            problem.estimated[index] = true;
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
        self.smallest_share = table.share.iter().copied().fold(self.smallest_share, f64::min);
        if table.present.is_empty() {
            return;
        }
        if let Some(model) = &table.outcome.joint {
            let (total, inputs) = table.custom_joint.clone();
            self.fixed[total] = table.total_share();
            self.fixed[inputs.clone()].copy_from_slice(&model.start);

            self.maps.push(CustomMap {
                function: model.function,
                inputs,
                outputs: table.joint.clone(),
                total: Some(total),
                table: self.tables.len(),
            });
        } else if let Some(shares) = table.outcome.known_joint() {
            add_scaled(&mut self.fixed[table.joint.clone()], table.total_share(), shares);
        } else {
            let mut is_present = vec![false; table.classes];
            table.present.iter().for_each(|&class| is_present[class] = true);
            table.for_each_cell(|index, origin, class| {
                self.estimated[index] = table.origins[origin] > 0.0 && is_present[class]
            });
        }
        for part in &table.parts {
            match part.model {
                ErrorModel::Flexible | ErrorModel::Dependent => self.add_rows(table, part),
                ErrorModel::Linkage(linkage) => {
                    self.add_linkage(table, number, part, linkage, rates)
                }
                ErrorModel::Trajectory(model) => self.add_trajectory(table, number, model, rates),
                ErrorModel::TrajectoryOrigin(_) => {}
                ErrorModel::Custom { model, .. } => {
                    let inputs = part.layout.parameters.indices();
                    self.fixed[inputs.clone()].copy_from_slice(&model.start);
                    let outputs = part.layout.matrix.indices();
                    self.maps.push(CustomMap {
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

    fn add_rows(&mut self, table: &Table, part: &ErrorPart) {
        let present = table.present_in(part.generation);
        let (classes, paired) = (part.classes, part.model.is_paired());
        let pairs = || {
            present
                .iter()
                .flat_map(|second| present.iter().map(move |first| first + second * classes))
        };
        let reports: Vec<usize> = if paired { pairs().collect() } else { present.to_vec() };
        for (position, &class) in present.iter().enumerate() {
            let order = match self.spec.dominant[part.report..][..1 + usize::from(paired)] {
                [true] => DominanceOrder::Mode(position),
                [first, second] if first || second => DominanceOrder::Cross {
                    centre: position,
                    side: present.len(),
                    along: [first, second],
                },
                _ => DominanceOrder::Free,
            };
            let indices =
                reports.iter().map(|&reported| part.layout.matrix.index(class, reported)).collect();
            self.simplexes.push(Simplex { indices, order });
        }
    }

    fn add_linkage(
        &mut self,
        table: &Table,
        number: usize,
        part: &ErrorPart,
        linkage: &Linkage,
        rates: &mut BTreeMap<RateKey, Vec<Link>>,
    ) {
        let (offset, classes) = (part.indices.start, part.classes);
        let (present, outcomes) = (table.present_in(part.generation), self.spec.outcomes.len());
        let draw = offset + classes..part.indices.end;
        let capped = self.spec.dominant[part.report]
            && linkage.change.is_none()
            && !matches!(linkage.rate, Rate::Fixed(_));
        match &linkage.draw {
            Draw::Observed => {
                self.fixed[draw.clone()].copy_from_slice(&table.margins[part.report].0)
            }
            Draw::Known(shares) => {
                let own = &shares[number / outcomes * classes % shares.len()..][..classes];
                self.fixed[draw.clone()].copy_from_slice(own)
            }
            Draw::Estimated => self.simplexes.push(Simplex {
                indices: present.iter().map(|class| draw.start + class).collect(),
                order: if capped { DominanceOrder::Limiting } else { DominanceOrder::Free },
            }),
        }
        if let Rate::Fixed(rates) = &linkage.rate {
            self.fixed[offset..draw.start].copy_from_slice(rates);
        } else {
            for &class in present {
                let group = (!linkage.shared).then_some(number / outcomes);
                let own_class =
                    (linkage.rate == Rate::ByClass).then_some((number % outcomes, class));
                let link = Link {
                    rate: offset + class,
                    own: draw.start + class,
                    draw: self.draws.len(),
                    table: self.tables.len(),
                    generation: part.generation,
                    class,
                    capped,
                    trials: None,
                };
                rates.entry((part.report, group, own_class)).or_default().push(link);
            }
        }
        self.draws.push(draw);
    }

    fn add_trajectory(
        &mut self,
        table: &Table,
        number: usize,
        model: &Trajectory,
        rates: &mut BTreeMap<RateKey, Vec<Link>>,
    ) {
        let (layout, outcomes) = (table.parts[0].layout, self.spec.outcomes.len());
        if let Some(change) = model.change.known() {
            self.fixed[layout.matrix.indices()].copy_from_slice(change);
        } else {
            for class in 0..table.classes {
                let index = |&later: &usize| layout.matrix.index(class, later);
                if table.present.contains(&class) {
                    let indices = table.present.iter().map(index).collect();
                    self.simplexes.push(Simplex { indices, order: DominanceOrder::Free });
                } else {
                    self.fixed[index(&class)] = 1.0;
                }
            }
        }
        for (position, (rate, setting)) in layout.parameters.indices().zip(&model.rates).enumerate()
        {
            if let Setting::Known(value) = setting {
                self.fixed[rate] = *value;
                continue;
            }
            let group = (!model.shared).then_some(number / outcomes);
            let outcome =
                (!model.link_rates().contains(&position)).then_some((number % outcomes, 0));
            // With no cap and no class of its own, it needs no place in a draw.
            let link = Link {
                rate,
                own: 0,
                draw: 0,
                table: self.tables.len(),
                generation: Relative::Child,
                class: 0,
                capped: false,
                trials: Some(model.trials(position)),
            };
            let beyond_reports = self.counts.reports.len() + position;
            rates.entry((beyond_reports, group, outcome)).or_default().push(link);
        }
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
                .for_each(|index| free[index] = true);
        }
        free
    }

    /// Visits each parameter's index here, its index in the caller's blocks, and whether it is a
    /// cell of a joint table.
    pub fn for_each_index(&self, mut visit: impl FnMut(usize, usize, bool)) {
        let mut start = 0;
        for table in &self.tables {
            table.for_each_cell(|index, origin, class| {
                visit(index, start + origin * table.classes + class, true)
            });
            let rest = start + table.outcome.origins * table.classes;
            (table.joint.end..table.block.end)
                .zip(rest..)
                .for_each(|(index, stored)| visit(index, stored, false));
            start = rest + (table.block.end - table.joint.end);
        }
    }

    /// The caller's `blocks` in this problem's layout, with joint tables multiplied by `scale`.
    pub fn import(&self, blocks: &[f64], scale: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.size()];
        self.for_each_index(|index, stored, joint| {
            values[index] = blocks[stored] * if joint { scale } else { 1.0 }
        });
        values
    }

    /// The reverse of [`Self::import`].
    pub fn export(&self, values: &[f64], scale: f64) -> Vec<f64> {
        let mut blocks = vec![0.0; self.blocks.len()];
        self.for_each_index(|index, stored, joint| {
            blocks[stored] = values[index] * if joint { scale } else { 1.0 }
        });
        blocks
    }
}
