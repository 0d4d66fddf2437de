//! The pairs of some consecutive blocks, which one thread works on.

use super::calibration::{Discounts, GapProfile, OddsBins};
use super::candidates::{find_candidates, Found};
use super::chance::Chance;
use super::comparison::{Comparison, Tally, GAPS};
use super::evidence::PairEvidence;
use super::matching::Graph;
use super::records::{CleanRecord, Sides};
use crate::runtime::control::Control;
use crate::Result;

/// Higher odds would lose the smaller ones that are added to them.
const HIGHEST_ODDS: f32 = 1e9;

/// All that goes into the odds of a pair.
pub struct OddsFactors<'a> {
    pub evidence: &'a PairEvidence,
    /// For each file, each record's cohort, and each cohort's factor.
    pub cohorts: [&'a [u32]; 2],
    pub priors: [Vec<f32>; 2],
}

impl OddsFactors<'_> {
    #[inline]
    fn odds(&self, offsets: [usize; 2], records: [usize; 2], pair: &Comparison) -> f32 {
        let prior =
            |at: usize| self.priors[at][self.cohorts[at][offsets[at] + records[at]] as usize];
        (prior(0) * prior(1) * self.evidence.of(pair)).min(HIGHEST_ODDS)
    }
}

/// A record of the first file and its likeliest candidate.
pub struct Choice {
    pub row: u32,
    pub probability: f32,
    /// If the record is also its candidate's likeliest: the candidate's row, and the highest
    /// probability that either has with anyone else.
    pub mutual: Option<(u32, f32)>,
}

pub struct Part<'a> {
    blocks: &'a [[&'a [CleanRecord]; 2]],
    /// How many records of each file come before it.
    pub offsets: [usize; 2],
    pub graph: Graph,
    comparisons: Vec<Comparison>,
    /// Each lot has the position of its block among the second file's records.
    controls: Vec<(usize, Found)>,
    /// The expected links of each record of each file.
    pub links: [Vec<f32>; 2],
}

#[derive(Clone, Copy)]
struct Best {
    index: usize,
    first: f32,
    second: f32,
}

impl Best {
    const NONE: Best = Best { index: usize::MAX, first: -1.0, second: 0.0 };

    /// A tie goes to the earlier.
    fn consider(&mut self, index: usize, probability: f32) {
        if probability > self.first {
            *self = Best { index, first: probability, second: self.first.max(0.0) };
        } else if probability > self.second {
            self.second = probability;
        }
    }
}

impl<'a> Part<'a> {
    pub fn new(
        sides: &Sides,
        blocks: &'a [[&'a [CleanRecord]; 2]],
        control: &Control,
    ) -> Result<(Self, Tally, Chance)> {
        let (mut tally, mut chance) = (Tally::default(), Chance::default());
        let (mut counts, mut others, mut comparisons) = (Vec::new(), Vec::new(), Vec::new());
        let (mut controls, mut size) = (Vec::new(), 0);
        for &people in blocks {
            let (found, fields) = find_candidates(sides, people, &mut tally, control)?;
            chance.count_block(people, &fields);
            let more = found.iter().map(|found| found[0].candidates.len()).sum();
            others.reserve(more);
            comparisons.reserve(more);
            for [found, mut lot] in found {
                lot.candidates.shrink_to_fit();
                controls.push((size, lot));
                counts.extend(found.counts);
                others.extend(found.candidates.iter().map(|pair| size as u32 + pair.other));
                comparisons.extend(found.candidates.iter().map(|pair| pair.comparison));
            }
            size += people[1].len();
        }
        let links = [counts.len(), size].map(|records| vec![0.0; records]);
        let graph = Graph::new(counts.into_iter().map(u32::from), others, size);
        Ok((Part { blocks, offsets: [0; 2], graph, comparisons, controls, links }, tally, chance))
    }

    pub fn weigh(&mut self, weights: &OddsFactors) {
        for record in 0..self.graph.records() {
            for pair in self.graph.pairs(record) {
                let records = [record, self.graph.other(pair)];
                self.graph.odds[pair] =
                    weights.odds(self.offsets, records, &self.comparisons[pair]);
            }
        }
    }

    /// A pair's odds given all the other candidates, but without the factor for its gap in age.
    fn odds_of_names(&self, pair: usize, profile: &GapProfile) -> f64 {
        let probability = f64::from(self.graph.probability[pair]);
        let factor = profile.factors[usize::from(self.comparisons[pair].gap)];
        probability / (1.0 - probability).max(1e-8) / factor
    }

    pub fn bin_odds(&self, weights: &OddsFactors, profile: &GapProfile) -> OddsBins {
        let (mut bins, mut record) = (OddsBins::default(), 0);
        for (pair, comparison) in self.comparisons.iter().enumerate() {
            bins.count(self.odds_of_names(pair, profile), usize::from(comparison.gap));
        }
        for (start, lot) in &self.controls {
            let mut controls = lot.candidates.iter();
            for &count in &lot.counts {
                let net = self.graph.net_odds(record);
                for control in controls.by_ref().take(usize::from(count)) {
                    let (other, pair) = (start + control.other as usize, &control.comparison);
                    let odds = net(other, weights.odds(self.offsets, [record, other], pair));
                    bins.count(odds / profile.factors[usize::from(pair.gap)], GAPS);
                }
                record += 1;
            }
        }
        bins
    }

    pub fn discount(&mut self, discounts: &Discounts, profile: &GapProfile) {
        for pair in 0..self.comparisons.len() {
            let factor = discounts.of(self.odds_of_names(pair, profile));
            let probability = f64::from(self.graph.probability[pair]);
            let kept = factor * probability;
            self.graph.probability[pair] = (kept / (kept + (1.0 - probability).max(1e-8))) as f32;
        }
    }

    pub fn expected_links(&mut self) -> Tally {
        let mut tally = Tally::default();
        self.links.iter_mut().for_each(|links| links.fill(0.0));
        for record in 0..self.graph.records() {
            for pair in self.graph.pairs(record) {
                let probability = self.graph.probability[pair];
                tally.count(&self.comparisons[pair], f64::from(probability));
                self.links[0][record] += probability;
                self.links[1][self.graph.other(pair)] += probability;
            }
        }
        tally
    }

    pub fn choices(&self) -> Vec<Choice> {
        let [mut own, mut others] =
            self.links.each_ref().map(|links| vec![Best::NONE; links.len()]);
        for (record, best) in own.iter_mut().enumerate() {
            for pair in self.graph.pairs(record) {
                let (other, probability) = (self.graph.other(pair), self.graph.probability[pair]);
                best.consider(other, probability);
                others[other].consider(record, probability);
            }
        }
        let [rows, their_rows] = [0, 1].map(|side| {
            let people = self.blocks.iter().flat_map(|people| people[side]);
            people.map(|person| person.row).collect::<Vec<_>>()
        });
        let choice = |(record, (best, row)): (usize, (&Best, u32))| {
            let back = others.get(best.index)?;
            let mutual = (back.index == record)
                .then(|| (their_rows[best.index], best.second.max(back.second)));
            Some(Choice { row, probability: best.first, mutual })
        };
        own.iter().zip(rows).enumerate().filter_map(choice).collect()
    }
}
