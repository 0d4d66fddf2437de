//! Fellegi and Sunter's model of pairs, with one partner at most for each record, fitted by EM.
//!
//! The odds of a pair are those that the first record's person is in the second file, times the
//! `evidence` of their comparison, over the number of strangers of the second record's age.

use super::calibration::OddsBins;
use super::chance::Chance;
use super::comparison::Tally;
use super::evidence::{PairEvidence, LEAST_CONTROLS};
use super::overlap::Overlap;
use super::part::{OddsFactors, Part};
use super::records::{shared_runs, CleanRecord, Sides, UNLINKED};
use crate::runtime::control::Control;
use crate::Result;
use rayon::prelude::*;

const MAX_STEPS: usize = 2000;
/// EM stops when the expected links by kind of pair change by less than this share of them.
const TOLERANCE: f64 = 2e-4;
/// With less than this share of the most links that there could be, the files hardly overlap.
const SPARSE: f64 = 0.05;
const RECORDS_PER_PART: usize = 30_000;

/// For each row of the first file: the record that is its best candidate and for which it is the
/// best, the probability of its best candidate, and the highest that either has with anyone else.
pub struct Scored {
    pub link: Vec<u32>,
    pub probability: Vec<f64>,
    pub runner_up: Vec<f64>,
    /// The pairs with each pattern of agreement, and the expected links among them.
    pub pairs: Vec<f64>,
    pub links: Vec<f64>,
    /// Whether there were enough controls to measure how often strangers agree.
    pub controlled: bool,
    pub converged: bool,
}

fn update_overlap(overlap: &mut Overlap, parts: &[Part], side: usize, haste: f64) {
    let mut links = vec![0.0; overlap.cohorts()];
    let each_record = parts.iter().flat_map(|part| &part.links[side]);
    for (&cohort, &own) in overlap.members.iter().zip(each_record) {
        links[cohort as usize] += haste * f64::from(own);
    }
    overlap.update(&links);
}

/// Groups the blocks so that each part is worth a task.
fn group<'a>(blocks: &'a [[&'a [CleanRecord]; 2]]) -> Vec<&'a [[&'a [CleanRecord]; 2]]> {
    let (mut groups, mut start, mut records) = (Vec::new(), 0, 0);
    for (index, people) in blocks.iter().enumerate() {
        records += people[0].len();
        if records >= RECORDS_PER_PART || index + 1 == blocks.len() {
            groups.push(&blocks[start..=index]);
            (start, records) = (index + 1, 0);
        }
    }
    groups
}

/// The parts, with the tally of all their pairs and controls, and those expected by chance.
fn find_parts<'a>(
    sides: &Sides,
    blocks: &'a [[&'a [CleanRecord]; 2]],
    control: &Control,
) -> Result<(Vec<Part<'a>>, Tally, Chance)> {
    control.plan(blocks.iter().map(|people| people[0].len()).sum());
    let found = group(blocks).into_par_iter().with_max_len(1);
    let found: Vec<_> = found.map(|own| Part::new(sides, own, control)).collect::<Result<_>>()?;
    let (mut parts, mut all, mut chance) = (Vec::new(), Tally::default(), Chance::default());
    let mut offsets = [0; 2];
    for (mut part, tally, own_chance) in found {
        part.offsets = offsets;
        offsets = [0, 1].map(|side| offsets[side] + part.links[side].len());
        parts.push(part);
        all.add(&tally);
        chance.add(&own_chance);
    }
    Ok((parts, all, chance))
}

fn weights<'a>(evidence: &'a PairEvidence, overlaps: &'a [Overlap; 2]) -> OddsFactors<'a> {
    let cohorts = overlaps.each_ref().map(|overlap| overlap.members.as_slice());
    OddsFactors { evidence, cohorts, priors: [overlaps[0].odds(), overlaps[1].scarcity()] }
}

/// The expected links, after `work` on each part.
fn expect(parts: &mut [Part], work: impl Fn(&mut Part) + Sync) -> Tally {
    let each = |part: &mut Part| {
        work(part);
        part.expected_links()
    };
    let mut sum = Tally::default();
    parts.par_iter_mut().map(each).collect::<Vec<_>>().iter().for_each(|tally| sum.add(tally));
    sum
}

fn calibrate(
    parts: &mut [Part],
    weights: &OddsFactors,
    tallies: [&Tally; 2],
    most_links: f64,
) -> Tally {
    let [all, links] = tallies;
    let (mut profile, mut bins) = (weights.evidence.gap_profile(all, links), OddsBins::default());
    // A handful of links may be a group of strangers, who must not explain away their own controls.
    profile.strays *= (links.gaps.iter().sum::<f64>() / (SPARSE * most_links)).min(1.0);
    let binned: Vec<_> = parts.par_iter().map(|part| part.bin_odds(weights, &profile)).collect();
    binned.iter().for_each(|own| bins.add(own));
    let discounts = bins.discounts(&profile);
    expect(parts, |part| part.discount(&discounts, &profile))
}

/// Without ages, `dated` is false and every age is the same.
pub fn fellegi_sunter(sides: &Sides, dated: bool, control: &Control) -> Result<Scored> {
    let blocks: Vec<_> = shared_runs(&sides.people, |person| person.block).collect();
    let (mut parts, all, chance) = find_parts(sides, &blocks, control)?;
    let mut overlaps = [0, 1].map(|side| Overlap::new(&sides.people, &blocks, side, dated));
    let (mut evidence, mut links, mut converged) =
        (PairEvidence::guess(dated), Tally::default(), false);
    for _ in 0..MAX_STEPS {
        control.check()?;
        let weights = weights(&evidence, &overlaps);
        let next = expect(&mut parts, |part| {
            part.weigh(&weights);
            part.graph.propagate();
        });
        let change: f64 = next.kinds.iter().zip(&links.kinds).map(|(a, b)| (a - b).abs()).sum();
        let [before, after] = [&links, &next].map(|tally| tally.gaps.iter().sum::<f64>());
        links = next;
        converged = change <= TOLERANCE * (after + 1.0 + 1e-3 * chance.most_links);
        if converged {
            break;
        }
        // With nobody in common the links dwindle very slowly, so a fall in them is carried on.
        let sparse = after < SPARSE * chance.most_links && after < before;
        let haste = if sparse { (after / before).powf(0.9).max(0.5) } else { 1.0 };
        evidence = PairEvidence::new(&all, &links, &chance, dated);
        let update = |(side, overlap)| update_overlap(overlap, &parts, side, haste);
        overlaps.par_iter_mut().enumerate().for_each(update);
    }
    links = expect(&mut parts, |part| {
        (0..3).for_each(|_| part.graph.propagate());
        part.graph.untie_knots();
    });
    let controlled = chance.control_share() >= LEAST_CONTROLS;
    if controlled {
        let weights = weights(&evidence, &overlaps);
        links = calibrate(&mut parts, &weights, [&all, &links], chance.most_links);
    }
    let rows = sides.people[0].len();
    let (mut link, [mut probability, mut runner_up]) =
        (vec![UNLINKED; rows], [(); 2].map(|_| vec![0.0; rows]));
    for choice in parts.iter().flat_map(Part::choices) {
        let row = choice.row as usize;
        probability[row] = f64::from(choice.probability);
        if let Some((other, second)) = choice.mutual {
            (link[row], runner_up[row]) = (other, f64::from(second));
        }
    }
    let (pairs, links) = (all.patterns, links.patterns);
    Ok(Scored { link, probability, runner_up, pairs, links, controlled, converged })
}
