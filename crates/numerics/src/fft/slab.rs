//! The transform along every axis but the first.

use std::sync::Arc;

use realfft::{ComplexToReal, RealToComplex};
use rustfft::{Fft, FftDirection};

use super::{TILE, take_columns};
use crate::{Complex, Real, with_scratch};

type BothWays<T> = [Arc<dyn Fft<T>>; 2];

enum LastAxis<T> {
    Real(Arc<dyn RealToComplex<T>>, Arc<dyn ComplexToReal<T>>),
    Complex(Arc<dyn Fft<T>>, Arc<dyn Fft<T>>),
}

pub(super) struct SlabPlan<T> {
    /// Samples in one slab.
    pub inputs: usize,
    /// Frequencies in one slab.
    pub outputs: usize,
    last: LastAxis<T>,
    /// The middle axes: stride, forward plan and inverse plan.
    middle: Vec<(usize, BothWays<T>)>,
}

impl<T: Real> SlabPlan<T> {
    pub fn new(grid: &[usize], real: bool) -> Self {
        let plans = |len| [FftDirection::Forward, FftDirection::Inverse].map(|way| T::plan_complex(len, way));
        let len = grid[grid.len() - 1];
        let (last, mut outputs) = if real {
            let (forward, inverse) = T::plan_real(len);
            (LastAxis::Real(forward, inverse), len / 2 + 1)
        } else {
            let [forward, inverse] = plans(len);
            (LastAxis::Complex(forward, inverse), len)
        };
        let mut middle = Vec::new();
        for &len in grid.iter().rev().skip(1) {
            middle.push((outputs, plans(len)));
            outputs *= len;
        }
        Self { inputs: grid.iter().product(), outputs, last, middle }
    }

    pub fn forward(&self, [real, imaginary]: [&[T]; 2], out: &mut [Complex<T>]) {
        match &self.last {
            LastAxis::Real(plan, _) => {
                with_scratch(plan.len() + plan.get_scratch_len(), |scratch: &mut [Complex<T>]| {
                    let (line, scratch) = scratch.split_at_mut(plan.len());
                    let line = &mut bytemuck::cast_slice_mut(line)[..plan.len()];
                    for (x, out) in real.chunks_exact(plan.len()).zip(out.chunks_exact_mut(plan.complex_len())) {
                        line.copy_from_slice(x);
                        plan.process_with_scratch(line, out, scratch).expect("the lengths are the plan's own");
                    }
                })
            }
            LastAxis::Complex(plan, _) => {
                out.iter_mut().zip(real).zip(imaginary).for_each(|((out, &re), &im)| *out = Complex::new(re, im));
                with_scratch(plan.get_inplace_scratch_len(), |scratch| plan.process_with_scratch(out, scratch));
            }
        }
        self.middle_axes(out, 0);
    }

    /// Writes the real part. A complex plan leaves the whole result in `values`.
    pub fn inverse(&self, values: &mut [Complex<T>], real: &mut [T]) {
        self.middle_axes(values, 1);
        match &self.last {
            LastAxis::Real(_, plan) => with_scratch(plan.get_scratch_len(), |scratch| {
                for (line, out) in values.chunks_exact_mut(plan.complex_len()).zip(real.chunks_exact_mut(plan.len())) {
                    // These are zero but for rounding, and the plan insists on zero.
                    line[0].im = T::ZERO;
                    if plan.len().is_multiple_of(2) {
                        line[plan.len() / 2].im = T::ZERO;
                    }
                    plan.process_with_scratch(line, out, scratch).expect("the lengths are the plan's own");
                }
            }),
            LastAxis::Complex(_, plan) => {
                with_scratch(plan.get_inplace_scratch_len(), |scratch| plan.process_with_scratch(values, scratch));
                real.iter_mut().zip(&*values).for_each(|(out, value)| *out = value.re);
            }
        }
    }

    fn middle_axes(&self, values: &mut [Complex<T>], direction: usize) {
        for (stride, plans) in &self.middle {
            let (plan, stride) = (&plans[direction], *stride);
            let len = plan.len();
            with_scratch(TILE * len + plan.get_inplace_scratch_len(), |scratch| {
                let (tile, scratch) = scratch.split_at_mut(TILE * len);
                for matrix in values.chunks_exact_mut(len * stride) {
                    for first in (0..stride).step_by(TILE) {
                        let count = TILE.min(stride - first);
                        let lines = &mut tile[..count * len];
                        take_columns(matrix, stride, first, lines);
                        plan.process_with_scratch(lines, scratch);
                        for (index, row) in matrix.chunks_exact_mut(stride).enumerate() {
                            for (offset, value) in row[first..first + count].iter_mut().enumerate() {
                                *value = lines[offset * len + index];
                            }
                        }
                    }
                }
            });
        }
    }
}
