//! One optimisation problem: the tables of the cells fitted together, and their constraints.

use super::dense::Dense;
use super::spec::{Counts, Draw, ErrorModel, Rate, Spec};
use std::ops::Range;

/// The patterns of one cell that have mass, and where its parameters are.
pub struct Table {
    /// Each pattern's position among the caller's counts.
    pub source: Vec<u32>,
    /// Each pattern's share of the problem's mass.
    pub share: Vec<f64>,
    /// Where its patterns stand among all of the problem's.
    pub patterns: Range<usize>,
    /// The distribution of each measure.
    pub margins: Vec<Vec<f64>>,
    /// The classes that some measure reports. The model leaves out the others.
    pub present: Vec<usize>,
    pub block: Range<usize>,
    pub joint: Range<usize>,
    /// Where each measure's parameters start.
    pub errors: Vec<usize>,
    pub kernel: Dense,
}

/// Free probabilities that sum to one: a row of an error matrix, or an estimated draw.
pub struct Simplex {
    pub slots: Vec<usize>,
    pub kind: SimplexKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SimplexKind {
    Free,
    /// No entry exceeds the one in this slot.
    Dominated(usize),
    /// A draw whose largest entry limits the rates.
    Limiting,
}

/// The true class of a table, as far as one linkage model concerns it.
#[derive(Clone, Copy)]
pub struct Link {
    pub rate: usize,
    /// The slot of this class in the draw.
    pub own: usize,
    /// Which of the problem's draws that is.
    pub draw: usize,
    pub table: usize,
    pub class: usize,
}

pub struct Problem<'a> {
    pub spec: &'a Spec,
    pub counts: &'a Counts<'a>,
    pub tables: Vec<Table>,
    /// The sum of the counts.
    pub mass: f64,
    /// The share of the rarest pattern.
    pub resolution: f64,
    /// The values of the parameters that are not estimated, and zero for the others.
    pub fixed: Vec<f64>,
    /// Whether each parameter is an estimated entry of a joint table or of a simplex.
    pub estimated: Vec<bool>,
    pub simplexes: Vec<Simplex>,
    /// The slots of every linkage model's draw.
    pub draws: Vec<Range<usize>>,
    /// The links that share each estimated rate. The first one's slot holds it.
    pub rates: Vec<Vec<Link>>,
}

impl<'a> Problem<'a> {
    pub fn new(spec: &'a Spec, counts: &'a Counts<'a>, cells: Range<usize>) -> Self {
        let patterns = counts.of_cell(cells.start).start..counts.of_cell(cells.end - 1).end;
        let mass = counts.mass[patterns].iter().sum();
        let mut problem = Problem {
            spec,
            counts,
            tables: Vec::new(),
            mass,
            resolution: 1.0,
            fixed: Vec::new(),
            estimated: Vec::new(),
            simplexes: Vec::new(),
            draws: Vec::new(),
            rates: Vec::new(),
        };
        for cell in cells {
            problem.add_table(counts.of_cell(cell));
        }
        for &slot in problem.simplexes.iter().flat_map(|simplex| &simplex.slots) {
            problem.estimated[slot] = true;
        }
        problem
    }

    /// The number of parameters.
    pub fn size(&self) -> usize {
        self.fixed.len()
    }

    pub fn patterns(&self) -> usize {
        self.tables.last().map_or(0, |table| table.patterns.end)
    }

