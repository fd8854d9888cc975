//! The unitary discrete Fourier transform of a complex signal.

use std::f64::consts::TAU;
use std::sync::Arc;

use resolvent_numerics::fft::Fft;
use resolvent_numerics::{Complex, Real};

use super::LinearMap;
use crate::cache::Precomputed;
use crate::layout::Space;

pub(super) struct Fourier<T> {
    space: Space,
    fft: Fft<T>,
    /// For each stored frequency, its place in the output and its factor. Centring the input is a phase ramp.
    placing: Arc<Vec<(u32, Complex<T>)>>,
}

impl<T: Real> Fourier<T> {
    pub fn new(centred: bool, space: &Space, precomputed: &Precomputed) -> Self {
        let frequencies = space.frequencies();
        let placing = precomputed.get(&format!("fourier {:?} {centred}", space.grid), || {
            let shift = |len: usize| if centred { len / 2 } else { 0 };
            let ramp = |axis: usize, index: usize| {
                let len = space.grid[axis];
                Complex::from_polar((len as f64).sqrt().recip(), TAU * (index * shift(len) % len) as f64 / len as f64)
            };
            let factors = frequencies.tabulate(Complex::new(1.0, 0.0), ramp, |a, b| a * b);
            let positions = frequencies.positions(|index, len| (index + shift(len)) % len);
            let narrow =
                |(at, factor): (usize, Complex<f64>)| (at as u32, Complex::new(T::of(factor.re), T::of(factor.im)));
            let placing: Vec<_> = positions.into_iter().zip(factors).map(narrow).collect();
            let bytes = size_of_val(&placing[..]);
            (placing, bytes)
        });
        Self { space: space.clone(), fft: precomputed.fft(frequencies), placing }
    }
}

impl<T: Real> LinearMap<T> for Fourier<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        for channel in 0..self.space.channels {
            self.fft.forward(self.space.planes(x, channel));
            let [real, imaginary] = self.space.planes_mut(out, channel);
            for (value, &(at, factor)) in self.fft.spectrum.iter().zip(self.placing.iter()) {
                Complex { re: real[at as usize], im: imaginary[at as usize] } = value * factor;
            }
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        for channel in 0..self.space.channels {
            let [real, imaginary] = self.space.planes(z, channel);
            for (value, &(at, factor)) in self.fft.spectrum.iter_mut().zip(self.placing.iter()) {
                *value = Complex::new(real[at as usize], imaginary[at as usize]) * factor.conj();
            }
            self.fft.inverse(&|_, _| {}, self.space.planes_mut(out, channel));
        }
    }
}
