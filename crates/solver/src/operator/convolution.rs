//! Periodic convolution, by FFT.

use std::sync::Arc;

use resolvent_numerics::fft::Frequencies;
use resolvent_numerics::{Complex, Real, simd};

use super::{Gather, LinearMap};
use crate::Array;
use crate::cache::{Precomputed, SharedFft};
use crate::layout::Space;

#[derive(Clone)]
pub(crate) struct Kernel {
    pub values: Array,
    pub centre: Vec<usize>,
}

/// On a grid up to this size the cache also keeps the spectrum in double precision, so that a job in the other precision
/// finds it. On a larger one that would cost two images' worth of memory.
const MOST_KEPT_TWICE: usize = 1 << 20;

impl Kernel {
    /// The transfer function. A kernel larger than the grid wraps round it.
    pub fn spectrum<T: Real>(&self, frequencies: &Frequencies, precomputed: &Precomputed) -> Arc<Vec<Complex<T>>> {
        let key = format!("spectrum {} {:?} {frequencies:?}", self.values.fingerprint(), self.centre);
        let narrowed = |exact: &[Complex<f64>]| {
            let values: Vec<_> = exact.iter().map(|value| Complex::new(T::of(value.re), T::of(value.im))).collect();
            (values, exact.len() * size_of::<Complex<T>>())
        };
        if T::ROUNDING > f64::EPSILON && frequencies.count() <= MOST_KEPT_TWICE {
            let exact = self.spectrum::<f64>(frequencies, precomputed);
            return precomputed.get_uncounted(&key, || narrowed(&exact));
        }
        precomputed.get(&key, || narrowed(&self.transformed(frequencies, precomputed)))
    }

    fn transformed(&self, frequencies: &Frequencies, precomputed: &Precomputed) -> Vec<Complex<f64>> {
        let grid = &frequencies.grid;
        let wrap = |axis: usize, index: usize| Some((index + grid[axis] - self.centre[axis] % grid[axis]) % grid[axis]);
        let placing = Gather::along_axes(grid, self.values.shape(), wrap);
        let real = placing.scattered(self.values.real_part());
        let imaginary = match self.values.imaginary_part() {
            Some(part) => placing.scattered(part),
            None => vec![0.0; if frequencies.real { 0 } else { real.len() }],
        };
        let mut fft = precomputed.fft::<f64>(frequencies.clone());
        fft.forward([&real, &imaginary]);
        fft.spectrum
    }
}

pub(super) struct Convolution<T> {
    space: Space,
    fft: SharedFft<T>,
    spectrum: Arc<Vec<Complex<T>>>,
}

impl<T: Real> Convolution<T> {
    pub fn new(kernel: &Kernel, space: &Space, precomputed: &Precomputed) -> Self {
        let spectrum = kernel.spectrum(&space.frequencies(), precomputed);
        Self { space: space.clone(), fft: precomputed.shared_fft(space.frequencies()), spectrum }
    }

    /// A `sign` of −1 conjugates the spectrum.
    fn filter(&mut self, x: &[T], sign: T, out: &mut [T]) {
        let (spectrum, scale) = (&self.spectrum, T::of(1.0 / self.space.pixels() as f64));
        let multiply = |start: usize, values: &mut [Complex<T>]| {
            simd(
                #[inline(always)]
                || {
                    for (value, gain) in values.iter_mut().zip(&spectrum[start..]) {
                        *value *= Complex::new(scale * gain.re, sign * scale * gain.im);
                    }
                },
            )
        };
        for channel in 0..self.space.channels {
            self.fft.lock().filter(self.space.planes(x, channel), &multiply, self.space.planes_mut(out, channel));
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
