//! The count of nonzeros.

use resolvent_numerics::{Real, vector};

use super::Function;
use super::cost::Terms;

/// A transform of a sparse signal is zero only to rounding, so entries below this share of the largest do not count.
const NEGLIGIBLE: f64 = 1e-7;

pub(super) struct Count {
    weights: Vec<f64>,
}

impl Count {
    pub fn new(terms: &Terms) -> Self {
        let mut weights = terms.weights.spread(terms.space);
        weights.truncate(terms.space.entries());
        Self { weights }
    }

    fn square<T: Real>(&self, values: &[T], index: usize) -> f64 {
        values[index..].iter().step_by(self.weights.len()).map(|part| part.wide().powi(2)).sum()
    }
}

impl<T: Real> Function<T> for Count {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        z.copy_from_slice(v);
        for (index, weight) in self.weights.iter().enumerate() {
            if self.square(v, index) < 2.0 * step * weight {
                z[index..].iter_mut().step_by(self.weights.len()).for_each(|part| *part = T::ZERO);
            }
        }
    }

    fn value(&mut self, z: &[T]) -> f64 {
        let least = (NEGLIGIBLE.max(16.0 * T::ROUNDING) * vector::largest_magnitude(z)).powi(2);
        self.weights
            .iter()
            .enumerate()
            .filter(|&(index, _)| self.square(z, index) > least)
            .map(|(_, weight)| weight)
            .sum()
    }

    /// The first threshold keeps only the largest entries.
    fn stiffness(&mut self, z: &[T]) -> Option<f64> {
        let counted = self.weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
        counted.map(|(index, weight)| 2.0 * weight / self.square(z, index)).reduce(f64::min)
    }
}
