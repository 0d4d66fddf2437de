//! The matrices of the hidden Markov chain, as functions of the stored parameters.
//!
//! A matrix with a column for each reported class has a last one for a missing report. A matrix of
//! strangers has one *row* for all origins, or one for each if any link's strangers depend on it.

use super::tape::{Matrix, Tape};
use crate::misclassification::model::layout::ErrorLayout;
use crate::misclassification::model::trajectory::{
    DatedLink, Strangers, Trajectory, SAME_FALSE_LINK,
};
use crate::numeric::layout::MatrixLayout;

/// One of the child's links.
pub struct Emission {
    /// The change since the previous link.
    pub change: Matrix,
    /// The probability of each report, for the person whom the link finds.
    pub coded: Matrix,
    /// The same, and that the link does not fail alone.
    pub linked: Matrix,
    /// That it fails alone, and gives each report.
    pub stranger: Matrix,
}

pub struct Chain {
    pub tape: Tape,
    pub links: Vec<Emission>,
    /// The joint table, transposed, less the records whose links all find one wrong person.
    pub own: Matrix,
    /// The share of those records from each origin, in one row.
    pub misled: Matrix,
    /// That person's class at the first link, with a column for each row of strangers.
    pub impostor: Matrix,
    /// The probability of each first and second report of the parent, given the origin.
    pub parent: [Matrix; 2],
}

/// What the links of both generations are built from.
struct ChainBuilder<'a> {
    tape: Tape,
    model: &'a Trajectory,
    rates: MatrixLayout,
    change: Matrix,
}

impl ChainBuilder<'_> {
    fn rate(&self, position: usize) -> usize {
        self.rates.index(position, 0)
    }

    /// What `report` shows of each of this many `classes`.
    fn coded(&mut self, report: usize, classes: usize) -> Matrix {
        let exact = self.tape.identity(classes);
        let (Some(miscoding), Some(rate)) =
            (&self.model.miscoding, self.model.miscoding_rate(report))
        else {
            return exact;
        };
        let kernel = self.tape.constant(classes, &miscoding.kernel);
        self.tape.mix(self.rate(rate), Some(exact), Some(kernel))
    }

    /// The classes of the strangers that `link` finds, in this many `rows`.
    fn strangers(&mut self, link: &DatedLink, population: Matrix, rows: usize) -> Matrix {
        let shares = match &link.strangers {
            Strangers::Population => population,
            Strangers::Known(shares) => self.tape.constant(shares.len() / self.change.rows, shares),
        };
        if shares.rows == rows {
            return shares;
        }
        let each = self.tape.ones(rows, 1);
        self.tape.product(each, shares)
    }

    fn column_sums(&mut self, matrix: Matrix) -> Matrix {
        let all = self.tape.ones(1, matrix.rows);
        self.tape.product(all, matrix)
    }

    /// The parent's second report given the origin, whose shares are `origins`.
    fn second_report(&mut self, origins: Matrix) -> Matrix {
        let Some(link) = &self.model.origin_link else {
            return self.tape.ones(origins.columns, origins.columns);
        };
        let change = self.tape.power(self.change, link.steps);
        let population = self.tape.normalise(origins);
        let population = self.tape.product(population, change);
        let strangers = self.strangers(link, population, change.rows);
        let rate = self.rate(self.model.origin_rate());
        let found = self.tape.mix(rate, Some(change), Some(strangers));
        let coded = self.coded(self.model.links.len() + 1, change.rows);
        self.tape.product(found, coded)
    }
}

impl Chain {
    pub fn new(model: &Trajectory, joint: MatrixLayout, layout: ErrorLayout) -> Self {
        let mut tape = Tape::default();
        let (joint, change) = (tape.read(joint), tape.read(layout.matrix));
        let mut with = ChainBuilder { tape, model, rates: layout.parameters, change };
        let (origins, classes) = (joint.rows, joint.columns);
        let rows = if model.depends_on_origin(classes) { origins } else { 1 };

        let population = with.column_sums(joint);
        let mut population = with.tape.normalise(population);
        let impostor = with.strangers(&model.links[0], population, rows);
        let mut links = Vec::new();
        for (number, link) in model.links.iter().enumerate() {
            let change = with.tape.power(change, link.steps);
            population = with.tape.product(population, change);
            let (coded, rate) = (with.coded(number, classes), with.rate(model.link_rate(number)));
            let strangers = with.strangers(link, population, rows);
            let tape = &mut with.tape;
            let stranger = tape.product(strangers, coded);
            let stranger = tape.mix(rate, None, Some(stranger));
            let linked = tape.mix(rate, Some(coded), None);
            links.push(Emission {
                change,
                coded: tape.with_column(coded, 1.0),
                linked: tape.with_column(linked, 1.0),
                stranger: tape.with_column(stranger, 0.0),
            });
        }

        let transposed = with.tape.transpose(joint);
        let origin_shares = with.column_sums(transposed);
        let parent = [with.coded(model.links.len(), origins), with.second_report(origin_shares)];
        let (together, mut tape) = (with.rate(SAME_FALSE_LINK), with.tape);
        Chain {
            links,
            own: tape.mix(together, Some(transposed), None),
            misled: tape.mix(together, None, Some(origin_shares)),
            impostor: tape.transpose(impostor),
            parent: parent.map(|matrix| tape.with_column(matrix, 1.0)),
            tape,
        }
    }
}