    fn add_table(&mut self, patterns: Range<usize>) {
        let (spec, counts) = (self.spec, self.counts);
        let source: Vec<u32> =
            patterns.filter(|&k| counts.mass[k] > 0.0).map(|k| k as u32).collect();
        let share: Vec<f64> = source.iter().map(|&k| counts.mass[k as usize] / self.mass).collect();
        self.resolution = share.iter().copied().fold(self.resolution, f64::min);
        let margin = |codes: &[u32], len: usize| {
            let mut totals = vec![0.0; len];
            source
                .iter()
                .zip(&share)
                .for_each(|(&k, share)| totals[codes[k as usize] as usize] += share);
            normalise(&mut totals);
            totals
        };
        let margins: Vec<_> =
            counts.reports.iter().map(|codes| margin(codes, spec.classes)).collect();
        let is_present = |class: usize| margins.iter().any(|margin| margin[class] > 0.0);
        let present: Vec<usize> = (0..spec.classes).filter(|&class| is_present(class)).collect();

        let start = self.size();
        for origin in margin(counts.origin, spec.origins) {
            self.estimated.extend((0..spec.classes).map(|class| origin > 0.0 && is_present(class)));
        }
        let joint = start..self.estimated.len();
        self.fixed.resize(joint.end, 0.0);
        let mut errors = Vec::new();
        for (error, margin) in spec.errors.iter().zip(&margins) {
            let at = self.size();
            errors.push(at);
            self.fixed.resize(at + spec.error_len(error), 0.0);
            match error {
                ErrorModel::Flexible => self.add_flexible(at, &present),
                ErrorModel::Linkage { rate, draw } => {
                    self.add_draw(at + spec.classes, draw, margin, &present, rate);
                    self.add_rates(at, rate, &present);
                }
            }
        }
        self.estimated.resize(self.size(), false);
        self.tables.push(Table {
            kernel: Dense::new(spec, counts, &source),
            patterns: self.patterns()..self.patterns() + source.len(),
            block: start..self.size(),
            source,
            share,
            margins,
            present,
            joint,
            errors,
        });
    }

    fn add_flexible(&mut self, at: usize, present: &[usize]) {
        let slot = |class: usize, report: usize| at + report * self.spec.classes + class;
        for &class in present {
            let dominated = SimplexKind::Dominated(slot(class, class));
            self.simplexes.push(Simplex {
                slots: present.iter().map(|&report| slot(class, report)).collect(),
                kind: if self.spec.dominant { dominated } else { SimplexKind::Free },
            });
        }
    }

    fn add_draw(&mut self, at: usize, draw: &Draw, margin: &[f64], present: &[usize], rate: &Rate) {
        let slots = at..at + self.spec.classes;
        match draw {
            Draw::Observed => self.fixed[slots.clone()].copy_from_slice(margin),
            Draw::Known(shares) => self.fixed[slots.clone()].copy_from_slice(shares),
            Draw::Estimated if present.is_empty() => {}
            Draw::Estimated => {
                let limiting = self.spec.dominant && !matches!(rate, Rate::Fixed(_));
                self.simplexes.push(Simplex {
                    slots: present.iter().map(|class| at + class).collect(),
                    kind: if limiting { SimplexKind::Limiting } else { SimplexKind::Free },
                });
            }
        }
        self.draws.push(slots);
    }

    fn add_rates(&mut self, at: usize, rate: &Rate, present: &[usize]) {
        let (draw, table, classes) = (self.draws.len() - 1, self.tables.len(), self.spec.classes);
        let link = |&class: &usize| Link {
            rate: at + class,
            own: at + classes + class,
            draw,
            table,
            class,
        };
        match rate {
            Rate::Fixed(rates) => self.fixed[at..at + classes].copy_from_slice(rates),
            Rate::ByClass => self.rates.extend(present.iter().map(|class| vec![link(class)])),
            Rate::Common if present.is_empty() => {}
            Rate::Common => self.rates.push(present.iter().map(link).collect()),
        }
    }

    /// Overwrites the parameters that are not estimated with their values in this problem.
    pub fn restore_fixed(&self, parameters: &mut [f64]) {
        let rates: Vec<f64> = self.rates.iter().map(|links| parameters[links[0].rate]).collect();
        for (slot, value) in parameters.iter_mut().enumerate() {
            if !self.estimated[slot] {
                *value = self.fixed[slot];
            }
        }
        for (links, rate) in self.rates.iter().zip(rates) {
            links.iter().for_each(|link| parameters[link.rate] = rate);
        }
    }

    /// The mass of each true class in each table.
    pub fn class_shares(&self, parameters: &[f64]) -> Vec<Vec<f64>> {
        let of_table = |table: &Table| {
            let mut shares = vec![0.0; self.spec.classes];
            for row in parameters[table.joint.clone()].chunks_exact(self.spec.classes) {
                shares.iter_mut().zip(row).for_each(|(share, value)| *share += value);
            }
            shares
        };
        self.tables.iter().map(of_table).collect()
    }
}

/// Scales `values` to sum to one, unless they are all zero.
pub fn normalise(values: &mut [f64]) {
    let total: f64 = values.iter().sum();
    if total > 0.0 {
        values.iter_mut().for_each(|value| *value /= total);
    }
}
