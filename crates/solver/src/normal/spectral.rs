//! Gram matrices that are diagonal in one basis: pixels or frequencies, after a rotation of the channels.

use std::sync::Arc;

use resolvent_numerics::dense::{self, Product};
use resolvent_numerics::fft::Fft;
use resolvent_numerics::{Complex, Real, simd, vector};

use super::Inverse;
use crate::cache::{Precomputed, SharedFft};
use crate::error::{Error, Result};
use crate::gram::{Gram, Pattern};
use crate::layout::Space;
use crate::operator::Kernel;
use crate::plan::Basis;
use crate::symbol::{self, Symbol};

/// The share of its mean added to an approximate Gram matrix, whose zeros the true one need not have.
const APPROXIMATION_FLOOR: f64 = 0.02;
/// An eigenvalue below this share of the largest is rounding.
const NEGLIGIBLE: f64 = 1e-15;

type Transfer<T> = Arc<Vec<Complex<T>>>;

pub(super) struct Spectral<T> {
    space: Space,
    terms: Vec<Eigenvalues<T>>,
    fft: Option<SharedFft<T>>,
    /// The transfer function of a split convolution that shares the transforms, and a second FFT for it.
    filter: Option<(Transfer<T>, Fft<T>)>,
    rotation: Option<Rotation<T>>,
    /// The eigenvalues in one channel.
    plane: usize,
    /// For one channel, or for each.
    inverse: Vec<T>,
    /// In the basis, and with frequencies as pairs of numbers. Empty if there is none.
    offset: Vec<T>,
}

/// `floor + channels[c]·pattern[k]`
struct Eigenvalues<T> {
    channels: Vec<f64>,
    /// Empty if it is 1 everywhere.
    pattern: Vec<T>,
    floor: f64,
}

struct Rotation<T> {
    /// One eigenvector a row.
    vectors: Vec<T>,
    rotated: Vec<T>,
    solved: Vec<T>,
}

impl<T: Real> Spectral<T> {
    pub fn new(grams: &[Gram], basis: Basis, space: &Space, precomputed: &Precomputed) -> Result<Self> {
        let grams: Vec<Gram> = grams.iter().map(|gram| basis.express(gram.clone())).collect();
        let vectors = basis.rotated.then(|| channel_eigenvectors(&grams, space.channels, precomputed)).transpose()?;
        let terms: Vec<_> =
            grams.iter().map(|gram| Eigenvalues::new(gram, vectors.as_deref(), space, precomputed)).collect();
        let fft = basis.fourier.then(|| precomputed.shared_fft(space.frequencies()));
        let plane = if basis.fourier { space.frequencies().count() } else { space.pixels() };
        let per_channel = basis.rotated || terms.iter().any(|term| term.pattern.len() > plane);
        let zeros = |len: usize| vec![T::ZERO; len];
        let rotation = vectors.map(|vectors| Rotation {
            vectors: vector::narrowed(&vectors),
            rotated: zeros(space.len()),
            solved: zeros(space.len()),
        });
        let inverse = zeros(if per_channel { space.channels * plane } else { plane });
        Ok(Self { space: space.clone(), terms, fft, filter: None, rotation, plane, inverse, offset: Vec::new() })
    }

    pub fn share_transforms(&mut self, kernel: &Kernel, precomputed: &Precomputed) {
        let frequencies = self.space.frequencies();
        self.filter = Some((kernel.spectrum(&frequencies, precomputed), precomputed.fft(frequencies)));
    }

    /// What a transform and its inverse multiply by.
    fn round_trip(&self) -> f64 {
        if self.fft.is_some() { self.space.pixels() as f64 } else { 1.0 }
    }

    fn divide(&mut self, b: &[T], x: &mut [T]) {
        let mut inverses = self.inverse.chunks(self.plane).cycle();
        let Some(mut fft) = self.fft.as_ref().map(SharedFft::lock) else {
            let mut offsets = self.offset.chunks(self.plane);
            for ((b, x), inverse) in b.chunks(self.plane).zip(x.chunks_mut(self.plane)).zip(inverses) {
                vector::update2(x, b, inverse, |_, b, inverse| b * inverse);
                offsets
                    .next()
                    .into_iter()
                    .for_each(|offset| vector::update2(x, offset, inverse, |x, q, inverse| x + q * inverse));
            }
            return;
        };
        let mut offsets = bytemuck::cast_slice::<T, Complex<T>>(&self.offset).chunks(self.plane);
        for channel in 0..self.space.channels {
            let (inverse, offset) = (inverses.next().unwrap_or_default(), offsets.next().unwrap_or_default());
            let divide = |start: usize, values: &mut [Complex<T>]| {
                simd(
                    #[inline(always)]
                    || {
                        for (value, &offset) in values.iter_mut().zip(offset.get(start..).unwrap_or_default()) {
                            *value += offset;
                        }
                        for (value, &inverse) in values.iter_mut().zip(&inverse[start..]) {
                            *value *= inverse;
                        }
                    },
                )
            };
            fft.filter(self.space.planes(b, channel), &divide, self.space.planes_mut(x, channel));
        }
    }
}

/// Of the sum of the terms' matrices, each at unit gain.
fn channel_eigenvectors(grams: &[Gram], channels: usize, precomputed: &Precomputed) -> Result<Vec<f64>> {
    let mut sum = vec![0.0; channels * channels];
    for factor in grams.iter().filter_map(|gram| gram.matrix.as_ref()) {
        vector::add_scaled(&mut sum, super::reciprocal(factor.matrix.mean_gain()), &factor.matrix.gram(precomputed));
    }
    dense::symmetric_eigen(&sum, channels).map(|eigen| eigen.vectors).ok_or_else(Error::diverged)
}

