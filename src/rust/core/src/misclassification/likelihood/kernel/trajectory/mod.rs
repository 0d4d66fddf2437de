//! The kernel of the trajectory model.
//!
//! A link that fails alone shows a stranger whatever the child's class is. So one hidden Markov
//! chain, whose emission at each link mixes the child's report with a stranger's, gives the sum
//! over all the sets of links that could be correct. The wrong person whom every link may find has
//! a second chain beside it.
//!
//! `chain` builds the matrices on a `tape`, which differentiates them. `tree` arranges the patterns,
//! and `sweep` sums over the classes.

mod chain;
mod sweep;
mod tape;
mod tree;

use super::pass::{Pass, Weights};
use crate::misclassification::model::spec::{Counts, Relative};
use crate::misclassification::model::table::Table;
use crate::misclassification::model::trajectory::{Trajectory, SAME_FALSE_LINK};
use crate::numeric::layout::MatrixLayout;
use crate::numeric::vector::normalise;
use chain::Chain;
use sweep::{Slopes, Sums};
use tree::{Reports, Tree};

pub struct TrajectoryKernel {
    chain: Chain,
    tree: Tree,
    joint: MatrixLayout,
    /// The index of the rate of the shared false link.
    together: usize,
}

impl TrajectoryKernel {
    /// For the `patterns` among `counts`.
    pub fn new(model: &Trajectory, table: &Table, counts: &Counts, patterns: &[u32]) -> Self {
        let (origins, classes, layout) =
            (table.outcome.origins, table.classes, table.parts[0].layout);
        let joint = MatrixLayout::by_row(table.joint.start, origins, classes);
        let (child, parent) = counts.reports.split_at(model.links.len());
        let reports = Reports {
            child,
            parent: if parent.is_empty() { std::slice::from_ref(&counts.origin) } else { parent },
            origins,
            classes,
            exact: model.miscoding_rate(child.len()).is_none(),
            by_origin: model.depends_on_origin(classes),
        };
        TrajectoryKernel {
            chain: Chain::new(model, joint, layout),
            tree: Tree::new(&reports, patterns),
            joint,
            together: layout.parameters.index(SAME_FALSE_LINK, 0),
        }
    }

    pub fn sweep(&self, pass: Pass) {
        let Pass { table, parameters, weights, probabilities, gradient, .. } = pass;
        let backward = !matches!(weights, Weights::None);
        if backward {
            gradient[table.block.clone()].fill(0.0);
        }
        if probabilities.is_empty() {
            return;
        }
        if let Weights::Squared(shares) = weights {
            let weight = |index: usize| shares[index] / probabilities[index].powi(2);
            return self.for_each_score(parameters, |index, origin, scores| {
                for (class, score) in scores.iter().enumerate() {
                    gradient[self.joint.index(origin, class)] += weight(index) * score * score;
                }
            });
        }
        let mut sums = Sums::new(&self.chain, &self.tree.nodes, parameters);
        let mut slopes = backward.then(|| Slopes::new(&sums));
        for (candidates, patterns) in self.tree.runs() {
            sums.enter(candidates);
            for pattern in patterns {
                let (index, value) =
                    (pattern.index as usize, sums.probability(pattern, candidates));
                let weight = weights.weigh(index, value, &mut probabilities[index]);
                slopes.iter_mut().for_each(|slopes| slopes.add(&sums, pattern, candidates, weight));
            }
            slopes.iter_mut().for_each(|slopes| slopes.leave(&sums, candidates));
        }
        if let Some(mut slopes) = slopes {
            slopes.finish(&sums, &self.tree.nodes);
            self.chain.tape.chain_rule(parameters, &sums.values, slopes.values, gradient);
        }
    }

    /// Visits each pattern with each origin that it may have, and its probability given that origin
    /// and each class. Those are its derivatives by the joint table, with the strangers held still.
    fn for_each_score(&self, parameters: &[f64], mut visit: impl FnMut(usize, usize, &[f64])) {
        let mut sums = Sums::new(&self.chain, &self.tree.nodes, parameters);
        let (together, mut scores) = (parameters[self.together], vec![0.0; self.joint.columns]);
        for (candidates, patterns) in self.tree.runs() {
            sums.enter(candidates);
            for pattern in patterns {
                for (number, [first, second]) in sums.origins(pattern, candidates) {
                    let parent = sums.values[first] * sums.values[second];
                    let (own, misled) = sums.given(&candidates[number]);
                    for (score, own) in scores.iter_mut().zip(own) {
                        *score = parent * ((1.0 - together) * own + together * misled);
                    }
                    visit(pattern.index as usize, candidates[number].origin as usize, &scores);
                }
            }
        }
    }

    /// The probability of each class of `generation`, for one of this many
    /// `patterns` after another. It is `NaN` for a pattern that the model rules out.
    pub fn posteriors(
        &self,
        parameters: &[f64],
        patterns: usize,
        generation: Relative,
    ) -> Vec<f64> {
        let of_origin = generation == Relative::Parent;
        let width = if of_origin { self.joint.rows } else { self.joint.columns };
        let mut posteriors = vec![0.0; patterns * width];
        self.for_each_score(parameters, |index, origin, scores| {
            for (class, score) in scores.iter().enumerate() {
                posteriors[index * width + if of_origin { origin } else { class }] +=
                    score * parameters[self.joint.index(origin, class)];
            }
        });
        for posterior in posteriors.chunks_exact_mut(width) {
            if normalise(posterior) == 0.0 {
                posterior.fill(f64::NAN);
            }
        }
        posteriors
    }
}
