//! Unnormalised Fourier transforms of any number of dimensions, on planar real and imaginary parts.
//!
//! The last axis is RustFFT's. The others are transformed where they lie, since transposing them costs as much again.

mod columns;
mod frequencies;
mod lanes;
#[cfg(test)]
mod tests;
mod unit;

use std::sync::Arc;

pub use frequencies::{Frequencies, friendly_size};
use lanes::LanePlan;
use realfft::{ComplexToReal, RealToComplex};
use rustfft::FftDirection;

use crate::parallel::{self, GRAIN};
use crate::{Complex, Real, with_scratch};

enum FirstAxis<T> {
    Columns(LanePlan<T>),
    /// A signal of one axis, real or complex.
    Real(Arc<dyn RealToComplex<T>>, Arc<dyn ComplexToReal<T>>),
    Complex,
}

/// What can be shared between transforms of one size.
pub struct FftPlan<T> {
    frequencies: Frequencies,
    first: FirstAxis<T>,
    /// Each with its stride.
    middle: Vec<(LanePlan<T>, usize)>,
    /// Forward and inverse.
    last: [Arc<dyn rustfft::Fft<T>>; 2],
    /// The frequencies that the axes after the first are transformed within.
    slab: usize,
}

impl<T: Real> FftPlan<T> {
    pub fn new(frequencies: Frequencies) -> Self {
        let (grid, axes) = (&frequencies.grid, frequencies.grid.len());
        let stride = |axis: usize| grid[axis + 1..].iter().product();
        let (first, last, slab) = match (axes, frequencies.real) {
            (1, true) => {
                let (forward, inverse) = T::plan_real(grid[0]);
                (FirstAxis::Real(forward, inverse), 1, 1)
            }
            (1, false) => (FirstAxis::Complex, grid[0], grid[0]),
            _ => (FirstAxis::Columns(LanePlan::new(grid[0])), grid[axes - 1], stride(0)),
        };
        let middle = (1..axes - 1).map(|axis| (LanePlan::new(grid[axis]), stride(axis))).collect();
        let last = [FftDirection::Forward, FftDirection::Inverse].map(|way| T::plan_complex(last, way));
        Self { frequencies, first, middle, last, slab }
    }

    /// Roughly the size of the twiddle tables.
    pub fn bytes(&self) -> usize {
        8 * size_of::<Complex<T>>() * self.frequencies.grid.iter().sum::<usize>()
    }

    /// The frequencies that one task takes through the later axes.
    fn run(&self) -> usize {
        (GRAIN / 4 / self.slab).max(1) * self.slab
    }

    fn later_forward(&self, slabs: &mut [Complex<T>]) {
        self.middle.iter().for_each(|(axis, stride)| columns::in_place::<T, false>(axis, slabs, *stride));
        self.last_axis(slabs, 0);
    }

    fn later_inverse(&self, slabs: &mut [Complex<T>]) {
        self.last_axis(slabs, 1);
        self.middle.iter().for_each(|(axis, stride)| columns::in_place::<T, true>(axis, slabs, *stride));
    }

    fn last_axis(&self, values: &mut [Complex<T>], direction: usize) {
        let plan = &self.last[direction];
        if plan.len() > 1 {
            with_scratch(plan.get_inplace_scratch_len(), |scratch| plan.process_with_scratch(values, scratch));
        }
    }
}

/// A plan with its working memory. Imaginary parts are empty slices when the plan is real.
pub struct Fft<T> {
    plan: Arc<FftPlan<T>>,
    /// In the order of [`Frequencies`].
    pub spectrum: Vec<Complex<T>>,
}

/// Changes a run of the spectrum, given the index of its first frequency.
pub type SpectrumPass<'a, T> = &'a (dyn Fn(usize, &mut [Complex<T>]) + Sync);

/// The same, for matching runs of two spectra.
pub type SpectraPass<'a, T> = &'a (dyn Fn(usize, &mut [Complex<T>], &mut [Complex<T>]) + Sync);

impl<T: Real> Fft<T> {
    pub fn new(plan: Arc<FftPlan<T>>) -> Self {
        Self { spectrum: bytemuck::zeroed_vec(plan.frequencies.count()), plan }
    }

