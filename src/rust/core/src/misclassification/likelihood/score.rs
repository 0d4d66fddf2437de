//! The plain log-likelihood and its gradient, at parameters that need not obey any constraint.

use super::kernel::{Factors, Kernel, Pass, Weights};
use crate::misclassification::model::spec::{Counts, ErrorModel, ModelSpec, Outcome};
use crate::misclassification::model::table::Table;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;

pub struct Scores {
    /// For each point, the sum of each pattern's weighted count times its log probability.
    pub log_likelihood: Vec<f64>,
    /// Its gradient by the stored parameters, for one point after another.
    pub score: Vec<f64>,
}

/// Evaluates each of `points`, which are vectors of stored parameters laid end to end. It starts
/// no threads.
///
/// There is no Poisson term and no penalty. A custom model's probabilities are read as they are
/// stored, so the score of its own parameters is zero.
pub fn score(spec: &ModelSpec, counts: &Counts, points: &[f64]) -> Result<Scores> {
    spec.validate(counts)?;
    let size = spec.blocks(&(0..spec.tables())).end;
    require(size > 0 && points.len() % size == 0, "parameters")?;
    let factor_rows = |outcome: &Outcome| {
        let rows = |(_, error): (_, &ErrorModel)| (outcome.classes + 1).pow(error.reports() as u32);
        (outcome.origins + outcome.all_errors().map(rows).sum::<usize>()) * (outcome.classes + 3)
            + outcome.origin_row_entries(counts.weighted_count.len())
    };
    let scratch = spec.outcomes.iter().map(factor_rows).max().unwrap_or(0);
    reserve(2 * (points.len() + scratch) + 6 * counts.weighted_count.len())?;
    let mut scores =
        Scores { log_likelihood: vec![0.0; points.len() / size], score: vec![0.0; points.len()] };
    let mut factors = Factors::default();
    for index in 0..spec.tables() {
        let (block, patterns) =
            (spec.blocks(&(index..index + 1)), counts.of_tables(&(index..index + 1)));
        // Any cell of the joint table may be positive here, so it is never sparse. With a total of
        // one, the table's shares are the counts themselves.
        let table = Table::new(spec.outcome(index), counts, patterns, 1.0, None, false);
        let kernel = Kernel::of_whole_table(&table, counts, false);
        let mut probabilities = vec![0.0; table.share.len()];
        let outputs = scores.log_likelihood.iter_mut().zip(scores.score.chunks_exact_mut(size));
        for (point, (value, score)) in points.chunks_exact(size).zip(outputs) {
            let pass = Pass {
                table: &table,
                counts,
                parameters: &point[block.clone()],
                weights: Weights::Ratio(&table.share),
                probabilities: &mut probabilities,
                gradient: &mut score[block.clone()],
            };
            kernel.sweep(pass, &mut factors);
            let terms = table.share.iter().zip(&probabilities);
            *value += terms.map(|(count, probability)| count * probability.ln()).sum::<f64>();
        }
    }
    Ok(scores)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::misclassification::model::layout::{block_offsets, BlockLayout};
    use crate::misclassification::model::spec::{Custom, Draw, Linkage, Rate};
    use crate::runtime::random::stream;
    use crate::Error;
    use rand::Rng;

    /// Equation (1), term by term, with every parameter found through the layout.
    fn naive(spec: &ModelSpec, counts: &Counts, point: &[f64]) -> f64 {
        let (offsets, each) = (block_offsets(&spec.outcomes), spec.outcomes.len());
        let term = |pattern: usize| {
            let table = counts.table[pattern] as usize;
            let (outcome, layout) = (spec.outcome(table), BlockLayout::new(spec.outcome(table)));
            let block = &point[table / each * offsets[each] + offsets[table % each]..];
            let in_class = |class: usize| {
                let mut product = block[layout.joint.index(counts.origin[pattern] as usize, class)];
                let mut reports = counts.reports.iter().map(|reports| reports[pattern] as usize);
                for (error, own) in outcome.errors.iter().zip(&layout.errors) {
                    let at = |row: usize, column: usize| block[own.matrix.index(row, column)];
                    let first = reports.next().unwrap();
                    product *= if error.linkage().is_some() {
                        (1.0 - at(class, 0)) * f64::from(first == class)
                            + at(class, 0) * at(first, 1)
                    } else if error.is_paired() {
                        at(class, first + outcome.classes * reports.next().unwrap())
                    } else {
                        at(class, first)
                    };
                }
                product
            };
            counts.weighted_count[pattern] * (0..outcome.classes).map(in_class).sum::<f64>().ln()
        };
        (0..counts.weighted_count.len()).map(term).sum()
    }

    #[test]
    fn it_matches_the_naive_likelihood_and_its_finite_differences() {
        let linkage = ErrorModel::Linkage(Linkage {
            rate: Rate::Common,
            draw: Draw::Observed,
            shared: false,
            change: None,
        });
        let custom = Custom { function: 1, start: vec![0.0; 2] };
        let outcome = |classes, errors, joint| Outcome {
            origins: 3,
            classes,
            errors,
            origin_errors: Vec::new(),
            joint,
        };
        let own_matrix = ErrorModel::Custom { model: custom.clone(), paired: false };
        let outcomes = vec![
            outcome(3, vec![ErrorModel::Flexible; 2], None),
            outcome(5, vec![ErrorModel::Dependent], None),
            outcome(2, vec![own_matrix, linkage.clone()], Some(custom)),
            // A fit would keep only the reported cells of this joint table.
            outcome(45, vec![linkage; 2], None),
        ];
        let spec = ModelSpec { outcomes, groups: 2, dominant: vec![true; 2], penalty: 7.0 };
        let mut rng = stream(1, &[]);
        let mut patterns = Vec::new();
        // One table has no records.
        for table in (0..8).filter(|&table| table != 4) {
            let classes = spec.outcome(table as usize).classes as u32;
            for _ in 0..12 {
                let [origin, first, second] = [3, classes, classes].map(|n| rng.random_range(0..n));
                patterns.push([table, origin, first, second]);
            }
        }
        patterns.sort_unstable();
        patterns.dedup();
        let [table, origin, first, second] =
            [0, 1, 2, 3].map(|k| patterns.iter().map(|codes| codes[k]).collect::<Vec<u32>>());
        let weighted_count: Vec<f64> =
            patterns.iter().map(|_| f64::from(rng.random_range(0..5))).collect();
        let counts = Counts {
            table: &table,
            origin: &origin,
            reports: vec![&first, &second],
            weighted_count: &weighted_count,
        };
        let size = spec.blocks(&(0..8)).end;
        let points: Vec<f64> = (0..2 * size).map(|_| rng.random_range(0.1..0.9)).collect();

        let scores = score(&spec, &counts, &points).unwrap();
        assert_eq!((scores.log_likelihood.len(), scores.score.len()), (2, 2 * size));
        for (number, point) in points.chunks(size).enumerate() {
            assert!((scores.log_likelihood[number] - naive(&spec, &counts, point)).abs() < 1e-10);
            for index in 0..size {
                let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                    let mut moved = point.to_vec();
                    moved[index] += step;
                    naive(&spec, &counts, &moved)
                });
                let gap = scores.score[number * size + index] - (ahead - behind) / 2e-6;
                assert!(gap.abs() < 1e-6, "{number} {index}: {gap}");
            }
        }
        assert!(matches!(score(&spec, &counts, &points[1..]), Err(Error::Invalid(_))));
    }
}
