//! The vectorised kernel against eq. (3), term by term.

use super::data::FLOOR;
use super::model::LatentLikelihood;
use super::start::{pool, start};
use super::*;
use crate::numeric::optimize::{Em, SmoothObjective};
use crate::runtime::random::stream;
use rand::Rng;
use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

fn naive(data: &LatentData, shares: &[f64], parameters: &[f64]) -> f64 {
    let density = |pattern: usize, cell: usize| {
        let factors =
            data.indicators().zip(&data.tails).map(|((indicator, indices, classes), tails)| {
                let (own, class) =
                    (&parameters[indices], data.class_of(cell, indicator.generation));
                match (&indicator.kind, indicator.codes[pattern] as usize) {
                    (_, 0) => 1.0,
                    (IndicatorKind::Categorical(_), code) => {
                        own[(code - 1) * classes + class]
                            / own[class..].iter().step_by(classes).sum::<f64>()
                    }
                    (IndicatorKind::Continuous { values, limits, .. }, code) => {
                        let (mean, scale) = (own[class], (FLOOR + own[classes + class]).sqrt());
                        if let Some(index) = tails.clone().nth(class) {
                            let df = MOST_DF / (1.0 + (MOST_DF - 1.0) * parameters[index]);
                            let law = StudentsT::new(mean, scale, df).unwrap();
                            return [
                                law.pdf(values[pattern]),
                                law.sf(limits[0]),
                                law.cdf(limits[1]),
                            ][code - 1];
                        }
                        let law = Normal::new(mean, scale).unwrap();
                        [law.pdf(values[pattern]), law.sf(limits[0]), law.cdf(limits[1])][code - 1]
                    }
                }
            });
        parameters[cell] * factors.product::<f64>()
    };
    let table = data.classes[0] * data.classes[1];
    let term = |(pattern, share): (usize, &f64)| {
        let first = (data.patterns.group[pattern] as usize - 1) * table;
        share * (first..first + table).map(|cell| density(pattern, cell)).sum::<f64>().ln()
    };
    shares.iter().enumerate().map(term).sum::<f64>() + 1.0
        - parameters[..data.joint_len()].iter().sum::<f64>()
}

#[test]
fn the_kernel_matches_the_naive_likelihood_and_em_raises_it() {
    for (seed, distribution) in
        (0..12).flat_map(|seed| [(seed, Distribution::Normal), (seed, Distribution::T)])
    {
        let (mut rng, count) = (stream(seed, &[]), 700);
        // Runs of every length, from one pattern to several blocks.
        let mut runs_of = |least: i32, most: i32| {
            let runs = std::iter::repeat_with(|| {
                vec![rng.random_range(least..=most); rng.random_range(1..2 << seed.min(9))]
            });
            runs.flatten().take(count).collect::<Vec<i32>>()
        };
        let (group, codes) = (runs_of(1, 2), [(); 4].map(|_| runs_of(0, 3)));
        let values =
            [(); 3].map(|_| (0..count).map(|_| rng.random_range(-1.0..2.0)).collect::<Vec<f64>>());
        let indicator = |position: usize| Indicator {
            generation: position % 2,
            codes: &codes[position],
            kind: values.get(position).map_or(IndicatorKind::Categorical(3), |values| {
                IndicatorKind::Continuous { values, limits: &[2.0, -1.0], sides: &[1.0, -1.0] }
            }),
        };
        let patterns =
            Patterns { groups: 2, group: &group, indicators: (0..4).map(indicator).collect() };
        let data = LatentData::new(
            &patterns,
            [1 + seed as usize % 3, 2 + seed as usize % 4],
            distribution,
        )
        .unwrap();
        let shares = vec![1.0 / count as f64; count];
        let lanes = data.to_lanes(&shares);
        let mut model = LatentLikelihood::new(&data, &lanes, 700.0);
        let mut point = start(&data, &pool(&shares), seed as usize, &mut rng);
        let mut other = point.clone();
        let mut value = model.evaluate(&mut point, &mut other);
        assert!((value - naive(&data, &shares, &point)).abs() < 1e-9);
        for index in 0..point.len() {
            let [ahead, behind, far_ahead, far_behind] = [1e-6, -1e-6, 2e-6, -2e-6].map(|step| {
                let mut moved = point.clone();
                moved[index] += step;
                naive(&data, &shares, &moved)
            });
            // Two points are too few for the narrow classes that start past a limit.
            let slope = (8.0 * (ahead - behind) - (far_ahead - far_behind)) / 12e-6;
            assert!((other[index] - slope).abs() < 1e-6, "{seed} {index}");
        }
        for _ in 0..50 {
            model.update(&point, &mut other);
            assert!(model.value() >= value - 1e-10);
            (value, point) = (model.value(), other.clone());
        }
    }
}
