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

impl<T: Real> LinearMap<T> for Hadamard {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let scale = T::of((self.0 as f64).sqrt().recip());
        vector::update(out, x, move |_, x| scale * x);
        simd(
            #[inline(always)]
            || {
                for level in 0..self.0.ilog2() {
                    // Short spans are spelt out so that their loops unroll.
                    match 1 << level {
                        1 => butterflies(out, 1),
                        2 => butterflies(out, 2),
                        4 => butterflies(out, 4),
                        8 => butterflies(out, 8),
                        span => butterflies(out, span),
                    }
                }
            },
        )
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.apply(z, out);
    }
}
