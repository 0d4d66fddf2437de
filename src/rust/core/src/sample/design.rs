//! How the sample was drawn: the variance of weighted totals, and bootstrap resamples.
//!
//! The rows may have been counted into any table, and a *cell* is an entry of that table.

use crate::numeric::sparse::{gram, Shape, Sparse};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::{multinomial, Stream};
use crate::Result;
use rayon::prelude::*;

/// The sampling units, and the weighted count that each puts in each cell. Entries are ordered by
/// cell.
#[derive(Debug, Clone, Copy)]
pub struct Units<'a> {
    pub cell: &'a [u32],
    pub unit: &'a [u32],
    pub weighted_count: &'a [f64],
    /// How many identical copies of each unit the sample holds.
    pub copies: &'a [f64],
    /// A survey's multipliers of the units, for one replicate after another.
    pub given: Option<&'a [f64]>,
}

impl Units<'_> {
    pub fn validate(&self, cells: usize) -> Result<()> {
        let entries = self.cell.len();
        require(
            self.unit.len() == entries && self.weighted_count.len() == entries,
            "unit lengths",
        )?;
        require(self.cell.windows(2).all(|pair| pair[0] <= pair[1]), "unit order")?;
        require(self.cell.iter().all(|&cell| (cell as usize) < cells), "unit cells")?;
        require(self.unit.iter().all(|&unit| (unit as usize) < self.copies.len()), "unit numbers")
    }

    /// Sets how often each unit is `drawn` in the replicate with this `number`: as given, or else
    /// `size` of them with replacement.
    pub fn draw(&self, number: usize, size: f64, drawn: &mut [f64], rng: &mut Stream) {
        if let Some(given) = self.given {
            return drawn.copy_from_slice(&given[number * drawn.len()..][..drawn.len()]);
        }
        drawn.fill(0.0);
        multinomial(size as u64, self.copies, rng, |unit, times| drawn[unit] = times as f64);
    }

    /// The weighted count in each cell in a replicate as large as the sample.
    pub fn resample(&self, number: usize, cells: usize, rng: &mut Stream) -> Vec<f64> {
        let mut drawn = vec![0.0; self.copies.len()];
        self.draw(number, self.copies.iter().sum::<f64>().round(), &mut drawn, rng);
        let mut totals = vec![0.0; cells];
        for ((&cell, &unit), weighted_count) in
            self.cell.iter().zip(self.unit).zip(self.weighted_count)
        {
            totals[cell as usize] += drawn[unit as usize] * weighted_count;
        }
        totals
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Design<'a> {
    /// Independent rows: the sum of squared weights in each cell.
    Independent(&'a [f64]),
    /// A variance is the sum of each unit's squared total times its factor. A stratum is a unit
    /// with a negative factor, which takes out the mean of its clusters.
    Clustered { units: Units<'a>, factors: &'a [f64] },
}

impl Design<'_> {
    /// The covariance of statistics, given the influence of a weighted count of one in each cell on
    /// each.
    ///
    /// The influences must sum to zero over the sample, as they do for any function of shares.
    pub fn covariance(
        &self,
        influences: &[Sparse],
        shape: Shape,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let (width, per_cell) = match self {
            Design::Independent(squares) => (squares.len(), 1),
            Design::Clustered { units, factors } => {
                let runs = units.cell.chunk_by(PartialEq::eq).map(<[u32]>::len);
                (factors.len(), runs.max().unwrap_or(0))
            }
        };
        let stored: usize =
            influences.iter().map(|own| (own.index.len() * per_cell).min(width)).sum();
        reserve(5 * stored + 4 * at_once(influences.len()) * width)?;
        let root = |totals: &mut Vec<f64>, influence| {
            control.check()?;
            Ok(self.root(influence, totals))
        };
        let roots = influences.par_iter().map_init(Vec::new, root);
        let roots = roots.collect::<Result<Vec<_>>>()?;
        let Design::Clustered { factors, .. } = self else {
            return gram(&roots, &roots, shape, control);
        };
        let mut scaled = roots.clone();
        for root in &mut scaled {
            let entries = root.value.iter_mut().zip(&root.index);
            entries.for_each(|(total, &unit)| *total *= factors[unit as usize]);
        }
        gram(&roots, &scaled, shape, control)
    }

    /// The covariance of each cell's total with the statistic that has this `influence` in every
    /// cell.
    pub fn times(&self, influence: &[f64]) -> Vec<f64> {
        match self {
            Design::Independent(squares) => {
                influence.iter().zip(*squares).map(|(value, square)| value * square).collect()
            }
            Design::Clustered { units, factors } => {
                let entries = || {
                    let places = units.cell.iter().zip(units.unit);
                    places
                        .map(|(&cell, &unit)| (cell as usize, unit as usize))
                        .zip(units.weighted_count)
                };
                let (mut totals, mut product) =
                    (vec![0.0; factors.len()], vec![0.0; influence.len()]);
                for ((cell, unit), weighted_count) in entries() {
                    totals[unit] += influence[cell] * weighted_count;
                }
                for ((cell, unit), weighted_count) in entries() {
                    product[cell] += totals[unit] * factors[unit] * weighted_count;
                }
                product
            }
        }
    }

    /// The terms whose squares make up the variance. `totals` is zeroed scratch space.
    fn root(&self, influence: &Sparse, totals: &mut Vec<f64>) -> Sparse {
        let mut root = Sparse::default();
        match self {
            Design::Independent(squares) => {
                for (cell, value) in influence.iter() {
                    root.push(cell, value * squares[cell].sqrt());
                }
            }
            Design::Clustered { units, factors } => {
                totals.resize(factors.len(), 0.0);
                let mut touched = Vec::new();
                for (cell, value) in influence.iter() {
                    let first = units.cell.partition_point(|&other| (other as usize) < cell);
                    for entry in
                        (first..units.cell.len()).take_while(|&e| units.cell[e] as usize == cell)
                    {
                        let cluster = units.unit[entry] as usize;
                        if totals[cluster] == 0.0 {
                            touched.push(cluster);
                        }
                        totals[cluster] += value * units.weighted_count[entry];
                    }
                }
                for cluster in touched {
                    root.push(cluster, std::mem::take(&mut totals[cluster]));
                }
            }
        }
        root
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;

    const UNITS: Units = Units {
        cell: &[0, 0, 1, 1],
        unit: &[0, 1, 1, 2],
        weighted_count: &[2.0, 1.0, 1.0, 2.0],
        copies: &[1.0; 3],
        given: None,
    };

    #[test]
    fn cluster_totals_give_the_variance() {
        let influence = Sparse { index: vec![0, 1], value: vec![0.5, -0.5] };
        let variance = Design::Clustered { units: UNITS, factors: &[1.5; 3] }.covariance(
            &[influence],
            Shape::Full,
            &Control::default(),
        );
        // The totals are 1, 0 and -1.
        assert!((variance.unwrap()[0] - 3.0).abs() < 1e-12);
    }

    #[test]
    fn a_resample_takes_whole_clusters() {
        let mut rng = stream(5, &[]);
        let draws: Vec<_> = (0..4000).map(|_| UNITS.resample(0, 2, &mut rng)).collect();
        assert!(draws.iter().all(|totals| totals[0] + totals[1] == 6.0));
        let variance = draws.iter().map(|totals| (totals[0] - 3.0).powi(2)).sum::<f64>() / 4000.0;
        assert!((variance - 2.0).abs() < 0.15);
    }
}
