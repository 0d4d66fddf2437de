//! Draws the gaps between cut points and all coefficients, with the effects integrated out.
//!
//! Widening the categories by `w` makes the residuals `z + ramps w - X b`. So the log density is a
//! quadratic in `b` and `w`, plus the log Jacobian: each category's rows times the logarithm of its
//! width. The widths are drawn with `b` integrated out, and then `b` from its normal. As in
//! `regression`, the intercept of a generation that owns free cut points stands for shifting them.

use super::layout::PanelModel;
use super::outcomes::{Outcomes, Ramp, Relocation};
use super::relatives::Relatives;
use crate::latent_ordinal::model::{Cuts, OrdinalModel, Parameters};
use crate::numeric::sampler::slice;
use crate::numeric::simd::Lanes;
use crate::runtime::random::Stream;
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use rand::Rng;
use rand_distr::StandardNormal;
use std::ops::Range;

/// A move of the widths costs nothing beside a pass over the rows, so each is made this often.
const PASSES: usize = 2;

/// The unknowns are each generation's coefficients, each set's widenings, and a constant 1.
pub struct Location {
    coefficients: [Range<usize>; 2],
    widenings: [Range<usize>; 2],
    constant: usize,
    /// For each widening, the number of rows in its category.
    counts: Vec<f64>,
    /// For each generation and column, each person's sum.
    sums: [Vec<Vec<Lanes>>; 2],
}

impl Location {
    pub fn new(model: &PanelModel) -> Self {
        let [parents, children] = model.series.each_ref().map(|own| own.columns.len());
        let (first, mut counts) = (parents + children, Vec::new());
        let mut widenings = [first..first, first..first];
        for set in model.base.cut_sets() {
            let (start, generations) = (first + counts.len(), &model.base.generations);
            for category in 1..generations[0].counts.len() - 1 {
                counts.push(set.iter().map(|&own| generations[own].counts[category] as f64).sum());
            }
            set.iter().for_each(|&own| widenings[own] = start..first + counts.len());
        }
        let sums = [0, 1].map(|own| {
            let series = &model.series[own];
            vec![series.slots(); series.columns.len() + widenings[own].len() + 1]
        });
        let (coefficients, constant) = ([0..parents, parents..first], first + counts.len());
        Location { coefficients, widenings, constant, counts, sums }
    }

    /// Minus twice the log density of the latent outcomes, as a quadratic form in the unknowns.
    fn likelihood(
        &mut self,
        relatives: Relatives,
        outcomes: &[Outcomes; 2],
        ramps: &[Vec<Ramp>; 2],
    ) -> DMatrix<f64> {
        // Each column's unknown, and its sign in the residuals.
        let mut columns = Vec::new();
        let size = self.sums[0].len() + self.sums[1].len();
        let mut products = DMatrix::zeros(size, size);
        for (own, sums) in self.sums.iter_mut().enumerate() {
            let block = outcomes[own].products(&relatives.filters[own], &ramps[own], sums);
            products.view_mut((columns.len(), columns.len()), block.shape()).copy_from(&block);
            columns.extend(self.coefficients[own].clone().map(|index| (index, -1.0)));
            columns.extend(
                self.widenings[own].clone().chain([self.constant]).map(|index| (index, 1.0)),
            );
        }
        relatives.integrate(&self.sums, &mut products);
        let mut form = DMatrix::zeros(self.constant + 1, self.constant + 1);
        for (i, &(row, first)) in columns.iter().enumerate() {
            for (j, &(column, second)) in columns.iter().enumerate() {
                form[(row, column)] += first * second * products[(i.max(j), i.min(j))];
            }
        }
        form
    }