    /// Leaves the transform of `x` in `spectrum`.
    pub fn forward(&mut self, x: [&[T]; 2]) {
        self.first_forward(x);
        self.later_axes(true, &|_, _| {}, false);
    }

    /// Changes `spectrum` and transforms it back, destroying it.
    pub fn inverse(&mut self, change: SpectrumPass<'_, T>, out: [&mut [T]; 2]) {
        self.later_axes(false, change, true);
        self.first_inverse(out);
    }

    /// Transforms `x`, changes the spectrum while each run of it is in cache, and transforms back.
    pub fn filter(&mut self, x: [&[T]; 2], change: SpectrumPass<'_, T>, out: [&mut [T]; 2]) {
        self.first_forward(x);
        self.later_axes(true, change, true);
        self.first_inverse(out);
    }

    /// As [`Fft::filter`], while `partner`, of the same size, takes `second` there and back in place.
    pub fn filter_both(
        &mut self,
        x: [&[T]; 2],
        (partner, second): (&mut Self, [&mut [T]; 2]),
        change: SpectraPass<'_, T>,
        out: [&mut [T]; 2],
    ) {
        self.first_forward(x);
        partner.first_forward([second[0], second[1]]);
        let (plan, all) = (&*self.plan, 0..self.spectrum.len());
        let work = |start: usize, own: &mut [Complex<T>], other: &mut [Complex<T>]| {
            plan.later_forward(own);
            plan.later_forward(other);
            change(start, own, other);
            plan.later_inverse(own);
            plan.later_inverse(other);
        };
        parallel::row_pairs((&mut self.spectrum, 1), (&mut partner.spectrum, 1), all, plan.run(), &work, |(), ()| ());
        self.first_inverse(out);
        partner.first_inverse(second);
    }

    fn first_forward(&mut self, x @ [real, imaginary]: [&[T]; 2]) {
        let spectrum = &mut self.spectrum;
        match &self.plan.first {
            FirstAxis::Columns(plan) if imaginary.is_empty() => columns::forward_real(plan, real, spectrum),
            FirstAxis::Columns(plan) => columns::forward(plan, x, spectrum),
            FirstAxis::Real(plan, _) => {
                with_scratch(plan.len() + plan.get_scratch_len(), |scratch: &mut [Complex<T>]| {
                    let (line, scratch) = scratch.split_at_mut(plan.len());
                    let line = &mut bytemuck::cast_slice_mut(line)[..plan.len()];
                    line.copy_from_slice(real);
                    plan.process_with_scratch(line, spectrum, scratch).expect("the lengths are the plan's own");
                })
            }
            FirstAxis::Complex => {
                spectrum.iter_mut().zip(real).zip(imaginary).for_each(|((out, &re), &im)| *out = Complex::new(re, im))
            }
        }
    }

    fn later_axes(&mut self, forward: bool, change: SpectrumPass<'_, T>, inverse: bool) {
        let plan = &*self.plan;
        parallel::chunks(&mut self.spectrum, plan.run(), &|start, slabs| {
            if forward {
                plan.later_forward(slabs);
            }
            change(start, slabs);
            if inverse {
                plan.later_inverse(slabs);
            }
        });
    }

    fn first_inverse(&mut self, [real, imaginary]: [&mut [T]; 2]) {
        let spectrum = &mut self.spectrum;
        match &self.plan.first {
            FirstAxis::Columns(plan) if imaginary.is_empty() => columns::inverse_real(plan, spectrum, real),
            FirstAxis::Columns(plan) => columns::inverse(plan, spectrum, [real, imaginary]),
            FirstAxis::Real(_, plan) => with_scratch(plan.get_scratch_len(), |scratch| {
                // These are zero but for rounding, and the plan insists on zero.
                spectrum[0].im = T::ZERO;
                if plan.len().is_multiple_of(2) {
                    spectrum[plan.len() / 2].im = T::ZERO;
                }
                plan.process_with_scratch(spectrum, real, scratch).expect("the lengths are the plan's own");
            }),
            FirstAxis::Complex => {
                spectrum.iter().zip(real).zip(imaginary).for_each(|((value, re), im)| (*re, *im) = (value.re, value.im))
            }
        }
    }
}
