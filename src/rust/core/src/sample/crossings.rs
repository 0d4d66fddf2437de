//! How counts vary when their classes are cut at the sample's own quantiles.
//!
//! A sample with too many records below a cut has a lower cut, so that this *excess* crosses to the
//! class above. To first order, the counts are those at fixed cuts plus each excess times a *flow*.

use super::design::Design;
use crate::numeric::sparse::{Shape, Sparse};
use crate::numeric::vector::dot;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::Result;
use rayon::prelude::*;

/// The class of a cell whose records do not count towards a column's quantiles.
pub const UNRANKED: u32 = u32::MAX;

pub struct QuantileCut {
    /// The last class below it.
    pub lower: usize,
    /// The share of the column's weighted count that is below it.
    pub share: f64,
    /// The change in each cell as a weighted count of one crosses upwards.
    pub flow: Sparse,
}

pub struct RankedColumn {
    pub classes: usize,
    /// The class of each cell, or [`UNRANKED`].
    pub class: Vec<u32>,
    pub cuts: Vec<QuantileCut>,
}

/// The cuts that sampling can move, in every column that was cut.
pub struct Crossings {
    pub cells: usize,
    pub columns: Vec<RankedColumn>,
}

impl Crossings {
    /// The first cells are the `patterns` that are fitted. Any others only help to place the cuts.
    pub fn validate(&self, patterns: usize) -> Result<()> {
        let valid = |column: &RankedColumn| {
            let is_class = |&class: &u32| class == UNRANKED || (class as usize) < column.classes;
            let fits =
                |cut: &QuantileCut| cut.lower < column.classes && cut.flow.extent() <= self.cells;
            column.class.len() == self.cells
                && column.class.iter().all(is_class)
                && column.cuts.iter().all(fits)
        };
        require(patterns <= self.cells && self.columns.iter().all(valid), "crossings")
    }

    fn cuts(&self) -> impl Iterator<Item = (&RankedColumn, &QuantileCut)> {
        self.columns.iter().flat_map(|column| column.cuts.iter().map(move |cut| (column, cut)))
    }

    /// For each cut, how much more of `counts` is below it than its share.
    fn excesses(&self, counts: &[f64]) -> Vec<f64> {
        let mut excesses = Vec::new();
        for column in &self.columns {
            let mut through = vec![0.0; column.classes];
            for (&class, count) in column.class.iter().zip(counts) {
                if class != UNRANKED {
                    through[class as usize] += count;
                }
            }
            let mut total = 0.0;
            for count in &mut through {
                total += *count;
                *count = total;
            }
            excesses.extend(column.cuts.iter().map(|cut| through[cut.lower] - cut.share * total));
        }
        excesses
    }

    /// Turns the `counts` of a resample at the sample's cuts into those at its own.
    pub fn recut(&self, counts: &mut [f64]) {
        for ((_, cut), excess) in self.cuts().zip(self.excesses(counts)) {
            cut.flow.iter().for_each(|(cell, flow)| counts[cell] += excess * flow);
        }
        counts.iter_mut().for_each(|count| *count = count.max(0.0));
    }

