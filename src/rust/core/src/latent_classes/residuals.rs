//! The moments that test a fit's assumptions, and the scores that they must be purged of.
//!
//! A value's *residual* in a class is its rank within that class, centred at zero. So an outlier
//! cannot sway a test, and a censored value has the mean rank of its tail. Each pattern has these
//! *columns*, all of which have a mean of zero if the model is right:
//!
//! 1. the scores of one table for all the groups, by the logarithms of its cells;
//! 2. the scores of the indicators' parameters, likewise for those of categories;
//! 3. for each continuous indicator, the third and fourth Legendre polynomials of its residual,
//!    which measure skewness and the weight of the tails (Neyman's smooth test);
//! 4. for each pair of indicators, the product of their residuals.
//!
//! Each is averaged over the pattern's posterior classes.

use super::data::{IndicatorKind, LatentData, EXACT};
use super::distribution::ClassShape;
use super::kernel::{variance, weight};
use crate::numeric::simd::{dispatch, flat_mut, Lanes, Simd, SimdTask, LANES};
use crate::numeric::student::Student;
use crate::numeric::vector::dot;
use crate::runtime::control::Control;
use crate::runtime::error::require;
use crate::runtime::memory::reserve;
use crate::Result;

/// The lanes of patterns whose cross products are summed at once.
const CHUNK: usize = 32;

/// What one value says under one class.
#[derive(Debug, Clone, Copy, Default)]
struct Evidence {
    log_density: f64,
    residual: f64,
    /// The scores of the mean and of the variance, up to a factor.
    scores: [f64; 2],
    by_df: f64,
    polynomials: [f64; 2],
}

pub struct Residuals<'a> {
    data: &'a LatentData<'a>,
    parameters: &'a [f64],
    pairs: &'a [Vec<u32>],
    /// By indicator and class.
    shapes: Vec<Vec<ClassShape>>,
    /// For each indicator, by code and class. That of an exact value has only its log scale.
    by_code: Vec<Vec<Evidence>>,
    /// The share of each group.
    totals: Vec<f64>,
}

/// The space in which one pattern's columns are found.
struct Scratch {
    evidence: Vec<Vec<Evidence>>,
    posteriors: [Vec<f64>; 2],
    joint: Vec<f64>,
    columns: Vec<f64>,
}

/// The means of the Legendre polynomials of degree 1, 3 and 4 from `x` to 1.
fn tail_polynomials(x: f64) -> [f64; 3] {
    let (mean, square) = ((1.0 + x) / 2.0, x * x);
    [mean, mean * (5.0 * square - 1.0) / 4.0, mean * x * (7.0 * square - 3.0) / 4.0]
}

impl Evidence {
    fn exact(shape: &ClassShape, z: f64) -> Self {
        let (x, precision) = (1.0 - 2.0 * shape.above(z), shape.precision(z));
        let by_df = match shape {
            ClassShape::Normal => 0.0,
            ClassShape::T(Student { df, log_peak_slope, .. }) => {
                log_peak_slope + 0.5 * (precision * z * z / df - (z * z / df).ln_1p())
            }
        };
        Evidence {
            log_density: shape.log_density(z),
            residual: x,
            scores: [precision * z, precision * z * z - 1.0],
            by_df,
            polynomials: [x * (2.5 * x * x - 1.5), ((35.0 * x * x - 30.0) * x * x + 3.0) / 8.0],
        }
    }

    /// Of a value that is beyond `z` on this `side`.
    fn censored(shape: &ClassShape, z: f64, side: f64) -> Self {
        let (log_density, hazard) = shape.upper_tail(side * z);
        let [first, third, fourth] = tail_polynomials(1.0 - 2.0 * log_density.exp());
        Evidence {
            log_density,
            residual: side * first,
            scores: [side * hazard, side * z * hazard],
            by_df: shape.upper_tail_by_df(side * z),
            polynomials: [side * third, fourth],
        }
    }
}

