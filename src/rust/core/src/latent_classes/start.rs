//! Starting values: classes spread along the indicators, or centred on records picked at random.

use super::data::{IndicatorKind, LatentData, EXACT, FLOOR};
use crate::runtime::random::Stream;
use rand::Rng;
use rand_distr::Exp1;

const POOL: usize = 500;
/// A t starts near five degrees of freedom, so that outliers do not pull the first classes apart.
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
    data.tails.iter().flatten().for_each(|&index| parameters[index] = FIRST_TAILS);
    parameters
}
