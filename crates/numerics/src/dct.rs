//! The orthonormal type II cosine transform over every axis of a grid.

use std::sync::Arc;

use rustdct::TransformType2And3;

use crate::parallel::{self, GRAIN};
use crate::{Real, with_scratch};

pub struct Dct<T> {
    plans: Vec<Arc<dyn TransformType2And3<T>>>,
}

impl<T: Real> Dct<T> {
    pub fn new(grid: &[usize]) -> Self {
        Self { plans: grid.iter().map(|&len| T::plan_cosine(len)).collect() }
    }

    /// Transforms any number of consecutive grids in place.
    pub fn forward(&self, values: &mut [T]) {
        self.each_line(values, |plan, line, scratch| {
            plan.process_dct2_with_scratch(line, scratch);
            line[0] *= T::of(std::f64::consts::FRAC_1_SQRT_2);
        });
    }

    pub fn inverse(&self, values: &mut [T]) {
        self.each_line(values, |plan, line, scratch| {
            line[0] *= T::of(std::f64::consts::SQRT_2);
            plan.process_dct3_with_scratch(line, scratch);
        });
    }

    fn each_line(&self, values: &mut [T], transform: fn(&dyn TransformType2And3<T>, &mut [T], &mut [T])) {
        let mut stride = 1;
        for plan in self.plans.iter().rev() {
            let (len, period) = (plan.len(), plan.len() * stride);
            let scale = T::of((2.0 / len as f64).sqrt());
            parallel::chunks(values, GRAIN.div_ceil(period) * period, &|_, slabs| {
                with_scratch(len + plan.get_scratch_len(), |scratch| {
                    let (line, scratch) = scratch.split_at_mut(len);
                    for first in (0..slabs.len()).step_by(period).flat_map(|slab| slab..slab + stride) {
                        line.iter_mut().zip(slabs[first..].iter().step_by(stride)).for_each(|(to, from)| *to = *from);
                        transform(plan.as_ref(), line, scratch);
                        slabs[first..]
                            .iter_mut()
                            .step_by(stride)
                            .zip(&*line)
                            .for_each(|(to, from)| *to = *from * scale);
                    }
                })
            });
            stride = period;
        }
    }
}
