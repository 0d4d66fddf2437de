//! The EM step. A parameter times its gradient is its expected count, so one sweep is the E-step.

use super::likelihood::Likelihood;
use super::problem::SimplexKind;
use crate::optimize::Em;

/// Smaller parameters become zero, before products of them underflow and slow the processor.
const NEGLIGIBLE: f64 = 1e-30;

impl Em for Likelihood<'_> {
    fn update(&mut self, from: &[f64], to: &mut [f64]) {
        let problem = self.problem;
        self.parameters.copy_from_slice(from);
        self.sweep(None, to);
        let rate_slopes: Vec<f64> = problem
            .rates
            .iter()
            .map(|links| links.iter().map(|link| to[link.rate]).sum())
            .collect();
        for (expected, (&value, &estimated)) in
            to.iter_mut().zip(from.iter().zip(&problem.estimated))
        {
            let count = *expected * value;
            *expected = if !estimated {
                value
            } else if count > NEGLIGIBLE {
                count
            } else {
                0.0
            };
        }

        let class_shares = problem.class_shares(to);
        for (links, slope) in problem.rates.iter().zip(rate_slopes) {
            let mass: f64 = links.iter().map(|link| class_shares[link.table][link.class]).sum();
            let rate = from[links[0].rate];
            // Expected false links over expected records, written through the slope.
            let next = rate + rate * (1.0 - rate) * slope / mass.max(NEGLIGIBLE);
            to[links[0].rate] = next.max(0.0);
        }
        for simplex in &problem.simplexes {
            if simplex.slots.iter().all(|&slot| to[slot] == 0.0) {
                simplex.slots.iter().for_each(|&slot| to[slot] = from[slot]);
            }
            if let SimplexKind::Dominated(diagonal) = simplex.kind {
                pool(&simplex.slots, diagonal, to);
            }
        }
        self.repair(to);
    }

    fn value(&mut self) -> f64 {
        self.log_likelihood()
    }

    fn repair(&mut self, parameters: &mut [f64]) {
        self.chart.enter(parameters);
        self.chart.leave(parameters);
    }
}

/// The exact M-step under dominance: raises the diagonal's count to its mean with the counts
/// above that mean. Clipping the others to it completes the step.
fn pool(slots: &[usize], diagonal: usize, counts: &mut [f64]) {
    let mut above: Vec<f64> =
        slots.iter().map(|&slot| counts[slot]).filter(|&count| count > counts[diagonal]).collect();
    above.sort_by(|a, b| b.total_cmp(a));
    for (pooled, count) in above.into_iter().enumerate() {
        if count > counts[diagonal] {
            counts[diagonal] += (count - counts[diagonal]) / (pooled + 2) as f64;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn pooling_takes_only_the_counts_above_the_running_mean() {
        let mut counts = [9.0, 1.0, 4.0, 8.0, 0.0];
        super::pool(&[0, 1, 2, 3, 4], 1, &mut counts);
        assert_eq!(counts[1], 6.0);
    }
}
