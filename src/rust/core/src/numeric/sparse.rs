//! Sparse vectors, and the inner products that make a covariance matrix of them.

use crate::runtime::control::Control;
use crate::runtime::memory::{at_once, reserve};
use crate::Result;
use rayon::prelude::*;

/// Entries in any order. An index may repeat: its values add up.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sparse {
    pub index: Vec<u32>,
    pub value: Vec<f64>,
}

impl Sparse {
    pub fn push(&mut self, index: usize, value: f64) {
        if value != 0.0 {
            self.index.push(index as u32);
            self.value.push(value);
        }
    }

    /// Adds `values` at consecutive indices from `offset`.
    pub fn extend(&mut self, offset: usize, values: &[f64]) {
        for (k, &value) in values.iter().enumerate() {
            self.push(offset + k, value);
        }
    }

    pub fn append(&mut self, other: Sparse) {
        if self.index.is_empty() {
            *self = other;
        } else {
            self.index.extend(other.index);
            self.value.extend(other.value);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let indices = self.index.iter().map(|&index| index as usize);
        indices.zip(self.value.iter().copied())
    }

    /// One more than the largest index.
    pub fn extent(&self) -> usize {
        self.index.iter().max().map_or(0, |&index| index as usize + 1)
    }
}

/// Which part of a covariance matrix is wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Diagonal,
    Full,
}

impl Shape {
    /// The columns wanted in `row` of a matrix of `size` rows.
    pub fn columns(self, row: usize, size: usize) -> std::ops::Range<usize> {
        match self {
            Shape::Diagonal => row..row + 1,
            Shape::Full => 0..size,
        }
    }
}

/// The inner products of `left` with `right`, row by row.
pub fn gram(
    left: &[Sparse],
    right: &[Sparse],
    shape: Shape,
    control: &Control,
) -> Result<Vec<f64>> {
    let extent = left.iter().chain(right).map(Sparse::extent).max().unwrap_or(0);
    let products = left.len() * shape.columns(0, right.len()).len();
    reserve(at_once(left.len()) * extent + 3 * products + 8 * left.len())?;
    let row = |dense: &mut Vec<f64>, (position, vector): (usize, &Sparse)| {
        control.check()?;
        vector.iter().for_each(|(index, value)| dense[index] += value);
        let dot = |other: &Sparse| other.iter().map(|(index, value)| dense[index] * value).sum();
        let products: Vec<f64> =
            right[shape.columns(position, right.len())].iter().map(dot).collect();
        vector.iter().for_each(|(index, _)| dense[index] = 0.0);
        Ok(products)
    };
    let rows = left.par_iter().enumerate().map_init(|| vec![0.0; extent], row);
    Ok(rows.collect::<Result<Vec<_>>>()?.concat())
}
