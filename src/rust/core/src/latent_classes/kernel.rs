//! The E-step, on a block of records at a time, with every loop running along the records.

use super::data::{Block, IndicatorKind, LatentData, BLOCK, EXACT, FLOOR};
use super::distribution::ClassShape;
use crate::numeric::elementary::{exp, ln};
use crate::numeric::simd::{dispatch, flat, Lanes, Simd, SimdTask, LANES};
use crate::numeric::student::Student;
use crate::numeric::vector::add_scaled;

/// Every category keeps this much probability, so that its gradient can be read off its count.
pub const LEAST_PROBABILITY: f64 = 1e-13;
/// A class is never taken to be less likely than the best by more than this, in logarithms.
const LOG_RANGE: f64 = 300.0;
/// The sums that stay in registers at once. A block is a whole number of tiles.
const TILE: usize = 8;
const _: () = assert!(BLOCK % TILE == 0);

type BlockRow = [Lanes; BLOCK];
const ZEROS: BlockRow = [Lanes([0.0; LANES]); BLOCK];
static ONES: BlockRow = [Lanes([1.0; LANES]); BLOCK];

/// One indicator's terms, by class.
#[derive(Clone)]
pub struct IndicatorTerms {
    /// For each code: the part of the log density that it fixes, and the expected count.
    logs: Vec<f64>,
    pub expected_counts: Vec<f64>,
    /// The expected sums of the value's distance from the mean, and of its square. Under a t, each
    /// record counts by its precision, `(df + 1) / (df + z^2)`, so that an outlier counts little.
    pub moments: Vec<[f64; 2]>,
    pub shapes: Vec<ClassShape>,
    /// The gradient by a t's degrees of freedom.
    pub by_df: Vec<f64>,
}

#[derive(Clone)]
pub struct ExpectedStatistics {
    /// The sum of the shares times the log density.
    pub value: f64,
    /// Its gradient by the joint tables.
    pub by_joint: Vec<f64>,
    pub terms: Vec<IndicatorTerms>,
    /// For each class of each generation: its relative density, and then its posterior share.
    densities: [Vec<BlockRow>; 2],
    posteriors: [Vec<BlockRow>; 2],
    /// Likewise: the part of its log density that a block shares, and then its expected count in
    /// the block.
    in_block: [Vec<f64>; 2],
    /// For each class of each indicator that has a t distribution: `ln(1 + z^2 / df)`.
    log_kernels: Vec<Vec<BlockRow>>,
}

pub struct EStep<'a> {
    pub data: &'a LatentData<'a>,
    pub shares: &'a [Lanes],
    pub parameters: &'a [f64],
    pub with_value: bool,
    /// For each pattern, its share times the posterior of each parent's and then each child's
    /// class.
    pub output: Option<&'a mut [f64]>,
}

impl ExpectedStatistics {
    pub fn new(data: &LatentData) -> Self {
        let terms = data.indicators().map(|(own, _, classes)| IndicatorTerms {
            logs: vec![0.0; own.code_count() * classes],
            expected_counts: vec![0.0; own.code_count() * classes],
            moments: vec![[0.0; 2]; classes],
            shapes: vec![ClassShape::Normal; classes],
            by_df: vec![0.0; classes],
        });
        let log_kernels = data.tails.iter().map(|tails| vec![ZEROS; tails.len()]);
        let rows = data.classes.map(|classes| vec![ZEROS; classes]);
        let by_joint = vec![0.0; data.joint_len()];
        ExpectedStatistics {
            value: 0.0,
            by_joint,
            terms: terms.collect(),
            densities: rows.clone(),
            posteriors: rows,
            in_block: data.classes.map(|classes| vec![0.0; classes]),
            log_kernels: log_kernels.collect(),
        }
    }

    pub fn update(&mut self, sweep: EStep) {
        let (data, parameters) = (sweep.data, sweep.parameters);
        self.value = 0.0;
        self.by_joint.fill(0.0);
        for (terms, tails) in self.terms.iter_mut().zip(&data.tails) {
            let each = terms.shapes.iter_mut().zip(&parameters[tails.clone()]);
            each.for_each(|(shape, &tails)| *shape = ClassShape::t(tails));
        }
        for ((own, indices, classes), terms) in data.indicators().zip(&mut self.terms) {
            terms.prepare(&own.kind, &parameters[indices], classes);
        }
        dispatch((&mut *self, sweep));
        for ((own, indices, classes), terms) in data.indicators().zip(&mut self.terms) {
            terms.add_censored(&own.kind, &parameters[indices], classes);
        }
    }
}

