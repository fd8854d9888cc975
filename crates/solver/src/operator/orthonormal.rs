//! The real orthonormal fast transforms.

use resolvent_numerics::dct::Dct;
use resolvent_numerics::{Real, simd, vector};

use super::LinearMap;

pub(super) struct Cosine<T>(Dct<T>);

impl<T: Real> Cosine<T> {
    pub fn new(grid: &[usize]) -> Self {
        Self(Dct::new(grid))
    }
}

impl<T: Real> LinearMap<T> for Cosine<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        out.copy_from_slice(x);
        self.0.forward(out);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        out.copy_from_slice(z);
        self.0.inverse(out);
    }
}

/// In Sylvester's order, of this size: a power of two.
pub(super) struct Hadamard(pub usize);

#[inline(always)]
fn butterflies<T: Real>(values: &mut [T], span: usize) {
    for pair in values.chunks_exact_mut(2 * span) {
        let (low, high) = pair.split_at_mut(span);
        for (low, high) in low.iter_mut().zip(high) {
            (*low, *high) = (*low + *high, *low - *high);
        }
    }
}

/// Two levels in one pass over memory.
#[inline(always)]
fn double_butterflies<T: Real>(values: &mut [T], span: usize) {
    for four in values.chunks_exact_mut(4 * span) {
        let (low, high) = four.split_at_mut(2 * span);
        let ((a, b), (c, d)) = (low.split_at_mut(span), high.split_at_mut(span));
        for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
            let (sums, differences) = ((*a + *b, *c + *d), (*a - *b, *c - *d));
            (*a, *b, *c, *d) =
                (sums.0 + sums.1, differences.0 + differences.1, sums.0 - sums.1, differences.0 - differences.1);
        }
    }
}

/// One level within a run of 16, as a shuffle and a multiply-add.
#[inline(always)]
fn within_run<T: Real, const SPAN: usize>(run: [T; 16]) -> [T; 16] {
    let mut out = run;
    for (at, out) in out.iter_mut().enumerate() {
        *out = run[at ^ SPAN] + run[at] * if at & SPAN == 0 { T::ONE } else { -T::ONE };
    }
    out
}

impl<T: Real> LinearMap<T> for Hadamard {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (scale, levels) = (T::of((self.0 as f64).sqrt().recip()), self.0.ilog2());
        vector::update(out, x, move |_, x| scale * x);
        simd(
            #[inline(always)]
            || {
                let done = if levels >= 4 { 4 } else { 0 };
                if done > 0 {
                    for run in out.as_chunks_mut().0 {
                        *run = within_run::<T, 8>(within_run::<T, 4>(within_run::<T, 2>(within_run::<T, 1>(*run))));
                    }
                }
                for level in (done / 2..levels / 2).map(|pair| 2 * pair) {
                    // Short spans are spelt out so that their loops unroll.
                    match 1 << level {
                        16 => double_butterflies(out, 16),
                        64 => double_butterflies(out, 64),
                        span => double_butterflies(out, span),
                    }
                }
                if levels % 2 == 1 {
                    butterflies(out, self.0 / 2);
                }
            },
        )
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.apply(z, out);
    }
}
