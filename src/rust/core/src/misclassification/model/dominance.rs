//! The order that dominance puts on a distribution of reports, and how to impose it.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DominanceOrder {
    Free,
    /// No entry exceeds the one at this position.
    Mode(usize),
    /// A square of pairs of reports. Whatever one report says, the other is likeliest to say
    /// `centre` (Assumption 5). `along` says of which of the two that is asked.
    Cross {
        centre: usize,
        side: usize,
        along: [bool; 2],
    },
    /// A draw, which is free but whose largest entry limits the false-link rates.
    Limiting,
}

const MAX_ALTERNATIONS: usize = 500;

/// One line of a vector: `len` entries `stride` apart, of which the `centre`th must be the largest.
#[derive(Clone, Copy)]
struct Line {
    start: usize,
    stride: usize,
    len: usize,
    centre: usize,
}

impl Line {
    fn positions(self) -> impl Iterator<Item = usize> {
        (0..self.len).map(move |k| self.start + k * self.stride)
    }

    fn top(self) -> usize {
        self.start + self.centre * self.stride
    }

    /// The nearest ordered values: the top pools with the entries above the pool's mean.
    fn pool(self, values: &mut [f64]) {
        let mut mean = values[self.top()];
        let mut above: Vec<f64> =
            self.positions().map(|k| values[k]).filter(|&value| value > mean).collect();
        above.sort_by(|a, b| b.total_cmp(a));
        for (pooled, value) in above.into_iter().enumerate() {
            mean += (value - mean).max(0.0) / (pooled + 2) as f64;
        }
        values[self.top()] = mean;
        self.clip(values);
    }

    fn clip(self, values: &mut [f64]) {
        self.positions().for_each(|k| values[k] = values[k].min(values[self.top()]));
    }
}

impl DominanceOrder {
    /// The lines along the first report, or along the second.
    fn lines(self, second: bool, len: usize) -> impl Iterator<Item = Line> {
        let (count, len, centre) = match self {
            DominanceOrder::Mode(centre) if !second => (1, len, centre),
            DominanceOrder::Cross { centre, side, along } if along[usize::from(second)] => {
                (side, side, centre)
            }
            _ => (0, 0, 0),
        };
        let (step, stride) = if second { (1, len) } else { (len, 1) };
        (0..count).map(move |k| Line { start: k * step, stride, len, centre })
    }

    pub fn holds(self, values: &[f64]) -> bool {
        let mut lines = self.lines(false, values.len()).chain(self.lines(true, values.len()));
        lines.all(|line| line.positions().all(|k| values[k] <= values[line.top()]))
    }

    /// Replaces `counts` by their isotonic regression, which is the exact M-step under the order.
    pub fn impose(self, counts: &mut [f64]) {
        if self.holds(counts) {
            return;
        }
        let len = counts.len();
        if let DominanceOrder::Mode(_) = self {
            return self.lines(false, len).for_each(|line| line.pool(counts));
        }
        // Dykstra's alternating projections, between the two families of lines.
        let noise = 1e-15 * counts.iter().sum::<f64>();
        let mut corrections = [vec![0.0; len], vec![0.0; len]];
        for _ in 0..MAX_ALTERNATIONS {
            let mut moved: f64 = 0.0;
            for (second, corrections) in [false, true].into_iter().zip(&mut corrections) {
                counts
                    .iter_mut()
                    .zip(corrections.iter())
                    .for_each(|(count, corrections)| *count += corrections);
                let before = counts.to_vec();
                self.lines(second, len).for_each(|line| line.pool(counts));
                for ((corrections, before), after) in
                    corrections.iter_mut().zip(before).zip(counts.iter())
                {
                    moved = moved.max((before - after - *corrections).abs());
                    *corrections = before - after;
                }
            }
            if moved <= noise {
                break;
            }
        }
        // Clipping along one report keeps the order along the other, and removes what is left.
        self.lines(false, len).for_each(|line| line.clip(counts));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::stream;
    use rand::Rng;

    #[test]
    fn pooling_takes_only_the_counts_above_the_running_mean() {
        let mut counts = [9.0, 1.0, 4.0, 8.0, 0.0];
        DominanceOrder::Mode(1).impose(&mut counts);
        assert_eq!(counts, [6.0, 6.0, 4.0, 6.0, 0.0]);
    }

    #[test]
    fn no_ordered_distribution_beats_the_imposed_one() {
        let order = DominanceOrder::Cross { centre: 1, side: 3, along: [true; 2] };
        let mut rng = stream(4, &[]);
        for _ in 0..50 {
            let counts: [f64; 9] = rng.random();
            let value = |p: &[f64]| {
                counts.iter().zip(p).map(|(n, q)| n * (q / p.iter().sum::<f64>()).ln()).sum::<f64>()
            };
            let mut best = counts;
            order.impose(&mut best);
            assert!(order.holds(&best));
            for _ in 0..200 {
                let mut other = best.map(|p| p * rng.random_range(0.98..1.02));
                order.impose(&mut other);
                assert!(value(&other) <= value(&best) + 1e-12);
            }
        }
    }
}