/// For each pattern, its share times the posterior of each parent's and then each child's class.
pub fn posterior_shares(data: &LatentData, shares: &[Lanes], parameters: &[f64]) -> Vec<f64> {
    let mut posteriors = vec![0.0; data.patterns.group.len() * (data.classes[0] + data.classes[1])];
    let output = Some(&mut posteriors[..]);
    let sweep = EStep { data, shares, parameters, with_value: false, output };
    ExpectedStatistics::new(data).update(sweep);
    posteriors
}

impl IndicatorTerms {
    fn prepare(&mut self, kind: &IndicatorKind, own: &[f64], classes: usize) {
        self.expected_counts.fill(0.0);
        self.moments.fill([0.0; 2]);
        self.by_df.fill(0.0);
        for class in 0..classes {
            let mut logs = self.logs[classes + class..].iter_mut().step_by(classes);
            if let IndicatorKind::Continuous { limits, sides, .. } = kind {
                let sd = variance(own[classes + class]).sqrt();
                *logs.next().expect("a mark is exact") =
                    self.shapes[class].log_density(0.0) - sd.ln();
                for ((log, limit), side) in logs.zip(*limits).zip(*sides) {
                    *log = self.shapes[class].upper_tail(side * (limit - own[class]) / sd).0;
                }
            } else {
                let weights = || own[class..].iter().step_by(classes).map(|&value| weight(value));
                let total: f64 = weights().sum();
                logs.zip(weights()).for_each(|(log, weight)| *log = (weight / total).ln());
            }
        }
    }

    /// A censored value adds the moments of the tail that it is in.
    fn add_censored(&mut self, kind: &IndicatorKind, own: &[f64], classes: usize) {
        let IndicatorKind::Continuous { limits, sides, .. } = kind else { return };
        let censored = self.expected_counts[(EXACT + 1) * classes..].chunks(classes);
        for ((expected_counts, limit), side) in censored.zip(*limits).zip(*sides) {
            for (class, (expected, moments)) in
                expected_counts.iter().zip(&mut self.moments).enumerate()
            {
                let sd = variance(own[classes + class]).sqrt();
                let z = side * (limit - own[class]) / sd;
                let hazard = self.shapes[class].upper_tail(z).1;
                moments[0] += expected * side * sd * hazard;
                moments[1] += expected * sd * sd * (1.0 + z * hazard);
                self.by_df[class] += expected * self.shapes[class].upper_tail_by_df(z);
            }
        }
    }

    /// The expected count of `class` among the records that have this indicator.
    pub fn seen(&self, class: usize) -> f64 {
        let classes = self.moments.len();
        self.expected_counts[classes + class..].iter().step_by(classes).sum()
    }
}

/// Newton's differences may stray just below zero.
pub fn variance(excess: f64) -> f64 {
    (FLOOR + excess).max(FLOOR / 2.0)
}

pub fn weight(share: f64) -> f64 {
    share.max(0.0) + LEAST_PROBABILITY
}

impl SimdTask for (&mut ExpectedStatistics, EStep<'_>) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (sums, mut sweep) = self;
        let mut tops = [ZEROS; 2];
        for block in &sweep.data.blocks {
            for (generation, top) in tops.iter_mut().enumerate() {
                sums.find_densities(simd, &sweep, block, generation, &mut top[..block.lanes.len()]);
            }
            sums.find_posteriors(simd, &sweep, block, &mut tops);
            sums.add_moments(simd, &sweep, block);
            if let Some(output) = &mut sweep.output {
                let width = sweep.data.classes[0] + sweep.data.classes[1];
                for (class, row) in sums.posteriors.iter().flatten().enumerate() {
                    block.patterns.clone().zip(flat(row)).for_each(|(pattern, &expected)| {
                        output[pattern * width + class] = expected
                    });
                }
            }
        }
    }
}

