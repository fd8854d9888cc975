//! The products of a matrix's columns, each scaled to length 1, in single precision.

use resolvent_numerics::{dense, vector};

pub(super) struct UnitGram {
    pub norms: Vec<f64>,
    products: Vec<f32>,
}

/// Returns the column's norm.
pub(super) fn push_unit(units: &mut Vec<f32>, column: &[f64]) -> f64 {
    let norm = vector::norm(column).max(f64::MIN_POSITIVE);
    units.extend(column.iter().map(|value| (value * norm.recip()) as f32));
    norm
}

impl UnitGram {
    pub fn new(transposed: &[f64], rows: usize) -> Self {
        let mut units = Vec::with_capacity(transposed.len());
        let norms = transposed.chunks(rows).map(|column| push_unit(&mut units, column)).collect();
        Self { norms, products: dense::row_gram(&units, rows) }
    }

    pub fn row(&self, column: usize) -> &[f32] {
        &self.products[column * self.norms.len()..][..self.norms.len()]
    }
}
