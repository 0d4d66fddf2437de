//! Vector arithmetic with ordinary operators, for formulas that are too long to read as calls.

use crate::numeric::elementary::ln;
use crate::numeric::simd::{Lanes, Simd};
use std::ops::{Add, Div, Mul, Sub};

/// Four numbers, with the instruction set that works on them.
#[derive(Clone, Copy)]
pub struct Four<S> {
    simd: S,
    pub lanes: Lanes,
}

pub trait Load: Simd {
    #[inline(always)]
    fn of(self, lanes: Lanes) -> Four<Self> {
        Four { simd: self, lanes }
    }

    #[inline(always)]
    fn all(self, value: f64) -> Four<Self> {
        self.of(self.splat(value))
    }
}

impl<S: Simd> Load for S {}

macro_rules! operators {
    ($($operator:ident $name:ident),+) => {$(
        impl<S: Simd> $operator for Four<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                self.simd.of(self.simd.$name(self.lanes, other.lanes))
            }
        }
    )+};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Four<S> {
    /// `self + a * b`.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        self.simd.of(self.simd.mul_add(a.lanes, b.lanes, self.lanes))
    }

    #[inline(always)]
    pub fn at_least(self, limit: f64) -> Self {
        self.simd.of(self.simd.max(self.lanes, self.simd.splat(limit)))
    }

    #[inline(always)]
    pub fn at_most(self, limit: f64) -> Self {
        self.simd.of(self.simd.min(self.lanes, self.simd.splat(limit)))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.simd.of(self.simd.sqrt(self.lanes))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.sum(self.lanes)
    }
}

/// A sum of logarithms that takes one for every eight factors, each within 1e38 of 1.
pub struct LogSum<S> {
    sum: Four<S>,
    product: Four<S>,
    factors: usize,
}

impl<S: Simd> LogSum<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        LogSum { sum: simd.all(0.0), product: simd.all(1.0), factors: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, factor: Four<S>) {
        (self.product, self.factors) = (self.product * factor, self.factors + 1);
        if self.factors == 8 {
            self.flush();
        }
    }

    #[inline(always)]
    fn flush(&mut self) {
        let simd = self.sum.simd;
        self.sum = self.sum + simd.of(ln(simd, self.product.lanes));
        (self.product, self.factors) = (simd.all(1.0), 0);
    }

    #[inline(always)]
    pub fn total(mut self) -> f64 {
        self.flush();
        self.sum.sum()
    }
}
