//! Arranges the patterns so that they share their work.
//!
//! The chain is summed backwards from the last link, so patterns that end in the same reports have
//! those sums in common. Each distinct ending is a *node* of a tree. Patterns that agree in all the
//! child's reports form a *run*, and differ only in the parent's.

use crate::misclassification::model::spec::MISSING;
use std::collections::BTreeMap;
use std::ops::Range;

/// The reports from one link onwards, for one row of strangers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Node {
    /// The node of the later reports. Nodes are numbered from 1, and 0 stands for no reports.
    pub later: u32,
    pub link: u32,
    pub report: u32,
    pub row: u32,
}

/// An origin that some pattern of a run may have.
pub struct Candidate {
    pub origin: u32,
    /// All the child's reports.
    pub node: Node,
}

pub struct Pattern {
    /// Its position in the table.
    pub index: u32,
    pub parent: [u32; 2],
    /// The origins that it may have, among the candidates of its run.
    pub candidates: Range<u32>,
}

#[derive(Default)]
pub struct Tree {
    /// Each comes after its `later` one.
    pub nodes: Vec<Node>,
    candidates: Vec<Candidate>,
    patterns: Vec<Pattern>,
    /// Where each run's candidates and patterns are.
    runs: Vec<[Range<usize>; 2]>,
}

/// The columns of reports that a tree is made from.
pub struct Reports<'a> {
    pub child: &'a [&'a [u32]],
    /// One or two.
    pub parent: &'a [&'a [u32]],
    pub origins: usize,
    pub classes: usize,
    /// Whether the parent's first report is the origin.
    pub exact: bool,
    /// Whether each origin has its own row of strangers.
    pub by_origin: bool,
}

impl Tree {
    /// `source` has the position of each of the table's patterns within the `reports`.
    pub fn new(reports: &Reports, source: &[u32]) -> Self {
        let (origins, classes) = (reports.origins as u32, reports.classes as u32);
        let code = |column: &[u32], index: u32| column[source[index as usize] as usize];
        let child = |index: u32| reports.child.iter().map(move |column| code(column, index));
        let known_origin = |index: u32| {
            Some(code(reports.parent[0], index)).filter(|&code| reports.exact && code != MISSING)
        };
        let mut order: Vec<u32> = (0..source.len() as u32).collect();
        order.sort_by(|&a, &b| child(a).rev().cmp(child(b).rev()));

        let (mut tree, mut numbers) = (Tree::default(), BTreeMap::new());
        for run in order.chunk_by(|&a, &b| child(a).eq(child(b))) {
            let known: Option<Vec<u32>> = run.iter().map(|&index| known_origin(index)).collect();
            let mut possible = known.unwrap_or_else(|| (0..origins).collect());
            possible.sort_unstable();
            possible.dedup();
            let firsts = (tree.candidates.len(), tree.patterns.len());
            for &origin in &possible {
                let row = if reports.by_origin { origin } else { 0 };
                let mut later = 0;
                for (link, report) in child(run[0]).enumerate().rev() {
                    let node = Node { later, link: link as u32, report: report.min(classes), row };
                    if link == 0 {
                        tree.candidates.push(Candidate { origin, node });
                        break;
                    }
                    later = *numbers.entry(node).or_insert_with(|| {
                        tree.nodes.push(node);
                        tree.nodes.len() as u32
                    });
                }
            }
            for &index in run {
                let place = |origin| possible.partition_point(|&other| other < origin) as u32;
                let own = known_origin(index).map_or(0..origins, |origin| origin..origin + 1);
                let parent = [0, 1].map(|report| {
                    let column = reports.parent.get(report);
                    column.map_or(origins, |column| code(column, index).min(origins))
                });
                let candidates = place(own.start)..place(own.end);
                tree.patterns.push(Pattern { index, parent, candidates });
            }
            tree.runs.push([firsts.0..tree.candidates.len(), firsts.1..tree.patterns.len()]);
        }
        tree
    }

    pub fn runs(&self) -> impl Iterator<Item = (&[Candidate], &[Pattern])> {
        self.runs.iter().map(|[candidates, patterns]| {
            (&self.candidates[candidates.clone()], &self.patterns[patterns.clone()])
        })
    }
}
