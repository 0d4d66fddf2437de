//! The vectorised kernel against eq. (3), term by term.

use super::data::FLOOR;
use super::model::Model;
use super::start::{pool, start};
use super::*;
use crate::numeric::optimize::{Em, Smooth};
use crate::runtime::random::stream;
use rand::Rng;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

fn naive(data: &Data, shares: &[f64], parameters: &[f64]) -> f64 {
    let density = |pattern: usize, entry: usize| {
        let factors = data.indicators().map(|(indicator, slots, classes)| {
            let (own, class) = (&parameters[slots], data.class_of(entry, indicator.generation));
            match (&indicator.kind, indicator.marks[pattern] as usize) {
                (_, 0) => 1.0,
                (Kind::Categorical(_), mark) => {
                    own[(mark - 1) * classes + class]
                        / own[class..].iter().step_by(classes).sum::<f64>()
                }
                (Kind::Continuous { values, limits, .. }, mark) => {
                    let law =
                        Normal::new(own[class], (FLOOR + own[classes + class]).sqrt()).unwrap();
                    [law.pdf(values[pattern]), law.sf(limits[0]), law.cdf(limits[1])][mark - 1]
                }
            }
        });
        parameters[entry] * factors.product::<f64>()
    };
    let table = data.classes[0] * data.classes[1];
    let term = |(pattern, share): (usize, &f64)| {
        let first = (data.patterns.group[pattern] as usize - 1) * table;
        share * (first..first + table).map(|entry| density(pattern, entry)).sum::<f64>().ln()
    };
    shares.iter().enumerate().map(term).sum::<f64>() + 1.0
        - parameters[..data.joint_len()].iter().sum::<f64>()
}

#[test]
fn the_kernel_matches_the_naive_likelihood_and_em_climbs() {
    for seed in 0..12 {
        let (mut rng, count) = (stream(seed, &[]), 700);
        // Runs of every length, from one pattern to several blocks.
        let mut codes = |least: i32, most: i32| {
            let runs = std::iter::repeat_with(|| {
                vec![rng.random_range(least..=most); rng.random_range(1..2 << seed.min(9))]
            });
            runs.flatten().take(count).collect::<Vec<i32>>()
        };
        let (group, marks) = (codes(1, 2), [(); 4].map(|_| codes(0, 3)));
        let values =
            [(); 3].map(|_| (0..count).map(|_| rng.random_range(-1.0..2.0)).collect::<Vec<f64>>());
        let indicator = |at: usize| Indicator {
            generation: at % 2,
            marks: &marks[at],
            kind: values.get(at).map_or(Kind::Categorical(3), |values| Kind::Continuous {
                values,
                limits: &[2.0, -1.0],
                sides: &[1.0, -1.0],
            }),
        };
        let patterns =
            Patterns { groups: 2, group: &group, indicators: (0..4).map(indicator).collect() };
        let data = Data::new(&patterns, [1 + seed as usize % 3, 2 + seed as usize % 4]).unwrap();
        let shares = vec![1.0 / count as f64; count];
        let lanes = data.spread(&shares);
        let mut model = Model::new(&data, &lanes, 700.0);
        let mut point = start(&data, &pool(&shares), seed as usize, &mut rng);
        let mut other = point.clone();
        let mut value = model.anchor(&mut point, &mut other);
        assert!((value - naive(&data, &shares, &point)).abs() < 1e-9);
        for slot in 0..point.len() {
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                let mut moved = point.clone();
                moved[slot] += step;
                naive(&data, &shares, &moved)
            });
            assert!((other[slot] - (ahead - behind) / 2e-6).abs() < 1e-6, "{seed} {slot}");
        }
        for _ in 0..50 {
            model.update(&point, &mut other);
            assert!(model.value() >= value - 1e-10);
            (value, point) = (model.value(), other.clone());
        }
    }
}
