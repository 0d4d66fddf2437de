//! The log-likelihood (eq. 4) as EM and Newton's method see it. One sweep serves both, because the
//! gradient is the expected gradient of the complete data.

use super::data::{Data, FLOOR};
use super::kernel::{variance, weight, Sums, Sweep};
use crate::numeric::optimize::{newton, squarem, Domain, Em, Outcome, Smooth, Stopping, Traced};
use crate::numeric::simd::Lanes;
use crate::runtime::control::Control;
use crate::Result;

/// EM hands over to Newton after this many cycles, or once a cycle gains this little.
const EM_CYCLES: usize = 40;
const EM_GAIN: f64 = 1e-6;
/// Smaller shares become zero, before their products underflow and slow the processor.
const NEGLIGIBLE: f64 = 1e-20;

#[derive(Clone)]
pub struct Model<'a> {
    data: &'a Data<'a>,
    /// Of the patterns, in the blocks' lanes. They sum to one.
    shares: &'a [Lanes],
    domain: Vec<Domain>,
    sums: Sums,
    /// Where the latest value was taken.
    anchor: Vec<f64>,
    records: f64,
}

impl<'a> Model<'a> {
    pub fn new(data: &'a Data<'a>, shares: &'a [Lanes], records: f64) -> Self {
        let mut domain = vec![Domain::Positive; data.size()];
        for (_, slots, classes) in data.indicators().filter(|own| own.0.is_continuous()) {
            domain[slots][..classes].fill(Domain::Real);
        }
        Model {
            data,
            shares,
            domain,
            sums: Sums::new(data),
            anchor: vec![0.0; data.size()],
            records,
        }
    }

    /// Accelerated EM from `parameters`, then Newton steps.
    pub fn climb(
        &mut self,
        parameters: &mut Vec<f64>,
        mut stopping: Stopping,
        control: &Control,
    ) -> Result<Outcome> {
        let cycles =
            squarem(self, parameters, EM_CYCLES.min(stopping.max_iterations), EM_GAIN, control)?;
        stopping.max_iterations -= cycles;
        let outcome = newton(self, parameters, stopping, control)?;
        Ok(Outcome { iterations: outcome.iterations + cycles, ..outcome })
    }

    fn sweep(&mut self, parameters: &[f64], with_value: bool) {
        self.sums.update(Sweep {
            data: self.data,
            shares: self.shares,
            parameters,
            with_value,
            output: None,
        });
        if with_value {
            self.anchor.copy_from_slice(parameters);
        }
    }

    /// The M-step.
    fn maximise(&self, from: &[f64], to: &mut [f64]) {
        to.copy_from_slice(from);
        let kept = |share: f64| if share > NEGLIGIBLE { share } else { 0.0 };
        to.iter_mut()
            .zip(&self.sums.by_joint)
            .for_each(|(share, slope)| *share = kept(*share * slope));
        for ((indicator, slots, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let own = &mut to[slots];
            for (class, [first, second]) in terms.moments.iter().enumerate() {
                let seen = terms.seen(class);
                if seen > NEGLIGIBLE && indicator.is_continuous() {
                    own[class] += first / seen;
                    own[classes + class] =
                        (second / seen - (first / seen).powi(2) - FLOOR).max(0.0);
                } else if seen > NEGLIGIBLE {
                    (class..own.len())
                        .step_by(classes)
                        .for_each(|at| own[at] = terms.masses[classes + at] / seen);
                }
            }
        }
    }

    fn read_gradient(&self, parameters: &[f64], gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.sums.by_joint).for_each(|(slope, own)| *slope = own - 1.0);
        for ((indicator, slots, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let (own, slopes) = (&parameters[slots.clone()], &mut gradient[slots]);
            for (class, [first, second]) in terms.moments.iter().enumerate() {
                let seen = terms.seen(class);
                if indicator.is_continuous() {
                    let variance = variance(own[classes + class]);
                    slopes[class] = first / variance;
                    slopes[classes + class] = 0.5 * (second / variance - seen) / variance;
                    continue;
                }
                let rows = || (class..own.len()).step_by(classes);
                let total: f64 = rows().map(|at| weight(own[at])).sum();
                rows().for_each(|at| {
                    slopes[at] = terms.masses[classes + at] / weight(own[at]) - seen / total
                });
            }
        }
    }
}

impl Traced for Model<'_> {}

impl Em for Model<'_> {
    fn update(&mut self, from: &[f64], to: &mut [f64]) {
        self.sweep(from, true);
        self.maximise(from, to);
    }

    fn update_only(&mut self, from: &[f64], to: &mut [f64]) {
        self.sweep(from, false);
        self.maximise(from, to);
    }

    /// The joint tables enter as Poisson totals, so that nothing need hold their sum at one.
    fn value(&mut self) -> f64 {
        let value =
            self.sums.value + 1.0 - self.anchor[..self.data.joint_len()].iter().sum::<f64>();
        if value.is_nan() {
            f64::NEG_INFINITY
        } else {
            value
        }
    }

    fn is_settled(&self) -> bool {
        false
    }

    fn is_signed(&self, slot: usize) -> bool {
        self.domain[slot] == Domain::Real
    }

    fn repair(&mut self, parameters: &mut [f64]) {
        for (_, slots, classes) in self.data.indicators().filter(|own| !own.0.is_continuous()) {
            for class in 0..classes {
                let rows = || (slots.start + class..slots.end).step_by(classes);
                let total: f64 = rows().map(|at| parameters[at]).sum();
                rows().for_each(|at| parameters[at] /= total.max(NEGLIGIBLE));
            }
        }
    }
}

impl Smooth for Model<'_> {
    fn anchor(&mut self, point: &mut [f64], gradient: &mut [f64]) -> f64 {
        self.repair(point);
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
        let cushion = 0.1 / self.data.joint_len() as f64;
        metric
            .iter_mut()
            .zip(&self.anchor)
            .for_each(|(own, share)| *own = (share + cushion).recip());
        for ((indicator, slots, classes), terms) in self.data.indicators().zip(&self.sums.terms) {
            let (own, metric) = (&self.anchor[slots.clone()], &mut metric[slots]);
            let cushion = 0.1 * classes as f64 / own.len() as f64;
            for (at, entry) in metric.iter_mut().enumerate() {
                let seen = terms.seen(at % classes).max(1e-8);
                *entry = seen
                    / match (indicator.is_continuous(), at < classes) {
                        (true, true) => variance(own[classes + at]),
                        (true, false) => 2.0 * variance(own[at]).powi(2),
                        (false, _) => own[at] + cushion,
                    };
            }
        }
    }

    fn domain(&self) -> &[Domain] {
        &self.domain
    }

    fn resolution(&self) -> f64 {
        self.records.recip()
    }
}
