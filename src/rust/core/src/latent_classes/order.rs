//! Numbers each generation's classes from the lowest to the highest.

use super::data::{Indicator, LatentData};
use super::kernel::posterior_shares;
use crate::numeric::simd::Lanes;

/// By the mean of the generation's first continuous indicator, or else by its first indicator's
/// mean category.
pub fn order_classes(data: &LatentData, shares: &[Lanes], parameters: &mut [f64]) {
    for generation in 0..2 {
        let own = || data.indicators().filter(|own| own.0.generation == generation);
        let Some((first, indices, classes)) =
            own().find(|own| own.0.is_continuous()).or(own().next())
        else {
            continue;
        };
        let before = parameters.to_vec();
        let leading = &before[indices];
        let keys = if first.is_censored() {
            observed_means(data, first, &posterior_shares(data, shares, &before))
        } else if first.is_continuous() {
            leading[..classes].to_vec()
        } else {
            let mean_category = |class: usize| {
                let shares = leading[class..].iter().step_by(classes);
                (0..).zip(shares).map(|(position, share)| f64::from(position) * share).sum()
            };
            (0..classes).map(mean_category).collect()
        };
        let mut order: Vec<usize> = (0..classes).collect();
        order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        let stride = [1, data.classes[0]][generation];
        for (cell, share) in parameters[..data.joint_len()].iter_mut().enumerate() {
            let class = data.class_of(cell, generation);
            *share = before[cell - class * stride + order[class] * stride];
        }
        let all =
            data.indicators().zip(&data.tails).filter(|own| own.0 .0.generation == generation);
        for indices in all.flat_map(|((_, indices, _), tails)| [indices, tails.clone()]) {
            for (position, index) in indices.enumerate() {
                parameters[index] = before[index - position % classes + order[position % classes]];
            }
        }
    }
}

/// Each class's mean of what is seen of a censored `indicator`. The mean of its distribution will
/// not do: a class of zeros and very high incomes has one far below zero.
fn observed_means(data: &LatentData, indicator: &Indicator, posteriors: &[f64]) -> Vec<f64> {
    let first = indicator.generation * data.classes[0];
    let mut sums = vec![[0.0; 2]; data.classes[indicator.generation]];
    for (pattern, shares) in posteriors.chunks(data.classes[0] + data.classes[1]).enumerate() {
        if let Some(value) = indicator.observed(pattern) {
            for ([total, count], share) in sums.iter_mut().zip(&shares[first..]) {
                *total += share * value;
                *count += share;
            }
        }
    }
    sums.iter().map(|[total, count]| total / count.max(f64::MIN_POSITIVE)).collect()
}
