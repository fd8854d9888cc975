//! Fourier transforms and differences on a periodic grid of two axes.

use std::f32::consts::TAU;
use std::sync::Arc;

use resolvent_numerics::Complex;
use resolvent_numerics::fft::{Fft, FftPlan, Frequencies, friendly_size};

use super::plane::Plane;

pub(super) type Spectrum = Vec<Complex<f32>>;

pub(super) struct Grid {
    pub shape: [usize; 2],
    fft: Fft<f32>,
}

impl Grid {
    /// The smallest with quick transforms that holds `least`.
    pub fn holding(least: [usize; 2]) -> Self {
        let shape = least.map(|len| friendly_size(len.max(8)));
        Self { shape, fft: Fft::new(Arc::new(FftPlan::new(Frequencies::new(&shape, true)))) }
    }

    pub fn forward(&mut self, values: &[f32]) -> &[Complex<f32>] {
        self.fft.forward([values, &[]]);
        &self.fft.spectrum
    }

    pub fn inverse(&mut self, spectrum: impl Iterator<Item = Complex<f32>>) -> Vec<f32> {
        let mut values = vec![0.0_f32; self.shape[0] * self.shape[1]];
        let scale = (values.len() as f32).recip();
        self.fft.spectrum.iter_mut().zip(spectrum).for_each(|(out, value)| *out = value * scale);
        self.fft.inverse(&|_, _| {}, [&mut values[..], &mut []]);
        values
    }

    /// The inverse transform of the product of two spectra.
    pub fn convolved(&mut self, left: &[Complex<f32>], right: &[Complex<f32>]) -> Vec<f32> {
        self.inverse(left.iter().zip(right).map(|(&left, &right)| left * right))
    }

    /// Where a tap lies when the middle of its kernel, of this `shape`, is at the origin.
    fn place(&self, shape: [usize; 2], row: usize, column: usize) -> usize {
        let wrapped = |axis: usize, index: usize| {
            (index as isize - (shape[axis] / 2) as isize).rem_euclid(self.shape[axis] as isize) as usize
        };
        wrapped(0, row) * self.shape[1] + wrapped(1, column)
    }

    /// The spectrum of a kernel with its middle at the origin.
    pub fn transfer(&mut self, kernel: &Plane) -> Spectrum {
        let mut values = vec![0.0_f32; self.shape[0] * self.shape[1]];
        for (index, &tap) in kernel.values.iter().enumerate() {
            values[self.place(kernel.shape, index / kernel.shape[1], index % kernel.shape[1])] += tap;
        }
        self.forward(&values).to_vec()
    }

    /// The values around the origin, as a kernel of this `shape`.
    pub fn window(&self, values: &[f32], shape: [usize; 2]) -> Plane {
        Plane::from_fn(shape, |row, column| values[self.place(shape, row, column)])
    }

    /// The spectrum of `D*D`, for the differences `D`.
    pub fn laplacian(&self) -> Vec<f32> {
        let along = |axis: usize, index: usize| 2.0 - 2.0 * (TAU * index as f32 / self.shape[axis] as f32).cos();
        Frequencies::new(&self.shape, true).tabulate(0.0_f32, along, |sum, term| sum + term)
    }

    /// Forward differences, down and across.
    pub fn differences(&self, values: &[f32]) -> [Vec<f32>; 2] {
        let width = self.shape[1];
        let (mut down, mut across) = (values.to_vec(), values.to_vec());
        down.rotate_left(width);
        across.chunks_exact_mut(width).for_each(|row| row.rotate_left(1));
        for next in [&mut down, &mut across] {
            next.iter_mut().zip(values).for_each(|(next, &value)| *next -= value);
        }
        [down, across]
    }

    /// The adjoint of [`Grid::differences`].
    pub fn gathered(&self, [down, across]: &[Vec<f32>; 2]) -> Vec<f32> {
        let width = self.shape[1];
        let (mut above, mut left) = (down.clone(), across.clone());
        above.rotate_right(width);
        left.chunks_exact_mut(width).for_each(|row| row.rotate_right(1));
        for (((sum, &left), &down), &across) in above.iter_mut().zip(&left).zip(down).zip(across) {
            *sum += left - down - across;
        }
        above
    }
}
