//! Periodic convolution, by FFT.

use std::sync::Arc;

use resolvent_numerics::fft::{Fft, Frequencies};
use resolvent_numerics::{Complex, Real, simd};

use super::{Gather, LinearMap};
use crate::Array;
use crate::cache::Precomputed;
use crate::layout::Space;

#[derive(Clone)]
pub(crate) struct Kernel {
    pub values: Array,
    pub centre: Vec<usize>,
}

impl Kernel {
    /// The transfer function. A kernel larger than the grid wraps round it.
    pub fn spectrum(&self, frequencies: &Frequencies, precomputed: &Precomputed) -> Arc<Vec<Complex<f64>>> {
        let key = format!("spectrum {} {:?} {frequencies:?}", self.values.fingerprint(), self.centre);
        precomputed.get(&key, || {
            let grid = &frequencies.grid;
            let wrap =
                |axis: usize, index: usize| Some((index + grid[axis] - self.centre[axis] % grid[axis]) % grid[axis]);
            let placing = Gather::along_axes(grid, self.values.shape(), wrap);
            let real = placing.scattered(self.values.real_part());
            let imaginary = match self.values.imaginary_part() {
                Some(part) => placing.scattered(part),
                None => vec![0.0; if frequencies.real { 0 } else { real.len() }],
            };
            let mut fft = precomputed.fft::<f64>(frequencies.clone());
            fft.forward([&real, &imaginary]);
            let bytes = size_of_val(&fft.spectrum[..]);
            (fft.spectrum, bytes)
        })
    }
}

pub(super) struct Convolution<T> {
    space: Space,
    fft: Fft<T>,
    /// Divided by the number of pixels, which normalises the pair of transforms.
    spectrum: Vec<Complex<T>>,
}

impl<T: Real> Convolution<T> {
    pub fn new(kernel: &Kernel, space: &Space, precomputed: &Precomputed) -> Self {
        let scale = 1.0 / space.pixels() as f64;
        let narrow = |value: &Complex<f64>| Complex::new(T::of(value.re * scale), T::of(value.im * scale));
        let spectrum = kernel.spectrum(&space.frequencies(), precomputed).iter().map(narrow).collect();
        Self { space: space.clone(), fft: precomputed.fft(space.frequencies()), spectrum }
    }

    /// A `sign` of −1 conjugates the spectrum.
    fn filter(&mut self, x: &[T], sign: T, out: &mut [T]) {
        let spectrum = &self.spectrum;
        let multiply = |start: usize, values: &mut [Complex<T>]| {
            simd(
                #[inline(always)]
                || {
                    for (value, gain) in values.iter_mut().zip(&spectrum[start..]) {
                        *value *= Complex::new(gain.re, sign * gain.im);
                    }
                },
            )
        };
        for channel in 0..self.space.channels {
            self.fft.filter(self.space.planes(x, channel), &multiply, self.space.planes_mut(out, channel));
        }
    }
}

impl<T: Real> LinearMap<T> for Convolution<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.filter(x, T::ONE, out);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.filter(z, -T::ONE, out);
    }
}
