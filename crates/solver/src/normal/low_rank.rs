//! `w·AᵀA + ρI`, through one factorisation `AᵀA = V S² Vᵀ` for every `w`, `ρ` and right side.

use std::sync::Arc;

use resolvent_numerics::dense::{Eigen, Product};
use resolvent_numerics::{Real, vector};

use super::{Inverse, reciprocal};
use crate::cache::Precomputed;
use crate::error::{Error, Result};
use crate::gram::Gram;
use crate::layout::Space;

pub(super) struct LowRank<T> {
    factors: Arc<Option<Eigen>>,
    /// `Vᵀ`; empty where the factors already hold these values.
    converted: Arc<Vec<T>>,
    columns: usize,
    count: usize,
    /// Each term's scale, and whether it multiplies `AᵀA` or `I`.
    terms: Vec<(f64, bool)>,
    matrix_weight: f64,
    identity_weight: f64,
    /// The offset's coordinates along `V`, and what it has outside `V`, if anything.
    offset: Vec<T>,
    offset_outside: Vec<T>,
    coordinates: Vec<T>,
}

impl<T: Real> LowRank<T> {
    pub fn new(grams: &[Gram], space: &Space, precomputed: &Precomputed) -> Result<Self> {
        let factor = grams.iter().find_map(|gram| gram.matrix.as_ref()).expect("the planner found a matrix");
        let factors = factor.matrix.row_space(precomputed);
        let eigen = factors.as_ref().as_ref().ok_or_else(Error::diverged)?;
        let converted = match T::borrow_wide(&eigen.vectors) {
            Some(_) => Arc::default(),
            None => precomputed.get_uncounted(&format!("vectors {}", factor.matrix.key()), || {
                (vector::narrowed(&eigen.vectors), eigen.vectors.len() * size_of::<T>())
            }),
        };
        let coordinates = vec![T::ZERO; space.len() / factor.matrix.columns * eigen.values.len()];
        Ok(Self {
            converted,
            columns: factor.matrix.columns,
            count: factor.count,
            terms: grams.iter().map(|gram| (gram.scale, gram.matrix.is_some())).collect(),
            matrix_weight: 0.0,
            identity_weight: 0.0,
            offset: coordinates.clone(),
            offset_outside: Vec::new(),
            coordinates,
            factors,
        })
    }

    fn squares(&self) -> &[f64] {
        self.factors.as_ref().as_ref().map_or(&[], |eigen| &eigen.values)
    }

    /// `out = Vᵀx`, or `Vx` going back.
    fn change_basis(&self, back: bool, x: &[T], out: &mut [T]) {
        let wide = self.factors.as_ref().as_ref().and_then(|eigen| T::borrow_wide(&eigen.vectors));
        let (matrix, rank) = (wide.unwrap_or(&self.converted), self.squares().len());
        if rank == 0 {
            return out.fill(T::ZERO);
        }
        let (inputs, outputs) = if back { (rank, self.columns) } else { (self.columns, rank) };
        for (x, out) in x.chunks(inputs * self.count).zip(out.chunks_mut(outputs * self.count)) {
            T::multiply(Product { matrix, columns: self.columns, transposed: back, x }, out);
        }
    }

    /// The inverse on the complement of `V`.
    fn outside(&self) -> f64 {
        if self.squares().len() < self.columns { reciprocal(self.identity_weight) } else { 0.0 }
    }
}

impl<T: Real> Inverse<T> for LowRank<T> {
    fn reweigh(&mut self, weights: &[f64]) {
        let total = |of_matrix| {
            self.terms.iter().zip(weights).filter(|(term, _)| term.1 == of_matrix).map(|(term, w)| term.0 * w).sum()
        };
        (self.matrix_weight, self.identity_weight) = (total(true), total(false));
    }

    fn set_offset(&mut self, mut offset: Vec<T>) {
        let (mut coordinates, mut inside) = (self.offset.clone(), vec![T::ZERO; offset.len()]);
        self.change_basis(false, &offset, &mut coordinates);
        self.change_basis(true, &coordinates, &mut inside);
        self.offset = coordinates;
        if vector::distance(&offset, &inside) > 1e3 * T::ROUNDING * vector::norm(&offset) {
            vector::add_scaled(&mut offset, -1.0, &inside);
            self.offset_outside = offset;
        }
    }

    /// `x = b/ρ + V (q − w s² Vᵀb/ρ) / (w s² + ρ)`
    fn solve(&mut self, b: &[T], x: &mut [T]) {
        let (mut coordinates, outside) = (std::mem::take(&mut self.coordinates), self.outside());
        self.change_basis(false, b, &mut coordinates);
        let rows = coordinates.chunks_mut(self.count).zip(self.offset.chunks(self.count));
        for ((row, offsets), square) in rows.zip(self.squares().iter().cycle()) {
            let inverse = reciprocal(self.matrix_weight * square + self.identity_weight);
            let of_b = T::of(if outside > 0.0 { -self.matrix_weight * square * outside * inverse } else { inverse });
            row.iter_mut().zip(offsets).for_each(|(value, &offset)| *value = of_b * *value + T::of(inverse) * offset);
        }
        self.change_basis(true, &coordinates, x);
        self.coordinates = coordinates;
        if outside > 0.0 {
            vector::add_scaled(x, outside, b);
            if !self.offset_outside.is_empty() {
                vector::add_scaled(x, outside, &self.offset_outside);
            }
        }
    }

    fn mean(&self) -> f64 {
        let inverses =
            self.squares().iter().map(|square| reciprocal(self.matrix_weight * square + self.identity_weight));
        inverses.sum::<f64>() / self.columns as f64
    }
}
