//! How the sample was drawn: the variance of weighted totals, and bootstrap resamples.
//!
//! A *slot* is a cell of whatever table the rows were counted into.

use crate::numeric::sparse::{gram, Shape, Sparse};
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::{at_once, reserve};
use crate::runtime::random::{multinomial, Stream};
use crate::Result;
use rayon::prelude::*;

/// The sampling units, and the mass that each puts in each slot. Entries are ordered by slot.
#[derive(Debug, Clone, Copy)]
pub struct Units<'a> {
    pub slot: &'a [u32],
    pub unit: &'a [u32],
    pub mass: &'a [f64],
    /// How many identical copies of each unit the sample holds.
    pub copies: &'a [f64],
    /// A survey's multipliers of the units, for one replicate after another.
    pub given: Option<&'a [f64]>,
}

impl Units<'_> {
    pub fn validate(&self, slots: usize) -> Result<()> {
        let entries = self.slot.len();
        require(self.unit.len() == entries && self.mass.len() == entries, "unit lengths")?;
        require(self.slot.windows(2).all(|pair| pair[0] <= pair[1]), "unit order")?;
        require(self.slot.iter().all(|&slot| (slot as usize) < slots), "unit slots")?;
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

    /// The mass in each slot in a replicate as large as the sample.
    pub fn resample(&self, number: usize, slots: usize, rng: &mut Stream) -> Vec<f64> {
        let mut drawn = vec![0.0; self.copies.len()];
        self.draw(number, self.copies.iter().sum::<f64>().round(), &mut drawn, rng);
        let mut totals = vec![0.0; slots];
        for ((&slot, &unit), mass) in self.slot.iter().zip(self.unit).zip(self.mass) {
            totals[slot as usize] += drawn[unit as usize] * mass;
        }
        totals
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Design<'a> {
    /// Independent rows: the sum of squared weights in each slot.
    Independent(&'a [f64]),
    /// A variance is the sum of each unit's squared total times its factor. A stratum is a unit with
    /// a negative factor, which takes out the mean of its clusters.
    Clustered { units: Units<'a>, factors: &'a [f64] },
}

impl Design<'_> {
    /// The covariance of statistics, given the influence of a unit of mass in each slot on each.
    ///
    /// The influences must sum to zero over the sample, as they do for any function of shares.
    pub fn covariance(
        &self,
        influences: &[Sparse],
        shape: Shape,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let (width, per_slot) = match self {
            Design::Independent(squares) => (squares.len(), 1),
            Design::Clustered { units, factors } => {
                let runs = units.slot.chunk_by(PartialEq::eq).map(<[u32]>::len);
                (factors.len(), runs.max().unwrap_or(0))
            }
        };
        let stored: usize =
            influences.iter().map(|own| (own.index.len() * per_slot).min(width)).sum();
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

    /// The terms whose squares make up the variance. `totals` is zeroed scratch space.
    fn root(&self, influence: &Sparse, totals: &mut Vec<f64>) -> Sparse {
        let mut root = Sparse::default();
        match self {
            Design::Independent(squares) => {
                for (slot, value) in influence.iter() {
                    root.push(slot, value * squares[slot].sqrt());
                }
            }
            Design::Clustered { units, factors } => {
                totals.resize(factors.len(), 0.0);
                let mut touched = Vec::new();
                for (slot, value) in influence.iter() {
                    let first = units.slot.partition_point(|&other| (other as usize) < slot);
                    for entry in
                        (first..units.slot.len()).take_while(|&e| units.slot[e] as usize == slot)
                    {
                        let cluster = units.unit[entry] as usize;
                        if totals[cluster] == 0.0 {
                            touched.push(cluster);
                        }
                        totals[cluster] += value * units.mass[entry];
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
        slot: &[0, 0, 1, 1],
        unit: &[0, 1, 1, 2],
        mass: &[2.0, 1.0, 1.0, 2.0],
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
