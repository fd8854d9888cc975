//! A dense matrix along the leading axis.

use std::sync::Arc;

use resolvent_numerics::dense::Product;
use resolvent_numerics::{Real, vector};

use super::LinearMap;
use crate::cache::Precomputed;
use crate::gram::MatrixFactor;
use crate::matrix::RealMatrix;

pub(super) struct Dense<T> {
    matrix: RealMatrix,
    count: usize,
    /// Empty where the source already holds these values.
    converted: Arc<Vec<T>>,
}

impl<T: Real> Dense<T> {
    pub fn new(factor: &MatrixFactor, precomputed: &Precomputed) -> Self {
        let matrix = factor.matrix.clone();
        let converted = match matrix.borrowed().and_then(T::borrow_wide) {
            Some(_) => Arc::default(),
            None => precomputed.get_uncounted(&format!("dense {}", matrix.key()), || {
                (vector::narrowed(&matrix.dense()), matrix.stored_entries() * size_of::<T>())
            }),
        };
        Self { matrix, count: factor.count, converted }
    }

    /// A real matrix takes the parts of a complex signal one after the other.
    fn multiply(&self, transposed: bool, x: &[T], out: &mut [T]) {
        let matrix = self.matrix.borrowed().and_then(T::borrow_wide).unwrap_or(&self.converted);
        let RealMatrix { rows, columns, .. } = self.matrix;
        let (inputs, outputs) = if transposed { (rows, columns) } else { (columns, rows) };
        for (x, out) in x.chunks(inputs * self.count).zip(out.chunks_mut(outputs * self.count)) {
            T::multiply(Product { matrix, columns, transposed, x }, out);
        }
    }
}

impl<T: Real> LinearMap<T> for Dense<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.multiply(false, x, out);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.multiply(true, z, out);
    }
}
