//! Four-lane vector arithmetic, with the instruction set chosen at run time.

pub const LANES: usize = 4;

/// Four numbers in memory. Rows are stored as these, padded with zeros.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(32))]
pub struct Lanes(pub [f64; LANES]);

/// How many [`Lanes`] hold `len` numbers.
pub fn width(len: usize) -> usize {
    len.div_ceil(LANES)
}

pub fn flat(lanes: &[Lanes]) -> &[f64] {
    // SAFETY: `Lanes` is exactly `LANES` numbers with no padding.
    unsafe { std::slice::from_raw_parts(lanes.as_ptr().cast(), lanes.len() * LANES) }
}

pub fn flat_mut(lanes: &mut [Lanes]) -> &mut [f64] {
    // SAFETY: as in `flat`, and the borrow is exclusive.
    unsafe { std::slice::from_raw_parts_mut(lanes.as_mut_ptr().cast(), lanes.len() * LANES) }
}

/// An instruction set. Holding a value of the type proves that the processor has it.
pub trait Simd: Copy {
    fn mul(self, a: Lanes, b: Lanes) -> Lanes;
    fn add(self, a: Lanes, b: Lanes) -> Lanes;
    /// `a * b + c`.
    fn mul_add(self, a: Lanes, b: Lanes, c: Lanes) -> Lanes;
    fn sum(self, a: Lanes) -> f64;
    fn sub(self, a: Lanes, b: Lanes) -> Lanes;
    fn div(self, a: Lanes, b: Lanes) -> Lanes;
    /// `b` where either is not a number.
    fn max(self, a: Lanes, b: Lanes) -> Lanes;
    /// Likewise.
    fn min(self, a: Lanes, b: Lanes) -> Lanes;
    fn sqrt(self, a: Lanes) -> Lanes;
    /// The sum of the bits, read as whole numbers.
    fn add_bits(self, a: Lanes, b: Lanes) -> Lanes;
    fn and_bits(self, a: Lanes, b: Lanes) -> Lanes;
    /// Moves the lowest bits to where the exponent is.
    fn shift_up(self, a: Lanes) -> Lanes;
    fn shift_down(self, a: Lanes) -> Lanes;

    #[inline(always)]
    fn splat(self, value: f64) -> Lanes {
        Lanes([value; LANES])
    }

    #[inline(always)]
    fn dot(self, a: &[Lanes], b: &[Lanes]) -> f64 {
        let b = &b[..a.len()];
        let mut total = Lanes::default();
        // Four separate sums hide the latency of the multiply-add in long rows.
        let whole = if a.len() < 8 { 0 } else { a.len() / 4 * 4 };
        if whole > 0 {
            let mut sums = [Lanes::default(); 4];
            for (a, b) in a.chunks_exact(4).zip(b.chunks_exact(4)) {
                for k in 0..4 {
                    sums[k] = self.mul_add(a[k], b[k], sums[k]);
                }
            }
            total = self.add(self.add(sums[0], sums[1]), self.add(sums[2], sums[3]));
        }
        for (&a, &b) in a[whole..].iter().zip(&b[whole..]) {
            total = self.mul_add(a, b, total);
        }
        self.sum(total)
    }

    #[inline(always)]
    fn multiply(self, target: &mut [Lanes], source: &[Lanes]) {
        for (target, &source) in target.iter_mut().zip(source) {
            *target = self.mul(*target, source);
        }
    }

    /// `target += scale * source`.
    #[inline(always)]
    fn add_scaled(self, target: &mut [Lanes], scale: f64, source: &[Lanes]) {
        let scale = self.splat(scale);
        for (target, &source) in target.iter_mut().zip(source) {
            *target = self.mul_add(scale, source, *target);
        }
    }
}

/// Plain arithmetic, which the compiler vectorises as far as the baseline target allows.
#[derive(Debug, Clone, Copy)]
pub struct Portable;

/// Defines methods of [`Simd`] that take only lanes, each from one expression.
macro_rules! lanewise {
    ($($name:ident($($lanes:ident),+) = $body:expr;)+) => {$(
        #[inline(always)]
        fn $name(self, $($lanes: Lanes),+) -> Lanes {
            $body
        }
    )+};
}

#[inline(always)]
fn each(a: Lanes, b: Lanes, operation: impl Fn(f64, f64) -> f64) -> Lanes {
    Lanes(std::array::from_fn(|k| operation(a.0[k], b.0[k])))
}