    /// Each prior is a normal around zero, for a linear function of the unknowns.
    fn add_priors(&self, model: &OrdinalModel, state: &Parameters, form: &mut DMatrix<f64>) {
        let mut add = |terms: &[(usize, f64)], sd: f64| {
            for &(i, a) in terms {
                terms.iter().for_each(|&(j, b)| form[(i, j)] += a * b / (sd * sd));
            }
        };
        let intercepts = self.coefficients.each_ref().map(|own| own.end - 1);
        for own in 0..2 {
            for slope in self.coefficients[own].start..intercepts[own] {
                add(&[(slope, 1.0)], model.priors.coefficients);
            }
            match (&model.cuts, own) {
                (Cuts::Fixed(_), _) => add(&[(intercepts[own], 1.0)], model.priors.cuts),
                (Cuts::Shared, 1) => {
                    add(&[(intercepts[1], 1.0), (intercepts[0], -1.0)], model.priors.cuts)
                }
                _ => {
                    for (below, &cut) in state.cuts[own].iter().enumerate() {
                        let mut terms = vec![(self.constant, cut), (intercepts[own], -1.0)];
                        terms.extend(
                            self.widenings[own].clone().take(below).map(|index| (index, 1.0)),
                        );
                        add(&terms, model.priors.cuts);
                    }
                }
            }
        }
    }

    /// The widenings and a final 1, from their quadratic `form` and the present `widths`.
    fn widen(&self, form: &DMatrix<f64>, widths: &[f64], rng: &mut Stream) -> DVector<f64> {
        let mut values = DVector::zeros(widths.len() + 1);
        values[widths.len()] = 1.0;
        for index in (0..widths.len()).cycle().take(PASSES * widths.len()) {
            let (width, slope) = (widths[index] + values[index], form.column(index).dot(&values));
            let log = slice(0.0, 1.0, rng, |log| {
                let step = width * log.exp_m1();
                (self.counts[index] + 1.0) * log
                    - step * (slope + 0.5 * step * form[(index, index)])
            });
            values[index] += width * log.exp_m1();
        }
        values
    }

    pub fn draw(
        &mut self,
        model: &PanelModel,
        relatives: Relatives,
        outcomes: &mut [Outcomes; 2],
        state: &mut Parameters,
        rng: &mut Stream,
    ) -> Result<()> {
        let first = self.coefficients[1].end;
        let mut widths = vec![0.0; self.counts.len()];
        let ramps = [0, 1].map(|own| {
            let ramp = |(index, cuts): (usize, &[f64])| {
                widths[index - first] = cuts[1] - cuts[0];
                Ramp { from: cuts[0], slope: (cuts[1] - cuts[0]).recip() }
            };
            self.widenings[own].clone().zip(state.cuts[own].windows(2)).map(ramp).collect()
        });
        let mut form = self.likelihood(relatives, outcomes, &ramps) / state.noise_variance;
        self.add_priors(model.base, state, &mut form);

        let rest = widths.len() + 1;
        let factor = form.view((0, 0), (first, first)).cholesky().ok_or(Error::Impossible)?;
        let cross = form.view((0, first), (first, rest));
        let pull = factor.solve(&cross);
        let values = self.widen(
            &(form.view((first, first), (rest, rest)) - cross.tr_mul(&pull)),
            &widths,
            rng,
        );
        let normals = DVector::from_fn(first, |_, _| rng.sample::<f64, _>(StandardNormal));
        let drawn = factor.solve(&(factor.l() * normals)) - pull * &values;

        for (own, outcomes) in outcomes.iter_mut().enumerate() {
            let set = model.base.cut_sets().iter().find(|set| set.contains(&own));
            let shift = set.map_or(0.0, |set| drawn[self.coefficients[set[0]].end - 1]);
            let coefficients = &mut state.coefficients[own];
            coefficients.copy_from_slice(&drawn.as_slice()[self.coefficients[own].clone()]);
            *coefficients.last_mut().expect("there is an intercept") -= shift;
            let widenings =
                &values.as_slice()[self.widenings[own].start - first..][..ramps[own].len()];
            for (below, cut) in state.cuts[own].iter_mut().enumerate() {
                *cut += widenings.iter().take(below).sum::<f64>() - shift;
            }
            let relocation = Relocation { ramps: &ramps[own], widenings, shift, coefficients };
            outcomes.relocate(&model.series[own], &relocation);
        }
        Ok(())
    }
}
