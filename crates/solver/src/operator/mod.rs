//! Linear maps between flat vectors: one a file, each with its adjoint.

mod coils;
mod convolution;
mod decimated;
mod dense;
mod fourier;
mod frame;
mod gather;
mod gradient;
mod orthonormal;
mod radon;
mod sparse;
mod stage;
#[cfg(test)]
mod tests;
mod wavelet_bank;
mod wavelet_filters;

pub(crate) use coils::CoilMaps;
pub(crate) use convolution::Kernel;
pub(crate) use gather::Gather;
use resolvent_numerics::{Real, vector};
pub(crate) use stage::{Action, Stage};
pub(crate) use wavelet_bank::WaveletBank;

use crate::cache::Precomputed;

pub(crate) trait LinearMap<T>: Send {
    fn apply(&mut self, x: &[T], out: &mut [T]);
    fn adjoint(&mut self, z: &[T], out: &mut [T]);

    /// Zeroes the entries of a multiplier that wrap round the edges, without changing its adjoint.
    fn unwrap_multiplier(&self, _multiplier: &mut [T]) {}
}

/// Maps applied first to last; none is the identity.
pub(crate) struct Chain<T> {
    maps: Vec<Box<dyn LinearMap<T>>>,
    between: Vec<Vec<T>>,
    pub calls: u64,
}

impl<T: Real> Chain<T> {
    pub fn new(stages: &[Stage], precomputed: &Precomputed) -> Self {
        let maps = stages.iter().map(|stage| stage.build(precomputed)).collect();
        let between = stages.iter().skip(1).map(|stage| vec![T::ZERO; stage.input.len()]).collect();
        Self { maps, between, calls: 0 }
    }

    pub fn is_identity(&self) -> bool {
        self.maps.is_empty()
    }

    pub fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.calls += 1;
        let Some((last, rest)) = self.maps.split_last_mut() else { return vector::copy(out, x) };
        let mut input = x;
        for (map, output) in rest.iter_mut().zip(&mut self.between) {
            map.apply(input, output);
            input = output;
        }
        last.apply(input, out);
    }

    pub fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.calls += 1;
        let Some((first, rest)) = self.maps.split_first_mut() else { return vector::copy(out, z) };
        let mut input = z;
        for (map, output) in rest.iter_mut().zip(&mut self.between).rev() {
            map.adjoint(input, output);
            input = output;
        }
        first.adjoint(input, out);
    }

    /// `out += H*z`, through `scratch`.
    pub fn add_adjoint(&mut self, z: &[T], out: &mut [T], scratch: &mut [T]) {
        if self.is_identity() {
            self.calls += 1;
            return vector::update(out, z, |out, z| out + z);
        }
        let scratch = &mut scratch[..out.len()];
        self.adjoint(z, scratch);
        vector::update(out, scratch, |out, z| out + z);
    }

    pub fn unwrap_multiplier(&self, multiplier: &mut [T]) {
        if let Some(last) = self.maps.last() {
            last.unwrap_multiplier(multiplier);
        }
    }
}

/// Gives a real signal a zero imaginary part.
struct Promotion;

impl<T: Real> LinearMap<T> for Promotion {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (real, imaginary) = out.split_at_mut(x.len());
        real.copy_from_slice(x);
        imaginary.fill(T::ZERO);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        out.copy_from_slice(&z[..out.len()]);
    }
}

struct Adjoint<T>(Box<dyn LinearMap<T>>);

impl<T> LinearMap<T> for Adjoint<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.0.adjoint(x, out);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.0.apply(z, out);
    }
}
