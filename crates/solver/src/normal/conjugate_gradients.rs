//! Preconditioned conjugate gradients, started from the last solution.

use resolvent_numerics::{Real, vector};

use super::Inverse;

/// What one solve makes of its first residual. That residual shrinks as ADMM settles, and the error with it.
const REDUCTION: f64 = 0.1;
const MOST_ITERATIONS: usize = 50;

pub(super) struct ConjugateGradients<T> {
    offset: Option<Vec<T>>,
    residual: Vec<T>,
    direction: Vec<T>,
    /// The preconditioned residual, then the direction's image.
    work: Vec<T>,
    /// Whether the system never changes, so that one solve can carry on from the last.
    is_constant: bool,
    /// The residual's square in the preconditioner's norm; 0 before the first iteration of a run.
    energy: f64,
    /// A residual this small is rounding, and chasing it would wander along a singular system's null space.
    rounding: f64,
}

impl<T: Real> ConjugateGradients<T> {
    pub fn new(len: usize, offset: Option<Vec<T>>, is_constant: bool) -> Self {
        let zeros = || vec![T::ZERO; len];
        Self { offset, residual: zeros(), direction: zeros(), work: zeros(), is_constant, energy: 0.0, rounding: 0.0 }
    }

    pub fn residual(&self) -> f64 {
        vector::norm(&self.residual)
    }

    pub fn improve(
        &mut self,
        apply: &mut dyn FnMut(&[T], &mut [T]),
        preconditioner: &mut dyn Inverse<T>,
        b: &[T],
        x: &mut [T],
    ) {
        if !self.is_constant || self.energy == 0.0 {
            apply(x, &mut self.residual);
            self.rounding = 2.0 * T::ROUNDING * vector::norm(&self.residual);
            match &self.offset {
                Some(offset) => vector::update2(&mut self.residual, offset, b, |image, offset, b| (offset - image) + b),
                None => vector::update(&mut self.residual, b, |image, b| b - image),
            }
            self.energy = 0.0;
        }
        let mut enough = None;
        for _ in 0..MOST_ITERATIONS {
            if self.residual() <= self.rounding {
                break;
            }
            preconditioner.solve(&self.residual, &mut self.work);
            let energy = vector::dot(&self.residual, &self.work);
            if energy <= *enough.get_or_insert(REDUCTION * REDUCTION * energy) {
                break;
            }
            let carried = T::of(if self.energy > 0.0 { energy / self.energy } else { 0.0 });
            vector::update(&mut self.direction, &self.work, move |direction, step| step + carried * direction);
            self.energy = energy;
            apply(&self.direction, &mut self.work);
            let length = energy / vector::dot(&self.direction, &self.work);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            vector::add_scaled(x, length, &self.direction);
            vector::add_scaled(&mut self.residual, -length, &self.work);
        }
    }
}
