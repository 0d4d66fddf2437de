//! Fellegi and Sunter's model of pairs, fitted by EM.
//!
//! Only pairs with the same block and the same two initials are candidates.

use super::candidates::{Candidates, FIELDS, PATTERNS};
use super::records::{blocks, Sides, UNLINKED};
use crate::runtime::control::Control;
use crate::Result;
use rayon::prelude::*;

const MAX_STEPS: usize = 200_000;
const TOLERANCE: f64 = 1e-7;

/// For each row of the first side: the record that is its best candidate and for which it is the
/// best, their probability, and the highest that either has with anyone else.
pub struct Scored {
    pub link: Vec<u32>,
    pub probability: Vec<f64>,
    pub runner_up: Vec<f64>,
    /// The number of pairs with each pattern, and the probability that such a pair is one person.
    pub counts: Vec<f64>,
    pub patterns: Vec<f64>,
    pub converged: bool,
}

#[derive(Clone, Copy)]
struct Best {
    index: usize,
    first: f64,
    second: f64,
}

impl Best {
    const NONE: Best = Best { index: usize::MAX, first: -1.0, second: 0.0 };

    /// A tie goes to the earlier.
    #[inline]
    fn consider(&mut self, index: usize, probability: f64) {
        if probability > self.first {
            *self = Best { index, first: probability, second: self.first.max(0.0) };
        } else if probability > self.second {
            self.second = probability;
        }
    }
}

fn levels(pattern: usize) -> [usize; 3] {
    [pattern / FIELDS[2] / FIELDS[1], pattern / FIELDS[2] % FIELDS[1], pattern % FIELDS[2]]
}

/// The probability of each pattern being a match, and whether EM converged. There can be at `most`
/// as many matches as a one-to-one linkage has, which keeps EM from finding namesakes instead.
fn match_probabilities(counts: &[f64], most: f64) -> (Vec<f64>, bool) {
    let pairs: f64 = counts.iter().sum();
    let mut probabilities: Vec<f64> = (0..PATTERNS)
        .map(|pattern| 0.9 * 0.1f64.powi(levels(pattern).iter().sum::<usize>() as i32))
        .collect();
    for _ in 0..MAX_STEPS {
        // The expected pairs at each level of each field, among matches and among the rest.
        let mut sums = [(); 2].map(|_| FIELDS.map(|levels| vec![1e-3 / levels as f64; levels]));
        for (pattern, (count, probability)) in counts.iter().zip(&probabilities).enumerate() {
            for (field, level) in levels(pattern).into_iter().enumerate() {
                sums[0][field][level] += count * probability;
                sums[1][field][level] += count * (1.0 - probability);
            }
        }
        let totals = sums.each_ref().map(|fields| fields[0].iter().sum::<f64>());
        let share = totals[0].min(most) / (pairs + 2e-3);
        let mut change: f64 = 0.0;
        for (pattern, probability) in probabilities.iter_mut().enumerate() {
            let [same, other] = [0, 1].map(|class| {
                let fields = sums[class].iter().zip(levels(pattern));
                fields.map(|(sums, level)| sums[level] / totals[class]).product::<f64>()
            });
            let next = share * same / (share * same + (1.0 - share) * other);
            change = change.max((next - *probability).abs() * counts[pattern].min(1.0));
            *probability = next;
        }
        if change < TOLERANCE {
            return (probabilities, true);
        }
    }
    (probabilities, false)
}

pub fn fellegi_sunter(sides: &Sides, control: &Control) -> Result<Scored> {
    let initials: Vec<u32> =
        sides.names.iter().map(|name| name.chars().next().map_or(0, u32::from)).collect();
    let sorted = sides.sorted([&initials, &initials]);
    let blocks: Vec<_> = blocks(&sorted).collect();
    control.plan(2 * blocks.len());
    let most = blocks.iter().map(|[a, b]| a.len().min(b.len()) as f64).sum();
    let count = |entries| {
        let (block, mut counts) = (Candidates::new(entries, sides, control)?, [0u64; PATTERNS]);
        block.scan(control, |_, _, pattern| counts[pattern] += 1)?;
        control.advance();
        Ok((block, counts))
    };
    let counted: Vec<_> =
        blocks.into_par_iter().with_max_len(4).map(count).collect::<Result<_>>()?;
    let total = |pattern: usize| counted.iter().map(|block| block.1[pattern] as f64).sum();
    let counts: Vec<f64> = (0..PATTERNS).map(total).collect();
    let (patterns, converged) = match_probabilities(&counts, most);

    let choose = |(block, _): &(Candidates, _)| {
        let [mut a, mut b] = block.entries.map(|entries| vec![Best::NONE; entries.len()]);
        block.scan(control, |own, other, pattern| {
            a[own].consider(other, patterns[pattern]);
            b[other].consider(own, patterns[pattern]);
        })?;
        control.advance();
        let link = |(own, best): (usize, &Best)| {
            let back = b.get(best.index).filter(|back| back.index == own)?;
            let rows = [block.entries[0][own].2, block.entries[1][best.index].2];
            Some((rows, best.first, best.second.max(back.second)))
        };
        Ok(a.iter().enumerate().filter_map(link).collect::<Vec<_>>())
    };
    let chosen: Vec<_> = counted.par_iter().with_max_len(4).map(choose).collect::<Result<_>>()?;
    let rows = sorted[0].len();
    let (mut link, [mut probability, mut runner_up]) =
        (vec![UNLINKED; rows], [(); 2].map(|_| vec![0.0; rows]));
    for ([own, other], first, second) in chosen.into_iter().flatten() {
        let own = own as usize;
        (link[own], probability[own], runner_up[own]) = (other, first, second);
    }
    Ok(Scored { link, probability, runner_up, counts, patterns, converged })
}
