//! A latent origin, against a naive twin and against tables with a known truth.

use super::OPTIONS;
use crate::misclassification::fit::start::start;
use crate::misclassification::likelihood::objective::Likelihood;
use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::*;
use crate::numeric::optimize::Em;
use crate::runtime::control::Control;
use crate::runtime::random::stream;

const ORIGINS: usize = 3;
const CLASSES: usize = 5;

fn specs() -> Vec<ModelSpec> {
    let linkage =
        |rate, draw| ErrorModel::Linkage(Linkage { rate, draw, shared: false, change: None });
    let (flexible, common) = (ErrorModel::Flexible, linkage(Rate::Common, Draw::Estimated));
    let by_class = linkage(Rate::ByClass, Draw::Estimated);
    let known = linkage(Rate::Fixed(vec![0.1, 0.2, 0.3]), Draw::Known(vec![0.5, 0.3, 0.2]));
    let spec = |[errors, origin_errors]: [Vec<&ErrorModel>; 2]| {
        let dominant = vec![true; errors.len() + origin_errors.len()];
        let [errors, origin_errors] =
            [errors, origin_errors].map(|own| own.into_iter().cloned().collect());
        let outcome =
            Outcome { origins: ORIGINS, classes: CLASSES, errors, origin_errors, joint: None };
        ModelSpec { outcomes: vec![outcome], groups: 1, dominant, penalty: 0.0 }
    };
    let models = [
        [vec![&flexible, &flexible], vec![&flexible, &flexible]],
        [vec![&common, &flexible], vec![&flexible, &by_class]],
        [vec![&common, &by_class], vec![&by_class, &common, &common]],
        [vec![&common, &common, &by_class], vec![&known]],
        [vec![&flexible, &flexible], vec![&known]],
    ];
    models.into_iter().map(spec).collect()
}

/// Every combination of reports, in a column for each, with the parent's moving slowest.
fn every_pattern(outcome: &Outcome, with_missing: bool) -> Vec<Vec<u32>> {
    let mut columns: Vec<Vec<u32>> = Vec::new();
    for generation in outcome.report_generations() {
        let classes = 0..outcome.classes_of(generation) as u32;
        let codes: Vec<u32> = classes.chain(with_missing.then_some(MISSING)).collect();
        let each = columns.first().map_or(1, Vec::len);
        columns.iter_mut().for_each(|column| *column = column.repeat(codes.len()));
        columns.push(codes.into_iter().flat_map(|code| vec![code; each]).collect());
    }
    columns
}

/// The probability of `pattern` together with each true origin and class, term by term.
fn naive(outcome: &Outcome, columns: &[Vec<u32>], pattern: usize, point: &[f64]) -> Vec<f64> {
    let layout = BlockLayout::new(outcome);
    let term = |cell: usize| {
        let parts = outcome.all_errors().zip(&layout.errors).zip(columns);
        parts.fold(point[cell], |product, (((generation, error), own), column)| {
            let truth = [cell % CLASSES, cell / CLASSES][generation as usize];
            let at = |row: usize, column: usize| point[own.matrix.index(row, column)];
            let reported = column[pattern] as usize;
            product
                * match error {
                    _ if column[pattern] == MISSING => 1.0,
                    ErrorModel::Flexible => at(truth, reported),
                    _ => {
                        (1.0 - at(truth, 0)) * f64::from(truth == reported)
                            + at(truth, 0) * at(reported, 1)
                    }
                }
        })
    };
    (0..ORIGINS * CLASSES).map(term).collect()
}

/// Gives `test` each model, with every pattern at its expected count under random parameters.
fn with_expected_counts(with_missing: bool, test: impl Fn(&Estimate, &[Vec<u32>])) {
    for (seed, spec) in (0..).zip(specs()) {
        let outcome = &spec.outcomes[0];
        let columns = every_pattern(outcome, with_missing);
        let (len, control) = (columns[0].len(), Control::default());
        let origin: Vec<u32> = columns[columns.len() - 1].iter().map(|&own| own.min(2)).collect();
        let counts = Counts {
            table: &vec![0; len],
            origin: &origin,
            reports: columns.iter().map(Vec::as_slice).collect(),
            weighted_count: &vec![1.0; len],
        };
        let problem = Problem::new(&spec, &counts, 0..1, &control);
        let mut truth = start(&problem, Some(stream(seed, &[])));
        Likelihood::new(&problem).enforce_constraints(&mut truth);
        let expected =
            |pattern| 1e5 * naive(outcome, &columns, pattern, &truth).iter().sum::<f64>();
        let weighted_count: Vec<f64> = (0..len).map(expected).collect();
        let counts = Counts { weighted_count: &weighted_count, ..counts.clone() };
        test(&Estimate { spec: &spec, counts: &counts, parameters: &truth }, &columns);
    }
}

#[test]
fn the_score_matches_the_naive_likelihood_and_its_differences() {
    with_expected_counts(true, |&Estimate { spec, counts, parameters }, columns| {
        let point: Vec<f64> = parameters.iter().map(|value| 0.05 + 0.8 * value).collect();
        let value = |index: usize, change: f64| {
            let mut moved = point.clone();
            moved[index] += change;
            let term = |(pattern, count): (usize, &f64)| {
                count * naive(&spec.outcomes[0], columns, pattern, &moved).iter().sum::<f64>().ln()
            };
            counts.weighted_count.iter().enumerate().map(term).sum::<f64>()
        };
        let scores = score(spec, counts, &point).unwrap();
        assert!((scores.log_likelihood[0] / value(0, 0.0) - 1.0).abs() < 1e-12);
        for (index, score) in scores.score.iter().enumerate() {
            let slope = (value(index, 1e-6) - value(index, -1e-6)) / 2e-6;
            assert!((score - slope).abs() < 1e-5 * (1e4 + slope.abs()), "{spec:?} {index}");
        }
    });
}

#[test]
fn every_model_recovers_the_truth() {
    with_expected_counts(false, |&Estimate { spec, counts, parameters }, _| {
        let found = fit(spec, counts, &OPTIONS, &Control::default()).unwrap().whole().unwrap();
        assert!(found.searches[0].best.converged);
        let gaps = parameters.iter().zip(&found.parameters).map(|(a, b)| (a - b).abs());
        assert!(gaps.fold(0.0, f64::max) < 1e-4, "{spec:?}");
    });
}

#[test]
fn both_generations_are_predicted_by_bayes_rule() {
    with_expected_counts(true, |estimate, columns| {
        for generation in [Relative::Child, Relative::Parent] {
            let control = Control::default();
            let all = class_probabilities(estimate, generation, &control, <[f64]>::to_vec).unwrap();
            for (pattern, found) in all.iter().enumerate() {
                let terms =
                    naive(&estimate.spec.outcomes[0], columns, pattern, estimate.parameters);
                let mut wanted = vec![0.0; found.len()];
                for (cell, term) in terms.iter().enumerate() {
                    wanted[[cell % CLASSES, cell / CLASSES][generation as usize]] +=
                        term / terms.iter().sum::<f64>();
                }
                assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-12));
            }
        }
    });
}
