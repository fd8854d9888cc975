//! `Σ w·loss(‖z − y‖)` over the columns of a matrix: complex moduli, and total variation.

use resolvent_numerics::{Real, vector};

use super::Edges;
use super::cost::Terms;
use super::entrywise::mean_stiffness;
use super::loss::{Absolute, Loss};
use super::separable::{BLOCK, PerEntry, Rows, RowsMut, Separable};
use crate::layout::Space;

pub(super) struct Radial<T, L> {
    loss: L,
    rows: usize,
    columns: usize,
    centre: PerEntry<T>,
    weights: PerEntry<T>,
    /// Whether an entry is in its column's norm; one that is not is free. The parts share these.
    counted: PerEntry<bool>,
    rows_per_part: usize,
}

impl<T: Real, L: Loss> Radial<T, L> {
    pub fn of_moduli(loss: L, terms: &Terms) -> Self {
        let (centre, weights, counted) = (terms.data(), terms.weights(), PerEntry::uniform(true));
        Self {
            loss,
            rows: terms.space.parts,
            columns: terms.space.entries(),
            centre,
            weights,
            counted,
            rows_per_part: 1,
        }
    }

    /// The centre of one row of a block, and which of its entries count.
    #[inline(always)]
    fn row(&self, row: usize, first: usize, len: usize) -> (&[T], &[bool]) {
        let start = |row: usize| row * self.columns + first;
        (self.centre.block(start(row), len), self.counted.block(start(row % self.rows_per_part), len))
    }

    #[inline(always)]
    fn norms(&self, first: usize, z: Rows<'_, T>) -> [T; BLOCK] {
        let mut norms = [T::ZERO; BLOCK];
        for row in 0..self.rows {
            let (centre, counted) = self.row(row, first, z.columns());
            for (((square, &z), &y), &counted) in norms.iter_mut().zip(z.row(row)).zip(centre).zip(counted) {
                *square += if counted { (z - y) * (z - y) } else { T::ZERO };
            }
        }
        for norm in &mut norms[..z.columns()] {
            *norm = norm.sqrt();
        }
        norms
    }
}

impl<T: Real> Radial<T, Absolute> {
    /// `space` is a gradient's.
    pub fn variation(space: &Space, weight: f64, isotropic: bool, edges: &Edges) -> Self {
        let counted = if *edges == Edges::Periodic {
            PerEntry::uniform(true)
        } else {
            let (mut counted, width) = (vec![false; space.entries()], space.grid[space.grid.len() - 1]);
            for (axis, layer) in counted.chunks_mut(space.entries() / space.grid.len()).enumerate() {
                for (line, flags) in layer.chunks_mut(width).enumerate() {
                    flags[..edges.counted(&space.grid, line, axis)].fill(true);
                }
            }
            PerEntry::each(counted)
        };
        let rows_per_part = if isotropic { space.channels } else { 1 };
        Self {
            loss: Absolute,
            rows: space.parts * rows_per_part,
            columns: space.entries() / rows_per_part,
            centre: PerEntry::uniform(T::ZERO),
            weights: PerEntry::uniform(T::of(weight)),
            counted,
            rows_per_part,
        }
    }
}

impl<T: Real, L: Loss> Separable<T> for Radial<T, L> {
    fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    fn prox(&self, first: usize, v: Rows<'_, T>, step: T, mut z: RowsMut<'_, T>) {
        let (mut factors, loss) = (self.norms(first, v), self.loss);
        for (factor, &weight) in factors.iter_mut().zip(self.weights.block(first, v.columns())) {
            let norm = *factor;
            *factor = if norm > T::ZERO { loss.prox(norm, T::ZERO, step * weight) / norm } else { T::ONE };
        }
        for row in 0..self.rows {
            let (centre, counted) = self.row(row, first, v.columns());
            for ((((z, &v), &y), &counted), &factor) in
                z.row(row).iter_mut().zip(v.row(row)).zip(centre).zip(counted).zip(&factors)
            {
                *z = if counted { y + factor * (v - y) } else { v };
            }
        }
    }

    #[inline(always)]
    fn value(&self, first: usize, z: Rows<'_, T>) -> f64 {
        let (norms, weights, loss) = (self.norms(first, z), self.weights.block(first, z.columns()), self.loss);
        vector::sum_inline([weights, &norms[..z.columns()]], |[weight, norm]| weight.wide() * loss.value(norm, T::ZERO))
    }

    fn gradient(&self, first: usize, z: Rows<'_, T>, mut out: RowsMut<'_, T>) {
        let (norms, weights) = (self.norms(first, z), self.weights.block(first, z.columns()));
        for row in 0..self.rows {
            let entries = z.row(row).iter().zip(self.row(row, first, z.columns()).0).zip(norms.iter().zip(weights));
            for (out, ((&z, &y), (&norm, &weight))) in out.row(row).iter_mut().zip(entries) {
                *out = if norm > T::ZERO { weight * self.loss.slope(norm, T::ZERO) * (z - y) / norm } else { T::ZERO };
            }
        }
    }

    fn stiffness(&self, z: &[T]) -> Option<f64> {
        // A sample is enough for a first guess; its stride is odd so that it does not follow an image's columns.
        let stride = (self.columns / 8192) | 1;
        let column = |column: usize| {
            let [mut residual, mut datum] = [0.0; 2];
            for row in 0..self.rows {
                if let (&[y], [true]) = self.row(row, column, 1) {
                    residual += (z[row * self.columns + column] - y).wide().powi(2);
                    datum += y.wide().powi(2);
                }
            }
            [self.weights.at(column).wide(), residual.sqrt(), datum.sqrt()]
        };
        let estimate = |stride: usize| mean_stiffness(self.loss, (0..self.columns).step_by(stride).map(column));
        Some(estimate(stride)).filter(|stiffness| stiffness.is_finite()).or_else(|| Some(estimate(1)))
    }

    fn polar(&self, first: usize, multiplier: Rows<'_, T>) -> Option<f64> {
        let (slope, _) = self.loss.conjugate()?;
        let mut squares = [T::ZERO; BLOCK];
        for row in 0..self.rows {
            let (_, counted) = self.row(row, first, multiplier.columns());
            for ((square, &mu), &counted) in squares.iter_mut().zip(multiplier.row(row)).zip(counted) {
                *square += if counted || mu == T::ZERO { mu * mu } else { T::infinity() };
            }
        }
        let ratios = squares
            .iter()
            .zip(self.weights.block(first, multiplier.columns()))
            .map(|(square, &weight)| square.sqrt() / weight);
        Some(ratios.fold(T::ZERO, T::raised_to).wide() / slope)
    }

    fn conjugate(&self, first: usize, multiplier: Rows<'_, T>) -> f64 {
        let curvature = self.loss.conjugate().map_or(f64::INFINITY, |(_, curvature)| curvature);
        let weights = self.weights.block(first, multiplier.columns());
        let of_row = |row: usize| {
            vector::sum_inline([multiplier.row(row), self.row(row, first, weights.len()).0, weights], |entry| {
                let [mu, y, weight] = entry.map(T::wide);
                if weight > 0.0 { mu * y + 0.5 * curvature * mu * mu / weight } else { 0.0 }
            })
        };
        (0..self.rows).map(of_row).sum()
    }
}