fn drop_negligible(values: &mut [f64], share: f64) {
    let least = share * vector::largest_magnitude(values);
    vector::map(values, move |value| if value < least { 0.0 } else { value });
}

impl<T: Real> Eigenvalues<T> {
    fn new(gram: &Gram, vectors: Option<&[f64]>, space: &Space, precomputed: &Precomputed) -> Self {
        let mut channels = vec![gram.scale; space.channels];
        if let (Some(factor), Some(vectors)) = (&gram.matrix, vectors) {
            let mut images = vec![0.0; vectors.len()];
            let x = factor.matrix.gram(precomputed);
            f64::multiply(Product { matrix: vectors, columns: space.channels, transposed: false, x: &x }, &mut images);
            let pairs = vectors.chunks(space.channels).zip(images.chunks(space.channels));
            channels.iter_mut().zip(pairs).for_each(|(value, (vector, image))| *value *= vector::dot(vector, image));
            drop_negligible(&mut channels, NEGLIGIBLE * space.channels as f64);
        }
        let pattern = match &gram.pattern {
            Pattern::Diagonal { values, .. } => vector::narrowed(values),
            Pattern::Circulant(symbols) => {
                let mut values = symbol::eigenvalues::<T>(symbols, &space.frequencies(), precomputed);
                if symbols.iter().any(|symbol| matches!(symbol, Symbol::Kernel(_))) {
                    drop_negligible(&mut values, NEGLIGIBLE);
                }
                vector::narrowed(&values)
            }
            Pattern::Uniform | Pattern::Projection(_) => Vec::new(),
        };
        Self { channels, pattern, floor: if gram.exact { 0.0 } else { APPROXIMATION_FLOOR * gram.mean() } }
    }
}

impl<T: Real> Rotation<T> {
    fn turn(vectors: &[T], space: &Space, back: bool, x: &[T], out: &mut [T]) {
        for (x, out) in x.chunks(space.entries()).zip(out.chunks_mut(space.entries())) {
            T::multiply(Product { matrix: vectors, columns: space.channels, transposed: back, x }, out);
        }
    }
}

impl<T: Real> Inverse<T> for Spectral<T> {
    fn reweigh(&mut self, weights: &[f64]) {
        let numerator = T::of(1.0 / self.round_trip());
        for (channel, sums) in self.inverse.chunks_mut(self.plane).enumerate() {
            let constant =
                |term: &Eigenvalues<T>| term.floor + if term.pattern.is_empty() { term.channels[channel] } else { 0.0 };
            sums.fill(T::of(self.terms.iter().zip(weights).map(|(term, weight)| weight * constant(term)).sum()));
            for (term, weight) in self.terms.iter().zip(weights).filter(|(term, _)| !term.pattern.is_empty()) {
                let pattern = &term.pattern[channel * self.plane % term.pattern.len()..][..self.plane];
                vector::add_scaled(sums, weight * term.channels[channel], pattern);
            }
            vector::map(sums, move |sum| if sum > T::ZERO { numerator / sum } else { T::ZERO });
        }
    }

    fn set_offset(&mut self, mut offset: Vec<T>) {
        if let Some(rotation) = &mut self.rotation {
            Rotation::turn(&rotation.vectors, &self.space, false, &offset, &mut rotation.rotated);
            std::mem::swap(&mut offset, &mut rotation.rotated);
        }
        let Some(mut fft) = self.fft.as_ref().map(SharedFft::lock) else { return self.offset = offset };
        for channel in 0..self.space.channels {
            fft.forward(self.space.planes(&offset, channel));
            self.offset.extend_from_slice(bytemuck::cast_slice(&fft.spectrum));
        }
    }

    fn solve(&mut self, b: &[T], x: &mut [T]) {
        let Some(mut rotation) = self.rotation.take() else { return self.divide(b, x) };
        Rotation::turn(&rotation.vectors, &self.space, false, b, &mut rotation.rotated);
        self.divide(&rotation.rotated, &mut rotation.solved);
        Rotation::turn(&rotation.vectors, &self.space, true, &rotation.solved, x);
        self.rotation = Some(rotation);
    }

    fn solve_filtered(&mut self, b: &[T], filtered: &mut [T], x: &mut [T]) {
        let (Some(fft), Some((gains, partner))) = (&self.fft, &mut self.filter) else { return self.solve(b, x) };
        let (mut inverses, space) = (self.inverse.chunks(self.plane).cycle(), &self.space);
        let mut offsets = bytemuck::cast_slice::<T, Complex<T>>(&self.offset).chunks(self.plane);
        for channel in 0..space.channels {
            let (inverse, offset) = (inverses.next().unwrap_or_default(), offsets.next().unwrap_or_default());
            let divide = |start: usize, x: &mut [Complex<T>], filtered: &mut [Complex<T>]| {
                simd(
                    #[inline(always)]
                    || {
                        for (x, &offset) in x.iter_mut().zip(offset.get(start..).unwrap_or_default()) {
                            *x += offset;
                        }
                        let factors = gains[start..].iter().zip(&inverse[start..]);
                        for ((x, filtered), (gain, &inverse)) in x.iter_mut().zip(filtered).zip(factors) {
                            *x = (*x + gain.conj() * *filtered) * inverse;
                            *filtered = gain * *x;
                        }
                    },
                )
            };
            let second = (&mut *partner, space.planes_mut(filtered, channel));
            fft.lock().filter_both(space.planes(b, channel), second, &divide, space.planes_mut(x, channel));
        }
    }

    fn mean(&self) -> f64 {
        vector::sum([&self.inverse], |[value]| value.wide()) * self.round_trip() / self.inverse.len() as f64
    }
}