    /// What the cuts add to [`Design::covariance`] of these `influences`.
    ///
    /// A statistic gains each excess times its `effect`, the change in it along that flow. Adding
    /// that to the influences would fill every cell of each, so the square is expanded instead.
    pub fn added_covariance(
        &self,
        design: &Design,
        influences: &[Sparse],
        shape: Shape,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let cuts: Vec<_> = self.cuts().collect();
        reserve(4 * cuts.len() * influences.len() + 3 * at_once(cuts.len()) * self.cells)?;
        let along = |dense: &[f64]| -> Vec<f64> {
            let product = |own: &Sparse| own.iter().map(|(cell, value)| value * dense[cell]).sum();
            influences.iter().map(product).collect()
        };
        let of_cut = |&(column, cut): &(&RankedColumn, &QuantileCut)| {
            control.check()?;
            let mut flow = vec![0.0; self.cells];
            cut.flow.iter().for_each(|(cell, value)| flow[cell] += value);
            let excess = |&class: &u32| match class {
                UNRANKED => 0.0,
                class => f64::from(class as usize <= cut.lower) - cut.share,
            };
            let with_cells = design.times(&column.class.iter().map(excess).collect::<Vec<_>>());
            Ok((along(&flow), along(&with_cells), self.excesses(&with_cells)))
        };
        let parts = cuts.par_iter().map(of_cut).collect::<Result<Vec<_>>>()?;
        let of_statistic = |statistic: usize| {
            let effects: Vec<f64> = parts.iter().map(|(effects, ..)| effects[statistic]).collect();
            let halves: Vec<f64> = parts
                .iter()
                .map(|(_, with_statistics, with_cuts)| {
                    with_statistics[statistic] + 0.5 * dot(with_cuts, &effects)
                })
                .collect();
            (effects, halves)
        };
        let terms: Vec<_> = (0..influences.len()).into_par_iter().map(of_statistic).collect();
        let mut added = Vec::new();
        for (row, (effects, halves)) in terms.iter().enumerate() {
            control.check()?;
            let others = &terms[shape.columns(row, terms.len())];
            added.extend(others.iter().map(|other| dot(effects, &other.1) + dot(halves, &other.0)));
        }
        Ok(added)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::design::Units;

    fn sparse(values: &[f64]) -> Sparse {
        let mut sparse = Sparse::default();
        sparse.extend(0, values);
        sparse
    }

    /// A two by two table, and a fifth cell that has only a row.
    fn crossings() -> Crossings {
        let column = |class: [u32; 5], share, flow: [f64; 5]| RankedColumn {
            classes: 2,
            class: class.to_vec(),
            cuts: vec![QuantileCut { lower: 0, share, flow: sparse(&flow) }],
        };
        let columns = vec![
            column([0, 1, 0, 1, 1], 0.4, [-0.7, 0.7, -0.3, 0.3, 0.0]),
            column([0, 0, 1, 1, UNRANKED], 0.5, [-0.4, -0.6, 0.4, 0.6, 0.0]),
        ];
        Crossings { cells: 5, columns }
    }

    #[test]
    fn a_resample_gets_the_margins_of_the_sample() {
        let mut counts = [35.0, 10.0, 12.0, 25.0, 18.0];
        crossings().recut(&mut counts);
        assert!((counts[0] + counts[2] - 40.0).abs() < 1e-12);
        assert!((counts[0] + counts[1] - 41.0).abs() < 1e-12);
    }

    #[test]
    fn the_covariance_is_that_of_the_adjusted_influences() {
        let (crossings, control) = (crossings(), Control::default());
        let plain = [[1.0, -2.0, 0.5, 0.0, 0.0], [0.0, 0.3, -1.0, 2.0, 0.0]];
        let excesses = [[0.6, -0.4, 0.6, -0.4, -0.4], [0.5, 0.5, -0.5, -0.5, 0.0]];
        let adjusted = plain.map(|influence| {
            let mut adjusted = influence;
            for ((_, cut), excess) in crossings.cuts().zip(excesses) {
                let effect: f64 = cut.flow.iter().map(|(cell, flow)| flow * influence[cell]).sum();
                (0..5).for_each(|cell| adjusted[cell] += effect * excess[cell]);
            }
            sparse(&adjusted)
        });
        let plain = plain.map(|influence| sparse(&influence));
        let units = Units {
            cell: &[0, 0, 1, 2, 3, 3, 4],
            unit: &[0, 1, 1, 2, 0, 2, 1],
            weighted_count: &[2.0, 1.0, 1.5, 2.0, 0.5, 3.0, 1.0],
            copies: &[],
            given: None,
        };
        let clustered = Design::Clustered { units, factors: &[1.5, 2.0, -0.5] };
        for design in [Design::Independent(&[30.0, 10.0, 10.0, 30.0, 20.0]), clustered] {
            for shape in [Shape::Full, Shape::Diagonal] {
                let fixed = design.covariance(&plain, shape, &control).unwrap();
                let added = crossings.added_covariance(&design, &plain, shape, &control).unwrap();
                let wanted = design.covariance(&adjusted, shape, &control).unwrap();
                assert_eq!(added.len(), wanted.len());
                for ((fixed, added), wanted) in fixed.iter().zip(added).zip(wanted) {
                    assert!((fixed + added - wanted).abs() < 1e-10);
                }
            }
        }
    }

    #[test]
    fn a_flow_past_the_cells_is_refused() {
        let mut crossings = crossings();
        assert!(crossings.validate(4).is_ok() && crossings.validate(6).is_err());
        crossings.columns[0].cuts[0].flow.push(5, 1.0);
        assert!(crossings.validate(4).is_err());
    }
}
