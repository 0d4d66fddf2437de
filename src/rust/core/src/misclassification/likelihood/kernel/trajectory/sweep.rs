//! The sums over the chain, and their derivatives.
//!
//! A *message* holds the probability of some of the child's reports given a class: first for each
//! class of the child, and then for each class of a wrong person whom every link finds.

use super::chain::Chain;
use super::tree::{Candidate, Node, Pattern};
use crate::numeric::vector::{add_scaled, dot};

/// The probabilities, at one value of the parameters.
pub struct Sums<'a> {
    chain: &'a Chain,
    /// Of the matrices on the chain's tape.
    pub values: Vec<f64>,
    classes: usize,
    /// For each node, the message of its reports given the class at the link before it.
    later: Vec<f64>,
    /// For each row of strangers in the current run, the message of all the child's reports.
    whole: Vec<f64>,
    /// For each such row, their probability if every link finds one wrong person.
    if_misled: Vec<f64>,
    /// For each candidate of the run, the probability of its origin and the child's reports.
    with_origin: Vec<f64>,
}

/// The derivatives of a weighted sum of the patterns' probabilities, by the fields of [`Sums`].
pub struct Slopes {
    pub values: Vec<f64>,
    later: Vec<f64>,
    whole: Vec<f64>,
    pub with_origin: Vec<f64>,
}

/// The message of a node's reports, given the class at its own link.
#[inline(always)]
fn emit(chain: &Chain, values: &[f64], node: Node, later: &[f64], message: &mut [f64]) {
    let (link, report) = (&chain.links[node.link as usize], node.report as usize);
    let stranger = values[link.stranger.index(node.row as usize, report)];
    let (linked, coded) = (&values[link.linked.column(report)], &values[link.coded.column(report)]);
    let classes = linked.len();
    let later = &later[2 * classes * node.later as usize..][..2 * classes];
    for class in 0..classes {
        message[class] = (linked[class] + stranger) * later[class];
        message[classes + class] = coded[class] * later[classes + class];
    }
}

impl<'a> Sums<'a> {
    pub fn new(chain: &'a Chain, nodes: &[Node], parameters: &[f64]) -> Self {
        let (values, classes) = (chain.tape.evaluate(parameters), chain.own.rows);
        let mut later = vec![0.0; 2 * classes * (nodes.len() + 1)];
        later[..2 * classes].fill(1.0);
        let mut message = vec![0.0; 2 * classes];
        for (number, &node) in nodes.iter().enumerate() {
            emit(chain, &values, node, &later, &mut message);
            let change = chain.links[node.link as usize].change;
            let target = &mut later[2 * classes * (number + 1)..][..2 * classes];
            let (child, impostor) = target.split_at_mut(classes);
            for class in 0..classes {
                add_scaled(child, message[class], &values[change.column(class)]);
                add_scaled(impostor, message[classes + class], &values[change.column(class)]);
            }
        }
        let rows = chain.impostor.columns;
        let (whole, if_misled) = (vec![0.0; 2 * classes * rows], vec![0.0; rows]);
        let with_origin = vec![0.0; chain.own.columns];
        Sums { chain, values, classes, later, whole, if_misled, with_origin }
    }

    /// The candidates that stand for the distinct rows of strangers in a run.
    #[inline(always)]
    fn rows<'c>(&self, candidates: &'c [Candidate]) -> &'c [Candidate] {
        &candidates[..self.if_misled.len().min(candidates.len())]
    }

    /// The probability of the child's reports, given each class and that no false link is shared,
    /// and given that one is.
    #[inline(always)]
    pub fn given(&self, candidate: &Candidate) -> (&[f64], f64) {
        let row = candidate.node.row as usize;
        (&self.whole[2 * self.classes * row..][..self.classes], self.if_misled[row])
    }

    /// Moves on to the run that has these `candidates`.
    #[inline(always)]
    pub fn enter(&mut self, candidates: &[Candidate]) {
        let (chain, classes) = (self.chain, self.classes);
        for &Candidate { node, .. } in self.rows(candidates) {
            let row = node.row as usize;
            let message = &mut self.whole[2 * classes * row..][..2 * classes];
            emit(chain, &self.values, node, &self.later, message);
            self.if_misled[row] =
                dot(&self.values[chain.impostor.column(row)], &message[classes..]);
        }
        for (number, candidate) in candidates.iter().enumerate() {
            let (origin, (own, misled)) = (candidate.origin as usize, self.given(candidate));
            self.with_origin[number] = dot(&self.values[chain.own.column(origin)], own)
                + self.values[chain.misled.index(0, origin)] * misled;
        }
    }

    /// For each origin that `pattern` may have: its number among the `candidates`, and the places
    /// of the probabilities of the parent's two reports.
    #[inline(always)]
    pub fn origins<'c>(
        &self,
        pattern: &Pattern,
        candidates: &'c [Candidate],
    ) -> impl Iterator<Item = (usize, [usize; 2])> + 'c {
        let starts = [0, 1].map(|k| self.chain.parent[k].index(0, pattern.parent[k] as usize));
        (pattern.candidates.start as usize..pattern.candidates.end as usize).map(move |number| {
            (number, starts.map(|start| start + candidates[number].origin as usize))
        })
    }

    #[inline(always)]
    pub fn probability(&self, pattern: &Pattern, candidates: &[Candidate]) -> f64 {
        let term = |(number, [first, second]): (usize, [usize; 2])| {
            self.values[first] * self.values[second] * self.with_origin[number]
        };
        self.origins(pattern, candidates).map(term).sum()
    }
}

