//! Probabilities that the host computes from parameters of the user's choosing.

use crate::numeric::vector::{add_scaled, dot, length};
use crate::runtime::control::Control;
use crate::Error;
use std::ops::Range;

/// The relative step of a central difference, near the cube root of the rounding error.
const STEP: f64 = 6e-6;
/// The same for a second difference.
const CURVATURE_STEP: f64 = 5e-4;

pub struct CustomMap {
    pub function: usize,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    /// For a joint table, the index of the total that its shares are multiplied by.
    pub total: Option<usize>,
    pub table: usize,
}

/// A map's value and Jacobian at one place. Near it, the map is treated as linear, which leaves
/// [`CustomMap::curvature`] out of the Hessian. That is small enough for Newton's steps to do
/// without.
#[derive(Clone, Default)]
pub struct Linearisation {
    at: Vec<f64>,
    value: Vec<f64>,
    /// One row for each input.
    jacobian: Vec<f64>,
}

impl CustomMap {
    /// For each of `points`, the probabilities and then the log prior. They are `NaN` outside the
    /// model's domain, and once the work is cancelled.
    fn evaluate(&self, points: Vec<f64>, control: &Control) -> Vec<f64> {
        let len = points.len() / self.inputs.len() * (self.outputs.len() + 1);
        match control.evaluate(self.function, points) {
            Some(values) if values.len() == len => return values,
            Some(_) => control.fail(Error::Invalid("the length of a custom model's values".into())),
            None => {}
        }
        vec![f64::NAN; len]
    }

    fn scale(&self, values: &[f64]) -> f64 {
        self.total.map_or(1.0, |index| values[index])
    }

    /// Sets the outputs among `values` from the inputs. Returns the log prior.
    pub fn apply(&self, values: &mut [f64], control: &Control) -> f64 {
        let result = self.evaluate(values[self.inputs.clone()].to_vec(), control);
        let scale = self.scale(values);
        values[self.outputs.clone()]
            .iter_mut()
            .zip(&result)
            .for_each(|(output, share)| *output = share * scale);
        result[self.outputs.len()]
    }

    /// Moves `linearisation` to the inputs among `values`.
    pub fn linearise(&self, linearisation: &mut Linearisation, values: &[f64], control: &Control) {
        let at = &values[self.inputs.clone()];
        if linearisation.at == at {
            return;
        }
        let step = |input: usize| STEP * at[input].abs().max(1.0);
        let mut points = at.repeat(1 + 2 * at.len());
        for input in 0..at.len() {
            points[(1 + 2 * input) * at.len() + input] += step(input);
            points[(2 + 2 * input) * at.len() + input] -= step(input);
        }
        let results = self.evaluate(points, control);
        let result =
            |point: usize| &results[point * (self.outputs.len() + 1)..][..self.outputs.len()];
        *linearisation =
            Linearisation { at: at.to_vec(), value: result(0).to_vec(), jacobian: Vec::new() };
        for input in 0..at.len() {
            // At the edge of the domain the difference is one-sided.
            let [ahead, behind] = [1, 2]
                .map(|side| Some(result(side + 2 * input)).filter(|values| !values[0].is_nan()));
            let width = step(input) * ahead.iter().chain(&behind).count().max(1) as f64;
            let sides = ahead.unwrap_or(result(0)).iter().zip(behind.unwrap_or(result(0)));
            linearisation.jacobian.extend(sides.map(|(ahead, behind)| (ahead - behind) / width));
        }
    }

    /// Sets the outputs among `values` along `linearisation`.
    pub fn apply_linearised(&self, linearisation: &Linearisation, values: &mut [f64]) {
        let mut shares = linearisation.value.clone();
        for ((row, at), index) in linearisation
            .jacobian
            .chunks_exact(shares.len())
            .zip(&linearisation.at)
            .zip(self.inputs.clone())
        {
            add_scaled(&mut shares, values[index] - at, row);
        }
        let scale = self.scale(values);
        values[self.outputs.clone()]
            .iter_mut()
            .zip(shares)
            .for_each(|(output, share)| *output = share * scale);
    }

    /// Adds to the `gradient` by the inputs what passes through the outputs.
    pub fn chain_rule(&self, linearisation: &Linearisation, values: &[f64], gradient: &mut [f64]) {
        let scale = self.scale(values);
        for (row, index) in
            linearisation.jacobian.chunks_exact(self.outputs.len()).zip(self.inputs.clone())
        {
            gradient[index] += scale * dot(row, &gradient[self.outputs.clone()]);
        }
        if let Some(index) = self.total {
            gradient[index] =
                dot(&values[self.outputs.clone()], &gradient[self.outputs.clone()]) / scale;
        }
    }

    /// The Hessian by the inputs of the outputs times their `gradient`, or zero where a difference
    /// would leave the model's domain.
    pub fn curvature(&self, values: &[f64], gradient: &[f64], control: &Control) -> Vec<f64> {
        let (at, size) = (&values[self.inputs.clone()], self.inputs.len());
        let step = |input: usize| CURVATURE_STEP * at[input].abs().max(1.0);
        let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)];
        let mut curvature = vec![0.0; size * size];
        for row in 0..size {
            let mut points = at.repeat(4 * (row + 1));
            for (number, point) in points.chunks_exact_mut(size).enumerate() {
                point[row] += corners[number % 4].0 * step(row);
                point[number / 4] += corners[number % 4].1 * step(number / 4);
            }
            let results = self.evaluate(points, control);
            let heights: Vec<f64> = results
                .chunks_exact(self.outputs.len() + 1)
                .map(|result| dot(&gradient[self.outputs.clone()], result))
                .collect();
            for (column, around) in heights.chunks_exact(4).enumerate() {
                let mixed_difference = (around[0] - around[1]) - (around[2] - around[3]);
                let entry =
                    self.scale(values) * mixed_difference / (4.0 * step(row) * step(column));
                if entry.is_finite() {
                    (curvature[row * size + column], curvature[column * size + row]) =
                        (entry, entry);
                }
            }
        }
        curvature
    }

    /// Sets the inputs' `metric` from the outputs'.
    pub fn chain_rule_metric(
        &self,
        linearisation: &Linearisation,
        values: &[f64],
        metric: &mut [f64],
    ) {
        let scale = self.scale(values);
        for (row, index) in
            linearisation.jacobian.chunks_exact(self.outputs.len()).zip(self.inputs.clone())
        {
            let size = scale * length(row, &metric[self.outputs.clone()]);
            // The floor bounds the steps of a logit that is heading for infinity.
            metric[index] = (size * size).max(1e-6);
        }
        if let Some(index) = self.total {
            metric[index] = scale.recip();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::control::{supervise, Host, Role};

    /// Answers every request with this many numbers.
    struct FixedReply(usize);

    impl Host for FixedReply {
        fn watch(&mut self, _: usize, _: usize) -> bool {
            true
        }

        fn evaluate(&mut self, _: usize, _: &[f64]) -> Option<Vec<f64>> {
            Some(vec![0.5; self.0])
        }
    }

    #[test]
    fn a_reply_of_the_wrong_length_is_an_error() {
        let map = CustomMap { function: 1, inputs: 2..3, outputs: 0..2, total: None, table: 0 };
        let work = |control: &Control| Ok(map.apply(&mut [0.0; 3], control));
        assert_eq!(supervise(1, Role::Alone, work, FixedReply(3)), Ok(0.5));
        assert!(matches!(supervise(1, Role::Alone, work, FixedReply(2)), Err(Error::Invalid(_))));
    }
}