/// The weighted sum of `rows`, in the first `len` of `target` and the rest of that tile.
#[inline(always)]
fn mix<S: Simd>(
    simd: S,
    target: &mut BlockRow,
    len: usize,
    rows: &[BlockRow],
    weight: impl Fn(usize) -> f64,
) {
    for (tile, target) in target.chunks_exact_mut(TILE).enumerate().take(len.div_ceil(TILE)) {
        let mut sums = [Lanes::default(); TILE];
        for (index, row) in rows.iter().enumerate() {
            let weight = simd.splat(weight(index));
            for (sum, &value) in sums.iter_mut().zip(&row[TILE * tile..][..TILE]) {
                *sum = simd.mul_add(weight, value, *sum);
            }
        }
        target.copy_from_slice(&sums);
    }
}

impl ExpectedStatistics {
    /// Each class's density over the largest, whose logarithm goes in `top`.
    #[inline(always)]
    fn find_densities<S: Simd>(
        &mut self,
        simd: S,
        sweep: &EStep,
        block: &Block,
        generation: usize,
        top: &mut [Lanes],
    ) {
        let (data, len, rows) = (sweep.data, top.len(), &mut self.densities[generation]);
        let indicators = || {
            let all = data.indicators().zip(&self.terms).zip(&data.values);
            all.filter(|(((own, ..), _), _)| own.generation == generation)
        };
        let fixed = &mut self.in_block[generation];
        fixed.fill(0.0);
        for (((own, _, classes), terms), _) in indicators() {
            let code = own.codes[block.patterns.start] as usize;
            add_scaled(fixed, 1.0, &terms.logs[code * classes..][..classes]);
        }
        for (row, &fixed) in rows.iter_mut().zip(&*fixed) {
            row[..len].fill(simd.splat(fixed));
        }
        let all = data.indicators().zip(&self.terms).zip(&data.values).zip(&mut self.log_kernels);
        for ((((own, indices, classes), terms), values), log_kernels) in all {
            let exact = own.is_continuous() && own.codes[block.patterns.start] as usize == EXACT;
            if own.generation != generation || !exact {
                continue;
            }
            let values = &values[block.lanes.clone()];
            for (class, row) in rows.iter_mut().enumerate() {
                let mean = simd.splat(sweep.parameters[indices.start + class]);
                let excess = sweep.parameters[indices.start + classes + class];
                if let ClassShape::T(Student { df, .. }) = terms.shapes[class] {
                    let scale = simd.splat((df * variance(excess)).recip());
                    let (one, power) = (simd.splat(1.0), simd.splat(-0.5 * (df + 1.0)));
                    for ((log, kernel), &value) in
                        row.iter_mut().zip(&mut log_kernels[class]).zip(values)
                    {
                        let distance = simd.sub(value, mean);
                        *kernel = ln(simd, simd.mul_add(simd.mul(distance, distance), scale, one));
                        *log = simd.mul_add(*kernel, power, *log);
                    }
                    continue;
                }
                let scale = simd.splat(-0.5 / variance(excess));
                for (log, &value) in row.iter_mut().zip(values) {
                    let distance = simd.sub(value, mean);
                    *log = simd.mul_add(simd.mul(distance, distance), scale, *log);
                }
            }
        }
        top.copy_from_slice(&rows[0][..len]);
        for row in &rows[1..] {
            for (top, &log) in top.iter_mut().zip(row) {
                *top = simd.max(log, *top);
            }
        }
        for row in rows {
            for (log, &top) in row.iter_mut().zip(&*top) {
                *log = exp(simd, simd.max(simd.sub(*log, top), simd.splat(-LOG_RANGE)));
            }
        }
    }

