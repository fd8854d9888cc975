//! Entry-by-entry passes over vectors of one length. Sums are taken in `f64`.

use crate::parallel::{self, GRAIN};
use crate::{Real, simd};

/// Independent running sums, which let the compiler vectorise a reduction.
const LANES: usize = 16;

/// `out ← f(out)`
pub fn map<T: Real>(out: &mut [T], f: impl Fn(T) -> T + Sync) {
    parallel::chunks(out, GRAIN, &|_, out| {
        simd(
            #[inline(always)]
            || {
                for out in out {
                    *out = f(*out);
                }
            },
        )
    });
}

/// `out ← f(out, a)`
pub fn update<T: Real>(out: &mut [T], a: &[T], f: impl Fn(T, T) -> T + Sync) {
    assert_eq!(out.len(), a.len());
    parallel::chunks(out, GRAIN, &|start, out| {
        simd(
            #[inline(always)]
            || {
                for (out, &a) in out.iter_mut().zip(&a[start..]) {
                    *out = f(*out, a);
                }
            },
        )
    });
}

/// `out ← f(out, a, b)`
pub fn update2<T: Real>(out: &mut [T], a: &[T], b: &[T], f: impl Fn(T, T, T) -> T + Sync) {
    assert!(out.len() == a.len() && out.len() == b.len());
    parallel::chunks(out, GRAIN, &|start, out| {
        simd(
            #[inline(always)]
            || {
                for ((out, &a), &b) in out.iter_mut().zip(&a[start..]).zip(&b[start..]) {
                    *out = f(*out, a, b);
                }
            },
        )
    });
}

pub fn copy<T: Real>(out: &mut [T], a: &[T]) {
    assert_eq!(out.len(), a.len());
    parallel::chunks(out, 4 * GRAIN, &|start, out| out.copy_from_slice(&a[start..][..out.len()]));
}

/// `out ← out + scale·a`
pub fn add_scaled<T: Real>(out: &mut [T], scale: f64, a: &[T]) {
    let scale = T::of(scale);
    update(out, a, move |out, a| out + scale * a);
}

/// `Σ f(entries)` on the calling thread, for use inside [`simd`].
#[inline(always)]
pub fn sum_inline<T: Real, const N: usize>(vectors: [&[T]; N], f: impl Fn([T; N]) -> f64) -> f64 {
    let len = vectors[0].len();
    let whole = len / LANES * LANES;
    let mut lanes = [0.0; LANES];
    let mut entries = [T::ZERO; N];
    for start in (0..whole).step_by(LANES) {
        let mut blocks = [[T::ZERO; LANES]; N];
        for (block, vector) in blocks.iter_mut().zip(&vectors) {
            block.copy_from_slice(&vector[start..start + LANES]);
        }
        for (lane, total) in lanes.iter_mut().enumerate() {
            for (entry, block) in entries.iter_mut().zip(&blocks) {
                *entry = block[lane];
            }
            *total += f(entries);
        }
    }
    let tail: f64 = (whole..len).map(|index| f(vectors.map(|vector| vector[index]))).sum();
    lanes.iter().sum::<f64>() + tail
}

/// `Σ f(entries)`
pub fn sum<T: Real, const N: usize>(vectors: [&[T]; N], f: impl Fn([T; N]) -> f64 + Sync + Copy) -> f64 {
    assert!(vectors.iter().all(|vector| vector.len() == vectors[0].len()));
    parallel::sum(vectors[0].len(), &|range| {
        simd(
            #[inline(always)]
            || sum_inline(vectors.map(|vector| &vector[range.clone()]), f),
        )
    })
}

pub fn dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    sum([a, b], |[a, b]| a.wide() * b.wide())
}

pub fn norm<T: Real>(a: &[T]) -> f64 {
    sum([a], |[a]| a.wide() * a.wide()).sqrt()
}

pub fn distance<T: Real>(a: &[T], b: &[T]) -> f64 {
    sum([a, b], |[a, b]| (a - b).wide().powi(2)).sqrt()
}

/// The largest magnitude on the calling thread, for use inside [`simd`]. NaN is passed over.
#[inline(always)]
pub fn largest_inline<T: Real>(a: &[T]) -> T {
    let ((blocks, tail), mut lanes) = (a.as_chunks::<LANES>(), [T::ZERO; LANES]);
    for block in blocks {
        for (largest, value) in lanes.iter_mut().zip(block) {
            *largest = largest.raised_to(value.abs());
        }
    }
    lanes.iter().chain(tail).fold(T::ZERO, |largest, value| largest.raised_to(value.abs()))
}

pub fn largest_magnitude<T: Real>(a: &[T]) -> f64 {
    let part = |range: std::ops::Range<usize>| {
        simd(
            #[inline(always)]
            || largest_inline(&a[range]).wide(),
        )
    };
    parallel::reduce(0..a.len(), 4 * GRAIN, &part, f64::max)
}

pub fn narrow<T: Real>(out: &mut [T], values: &[f64]) {
    assert_eq!(out.len(), values.len());
    parallel::chunks(out, GRAIN, &|start, out| {
        simd(
            #[inline(always)]
            || out.iter_mut().zip(&values[start..]).for_each(|(out, &value)| *out = T::of(value)),
        )
    });
}

pub fn narrowed<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}

pub fn widened<T: Real>(values: &[T]) -> Vec<f64> {
    values.iter().map(|value| value.wide()).collect()
}