impl<'a> Residuals<'a> {
    /// `ranks` scores the categories of one categorical indicator after another.
    pub fn new(
        data: &'a LatentData<'a>,
        parameters: &'a [f64],
        pairs: &'a [Vec<u32>],
        mut ranks: &[f64],
    ) -> Result<Self> {
        require(parameters.len() == data.size(), "parameters")?;
        let is_indicator = |&index: &u32| (index as usize) < data.patterns.indicators.len();
        require(
            pairs.iter().all(|pair| pair.len() == 2 && pair.iter().all(is_indicator)),
            "pairs",
        )?;
        let shapes = data.indicators().zip(&data.tails).map(|((.., classes), tails)| {
            let tails = &parameters[tails.clone()];
            (0..classes)
                .map(|class| tails.get(class).copied().map_or(ClassShape::Normal, ClassShape::t))
                .collect()
        });
        let shapes: Vec<Vec<ClassShape>> = shapes.collect();
        let mut by_code = Vec::new();
        for ((indicator, indices, classes), shapes) in data.indicators().zip(&shapes) {
            let own = &parameters[indices];
            let mut table = vec![Evidence::default(); indicator.code_count() * classes];
            for (class, shape) in shapes.iter().enumerate() {
                let mut entries = table[classes + class..].iter_mut().step_by(classes);
                if let IndicatorKind::Continuous { limits, sides, .. } = indicator.kind {
                    let scale = variance(own[classes + class]).sqrt();
                    entries.next().expect("a code is exact").log_density = -scale.ln();
                    for ((entry, limit), &side) in entries.zip(limits).zip(sides) {
                        *entry = Evidence::censored(shape, (limit - own[class]) / scale, side);
                    }
                    continue;
                }
                require(ranks.len() >= own.len() / classes, "ranks")?;
                let shares = || own[class..].iter().step_by(classes).zip(ranks);
                let mean: f64 = shares().map(|(share, rank)| share * rank).sum();
                for (entry, (&share, rank)) in entries.zip(shares()) {
                    (entry.log_density, entry.residual) = (weight(share).ln(), rank - mean);
                }
            }
            if let IndicatorKind::Categorical(categories) = indicator.kind {
                ranks = &ranks[categories..];
            }
            by_code.push(table);
        }
        let tables = parameters[..data.joint_len()].chunks(data.classes[0] * data.classes[1]);
        let totals = tables.map(|table| table.iter().sum()).collect();
        Ok(Residuals { data, parameters, pairs, shapes, by_code, totals })
    }

    fn width(&self) -> usize {
        let data = self.data;
        let continuous = data.indicators().filter(|own| own.0.is_continuous()).count();
        let scores = data.classes[0] * data.classes[1] + data.size() - data.joint_len();
        scores + 2 * continuous + self.pairs.len()
    }

    fn scratch(&self) -> Scratch {
        let evidence = self.data.indicators().map(|own| vec![Evidence::default(); own.2]);
        Scratch {
            evidence: evidence.collect(),
            posteriors: self.data.classes.map(|classes| vec![0.0; classes]),
            joint: vec![0.0; self.data.classes[0] * self.data.classes[1]],
            columns: Vec::new(),
        }
    }

    /// The evidence of each of the pattern's values, and from that its posterior classes.
    fn weigh(&self, pattern: usize, table: &[f64], scratch: &mut Scratch) {
        let Scratch { evidence, posteriors, joint, .. } = scratch;
        posteriors.iter_mut().for_each(|logs| logs.fill(0.0));
        for (number, (indicator, indices, classes)) in self.data.indicators().enumerate() {
            let (own, code) = (&self.parameters[indices], indicator.codes[pattern] as usize);
            let evidence = &mut evidence[number];
            evidence.copy_from_slice(&self.by_code[number][code * classes..][..classes]);
            let exact = indicator.observed(pattern).filter(|_| code == EXACT);
            for (class, entry) in evidence.iter_mut().enumerate() {
                if let Some(value) = exact {
                    let z = (value - own[class]) / variance(own[classes + class]).sqrt();
                    let log_scale = entry.log_density;
                    *entry = Evidence::exact(&self.shapes[number][class], z);
                    entry.log_density += log_scale;
                }
                posteriors[indicator.generation][class] += entry.log_density;
            }
        }
        for logs in posteriors.iter_mut() {
            let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            logs.iter_mut().for_each(|log| *log = (*log - top).max(-300.0).exp());
        }
        let [parents, children] = posteriors;
        let columns = joint.chunks_mut(parents.len()).zip(table.chunks(parents.len()));
        for ((column, priors), child) in columns.zip(&*children) {
            for ((share, prior), parent) in column.iter_mut().zip(priors).zip(&*parents) {
                *share = prior * parent * child;
            }
        }
        let scale = joint.iter().sum::<f64>().max(1e-290).recip();
        joint.iter_mut().for_each(|share| *share *= scale);
        parents.fill(0.0);
        for (column, child) in joint.chunks(parents.len()).zip(children) {
            *child = column.iter().sum();
            parents.iter_mut().zip(column).for_each(|(parent, share)| *parent += share);
        }
    }

