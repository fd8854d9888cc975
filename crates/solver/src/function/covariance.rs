//! `−log det X + tr(YX)` over symmetric positive definite `X`.

use std::sync::Arc;

use resolvent_numerics::{Real, dense, vector};

use super::Function;

pub(super) struct Covariance {
    /// Symmetric.
    data: Arc<Vec<f64>>,
    weight: f64,
    size: usize,
    symmetric: Vec<f64>,
}

impl Covariance {
    pub fn new(data: Arc<Vec<f64>>, weight: f64) -> Self {
        Self { size: data.len().isqrt(), symmetric: vec![0.0; data.len()], data, weight }
    }

    fn symmetrise<T: Real>(&mut self, z: &[T]) {
        let size = self.size;
        for (index, entry) in self.symmetric.iter_mut().enumerate() {
            *entry = (z[index].wide() + z[index % size * size + index / size].wide()) / 2.0;
        }
    }
}

impl<T: Real> Function<T> for Covariance {
    /// `X − t·X⁻¹ = V − t·Y`, solved in the eigenbasis of the right side.
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        let t = step * self.weight;
        self.symmetrise(v);
        vector::add_scaled(&mut self.symmetric, -t, &self.data);
        let Some(mut eigen) = dense::symmetric_eigen(&self.symmetric, self.size) else { return z.fill(T::nan()) };
        for (vector, value) in eigen.vectors.chunks_mut(self.size).zip(&eigen.values) {
            let sum = (value * value / 4.0 + t).sqrt() + value.abs() / 2.0;
            let root = (if *value < 0.0 { t / sum } else { sum }).sqrt();
            vector.iter_mut().for_each(|entry| *entry *= root);
        }
        z.iter_mut().zip(dense::gram(&eigen.vectors, self.size)).for_each(|(z, entry)| *z = T::of(entry));
    }

    fn value(&mut self, z: &[T]) -> f64 {
        self.symmetrise(z);
        let trace = vector::dot(&self.symmetric, &self.data);
        dense::log_determinant(&self.symmetric, self.size).map_or(f64::INFINITY, |log| self.weight * (trace - log))
    }

    fn stiffness(&mut self, _: &[T]) -> Option<f64> {
        let variance = self.data.iter().step_by(self.size + 1).sum::<f64>() / self.size as f64;
        Some(0.3 * self.weight * variance * variance)
    }
}
