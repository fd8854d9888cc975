//! Methods that work on a dense matrix's columns themselves, and beat ADMM where they fit.

mod active_set;
mod coordinate_descent;
mod nonnegative;
mod unit_gram;

use std::sync::Arc;

pub(super) use active_set::ActiveSet;
pub(super) use coordinate_descent::CoordinateDescent;

use crate::array::Values;
use crate::cache::Precomputed;
use crate::function::{Kind, LossKind, Weights};
use crate::matrix::RealMatrix;
use crate::operator::{Action, Stage};
use crate::program::{Program, Role};

/// The most columns whose whole Gram matrix an active set works from.
const MOST_ACTIVE_COLUMNS: usize = 1024;

/// `min scale/2 ‖AX − Y‖² + Σ w|X|`, real, with `X` perhaps nonnegative and its columns perhaps summing to one.
#[derive(Clone)]
pub(crate) struct Lasso {
    pub matrix: RealMatrix,
    /// The columns of `X` and `Y`.
    pub count: usize,
    data: Values,
    scale: f64,
    weights: Weights,
    is_nonnegative: bool,
    sums_to_one: bool,
}

impl Lasso {
    pub fn of(program: &Program) -> Option<Self> {
        let (fidelity, others) = program.terms.split_first()?;
        let ([Stage { action: Action::Matrix(factor), .. }], Some((Some(data), &Weights { scale, each: None }))) =
            (&fidelity.stages[..], fidelity.cost.quadratic())
        else {
            return None;
        };
        let mut regularisers = others.iter().filter(|term| !matches!(term.role, Role::Constraint));
        let weights = match regularisers.next().map(|term| (&term.stages[..], &term.cost.kind)) {
            None => Weights { scale: 0.0, each: None },
            Some(([], Kind::Entrywise { loss: LossKind::Absolute, data: None, weights, .. })) => weights.clone(),
            Some(_) => return None,
        };
        let is_plain = regularisers.next().is_none()
            && program.synthesis.is_none()
            && !program.signal.complex
            && factor.matrix.borrowed().is_some();
        let summed = program.limits.and_then(|limits| limits.summed);
        let is_orthant = program.limits.is_none_or(|limits| limits.lower == 0.0 && limits.upper == f64::INFINITY);
        (is_plain && is_orthant && summed.is_none_or(|len| len == factor.matrix.columns)).then(|| Self {
            matrix: factor.matrix.clone(),
            count: factor.count,
            data: data.clone(),
            scale,
            weights,
            is_nonnegative: program.limits.is_some(),
            sums_to_one: summed.is_some(),
        })
    }

    pub fn suits_coordinate_descent(&self) -> bool {
        self.count == 1
            && !self.sums_to_one
            && self.weights.scale > 0.0
            && self.weights.each.as_ref().is_none_or(|each| !each.contains(&0.0))
    }

    pub fn suits_active_set(&self) -> bool {
        self.is_nonnegative && self.matrix.columns <= MOST_ACTIVE_COLUMNS
    }

    /// The problems that one step of the active set solves: few enough that cancelling is prompt.
    pub fn batch(&self) -> usize {
        ((1 << 25) / (self.matrix.columns * self.matrix.rows.max(self.matrix.columns))).max(64)
    }

    /// Fills the cache with what either method will ask of it.
    pub fn precompute(matrix: &RealMatrix, precomputed: &Precomputed) {
        if matrix.borrowed().is_some() {
            by_columns(matrix, precomputed);
            (matrix.columns <= MOST_ACTIVE_COLUMNS).then(|| matrix.gram(precomputed));
        }
    }

    /// The weight on one entry of `X`, for a fidelity of scale 1.
    fn weight(&self, entry: usize) -> f64 {
        self.weights.scale / self.scale * self.weights.each.as_ref().map_or(1.0, |each| each[entry])
    }
}

/// `Aᵀ`, so that each column is contiguous.
fn by_columns(matrix: &RealMatrix, precomputed: &Precomputed) -> Arc<Vec<f64>> {
    precomputed.get(&format!("columns {}", matrix.key()), || {
        (
            resolvent_numerics::dense::transposed(&matrix.dense(), matrix.columns),
            matrix.stored_entries() * size_of::<f64>(),
        )
    })
}
