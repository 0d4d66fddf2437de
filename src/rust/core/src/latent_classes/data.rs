//! The distinct records, laid out for the kernel.

use super::distribution::Distribution;
use super::layout::LatentLayout;
use crate::numeric::simd::{self, flat_mut, Lanes, LANES};
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;
use std::ops::Range;

/// The most lanes in a block, so that the kernel's scratch space stays in the fastest cache.
pub const BLOCK: usize = 64;
/// The least variance of a class, for an indicator that is scaled to a spread of one.
pub const FLOOR: f64 = 1e-4;
/// The code of a continuous value that is seen exactly.
pub const EXACT: usize = 1;

pub enum IndicatorKind<'a> {
    /// Each code after `EXACT` stands for being beyond one of `limits`, on one of `sides`: 1 for
    /// above and -1 for below.
    Continuous { values: &'a [f64], limits: &'a [f64], sides: &'a [f64] },
    /// The codes are the categories.
    Categorical(usize),
}

pub struct Indicator<'a> {
    /// 0 for the parent and 1 for the child.
    pub generation: usize,
    pub kind: IndicatorKind<'a>,
    /// For each pattern. 0 is missing.
    pub codes: &'a [i32],
}

/// The kernel is fastest if those with the same group and codes stand together.
pub struct Patterns<'a> {
    pub groups: usize,
    /// Counted from 1.
    pub group: &'a [i32],
    pub indicators: Vec<Indicator<'a>>,
}

/// Patterns that differ only in their continuous values.
pub struct Block {
    pub patterns: Range<usize>,
    pub lanes: Range<usize>,
}

/// The patterns in blocks, and the layout of the parameters.
pub struct LatentData<'a> {
    pub patterns: &'a Patterns<'a>,
    pub classes: [usize; 2],
    pub(super) blocks: Vec<Block>,
    /// Each indicator's values, padded to whole lanes in each block.
    pub(super) values: Vec<Vec<Lanes>>,
    layout: LatentLayout,
    /// For each indicator, the indices of the weights of its classes' tails. Only a t has any.
    pub(super) tails: Vec<Range<usize>>,
}

impl Indicator<'_> {
    pub fn code_count(&self) -> usize {
        match self.kind {
            IndicatorKind::Continuous { limits, .. } => EXACT + 1 + limits.len(),
            IndicatorKind::Categorical(categories) => 1 + categories,
        }
    }

    pub fn is_continuous(&self) -> bool {
        matches!(self.kind, IndicatorKind::Continuous { .. })
    }

    pub fn is_censored(&self) -> bool {
        self.is_continuous() && self.code_count() > EXACT + 1
    }

    /// A continuous indicator's value in a pattern. Censored ones stand at their limit.
    pub(super) fn observed(&self, pattern: usize) -> Option<f64> {
        match (&self.kind, self.codes[pattern] as usize) {
            (IndicatorKind::Categorical(_), _) | (_, 0) => None,
            (IndicatorKind::Continuous { values, .. }, EXACT) => Some(values[pattern]),
            (IndicatorKind::Continuous { limits, .. }, code) => Some(limits[code - EXACT - 1]),
        }
    }
}

impl<'a> LatentData<'a> {
    pub fn new(
        patterns: &'a Patterns<'a>,
        classes: [usize; 2],
        distribution: Distribution,
    ) -> Result<Self> {
        let (indicators, count) = (&patterns.indicators, patterns.group.len());
        let within = |codes: &[i32], range: Range<usize>| {
            codes.len() == count && codes.iter().all(|&code| range.contains(&(code as usize)))
        };
        require(within(patterns.group, 1..patterns.groups + 1) && !classes.contains(&0), "groups")?;
        require(indicators.iter().all(|own| within(own.codes, 0..own.code_count())), "codes")?;

        reserve(LANES * count * (1 + indicators.iter().filter(|own| own.is_continuous()).count()))?;
        let shapes = indicators.iter().map(|own| match own.kind {
            IndicatorKind::Continuous { .. } => (own.generation, None),
            IndicatorKind::Categorical(categories) => (own.generation, Some(categories)),
        });
        let layout = LatentLayout::new(classes, patterns.groups, shapes);
        let mut end = layout.end(patterns.groups);
        let place = |own: &Indicator| {
            let start = end;
            if own.is_continuous() && distribution == Distribution::T {
                end += classes[own.generation];
            }
            start..end
        };
        let tails = indicators.iter().map(place).collect();
        let mut data =
            LatentData { patterns, classes, blocks: Vec::new(), values: Vec::new(), layout, tails };
        let mut first = 0;
        while first < count {
            let alike = |&next: &usize| {
                patterns.group[next] == patterns.group[first]
                    && indicators.iter().all(|own| own.codes[next] == own.codes[first])
            };
            let len = (first..count).take(BLOCK * LANES).take_while(alike).count();
            let lane = data.lanes();
            data.blocks
                .push(Block { patterns: first..first + len, lanes: lane..lane + simd::width(len) });
            first += len;
        }
        for indicator in indicators {
            data.values.push(match indicator.kind {
                IndicatorKind::Continuous { values, .. } => data.to_lanes(values),
                IndicatorKind::Categorical(_) => Vec::new(),
            });
        }
        Ok(data)
    }

    fn lanes(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.lanes.end)
    }

    /// A number for each pattern, in the blocks' lanes.
    pub(super) fn to_lanes(&self, values: &[f64]) -> Vec<Lanes> {
        let mut lanes = vec![Lanes::default(); self.lanes()];
        for block in &self.blocks {
            let own = &values[block.patterns.clone()];
            flat_mut(&mut lanes[block.lanes.clone()])[..own.len()].copy_from_slice(own);
        }
        lanes
    }

    pub fn joint_len(&self) -> usize {
        self.patterns.groups * self.layout.group_step
    }

    pub fn size(&self) -> usize {
        self.tails.last().map_or(self.joint_len(), |indices| indices.end)
    }

    /// The indices of the weights of all the tails, by indicator and then class.
    pub fn all_tails(&self) -> Range<usize> {
        self.layout.end(self.patterns.groups)..self.size()
    }

    /// Each indicator with the indices of its parameters, and its number of classes.
    pub(super) fn indicators(&self) -> impl Iterator<Item = (&Indicator<'a>, Range<usize>, usize)> {
        let each = self.patterns.indicators.iter().zip(&self.layout.indicators);
        each.map(|(own, matrix)| (own, matrix.indices(), matrix.rows))
    }

    /// The class of `generation` that a cell of the joint tables has.
    pub(super) fn class_of(&self, cell: usize, generation: usize) -> usize {
        let joint = &self.layout.joint;
        cell / [joint.row_step, joint.column_step][generation] % self.classes[generation]
    }

    pub(super) fn class_sizes(&self, parameters: &[f64], generation: usize) -> Vec<f64> {
        let mut sizes = vec![0.0; self.classes[generation]];
        (0..self.joint_len())
            .for_each(|cell| sizes[self.class_of(cell, generation)] += parameters[cell]);
        sizes
    }
}
