//! Random streams: one for each task, so that results never depend on the number of threads.

use rand::{rngs::SmallRng, Rng, SeedableRng};
use rand_distr::{Binomial, Distribution};

pub type Stream = SmallRng;

/// The stream that `path` names under `seed`, such as `[cell, start]`.
pub fn stream(seed: u64, path: &[usize]) -> Stream {
    path.iter().fold(Stream::seed_from_u64(seed), |mut parent, &step| {
        Stream::seed_from_u64(parent.random::<u64>() ^ step as u64)
    })
}

/// Allocates `size` draws among categories in proportion to `weights`, passing each category that
/// gets any, and how many, to `visit`.
pub fn multinomial(
    size: u64,
    weights: &[f64],
    rng: &mut Stream,
    mut visit: impl FnMut(usize, u64),
) {
    let Some(last) = weights.iter().rposition(|&weight| weight > 0.0) else {
        return;
    };
    let mut left = size;
    let mut weight_left: f64 = weights.iter().sum();
    for (category, &weight) in weights[..last].iter().enumerate() {
        if left == 0 {
            return;
        }
        let drawn = binomial(left, weight / weight_left.max(weight), rng);
        if drawn > 0 {
            visit(category, drawn);
        }
        left -= drawn;
        weight_left -= weight;
    }
    if left > 0 {
        visit(last, left);
    }
}

/// A binomial draw. An undefined probability counts as zero.
pub fn binomial(size: u64, probability: f64, rng: &mut Stream) -> u64 {
    Binomial::new(size, probability).map_or(0, |law| law.sample(rng))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streams_repeat_and_differ_by_path() {
        let first = |path: &[usize]| stream(7, path).random::<u64>();
        assert_eq!(first(&[1, 2]), first(&[1, 2]));
        assert_ne!(first(&[1, 2]), first(&[2, 1]));
        assert_ne!(first(&[0]), first(&[0, 0]));
    }

    #[test]
    fn a_multinomial_draw_keeps_its_size_and_proportions() {
        let mut counts = [0; 4];
        let weights = [2.0, 0.0, 6.0, 0.0];
        multinomial(1_000_000, &weights, &mut stream(1, &[]), |k, n| counts[k] += n);
        assert_eq!(counts[0] + counts[2], 1_000_000);
        assert!(counts[0].abs_diff(250_000) < 2_000);
    }
}
