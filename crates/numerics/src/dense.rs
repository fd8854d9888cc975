//! Dense algebra on row-major matrices.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::traits::ComplexField;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use crate::{Real, parallel};

/// Multiply-adds below which a product stays on one core.
const SHARED_WORK: usize = 1 << 18;

/// `A·x` or `Aᵀ·x`, for an `x` of any number of columns.
#[derive(Clone, Copy)]
pub struct Product<'a, T> {
    pub matrix: &'a [T],
    pub columns: usize,
    pub transposed: bool,
    pub x: &'a [T],
}

pub(crate) fn multiply<T: Real + ComplexField>(product: Product<'_, T>, out: &mut [T]) {
    let matrix = view(product.matrix, product.columns);
    let matrix = if product.transposed { matrix.transpose() } else { matrix };
    let count = product.x.len() / matrix.ncols();
    if count == 1 {
        // faer takes its matrix-vector path only for unit row strides.
        let out = MatMut::from_column_major_slice_mut(out, matrix.nrows(), 1);
        let x = MatRef::from_column_major_slice(product.x, matrix.ncols(), 1);
        return multiply_shared(out, matrix, x, parallel::width());
    }
    let out = MatMut::from_row_major_slice_mut(out, matrix.nrows(), count);
    multiply_shared(out, matrix, view(product.x, count), parallel::width());
}

fn multiply_shared<T: Real + ComplexField>(out: MatMut<'_, T>, a: MatRef<'_, T>, b: MatRef<'_, T>, cores: usize) {
    let (rows, columns) = out.shape();
    if cores < 2 || rows * columns * a.ncols() < SHARED_WORK {
        matmul(out, Accum::Replace, a, b, T::ONE, Par::Seq);
    } else if rows >= columns {
        let (out, a) = (out.split_at_row_mut(rows / 2), a.split_at_row(rows / 2));
        parallel::join(|| multiply_shared(out.0, a.0, b, cores / 2), || multiply_shared(out.1, a.1, b, cores / 2));
    } else {
        let (out, b) = (out.split_at_col_mut(columns / 2), b.split_at_col(columns / 2));
        parallel::join(|| multiply_shared(out.0, a, b.0, cores / 2), || multiply_shared(out.1, a, b.1, cores / 2));
    }
}

fn view<T>(values: &[T], columns: usize) -> MatRef<'_, T> {
    MatRef::from_row_major_slice(values, values.len() / columns, columns)
}

fn row_major(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut values = vec![0.0; matrix.nrows() * matrix.ncols()];
    MatMut::from_row_major_slice_mut(&mut values, matrix.nrows(), matrix.ncols()).copy_from(matrix);
    values
}

/// `AᵀA` of a matrix with this many columns.
pub fn gram(matrix: &[f64], columns: usize) -> Vec<f64> {
    let mut out = vec![0.0; columns * columns];
    multiply(Product { matrix, columns, transposed: true, x: matrix }, &mut out);
    out
}

pub fn transposed(matrix: &[f64], columns: usize) -> Vec<f64> {
    /// A square of this side stays in cache while it is turned.
    const TILE: usize = 32;
    let (rows, mut out) = (matrix.len() / columns, vec![0.0; matrix.len()]);
    for (band, out) in out.chunks_mut(TILE * rows).enumerate() {
        for first in (0..rows).step_by(TILE) {
            for (column, out) in out.chunks_mut(rows).enumerate() {
                let values = matrix[first * columns + band * TILE + column..].iter().step_by(columns);
                out[first..].iter_mut().take(TILE).zip(values).for_each(|(out, value)| *out = *value);
            }
        }
    }
    out
}

/// `ABᵀ` of two matrices with this many columns.
pub fn row_products(a: &[f32], b: &[f32], columns: usize) -> Vec<f32> {
    let (a, b) = (view(a, columns), view(b, columns));
    let mut out = vec![0.0; a.nrows() * b.nrows()];
    multiply_shared(
        MatMut::from_row_major_slice_mut(&mut out, a.nrows(), b.nrows()),
        a,
        b.transpose(),
        parallel::width(),
    );
    out
}

/// `AAᵀ` of a matrix with this many columns, for little over half the work of [`row_products`].
pub fn row_gram(a: &[f32], columns: usize) -> Vec<f32> {
    const BAND: usize = 256;
    let a = view(a, columns);
    let (size, mut values) = (a.nrows(), vec![0.0; a.nrows() * a.nrows()]);
    let mut out = MatMut::from_row_major_slice_mut(&mut values, size, size);
    for first in (0..size).step_by(BAND) {
        let len = BAND.min(size - first);
        let band = out.as_mut().submatrix_mut(first, 0, len, first + len);
        multiply_shared(band, a.subrows(first, len), a.subrows(0, first + len).transpose(), parallel::width());
        let (_, mut above, left, _) = out.as_mut().split_at_mut(first, first);
        for start in (0..first).step_by(16) {
            above
                .as_mut()
                .submatrix_mut(start, 0, 16, len)
                .copy_from(left.as_ref().submatrix(0, start, len, 16).transpose());
        }
    }
    values
}

