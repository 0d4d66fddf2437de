//! The log-likelihood (eq. 4) as EM and Newton's method see it. One sweep serves both, because the
//! gradient is the expected gradient of the complete data.

use super::data::{LatentData, FLOOR};
use super::distribution::{by_tails, tails_information, updated_tails};
use super::kernel::{variance, weight, EStep, ExpectedStatistics};
use crate::numeric::optimize::{
    newton, squarem, Convergence, Domain, Em, SmoothObjective, Stopping, Traced,
};
use crate::numeric::simd::Lanes;
use crate::runtime::control::Control;
use crate::Result;

/// EM hands over to Newton after this many cycles, or once a cycle gains this little.
const EM_CYCLES: usize = 40;
const EM_GAIN: f64 = 1e-6;
/// Smaller shares become zero, before their products underflow and slow the processor.
const NEGLIGIBLE: f64 = 1e-20;

#[derive(Clone)]
pub struct LatentLikelihood<'a> {
    data: &'a LatentData<'a>,
    /// Of the patterns, in the blocks' lanes. They sum to one.
    shares: &'a [Lanes],
    domain: Vec<Domain>,
    sums: ExpectedStatistics,
    /// Where the latest value was taken.
    evaluated_at: Vec<f64>,
    records: f64,
}

impl<'a> LatentLikelihood<'a> {
    pub fn new(data: &'a LatentData<'a>, shares: &'a [Lanes], records: f64) -> Self {
        let mut domain = vec![Domain::Positive; data.size()];
        for (_, indices, classes) in data.indicators().filter(|own| own.0.is_continuous()) {
            domain[indices][..classes].fill(Domain::Real);
        }
        domain[data.all_tails()].fill(Domain::Unit);
        LatentLikelihood {
            data,
            shares,
            domain,
            sums: ExpectedStatistics::new(data),
            evaluated_at: vec![0.0; data.size()],
            records,
        }
    }

    /// Accelerated EM from `parameters`, then Newton steps.
    pub fn maximise(
        &mut self,
        parameters: &mut Vec<f64>,
        mut stopping: Stopping,
        control: &Control,
    ) -> Result<Convergence> {
        let cycles =
            squarem(self, parameters, EM_CYCLES.min(stopping.max_iterations), EM_GAIN, control)?;
        stopping.max_iterations -= cycles;
        let convergence = newton(self, parameters, stopping, control)?;
        Ok(Convergence { iterations: convergence.iterations + cycles, ..convergence })
    }

    fn sweep(&mut self, parameters: &[f64], with_value: bool) {
        self.sums.update(EStep {
            data: self.data,
            shares: self.shares,
            parameters,
            with_value,
            output: None,
        });
        if with_value {
            self.evaluated_at.copy_from_slice(parameters);
        }
    }

    /// The M-step.
    fn m_step(&self, from: &[f64], to: &mut [f64]) {
        to.copy_from_slice(from);
        let kept = |share: f64| if share > NEGLIGIBLE { share } else { 0.0 };
        to.iter_mut()
            .zip(&self.sums.by_joint)
            .for_each(|(share, slope)| *share = kept(*share * slope));
        for ((indicator, indices, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let own = &mut to[indices];
            for (class, [first, second]) in terms.moments.iter().enumerate() {
                let seen = terms.seen(class);
                if seen > NEGLIGIBLE && indicator.is_continuous() {
                    let squares = second / variance(own[classes + class]);
                    let shift = first / terms.shapes[class].total_precision(seen, squares);
                    own[class] += shift;
                    own[classes + class] = ((second - shift * first) / seen - FLOOR).max(0.0);
                } else if seen > NEGLIGIBLE {
                    (class..own.len()).step_by(classes).for_each(|index| {
                        own[index] = terms.expected_counts[classes + index] / seen
                    });
                }
            }
        }
        for (index, seen, by_df) in self.tails() {
            to[index] = updated_tails(from[index], by_df / seen.max(NEGLIGIBLE));
        }
    }

    /// For each t distribution: the index of the weight of its tails, its expected count, and the
    /// gradient by its degrees of freedom.
    fn tails(&self) -> impl Iterator<Item = (usize, f64, f64)> + '_ {
        self.data.tails.iter().zip(&self.sums.terms).flat_map(|(indices, terms)| {
            let classes = indices.clone().enumerate();
            classes.map(move |(class, index)| (index, terms.seen(class), terms.by_df[class]))
        })
    }