impl Slopes {
    pub fn new(sums: &Sums) -> Self {
        let [values, later, whole, with_origin] =
            [&sums.values, &sums.later, &sums.whole, &sums.with_origin]
                .map(|like| vec![0.0; like.len()]);
        Slopes { values, later, whole, with_origin }
    }

    /// Adds a pattern of the current run.
    #[inline(always)]
    pub fn add(&mut self, sums: &Sums, pattern: &Pattern, candidates: &[Candidate], weight: f64) {
        for (number, [first, second]) in sums.origins(pattern, candidates) {
            let rest = weight * sums.with_origin[number];
            self.with_origin[number] += weight * sums.values[first] * sums.values[second];
            self.values[first] += rest * sums.values[second];
            self.values[second] += rest * sums.values[first];
        }
    }

    /// The reverse of [`emit`], from the slopes in the `row` of `whole`, which it clears.
    #[inline(always)]
    fn emit(&mut self, sums: &Sums, node: Node, row: usize) {
        let (link, report) = (&sums.chain.links[node.link as usize], node.report as usize);
        let (values, classes) = (&sums.values, sums.classes);
        let stranger = link.stranger.index(node.row as usize, report);
        let (linked, coded) = (link.linked.index(0, report), link.coded.index(0, report));
        let start = 2 * classes * node.later as usize;
        let later = &sums.later[start..][..2 * classes];
        let by_later = &mut self.later[start..][..2 * classes];
        let by_message = &mut self.whole[2 * classes * row..][..2 * classes];
        let mut total = 0.0;
        for class in 0..classes {
            let (child, impostor) = (by_message[class], by_message[classes + class]);
            by_later[class] += child * (values[linked + class] + values[stranger]);
            by_later[classes + class] += impostor * values[coded + class];
            self.values[linked + class] += child * later[class];
            self.values[coded + class] += impostor * later[classes + class];
            total += child * later[class];
        }
        self.values[stranger] += total;
        by_message.fill(0.0);
    }

    /// The reverse of [`Sums::enter`], once all the patterns of the run are added.
    #[inline(always)]
    pub fn leave(&mut self, sums: &Sums, candidates: &[Candidate]) {
        let (chain, classes) = (sums.chain, sums.classes);
        for (number, candidate) in candidates.iter().enumerate() {
            let slope = std::mem::take(&mut self.with_origin[number]);
            let (origin, row) = (candidate.origin as usize, candidate.node.row as usize);
            let (own, misled) = (chain.own.column(origin), chain.misled.index(0, origin));
            let (impostor, by_misled) = (chain.impostor.column(row), slope * sums.values[misled]);
            let message = &sums.whole[2 * classes * row..][..2 * classes];
            let by_message = &mut self.whole[2 * classes * row..][..2 * classes];
            add_scaled(&mut by_message[..classes], slope, &sums.values[own.clone()]);
            add_scaled(&mut by_message[classes..], by_misled, &sums.values[impostor.clone()]);
            add_scaled(&mut self.values[own], slope, &message[..classes]);
            add_scaled(&mut self.values[impostor], by_misled, &message[classes..]);
            self.values[misled] += slope * sums.if_misled[row];
        }
        for candidate in sums.rows(candidates) {
            self.emit(sums, candidate.node, candidate.node.row as usize);
        }
    }

    /// The reverse of [`Sums::new`], once every run is left. It stops at the chain's matrices.
    pub fn finish(&mut self, sums: &Sums, nodes: &[Node]) {
        let classes = sums.classes;
        let mut message = vec![0.0; 2 * classes];
        for (number, &node) in nodes.iter().enumerate().rev() {
            emit(sums.chain, &sums.values, node, &sums.later, &mut message);
            let change = sums.chain.links[node.link as usize].change;
            let by_moved = &self.later[2 * classes * (number + 1)..][..2 * classes];
            for (half, by_moved) in [0, classes].into_iter().zip(by_moved.chunks_exact(classes)) {
                for class in 0..classes {
                    let column = change.column(class);
                    self.whole[half + class] = dot(&sums.values[column.clone()], by_moved);
                    add_scaled(&mut self.values[column], message[half + class], by_moved);
                }
            }
            self.emit(sums, node, 0);
        }
    }
}
