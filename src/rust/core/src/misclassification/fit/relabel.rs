//! Names the latent classes when nothing in the model does: flexible errors without dominance.

use crate::misclassification::likelihood::problem::Problem;
use crate::misclassification::model::spec::{ErrorModel, Relative};
use crate::misclassification::model::table::{ErrorPart, Table};
use crate::numeric::layout::MatrixLayout;

/// Permutes the true classes so that the error matrices have the largest possible diagonals.
pub fn relabel(problem: &Problem, parameters: &mut [f64]) {
    let unnamed = |part: &ErrorPart| {
        matches!(part.model, ErrorModel::Flexible | ErrorModel::Dependent)
            && !problem.spec.dominant[part.report..][..part.model.reports()].contains(&true)
    };
    for table in problem.tables.iter().filter(|table| table.outcome.joint.is_none()) {
        for generation in [Relative::Child, Relative::Parent] {
            let parts = table.parts_of(generation);
            if problem.spec.penalty == 0.0 && !parts.is_empty() && parts.iter().all(unnamed) {
                relabel_generation(table, generation, parameters);
            }
        }
    }
}

fn relabel_generation(table: &Table, generation: Relative, parameters: &mut [f64]) {
    let (parts, present) = (table.parts_of(generation), table.present_in(generation));
    let agreement = |class: usize, label: usize| {
        let entry = |part: &ErrorPart| {
            let step = if part.model.is_paired() { part.classes + 1 } else { 1 };
            parameters[part.layout.matrix.index(present[class], present[label] * step)]
        };
        parts.iter().map(entry).sum::<f64>()
    };
    let holder = assign(present.len(), agreement);
    let (start, origins) = (table.joint.start, table.outcome.origins);
    let joint = match generation {
        Relative::Child => MatrixLayout::by_column(start, table.classes, origins),
        Relative::Parent => MatrixLayout::by_row(start, origins, table.classes),
    };
    // Each of these has a row for each of the generation's true classes.
    for matrix in parts.iter().map(|part| part.layout.matrix).chain([joint]) {
        for column in 0..matrix.columns {
            let at = |class: usize| matrix.index(present[class], column);
            let moved: Vec<f64> = holder.iter().map(|&class| parameters[at(class)]).collect();
            moved.into_iter().enumerate().for_each(|(label, value)| parameters[at(label)] = value);
        }
    }
}

/// The row that each column gets in the matching with the greatest total `gain(row, column)`.
///
/// Each row in turn enters along the best alternating path, found by relaxing until stable.
fn assign(size: usize, gain: impl Fn(usize, usize) -> f64) -> Vec<usize> {
    let mut holder: Vec<Option<usize>> = vec![None; size];
    for row in 0..size {
        let mut best: Vec<f64> = (0..size).map(|column| gain(row, column)).collect();
        let mut from = vec![None; size];
        let mut improved = true;
        while std::mem::take(&mut improved) {
            for (left, moved) in
                holder.iter().enumerate().filter_map(|(left, &moved)| Some((left, moved?)))
            {
                for column in 0..size {
                    let total = best[left] - gain(moved, left) + gain(moved, column);
                    if total > best[column] + 1e-12 {
                        (best[column], from[column], improved) = (total, Some(left), true);
                    }
                }
            }
        }
        let empty = (0..size).filter(|&column| holder[column].is_none());
        let mut column =
            empty.max_by(|&a, &b| best[a].total_cmp(&best[b])).expect("a column is empty");
        while let Some(left) = from[column] {
            holder[column] = holder[left];
            column = left;
        }
        holder[column] = Some(row);
    }
    holder.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use crate::runtime::random::stream;
    use rand::Rng;

    #[test]
    fn the_matching_is_the_best_of_all_permutations() {
        for seed in 0..50 {
            let gains: [[f64; 4]; 4] = stream(seed, &[]).random();
            let total =
                |rows: &[usize]| (0..4).map(|column| gains[rows[column]][column]).sum::<f64>();
            let best = (0..256)
                .map(|code| [code % 4, code / 4 % 4, code / 16 % 4, code / 64])
                .filter(|rows| (0..4).all(|row| rows.contains(&row)))
                .fold(0.0, |best: f64, rows| best.max(total(&rows)));
            assert_eq!(total(&super::assign(4, |row, column| gains[row][column])), best);
        }
    }
}