    fn read_gradient(&self, parameters: &[f64], gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.sums.by_joint).for_each(|(slope, own)| *slope = own - 1.0);
        for (index, _, by_df) in self.tails() {
            gradient[index] = by_tails(parameters[index], by_df);
        }
        for ((indicator, indices, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let (own, slopes) = (&parameters[indices.clone()], &mut gradient[indices]);
            for (class, [first, second]) in terms.moments.iter().enumerate() {
                let seen = terms.seen(class);
                if indicator.is_continuous() {
                    let variance = variance(own[classes + class]);
                    slopes[class] = first / variance;
                    slopes[classes + class] = 0.5 * (second / variance - seen) / variance;
                    continue;
                }
                let rows = || (class..own.len()).step_by(classes);
                let total: f64 = rows().map(|index| weight(own[index])).sum();
                rows().for_each(|index| {
                    slopes[index] =
                        terms.expected_counts[classes + index] / weight(own[index]) - seen / total
                });
            }
        }
    }
}

impl Traced for LatentLikelihood<'_> {}

impl Em for LatentLikelihood<'_> {
    fn update(&mut self, from: &[f64], to: &mut [f64]) {
        self.sweep(from, true);
        self.m_step(from, to);
    }

    fn update_only(&mut self, from: &[f64], to: &mut [f64]) {
        self.sweep(from, false);
        self.m_step(from, to);
    }

    /// The joint tables enter as Poisson totals, so that nothing need hold their sum at one.
    fn value(&mut self) -> f64 {
        let value =
            self.sums.value + 1.0 - self.evaluated_at[..self.data.joint_len()].iter().sum::<f64>();
        if value.is_nan() {
            f64::NEG_INFINITY
        } else {
            value
        }
    }

    fn has_converged(&self) -> bool {
        false
    }

    fn is_signed(&self, index: usize) -> bool {
        self.domain[index] == Domain::Real
    }

    fn enforce_constraints(&mut self, parameters: &mut [f64]) {
        parameters[self.data.all_tails()].iter_mut().for_each(|tails| *tails = tails.min(1.0));
        for (_, indices, classes) in self.data.indicators().filter(|own| !own.0.is_continuous()) {
            for class in 0..classes {
                let rows = || (indices.start + class..indices.end).step_by(classes);
                let total: f64 = rows().map(|index| parameters[index]).sum();
                rows().for_each(|index| parameters[index] /= total.max(NEGLIGIBLE));
            }
        }
    }
}

impl SmoothObjective for LatentLikelihood<'_> {
    fn evaluate(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64 {
        self.enforce_constraints(point);
        self.sweep(point, true);
        self.read_gradient(point, gradient);
        self.value()
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64]) {
        self.sweep(point, false);
        self.read_gradient(point, gradient);
    }

    /// The information of the complete data, kept finite where a share is zero.
    fn metric(&mut self, metric: &mut [f64]) {
        let smoothing = 0.1 / self.data.joint_len() as f64;
        metric
            .iter_mut()
            .zip(&self.evaluated_at)
            .for_each(|(own, share)| *own = (share + smoothing).recip());
        for (index, seen, _) in self.tails() {
            metric[index] = seen.max(1e-8) * tails_information(self.evaluated_at[index]);
        }
        for ((indicator, indices, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let (own, metric) = (&self.evaluated_at[indices.clone()], &mut metric[indices]);
            let smoothing = 0.1 * classes as f64 / own.len() as f64;
            for (index, entry) in metric.iter_mut().enumerate() {
                let seen = terms.seen(index % classes).max(1e-8);
                *entry = seen
                    / match (indicator.is_continuous(), index < classes) {
                        (true, true) => variance(own[classes + index]),
                        (true, false) => 2.0 * variance(own[index]).powi(2),
                        (false, _) => own[index] + smoothing,
                    };
            }
        }
    }

    fn domain(&self) -> &[Domain] {
        &self.domain
    }

    fn smallest_share(&self) -> f64 {
        self.records.recip()
    }
}
