//! Arithmetic on dense vectors.

/// The length of `vector` under the diagonal `metric`.
pub fn length(vector: &[f64], metric: &[f64]) -> f64 {
    sum_of(vector, metric, |x, m| x * x * m).sqrt()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

/// Sums in eight interleaved parts, so that the loop vectorises.
#[inline]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a, b) = (a.chunks_exact(8), b[..a.len()].chunks_exact(8));
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(&a, &b)| term(a, b)).sum();
    let mut parts = [0.0; 8];
    for (a, b) in a.zip(b) {
        for k in 0..8 {
            parts[k] += term(a[k], b[k]);
        }
    }
    rest + parts.iter().sum::<f64>()
}

/// `target += scale * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], scale: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += scale * source);
}

/// Scales `values` to sum to one, unless they are all zero. Returns their former sum.
pub fn normalise(values: &mut [f64]) -> f64 {
    let total: f64 = values.iter().sum();
    if total > 0.0 {
        values.iter_mut().for_each(|value| *value /= total);
    }
    total
}
