//! Whole records from weighted counts, which data augmentation needs.

use crate::runtime::random::Stream;
use rand::Rng;

/// Rounds each of `counts` up or down at random, so that its expectation is kept.
///
/// This is the pivotal method: two neighbouring fractions are merged until one of them is whole. So
/// the total of any run of counts is kept to within two, and little noise is added to the margins.
/// Whole counts use no random numbers.
pub fn round_at_random(
    counts: impl Iterator<Item = f64>,
    rounded: &mut Vec<u64>,
    rng: &mut Stream,
) {
    rounded.clear();
    let (mut holder, mut held) = (0, 0.0);
    for (index, count) in counts.enumerate() {
        rounded.push(count as u64);
        let fraction = count.fract();
        if fraction == 0.0 {
            continue;
        }
        let total = held + fraction;
        if total < 1.0 {
            if rng.random::<f64>() * total < fraction {
                holder = index;
            }
            held = total;
        } else {
            if rng.random::<f64>() * (2.0 - total) < 1.0 - fraction {
                rounded[std::mem::replace(&mut holder, index)] += 1;
            } else {
                rounded[index] += 1;
            }
            held = total - 1.0;
        }
    }
    if held > 0.0 && rng.random::<f64>() < held {
        rounded[holder] += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;

    #[test]
    fn it_keeps_each_expectation_and_the_total() {
        let counts = [0.2, 3.0, 0.5, 7.9, 0.0, 0.65, 1.35];
        let (mut rng, mut rounded, mut means) = (stream(1, &[]), Vec::new(), [0.0; 7]);
        for _ in 0..40_000 {
            round_at_random(counts.into_iter(), &mut rounded, &mut rng);
            assert!((13..=14).contains(&rounded.iter().sum::<u64>()));
            for ((mean, &whole), count) in means.iter_mut().zip(&rounded).zip(counts) {
                assert!((whole as f64 - count).abs() < 1.0);
                *mean += whole as f64 / 40_000.0;
            }
        }
        assert!(means.iter().zip(counts).all(|(mean, count)| (mean - count).abs() < 0.01));
    }
}