/// `YᵀA` for these columns of `Y`, on the calling thread.
pub fn correlate(matrix: &[f64], columns: usize, data: &[f64], chosen: Range<usize>, out: &mut [f64]) {
    let matrix = view(matrix, columns);
    let data = view(data, data.len() / matrix.nrows()).subcols(chosen.start, chosen.len());
    let mut product = Mat::zeros(chosen.len(), columns);
    matmul(product.as_mut(), Accum::Replace, data.transpose(), matrix, 1.0, Par::Seq);
    MatMut::from_row_major_slice_mut(out, chosen.len(), columns).copy_from(product);
}

/// `‖AX − Y‖²` over these columns, on the calling thread.
pub fn squared_residual(matrix: &[f64], columns: usize, x: &[f64], data: &[f64], chosen: Range<usize>) -> f64 {
    let chosen_of = |values| view(values, x.len() / columns).subcols(chosen.start, chosen.len()).transpose();
    let mut residual = chosen_of(data).to_owned();
    matmul(residual.as_mut(), Accum::Add, chosen_of(x), view(matrix, columns).transpose(), -1.0, Par::Seq);
    residual.squared_norm_l2()
}

/// Eigenvalues or squared singular values, with one orthonormal vector a row.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Vec<f64>,
}

/// The eigenvalues of a symmetric matrix, ascending. `None` if it is not finite.
pub fn symmetric_eigen(matrix: &[f64], size: usize) -> Option<Eigen> {
    eigen_of(view(matrix, size))
}

fn eigen_of(lower: MatRef<'_, f64>) -> Option<Eigen> {
    let eigen = lower.self_adjoint_eigen(Side::Lower).ok()?;
    Some(Eigen {
        values: eigen.S().column_vector().iter().copied().collect(),
        vectors: row_major(eigen.U().transpose()),
    })
}

/// `log det` of a symmetric matrix. `None` unless it is positive definite.
pub fn log_determinant(matrix: &[f64], size: usize) -> Option<f64> {
    let factor = view(matrix, size).llt(Side::Lower).ok()?;
    Some(2.0 * (0..size).map(|index| factor.L()[(index, index)].ln()).sum::<f64>())
}

pub fn singular_values(matrix: &[f64], columns: usize) -> Option<Vec<f64>> {
    view(matrix, columns).singular_values().ok()
}

/// Replaces the singular values of `matrix`, which `change` gets in descending order and must keep so.
pub fn map_singular_values(matrix: &mut [f64], columns: usize, change: &mut dyn FnMut(&mut [f64])) -> Option<()> {
    let svd = view(matrix, columns).thin_svd().ok()?;
    let mut values: Vec<f64> = svd.S().column_vector().iter().copied().collect();
    change(&mut values);
    let rank = values.iter().take_while(|&&value| value > 0.0).count();
    let rows = svd.U().nrows();
    let scaled = Mat::from_fn(rows, rank, |row, column| svd.U()[(row, column)] * values[column]);
    let out = MatMut::from_row_major_slice_mut(matrix, rows, columns);
    multiply_shared(out, scaled.as_ref(), svd.V().subcols(0, rank).transpose(), parallel::width());
    Some(())
}

/// The nonzero eigenvalues of `AᵀA` and their vectors: the squared singular values and right singular vectors of `A`.
pub fn row_space(matrix: &[f64], columns: usize) -> Option<Eigen> {
    /// Up to this many singular values, a direct SVD is quick.
    const SMALL: usize = 128;
    let matrix = view(matrix, columns);
    if matrix.nrows().min(columns) > SMALL
        && let Some(eigen) = row_space_by_gram(matrix)
    {
        return Some(eigen);
    }
    let svd = matrix.thin_svd().ok()?;
    let singular = svd.S().column_vector();
    let negligible = singular[0] * f64::EPSILON * matrix.nrows().max(columns) as f64;
    let values: Vec<f64> =
        singular.iter().take_while(|&&value| value > negligible).map(|value| value * value).collect();
    Some(Eigen { vectors: row_major(svd.V().subcols(0, values.len()).transpose()), values })
}

/// Three times quicker than an SVD, but it squares the condition number: `None` where that would cost accuracy.
fn row_space_by_gram(matrix: MatRef<'_, f64>) -> Option<Eigen> {
    const LEAST_RATIO: f64 = 1e-6;
    let is_wide = matrix.nrows() < matrix.ncols();
    let wide = if is_wide { matrix } else { matrix.transpose() };
    let size = wide.nrows();
    let mut gram = Mat::zeros(size, size);
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(gram.as_mut(), lower, Accum::Replace, wide, full, wide.transpose(), full, 1.0, Par::Seq);
    let mut eigen = eigen_of(gram.as_ref())?;
    if eigen.values[0] <= LEAST_RATIO * eigen.values[size - 1] {
        return None;
    }
    if is_wide {
        for (vector, value) in eigen.vectors.chunks_mut(size).zip(&eigen.values) {
            vector.iter_mut().for_each(|entry| *entry /= value.sqrt());
        }
        let mut right = vec![0.0; size * matrix.ncols()];
        let out = MatMut::from_row_major_slice_mut(&mut right, size, matrix.ncols());
        multiply_shared(out, view(&eigen.vectors, size), matrix, parallel::width());
        eigen.vectors = right;
    }
    Some(eigen)
}
