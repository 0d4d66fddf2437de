//! One generation's reports under linkage models, as a few terms each.
//!
//! A true class that no report names needs every link to be false. So over the true classes, the
//! probability of a combination of reports is a multiple of one *base* vector, the product of the
//! links' rates, plus a term at each class that is reported. There is a base for each set of links
//! that some record has.

use crate::misclassification::model::spec::{Counts, MISSING};
use crate::misclassification::model::table::ErrorPart;

/// One report in a combination: where its model's rates start, and the class that it names.
#[derive(Clone, Copy)]
struct Reported {
    rates: usize,
    class: usize,
}

/// The distinct combinations of one generation's reports.
pub struct Combinations {
    pub classes: usize,
    /// The terms of each combination. Those that it does not need are zero.
    pub width: usize,
    /// Each term's class, or `classes` plus the number of its base. The base comes first.
    pub slots: Vec<u32>,
    reports: Vec<Vec<Reported>>,
    /// For each base, where the rates of its links start.
    bases: Vec<Vec<usize>>,
}

/// The values of the terms and of the bases, or a gradient by them.
#[derive(Clone)]
pub struct Terms {
    pub coefficients: Vec<f64>,
    pub bases: Vec<Vec<f64>>,
}

/// The product of `factor` over `items`, without the one at `skipped`.
fn product_without<T>(items: &[T], skipped: usize, factor: impl Fn(&T) -> f64) -> f64 {
    items.iter().enumerate().filter(|item| item.0 != skipped).map(|item| factor(item.1)).product()
}

impl Combinations {
    /// The reports that `parts` describe, in each of the `patterns` among `counts`.
    pub fn new(parts: &[ErrorPart], counts: &Counts, patterns: &[u32]) -> Self {
        let classes = parts[0].classes;
        let reports_of = |&pattern: &u32| {
            let reported = |part: &ErrorPart| match counts.reports[part.report][pattern as usize] {
                MISSING => None,
                class => Some(Reported { rates: part.indices.start, class: class as usize }),
            };
            parts.iter().filter_map(reported).collect::<Vec<_>>()
        };
        let reports: Vec<_> = patterns.iter().map(reports_of).collect();
        let width = 1 + reports.iter().map(Vec::len).max().unwrap_or(0);
        let (mut bases, mut slots) = (Vec::new(), Vec::with_capacity(width * reports.len()));
        for own in &reports {
            let links: Vec<usize> = own.iter().map(|report| report.rates).collect();
            let base = bases.iter().position(|other| *other == links).unwrap_or_else(|| {
                bases.push(links);
                bases.len() - 1
            });
            let (start, base) = (slots.len(), (classes + base) as u32);
            slots.push(base);
            for class in own.iter().map(|report| report.class as u32) {
                if !slots[start..].contains(&class) {
                    slots.push(class);
                }
            }
            slots.resize(start + width, base);
        }
        Combinations { classes, width, slots, reports, bases }
    }

    /// The number of classes and bases.
    pub fn size(&self) -> usize {
        self.classes + self.bases.len()
    }

    pub fn zero_terms(&self) -> Terms {
        let bases = vec![vec![0.0; self.classes]; self.bases.len()];
        Terms { coefficients: vec![0.0; self.slots.len()], bases }
    }

    fn draw(&self, report: &Reported, parameters: &[f64]) -> f64 {
        parameters[report.rates + self.classes + report.class]
    }

    /// The probability of `report` from the true `class`.
    fn chance(&self, report: &Reported, class: usize, parameters: &[f64]) -> f64 {
        let rate = parameters[report.rates + class];
        rate * self.draw(report, parameters) + if report.class == class { 1.0 - rate } else { 0.0 }
    }

    /// The position and class of each term of a combination that is at a reported class.
    fn reported_terms<'a>(&self, slots: &'a [u32]) -> impl Iterator<Item = (usize, usize)> + 'a {
        let classes = self.classes;
        slots.iter().map(|&slot| slot as usize).enumerate().filter(move |term| term.1 < classes)
    }

    /// The terms at `parameters`, of each probability raised to `power`.
    pub fn terms(&self, parameters: &[f64], power: i32) -> Terms {
        let mut terms = self.zero_terms();
        for (base, links) in terms.bases.iter_mut().zip(&self.bases) {
            for (class, entry) in base.iter_mut().enumerate() {
                let all_false: f64 = links.iter().map(|rates| parameters[rates + class]).product();
                *entry = all_false.powi(power);
            }
        }
        let each = self.slots.chunks_exact(self.width).zip(&self.reports);
        for (own, (slots, reports)) in terms.coefficients.chunks_exact_mut(self.width).zip(each) {
            let base = &terms.bases[slots[0] as usize - self.classes];
            let drawn: f64 = reports.iter().map(|report| self.draw(report, parameters)).product();
            own[0] = drawn.powi(power);
            for (term, class) in self.reported_terms(slots) {
                let chances = reports.iter().map(|report| self.chance(report, class, parameters));
                own[term] = chances.product::<f64>().powi(power) - own[0] * base[class];
            }
        }
        terms
    }

    /// Adds `by_terms`, a gradient by the `terms`, to the `gradient` by the parameters.
    pub fn chain_rule(
        &self,
        terms: &Terms,
        mut by_terms: Terms,
        parameters: &[f64],
        gradient: &mut [f64],
    ) {
        let draw_index = |report: &Reported| report.rates + self.classes + report.class;
        for (number, reports) in self.reports.iter().enumerate() {
            let own = number * self.width..(number + 1) * self.width;
            let (slots, slopes) = (&self.slots[own.clone()], &by_terms.coefficients[own.clone()]);
            let (base, mut by_drawn) = (slots[0] as usize - self.classes, slopes[0]);
            for (term, class) in self.reported_terms(slots) {
                by_drawn -= slopes[term] * terms.bases[base][class];
                by_terms.bases[base][class] -= slopes[term] * terms.coefficients[own.start];
                for (position, report) in reports.iter().enumerate() {
                    let chance = |other: &Reported| self.chance(other, class, parameters);
                    let slope = slopes[term] * product_without(reports, position, chance);
                    let right = f64::from(report.class == class);
                    gradient[report.rates + class] +=
                        slope * (self.draw(report, parameters) - right);
                    gradient[draw_index(report)] += slope * parameters[report.rates + class];
                }
            }
            for (position, report) in reports.iter().enumerate() {
                let others = product_without(reports, position, |own| self.draw(own, parameters));
                gradient[draw_index(report)] += by_drawn * others;
            }
        }
        for (by_base, links) in by_terms.bases.iter().zip(&self.bases) {
            for (class, slope) in by_base.iter().enumerate() {
                for (position, rates) in links.iter().enumerate() {
                    let others = product_without(links, position, |own| parameters[own + class]);
                    gradient[rates + class] += slope * others;
                }
            }
        }
    }
}