    fn columns<'b>(&self, pattern: usize, scratch: &'b mut Scratch) -> &'b [f64] {
        let (data, group) = (self.data, self.data.patterns.group[pattern] as usize - 1);
        let table = &self.parameters[group * scratch.joint.len()..][..scratch.joint.len()];
        self.weigh(pattern, table, scratch);
        let Scratch { evidence, posteriors, joint, columns } = scratch;
        let generation = |number: usize| data.patterns.indicators[number].generation;
        let mean = |number: usize, of: &dyn Fn(usize, &Evidence) -> f64| {
            let each = posteriors[generation(number)].iter().zip(&evidence[number]).enumerate();
            each.map(|(class, (share, entry))| share * of(class, entry)).sum::<f64>()
        };

        columns.clear();
        let scale = self.totals[group].max(1e-290).recip();
        columns.extend(joint.iter().zip(table).map(|(share, prior)| share - prior * scale));
        for ((indicator, indices, classes), evidence) in data.indicators().zip(&*evidence) {
            let shares = &posteriors[indicator.generation];
            let code = indicator.codes[pattern] as usize;
            for (column, own) in self.parameters[indices].chunks(classes).enumerate() {
                if indicator.is_continuous() {
                    let each = shares.iter().zip(evidence);
                    columns.extend(each.map(|(share, entry)| share * entry.scores[column]));
                } else {
                    let (hit, seen) = (f64::from(code == column + 1), f64::from(code > 0));
                    let each = shares.iter().zip(own);
                    columns.extend(
                        each.map(|(share, probability)| share * (hit - seen * probability)),
                    );
                }
            }
        }
        for (number, shapes) in self.shapes.iter().enumerate() {
            let each = posteriors[generation(number)].iter().zip(&evidence[number]).zip(shapes);
            for ((share, entry), shape) in each {
                if let ClassShape::T(Student { df, .. }) = shape {
                    columns.push(share * df * df * entry.by_df);
                }
            }
        }
        for (number, _) in data.indicators().enumerate().filter(|(_, own)| own.0.is_continuous()) {
            columns
                .extend([0, 1].map(|degree| mean(number, &|_, entry| entry.polynomials[degree])));
        }
        for pair in self.pairs {
            let [one, other] = [pair[0], pair[1]].map(|number| number as usize);
            if generation(one) == generation(other) {
                let others = &evidence[other];
                columns.push(mean(one, &|class, entry| entry.residual * others[class].residual));
                continue;
            }
            let [parent, child] = if generation(one) == 0 { [one, other] } else { [other, one] };
            let by_child =
                joint.chunks(data.classes[0]).zip(&evidence[child]).map(|(column, own)| {
                    let each = column.iter().zip(&evidence[parent]);
                    own.residual * each.map(|(share, entry)| share * entry.residual).sum::<f64>()
                });
            columns.push(by_child.sum());
        }
        columns
    }

    /// The weighted sums of the products of the columns, with a last column of ones.
    pub fn cross_products(&self, weighted_counts: &[f64], control: &Control) -> Result<Vec<f64>> {
        require(weighted_counts.len() == self.data.patterns.group.len(), "weighted counts")?;
        let width = self.width() + 1;
        reserve(width * (2 * width + CHUNK * LANES))?;
        let (mut products, mut scratch) = (vec![0.0; width * width], self.scratch());
        let mut rows = vec![[Lanes::default(); CHUNK]; width];
        for (chunk, weighted_counts) in weighted_counts.chunks(CHUNK * LANES).enumerate() {
            control.check()?;
            if weighted_counts.len() < CHUNK * LANES {
                rows.fill([Lanes::default(); CHUNK]);
            }
            for (place, weighted_count) in weighted_counts.iter().enumerate() {
                let root = weighted_count.sqrt();
                let columns = self.columns(chunk * CHUNK * LANES + place, &mut scratch);
                for (row, value) in rows.iter_mut().zip(columns.iter().chain(&[1.0])) {
                    flat_mut(row)[place] = root * value;
                }
            }
            dispatch(AddProducts { rows: &rows, products: &mut products });
        }
        for row in 0..width {
            for column in 0..row {
                products[column * width + row] = products[row * width + column];
            }
        }
        Ok(products)
    }

    /// For each pattern, the sums of its columns times each set of `coefficients`.
    pub fn combine(&self, coefficients: &[f64], control: &Control) -> Result<Vec<f64>> {
        let (patterns, width) = (self.data.patterns.group.len(), self.width());
        require(coefficients.len() % width == 0, "coefficients")?;
        reserve(2 * patterns * (coefficients.len() / width))?;
        let (mut sums, mut scratch) = (Vec::new(), self.scratch());
        for pattern in 0..patterns {
            if pattern % (CHUNK * LANES) == 0 {
                control.check()?;
            }
            let columns = self.columns(pattern, &mut scratch);
            sums.extend(coefficients.chunks(width).map(|own| dot(own, columns)));
        }
        Ok(sums)
    }
}

/// Adds the products of `rows` to one triangle of `products`.
struct AddProducts<'a> {
    rows: &'a [[Lanes; CHUNK]],
    products: &'a mut [f64],
}

impl SimdTask for AddProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let each = self.rows.iter().zip(self.products.chunks_mut(self.rows.len()));
        for (index, (row, products)) in each.enumerate() {
            for (product, other) in products.iter_mut().zip(&self.rows[..=index]) {
                *product += simd.dot(row, other);
            }
        }
    }
}
