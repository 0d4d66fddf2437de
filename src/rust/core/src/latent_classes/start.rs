//! Starting values: classes spread along the indicators, or centred on records picked at random.

use super::data::{Indicator, IndicatorKind, LatentData, EXACT, FLOOR};
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::Exp1;

const POOL: usize = 500;
/// A t starts around five degrees of freedom, so that outliers do not pull the first classes apart.
const FIRST_TAILS: f64 = 0.2;

/// Patterns at even steps through the cumulative weighted count, which stand for the whole sample.
pub fn pool(weighted_counts: &[f64]) -> Vec<usize> {
    let step = weighted_counts.iter().sum::<f64>() / POOL as f64;
    let (mut pool, mut total) = (Vec::new(), 0.0);
    for (pattern, weighted_count) in weighted_counts.iter().enumerate() {
        total += weighted_count;
        pool.resize(((total / step + 0.5) as usize).max(pool.len()), pattern);
    }
    pool
}

/// Start 0 has evenly spaced classes. The odd ones are spaced at random, and the rest take records.
pub fn start(data: &LatentData, pool: &[usize], number: usize, rng: &mut Stream) -> Vec<f64> {
    let mut parameters = vec![0.0; data.size()];
    let factor =
        |rng: &mut Stream| if number == 0 { 1.0 } else { 0.5 + rng.sample::<f64, _>(Exp1) };
    let joint = &mut parameters[..data.joint_len()];
    joint.iter_mut().for_each(|share| *share = factor(rng));
    let total: f64 = joint.iter().sum();
    joint.iter_mut().for_each(|share| *share /= total);

    // Each class's rank along every indicator, and its record.
    let places = data.classes.map(|classes| {
        let place = |class: usize| {
            let within = if number == 0 { 0.5 } else { rng.random::<f64>() };
            ((class as f64 + within) / classes as f64, pool[rng.random_range(0..pool.len())])
        };
        (0..classes).map(place).collect::<Vec<_>>()
    });
    let by_record = number > 0 && number % 2 == 0;
    for (indicator, indices, classes) in data.indicators() {
        let (own, places) = (&mut parameters[indices], &places[indicator.generation]);
        let code = |pattern: usize| indicator.codes[pattern] as usize;
        match indicator.kind {
            IndicatorKind::Continuous { values, .. } => {
                let mut seen: Vec<f64> = pool
                    .iter()
                    .filter(|&&index| code(index) >= EXACT)
                    .map(|&index| values[index])
                    .collect();
                seen.sort_by(f64::total_cmp);
                for (class, &(rank, record)) in places.iter().enumerate() {
                    let ranked =
                        seen.get((rank * seen.len() as f64) as usize).copied().unwrap_or(0.0);
                    own[class] =
                        if by_record && code(record) >= EXACT { values[record] } else { ranked };
                    // Wide where the data are thin, as in the upper tail of incomes.
                    own[classes + class] = (0.3 + 0.3 * own[class].powi(2)) * factor(rng) - FLOOR;
                }
                if number % 3 == 1 {
                    place_past_limits(indicator, pool, own, rng);
                }
            }
            IndicatorKind::Categorical(categories) => {
                let mut counts = vec![1.0; categories + 1];
                pool.iter().for_each(|&index| counts[code(index)] += 1.0);
                for (class, &(rank, record)) in places.iter().enumerate() {
                    let favoured = if by_record {
                        code(record)
                    } else {
                        1 + (rank * categories as f64) as usize
                    };
                    let weights: Vec<f64> = (1..=categories)
                        .map(|index| {
                            counts[index] * factor(rng) * if index == favoured { 2.0 } else { 1.0 }
                        })
                        .collect();
                    let total: f64 = weights.iter().sum();
                    own[class..]
                        .iter_mut()
                        .step_by(classes)
                        .zip(weights)
                        .for_each(|(share, weight)| *share = weight / total);
                }
            }
        }
    }
    // Each class that might take the outliers has a maximum of its own, so the tails differ too.
    for tails in &mut parameters[data.all_tails()] {
        *tails = FIRST_TAILS * if number == 0 { 1.0 } else { rng.random_range(0.1..2.0) };
    }
    parameters
}

/// Gives the lowest class, the highest or both to the values that are censored at that end.
///
/// A heap at a limit is often a class, such as people who do not work. A wide class that starts
/// among the exact values reaches it only by widening until it covers the other end as well.
fn place_past_limits(indicator: &Indicator, pool: &[usize], own: &mut [f64], rng: &mut Stream) {
    let IndicatorKind::Continuous { limits, sides, .. } = indicator.kind else { return };
    let classes = own.len() / 2;
    let heaps = [-1.0, 1.0].map(|side: f64| {
        let codes = pool.iter().map(|&pattern| indicator.codes[pattern] as usize);
        let mut censored = codes.filter_map(|code| code.checked_sub(EXACT + 1));
        censored.find(|&kind| sides[kind] == side).map(|kind| (side, limits[kind]))
    });
    let both = heaps.iter().all(Option::is_some);
    let skipped = if both { rng.random_range(0..3) } else { 2 };
    for (_, heap) in heaps.iter().enumerate().filter(|&(end, _)| end != skipped) {
        let Some((side, limit)) = *heap else { continue };
        let outermost = (0..classes).max_by(|&a, &b| (side * own[a]).total_cmp(&(side * own[b])));
        let (class, spread) = (outermost.unwrap_or(0), rng.random_range(0.1..0.5));
        (own[class], own[classes + class]) = (limit + side * spread, spread * spread);
    }
}
