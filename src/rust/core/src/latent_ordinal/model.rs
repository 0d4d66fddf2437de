//! The data, the priors and the parameters.

use crate::numeric::vector::dot;
use crate::runtime::error::require;
use crate::Result;
use nalgebra::DMatrix;
use std::ops::Range;

/// One generation's rows, sorted by category. Its design is split into two orthogonal parts.
pub struct Generation<'a> {
    /// The number of rows in each category.
    pub counts: Vec<usize>,
    pub family: Vec<u32>,
    /// Column by column, each row's covariates less its family's means.
    pub within: &'a [f64],
    /// Column by column, each family's means of those covariates, then of the mediators, then 1.
    pub means: &'a [f64],
}

pub enum Cuts {
    Shared,
    ByGeneration,
    /// Each generation's, which have a mean of zero.
    Fixed([Vec<f64>; 2]),
}

pub struct Priors {
    /// A normal's mean and standard deviation.
    pub association: [f64; 2],
    /// Each is an inverse gamma's shape and rate.
    pub child_variance: [f64; 2],
    pub noise_variance: [f64; 2],
    /// The standard deviations of normals around zero. Intercepts take that of the cut points.
    pub coefficients: f64,
    pub cuts: f64,
}

pub struct OrdinalModel<'a> {
    /// The parents and then the children.
    pub(super) generations: [Generation<'a>; 2],
    pub(super) cuts: Cuts,
    pub(super) priors: Priors,
    /// The number of rows that each family has in each generation.
    pub(super) sizes: [Vec<f64>; 2],
    /// The cross products of `within`.
    pub(super) products: [DMatrix<f64>; 2],
}

#[derive(Clone)]
pub struct Parameters {
    pub association: f64,
    pub child_variance: f64,
    pub noise_variance: f64,
    /// Each generation's end with its intercept, which is zero where its own cut points are free.
    pub coefficients: [Vec<f64>; 2],
    pub cuts: [Vec<f64>; 2],
}

impl Generation<'_> {
    /// Each category with its rows.
    pub(super) fn categories(&self) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        let rows = self.counts.iter().scan(0, |end, count| {
            *end += count;
            Some(*end - count..*end)
        });
        rows.enumerate()
    }

    pub(super) fn covariates(&self) -> std::slice::Chunks<'_, f64> {
        self.within.chunks(self.family.len())
    }
}

impl<'a> OrdinalModel<'a> {
    pub fn new(
        generations: [Generation<'a>; 2],
        families: usize,
        cuts: Cuts,
        priors: Priors,
    ) -> Result<Self> {
        let categories = generations[0].counts.len();
        for own in &generations {
            let rows = own.family.len();
            require(rows > 0 && own.counts.iter().sum::<usize>() == rows, "counts")?;
            require(categories > 1 && own.counts.len() == categories, "categories")?;
            require(own.family.iter().all(|&family| (family as usize) < families), "family")?;
            require(own.within.len() % rows == 0 && own.means.len() % families == 0, "design")?;
            require(own.means.len() / families > own.within.len() / rows, "design")?;
        }
        if let Cuts::Fixed(sets) = &cuts {
            require(sets.iter().all(|set| set.len() == categories - 1), "cuts")?;
        }
        let sizes = generations.each_ref().map(|own| {
            let mut sizes = vec![0.0; families];
            own.family.iter().for_each(|&family| sizes[family as usize] += 1.0);
            sizes
        });
        let products = generations.each_ref().map(|own| {
            let columns: Vec<&[f64]> = own.covariates().collect();
            DMatrix::from_fn(columns.len(), columns.len(), |i, j| dot(columns[i], columns[j]))
        });
        Ok(OrdinalModel { generations, cuts, priors, sizes, products })
    }

    pub(super) fn families(&self) -> usize {
        self.sizes[0].len()
    }

    pub(super) fn rows(&self) -> usize {
        self.generations.iter().map(|own| own.family.len()).sum()
    }

    pub(super) fn means(&self, generation: usize) -> std::slice::Chunks<'_, f64> {
        self.generations[generation].means.chunks(self.families())
    }

    /// The generations that use each set of free cut points.
    pub(super) fn cut_sets(&self) -> &'static [&'static [usize]] {
        match self.cuts {
            Cuts::Shared => &[&[0, 1]],
            Cuts::ByGeneration => &[&[0], &[1]],
            Cuts::Fixed(_) => &[],
        }
    }
}

impl Parameters {
    /// The covariance of the two family effects (eq. 2): the parents', between, the children's.
    pub fn covariance(&self) -> [f64; 3] {
        [1.0, self.association, self.association.powi(2) + self.child_variance]
    }

    /// Multiplies the coefficients and the cut points.
    pub fn scale_locations(&mut self, factor: f64) {
        let locations = self.coefficients.iter_mut().chain(&mut self.cuts).flatten();
        locations.for_each(|value| *value *= factor);
    }

    pub fn append_to(&self, values: &mut Vec<f64>) {
        values.extend([self.association, self.child_variance, self.noise_variance]);
        values.extend(self.coefficients.iter().chain(&self.cuts).flatten());
    }
}