impl Simd for Portable {
    lanewise! {
        mul(a, b) = each(a, b, |a, b| a * b);
        add(a, b) = each(a, b, |a, b| a + b);
        sub(a, b) = each(a, b, |a, b| a - b);
        div(a, b) = each(a, b, |a, b| a / b);
        max(a, b) = each(a, b, |a, b| if a > b { a } else { b });
        min(a, b) = each(a, b, |a, b| if a < b { a } else { b });
        sqrt(a) = Lanes(a.0.map(f64::sqrt));
        add_bits(a, b) = each(a, b, |a, b| f64::from_bits(a.to_bits().wrapping_add(b.to_bits())));
        and_bits(a, b) = each(a, b, |a, b| f64::from_bits(a.to_bits() & b.to_bits()));
        shift_up(a) = Lanes(a.0.map(|a| f64::from_bits(a.to_bits() << 52)));
        shift_down(a) = Lanes(a.0.map(|a| f64::from_bits(a.to_bits() >> 52)));
    }
    #[inline(always)]
    fn mul_add(self, a: Lanes, b: Lanes, c: Lanes) -> Lanes {
        self.add(self.mul(a, b), c)
    }
    #[inline(always)]
    fn sum(self, a: Lanes) -> f64 {
        (a.0[0] + a.0[2]) + (a.0[1] + a.0[3])
    }
}

/// A hot loop, written once for every instruction set. `run` must be `#[inline(always)]`, or it
/// is compiled without the wider instructions.
pub trait SimdTask {
    type Output;
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Runs `task` with the best instruction set that this processor has.
pub fn dispatch<T: SimdTask>(task: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        // SAFETY: both features were just detected.
        return unsafe { avx::run(task) };
    }
    task.run(Portable)
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use super::{Lanes, Simd, SimdTask};
    use std::arch::x86_64::*;
    use std::mem::transmute;

    /// Only `run` makes one, which is what makes the intrinsics below safe.
    #[derive(Clone, Copy)]
    struct Avx;

    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn run<T: SimdTask>(task: T) -> T::Output {
        task.run(Avx)
    }

    #[inline(always)]
    fn load(a: Lanes) -> __m256d {
        // SAFETY: both types are four `f64`.
        unsafe { transmute(a) }
    }

    #[inline(always)]
    fn store(a: __m256d) -> Lanes {
        // SAFETY: both types are four `f64`.
        unsafe { transmute(a) }
    }

    #[inline(always)]
    fn bits(a: Lanes) -> __m256i {
        // SAFETY: both types are 32 bytes that may hold anything.
        unsafe { transmute(a) }
    }

    #[inline(always)]
    fn from_bits(a: __m256i) -> Lanes {
        // SAFETY: as in `bits`.
        unsafe { transmute(a) }
    }

    impl Simd for Avx {
        lanewise! {
            mul(a, b) = store(unsafe { _mm256_mul_pd(load(a), load(b)) });
            add(a, b) = store(unsafe { _mm256_add_pd(load(a), load(b)) });
            mul_add(a, b, c) = store(unsafe { _mm256_fmadd_pd(load(a), load(b), load(c)) });
            sub(a, b) = store(unsafe { _mm256_sub_pd(load(a), load(b)) });
            div(a, b) = store(unsafe { _mm256_div_pd(load(a), load(b)) });
            max(a, b) = store(unsafe { _mm256_max_pd(load(a), load(b)) });
            min(a, b) = store(unsafe { _mm256_min_pd(load(a), load(b)) });
            sqrt(a) = store(unsafe { _mm256_sqrt_pd(load(a)) });
            add_bits(a, b) = from_bits(unsafe { _mm256_add_epi64(bits(a), bits(b)) });
            and_bits(a, b) = from_bits(unsafe { _mm256_and_si256(bits(a), bits(b)) });
            shift_up(a) = from_bits(unsafe { _mm256_slli_epi64::<52>(bits(a)) });
            shift_down(a) = from_bits(unsafe { _mm256_srli_epi64::<52>(bits(a)) });
        }
        #[inline(always)]
        fn sum(self, a: Lanes) -> f64 {
            unsafe {
                let a = load(a);
                let pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
                _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Dot<'a>(&'a [Lanes]);

    impl SimdTask for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> f64 {
            simd.dot(self.0, self.0)
        }
    }

    #[test]
    fn every_instruction_set_sums_squares_exactly() {
        for len in 0..70 {
            let mut row = vec![Lanes::default(); width(len)];
            for (k, value) in flat_mut(&mut row)[..len].iter_mut().enumerate() {
                *value = (k + 1) as f64;
            }
            let expected = (len * (len + 1) * (2 * len + 1) / 6) as f64;
            assert_eq!(dispatch(Dot(&row)), expected);
            assert_eq!(Dot(&row).run(Portable), expected);
        }
    }
}
