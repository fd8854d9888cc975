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

/// The shortest levels are done a run of this length at a time.
const RUN: usize = 256;

/// Two levels, on neighbours, which also moves the index's last two bits to the front. Four such passes transform a run
/// and leave it in order. Short butterflies in place would compile to gathers and scatters, at three times the cost.
#[inline(always)]
fn shuffled_butterflies<T: Real>(run: &[T; RUN], out: &mut [T; RUN]) {
    for at in 0..RUN / 4 {
        let [a, b, c, d] = [run[4 * at], run[4 * at + 1], run[4 * at + 2], run[4 * at + 3]];
        let (sums, differences) = ((a + b, c + d), (a - b, c - d));
        out[at] = sums.0 + sums.1;
        out[at + RUN / 4] = differences.0 + differences.1;
        out[at + RUN / 2] = sums.0 - sums.1;
        out[at + 3 * RUN / 4] = differences.0 - differences.1;
    }
}

impl<T: Real> LinearMap<T> for Hadamard {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (scale, levels) = (T::of((self.0 as f64).sqrt().recip()), self.0.ilog2());
        vector::update(out, x, move |_, x| scale * x);
        simd(
            #[inline(always)]
            || {
                let done = if self.0 >= RUN { RUN.ilog2() } else { 0 };
                if done > 0 {
                    let mut between = [T::ZERO; RUN];
                    for run in out.as_chunks_mut().0 {
                        for _ in 0..2 {
                            shuffled_butterflies(run, &mut between);
                            shuffled_butterflies(&between, run);
                        }
                    }
                }
                for pair in done / 2..levels / 2 {
                    double_butterflies(out, 1 << (2 * pair));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hadamard_is_sylvesters_matrix_at_every_size() {
        for size in (0..=11).map(|levels| 1_usize << levels) {
            let x: Vec<f64> = (0..2 * size).map(|at| (at as f64).powi(2).sin()).collect();
            let mut out = vec![0.0; x.len()];
            Hadamard(size).apply(&x, &mut out);
            for (x, out) in x.chunks(size).zip(out.chunks(size)) {
                for (row, found) in out.iter().enumerate() {
                    let entry = |column: usize| (-1.0_f64).powi((row & column).count_ones() as i32);
                    let expected: f64 = (0..size).map(|column| entry(column) * x[column]).sum();
                    assert!((found - expected / (size as f64).sqrt()).abs() < 1e-12, "row {row} of {size}");
                }
            }
        }
    }
}
