//! Unnormalised Fourier transforms of any number of dimensions, on planar real and imaginary parts.

mod frequencies;
mod slab;

use std::sync::Arc;

use rustfft::FftDirection;

pub use frequencies::{Frequencies, friendly_size};
use slab::SlabPlan;

use crate::parallel::{self, GRAIN};
use crate::{Complex, Real, with_scratch};

/// Lines transposed together: enough to use whole cache lines.
const TILE: usize = 8;

/// What can be shared between transforms of one size.
pub struct FftPlan<T> {
    frequencies: Frequencies,
    /// The length of the first axis; a single axis counts as one slab.
    slabs: usize,
    slab: SlabPlan<T>,
    forward: Arc<dyn rustfft::Fft<T>>,
    inverse: Arc<dyn rustfft::Fft<T>>,
}

impl<T: Real> FftPlan<T> {
    pub fn new(frequencies: Frequencies) -> Self {
        let grid = &frequencies.grid;
        let (slabs, rest) = if grid.len() > 1 { (grid[0], &grid[1..]) } else { (1, &grid[..]) };
        Self {
            slabs,
            slab: SlabPlan::new(rest, frequencies.real),
            forward: T::plan_complex(slabs, FftDirection::Forward),
            inverse: T::plan_complex(slabs, FftDirection::Inverse),
            frequencies,
        }
    }

    /// Roughly the size of the twiddle tables.
    pub fn bytes(&self) -> usize {
        8 * size_of::<Complex<T>>() * self.frequencies.grid.iter().sum::<usize>()
    }
}

/// A plan with its working memory. Imaginary parts are empty slices when the plan is real.
pub struct Fft<T> {
    plan: Arc<FftPlan<T>>,
    /// Transformed along every axis but the first.
    partial: Vec<Complex<T>>,
    /// In the order of [`Frequencies`].
    pub spectrum: Vec<Complex<T>>,
}

/// Changes a run of the spectrum, given the index of its first frequency.
pub type SpectrumPass<'a, T> = &'a (dyn Fn(usize, &mut [Complex<T>]) + Sync);

impl<T: Real> Fft<T> {
    pub fn new(plan: Arc<FftPlan<T>>) -> Self {
        let zeros = || bytemuck::zeroed_vec(plan.frequencies.count());
        Self { partial: zeros(), spectrum: zeros(), plan }
    }

    pub fn frequencies(&self) -> &Frequencies {
        &self.plan.frequencies
    }

    /// Leaves the transform of `x` in `spectrum`.
    pub fn forward(&mut self, x: [&[T]; 2]) {
        self.slabs_forward(x);
        self.first_axis(true, &|_, _| {}, false);
    }

    /// Transforms `spectrum` back, destroying it.
    pub fn inverse(&mut self, out: [&mut [T]; 2]) {
        self.first_axis(false, &|_, _| {}, true);
        self.slabs_inverse(out);
    }

    /// Transforms `x`, changes the spectrum while each run of it is in cache, and transforms back.
    pub fn filter(&mut self, x: [&[T]; 2], change: SpectrumPass<'_, T>, out: [&mut [T]; 2]) {
        self.slabs_forward(x);
        self.first_axis(true, change, true);
        self.slabs_inverse(out);
    }

    fn slabs_forward(&mut self, x: [&[T]; 2]) {
        let slab = &self.plan.slab;
        parallel::chunks(&mut self.partial, batch(slab.outputs) * slab.outputs, &|start, out| {
            let range = start / slab.outputs * slab.inputs..(start + out.len()) / slab.outputs * slab.inputs;
            slab.forward(x.map(|part| part.get(range.clone()).unwrap_or_default()), out);
        });
    }

    fn first_axis(&mut self, forward: bool, change: SpectrumPass<'_, T>, inverse: bool) {
        let (plan, partial) = (&*self.plan, &self.partial);
        let scratch_len = plan.forward.get_inplace_scratch_len().max(plan.inverse.get_inplace_scratch_len());
        parallel::chunks(&mut self.spectrum, batch(plan.slabs) * plan.slabs, &|start, lines| {
            with_scratch(scratch_len, |scratch| {
                if forward {
                    take_columns(partial, plan.slab.outputs, start / plan.slabs, lines);
                    plan.forward.process_with_scratch(lines, scratch);
                }
                change(start, lines);
                if inverse {
                    plan.inverse.process_with_scratch(lines, scratch);
                }
            })
        });
    }

    fn slabs_inverse(&mut self, [real, imaginary]: [&mut [T]; 2]) {
        let (plan, spectrum) = (&*self.plan, &self.spectrum);
        let (slab, rows) = (&plan.slab, batch(plan.slab.outputs));
        let restore = |first: usize, partial: &mut [Complex<T>], real: &mut [T]| {
            take_columns(spectrum, plan.slabs, first, partial);
            slab.inverse(partial, real);
        };
        parallel::row_pairs((&mut self.partial, slab.outputs), (real, slab.inputs), 0..plan.slabs, rows, &restore);
        let partial = &self.partial;
        parallel::chunks(imaginary, GRAIN, &|start, out| {
            out.iter_mut().zip(&partial[start..]).for_each(|(out, value)| *out = value.im);
        });
    }
}

/// Lines of this length to give one task.
fn batch(len: usize) -> usize {
    (GRAIN / 2 / len).max(1).next_multiple_of(TILE)
}

/// Copies columns of `matrix` from `first` on into the rows of `out`.
fn take_columns<V: Copy>(matrix: &[V], width: usize, first: usize, out: &mut [V]) {
    let height = matrix.len() / width;
    for (tile, lines) in out.chunks_mut(TILE * height).enumerate() {
        let column = first + tile * TILE;
        if lines.len() == TILE * height {
            let mut rows = lines.chunks_exact_mut(height);
            let mut lines: [&mut [V]; TILE] = std::array::from_fn(|_| rows.next().unwrap_or_default());
            for (index, row) in matrix.chunks_exact(width).enumerate() {
                for (line, &value) in lines.iter_mut().zip(&row[column..column + TILE]) {
                    line[index] = value;
                }
            }
        } else {
            for (offset, line) in lines.chunks_exact_mut(height).enumerate() {
                line.iter_mut().zip(matrix[column + offset..].iter().step_by(width)).for_each(|(to, from)| *to = *from);
            }
        }
    }
}