    #[inline(always)]
    fn find_posteriors<S: Simd>(
        &mut self,
        simd: S,
        sweep: &EStep,
        block: &Block,
        tops: &mut [BlockRow; 2],
    ) {
        let (len, [origins, destinations]) = (block.lanes.len(), sweep.data.classes);
        let table =
            (sweep.data.patterns.group[block.patterns.start] as usize - 1) * origins * destinations;
        let (joint, by_joint) = (&sweep.parameters[table..], &mut self.by_joint[table..]);
        let ([parents, children], [by_parent, by_child]) =
            (&mut self.densities, &mut self.posteriors);
        let (shares, mut scale) = (&sweep.shares[block.lanes.clone()], ZEROS);

        for (origin, row) in by_parent.iter_mut().enumerate() {
            mix(simd, row, len, children, |destination| joint[origin + origins * destination]);
            let row = &row[..len];
            for ((total, &own), &density) in scale.iter_mut().zip(row).zip(&parents[origin]) {
                *total = simd.mul_add(own, density, *total);
            }
        }
        let scale = &mut scale[..len];
        for total in scale.iter_mut() {
            *total = simd.max(*total, simd.splat(1e-290));
        }
        if sweep.with_value {
            let [logs, others] = tops;
            for ((log, &other), &total) in logs.iter_mut().zip(&*others).zip(&*scale) {
                *log = simd.add(simd.add(*log, other), ln(simd, total));
            }
            self.value += simd.dot(shares, logs);
        }
        for (total, &share) in scale.iter_mut().zip(shares) {
            *total = simd.div(share, *total);
        }

        for (density, row) in parents.iter_mut().zip(by_parent) {
            simd.multiply(&mut density[..len], scale);
            simd.multiply(&mut row[..len], density);
        }
        for (destination, (density, row)) in children.iter().zip(by_child).enumerate() {
            for (origin, scaled) in parents.iter().enumerate() {
                by_joint[origin + origins * destination] += simd.dot(&scaled[..len], density);
            }
            mix(simd, row, len, parents, |origin| joint[origin + origins * destination]);
            simd.multiply(&mut row[..len], density);
        }
    }

    #[inline(always)]
    fn add_moments<S: Simd>(&mut self, simd: S, sweep: &EStep, block: &Block) {
        let data = sweep.data;
        for (totals, rows) in self.in_block.iter_mut().zip(&self.posteriors) {
            for (total, row) in totals.iter_mut().zip(rows) {
                *total = simd.dot(&row[..block.lanes.len()], &ONES);
            }
        }
        for ((((own, indices, classes), terms), values), log_kernels) in
            data.indicators().zip(&mut self.terms).zip(&data.values).zip(&self.log_kernels)
        {
            let code = own.codes[block.patterns.start] as usize;
            let expected_counts = &mut terms.expected_counts[code * classes..][..classes];
            add_scaled(expected_counts, 1.0, &self.in_block[own.generation]);
            if !own.is_continuous() || code != EXACT {
                continue;
            }
            let values = &values[block.lanes.clone()];
            for (class, row) in self.posteriors[own.generation].iter().enumerate() {
                let mean = simd.splat(sweep.parameters[indices.start + class]);
                let ClassShape::T(Student { df, log_peak_slope, .. }) = terms.shapes[class] else {
                    let sums = moments(simd, row, values, mean, None);
                    add_scaled(&mut terms.moments[class], 1.0, &sums);
                    continue;
                };
                let variance = variance(sweep.parameters[indices.start + classes + class]);
                let line = [df, variance.recip()].map(|term| term / (df + 1.0));
                let sums = moments(simd, row, values, mean, Some(line));
                add_scaled(&mut terms.moments[class], 1.0, &sums);
                let logs = simd.dot(&row[..values.len()], &log_kernels[class]);
                terms.by_df[class] += self.in_block[own.generation][class] * log_peak_slope
                    + 0.5 * (sums[1] / (variance * df) - logs);
            }
        }
    }
}

/// The `expected` sums of the distances of `values` from `mean`, and of their squares. With a
/// `line`, each record's share is first divided by that linear function of its squared distance.
#[inline(always)]
fn moments<S: Simd>(
    simd: S,
    expected: &BlockRow,
    values: &[Lanes],
    mean: Lanes,
    line: Option<[f64; 2]>,
) -> [f64; 2] {
    let mut sums = [Lanes::default(); 2];
    for (&expected, &value) in expected.iter().zip(values) {
        let distance = simd.sub(value, mean);
        let mut first = simd.mul(expected, distance);
        if let Some([intercept, slope]) = line {
            let square = simd.mul(distance, distance);
            first = simd.div(first, simd.mul_add(square, simd.splat(slope), simd.splat(intercept)));
        }
        sums = [simd.add(sums[0], first), simd.mul_add(first, distance, sums[1])];
    }
    [simd.sum(sums[0]), simd.sum(sums[1])]
}
