//! One true class's linkage parameters, as the sparse kernel reads them.

use crate::misclassification::model::spec::Outcome;
use crate::misclassification::model::table::Table;

/// One class's parameters for both reports, or the gradient by them.
#[derive(Clone, Copy, Default)]
pub struct ClassParameters {
    pub rate: [f64; 2],
    pub draw: [f64; 2],
    /// The chance that a true second link reports this same class.
    pub stay: f64,
}

pub fn change_of(outcome: &Outcome) -> Option<&[f64]> {
    outcome.errors[1].linkage()?.change.as_deref()
}

impl ClassParameters {
    pub fn all(table: &Table, parameters: &[f64]) -> Vec<ClassParameters> {
        let pair = |offset: usize| {
            [0, 1].map(|report| parameters[table.parts[report].indices.start + offset])
        };
        let (classes, change) = (table.classes, change_of(table.outcome));
        let stay = |j: usize| change.map_or(1.0, |change| change[j * classes + j]);
        (0..classes)
            .map(|j| ClassParameters { rate: pair(j), draw: pair(classes + j), stay: stay(j) })
            .collect()
    }

    /// The share in a row of the joint table whose first link is false, whose second is, and whose
    /// both are.
    pub fn false_shares(classes: &[ClassParameters], class_of: &[u32], joint: &[f64]) -> [f64; 3] {
        class_of.iter().zip(joint).fold([0.0; 3], |false_shares, (&class, share)| {
            let [a, b] = classes[class as usize].rate;
            [
                false_shares[0] + share * a,
                false_shares[1] + share * b,
                false_shares[2] + share * a * b,
            ]
        })
    }

    /// For reports of the classes `first` and `second`, with `change` from one to the other: the
    /// probability of the second report if the first link is true, and of both if the second link
    /// alone is true and finds the true class.
    #[inline(always)]
    pub fn given(first: ClassParameters, second: ClassParameters, change: f64) -> [f64; 2] {
        [
            first.rate[1] * second.draw[1] + change * (1.0 - first.rate[1]),
            second.rate[0] * first.draw[0] * second.stay,
        ]
    }
}
