//! The filters and the integrated effects, against a covariance matrix written out in full.

use super::directions::overrelax;
use super::layout::{PanelModel, People};
use super::noise::NoiseFilter;
use super::relatives::{Effects, Relatives};
use super::structure::{SharePriors, Structure};
use crate::latent_ordinal::model::{Cuts, Generation, OrdinalModel, Priors};
use crate::numeric::simd::{flat, Lanes};
use crate::runtime::random::stream;
use nalgebra::{DMatrix, DVector};
use rand::Rng;

const FAMILIES: usize = 11;

struct Row {
    generation: usize,
    family: u32,
    person: u32,
    time: f64,
    residual: f64,
}

/// Up to two parents and three children, with uneven waves of one or more rows.
fn ragged_rows() -> Vec<Row> {
    let (mut rng, mut rows) = (stream(1, &[]), Vec::new());
    for generation in 0..2 {
        let mut person = 0;
        for family in 0..FAMILIES as u32 {
            for _ in 0..(family + 1) % (3 + generation as u32) {
                for _ in 0..rng.random_range(1..7) {
                    let time = 0.7 * f64::from(rng.random_range(0..6));
                    let residual = rng.random_range(-2.0..2.0);
                    rows.push(Row { generation, family, person, time, residual });
                }
                person += 1;
            }
        }
    }
    rows
}

#[test]
fn the_likelihood_and_the_effects_match_dense_algebra() {
    let rows = ragged_rows();
    let of = |own: usize| rows.iter().filter(move |row| row.generation == own);
    // The residuals enter as a covariate, so that the layout arranges them.
    let within = [0, 1].map(|own| of(own).map(|row| row.residual).collect::<Vec<_>>());
    let times = [0, 1].map(|own| of(own).map(|row| row.time).collect::<Vec<_>>());
    let means = [[0.0; FAMILIES], [1.0; FAMILIES]].concat();
    let generations = [0, 1].map(|own| Generation {
        counts: vec![1, of(own).count() - 1],
        family: of(own).map(|row| row.family).collect(),
        within: &within[own],
        means: &means,
    });
    let flat_prior = [1.0; 2];
    let priors = Priors {
        association: flat_prior,
        child_variance: flat_prior,
        noise_variance: flat_prior,
        coefficients: 1.0,
        cuts: 1.0,
    };
    let base = OrdinalModel::new(generations, FAMILIES, Cuts::Shared, priors).unwrap();
    let people = [0, 1].map(|own| People {
        person: of(own).map(|row| row.person).collect(),
        time: Some(&times[own]),
    });
    let shares = SharePriors {
        persistence: None,
        wave_share: None,
        parent_correlation: None,
        sibling_correlation: None,
    };
    let model = PanelModel::new(&base, people, shares).unwrap();

    // The parents are so little alike that what relatives share is not positive definite.
    let structure = Structure([0.4, 0.8, -3.0, 0.2, 0.0, -0.3, 0.45]);
    let kinship = structure.kinship();
    assert!(
        structure.is_possible(2)
            && kinship.shared[1].powi(2) > kinship.shared[0] * kinship.shared[2]
    );
    let same = |a: &Row, b: &Row| (a.generation, a.person) == (b.generation, b.person);
    let size = rows.len();
    let effects = DMatrix::from_fn(size, size, |i, j| {
        let (a, b) = (&rows[i], &rows[j]);
        f64::from(a.family == b.family) * kinship.shared[a.generation + b.generation]
            + f64::from(same(a, b)) * kinship.own[a.generation]
    });
    let noise = DMatrix::from_fn(size, size, |i, j| {
        let carried =
            structure.share(1) * structure.share(0).powf((rows[i].time - rows[j].time).abs());
        if i == j {
            1.0
        } else {
            f64::from(same(&rows[i], &rows[j])) * carried
        }
    });
    let dense = (&effects + noise).cholesky().unwrap();
    let residuals = DVector::from_fn(size, |i, _| rows[i].residual);

    let mut filters = model.series.each_ref().map(NoiseFilter::new);
    filters.iter_mut().for_each(|filter| filter.run(&structure, &filter.series.columns[0]));
    let relatives = Relatives { filters: &filters, kinship };
    let [log_determinant, form] = relatives.likelihood();
    assert!((log_determinant - dense.determinant().ln()).abs() < 1e-8);
    assert!((form - residuals.dot(&dense.solve(&residuals))).abs() < 1e-8);

    let mean = &effects * dense.solve(&residuals);
    let covariance = &effects - &effects * dense.solve(&effects);
    let mut drawn = Effects {
        people: model.series.each_ref().map(|own| own.slots()),
        unseen: model.series.each_ref().map(|own| vec![Lanes::default(); own.households.len()]),
    };
    let (mut rng, draws, mut products) = (stream(2, &[]), 20_000, DMatrix::zeros(size, size));
    for _ in 0..draws {
        relatives.draw(1.0, 1.0, &mut drawn, &mut rng);
        let error = DVector::from_fn(size, |i, _| {
            let slot = model.series[rows[i].generation].person_slots[rows[i].person as usize];
            flat(&drawn.people[rows[i].generation])[slot as usize] - mean[i]
        });
        products.ger(f64::from(draws).recip(), &error, &error, 1.0);
    }
    assert!((products - covariance).amax() < 0.015);
}

#[test]
fn overrelaxation_keeps_a_density_that_is_not_normal() {
    let logistic = |x: f64| x - 0.5 - 2.0 * (x - 0.5).exp().ln_1p();
    let (mut rng, mut below, mut moved) = (stream(3, &[]), 0.0, 0.0);
    for _ in 0..100_000 {
        let uniform: f64 = rng.random();
        let from = 0.5 + (uniform / (1.0 - uniform)).ln();
        let to = overrelax(from, &mut rng, logistic).unwrap();
        below += f64::from(to < 0.5 - 9f64.ln()) / 1e5;
        moved += f64::from(to != from) / 1e5;
    }
    assert!((below - 0.1).abs() < 0.003 && moved > 0.7, "{below} {moved}");
}
