//! The row and column spaces of a low-rank matrix, which grow by one direction at a time.

use faer::{Col, ColRef, Mat, MatRef};

use crate::Real;

/// Each starts from the last one's answer.
const POWER_ITERATIONS: usize = 8;

pub struct Span {
    /// Orthonormal columns.
    left: Mat<f64>,
    right: Mat<f64>,
    /// The gradient's leading right singular vector, as last found.
    leading: Col<f64>,
}

impl Span {
    /// Of a row-major matrix with this many rows.
    pub fn of(matrix: &[f64], rows: usize) -> Self {
        let columns = matrix.len() / rows;
        let leading = Col::from_fn(columns, |at| ((at as f64 + 1.0).powi(2) * 0.618_034).fract() - 0.4);
        let mut span = Self { left: Mat::zeros(rows, 0), right: Mat::zeros(columns, 0), leading };
        if matrix.iter().any(|&value| value != 0.0) {
            (span.left, span.right) = (Mat::identity(rows, rows), Mat::identity(columns, columns));
        }
        span
    }

    /// Adds the gradient's leading singular pair, then takes a projected gradient step on the nuclear ball within the span.
    pub fn descend<T: Real>(&mut self, x: &[T], gradient: &[T], step: f64, radius: f64, out: &mut [T]) {
        let (rows, columns) = (self.left.nrows(), self.right.nrows());
        let wide = |values: &[T]| Mat::from_fn(rows, columns, |row, column| values[row * columns + column].wide());
        let (x, gradient) = (wide(x), wide(gradient));
        self.prune(x.as_ref());
        for _ in 0..POWER_ITERATIONS {
            let next = gradient.transpose() * (&gradient * &self.leading);
            if next.norm_l2().is_normal() {
                self.leading = &next / next.norm_l2();
            }
        }
        extend(&mut self.left, (&gradient * &self.leading).as_ref());
        extend(&mut self.right, self.leading.as_ref());
        let core = self.left.transpose() * (&x - step * &gradient) * &self.right;
        let landed = match core.thin_svd() {
            Ok(svd) if core.nrows().min(core.ncols()) > 0 => {
                let values: Vec<f64> = svd.S().column_vector().iter().copied().collect();
                let level_of = |count: usize| (values[..count].iter().sum::<f64>() - radius) / count as f64;
                let level = (1..=values.len()).map(level_of).fold(0.0, f64::max);
                let scaled = Mat::from_fn(core.nrows(), values.len(), |row, at| {
                    svd.U()[(row, at)] * (values[at] - level).max(0.0)
                });
                (&self.left * scaled) * (&self.right * svd.V()).transpose()
            }
            _ => x,
        };
        out.iter_mut().enumerate().for_each(|(at, out)| *out = T::of(landed[(at / columns, at % columns)]));
    }

    /// Drops the directions that `x` does not use.
    fn prune(&mut self, x: MatRef<'_, f64>) {
        if self.left.ncols().min(self.right.ncols()) > 0
            && let Ok(svd) = (self.left.transpose() * x * &self.right).thin_svd()
        {
            let values = svd.S().column_vector();
            let rank = values.iter().filter(|&&value| value > 1e-12 * values[0]).count();
            (self.left, self.right) = (&self.left * svd.U().subcols(0, rank), &self.right * svd.V().subcols(0, rank));
        }
    }
}

/// Adds the part of `direction` that is outside `basis`. Gram–Schmidt twice leaves it orthogonal to rounding.
fn extend(basis: &mut Mat<f64>, direction: ColRef<'_, f64>) {
    let outside = (0..2).fold(direction.to_owned(), |rest, _| &rest - &*basis * (basis.transpose() * &rest));
    if outside.norm_l2() > 1e-10 * direction.norm_l2() {
        basis.push_col((&outside / outside.norm_l2()).as_ref());
    }
}
