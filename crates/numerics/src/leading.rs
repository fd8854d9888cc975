//! The leading singular triplets of matrices that change little from one call to the next.

use faer::{Mat, MatMut, MatRef};

/// Directions followed beyond those in use, in which a rising singular value is seen coming.
const SPARE: usize = 10;
const MOST_ITERATIONS: usize = 8;
/// Of a triplet in use, relative to the largest singular value.
const ACCURACY: f64 = 1e-9;
/// Every so many calls take the whole SVD, which no direction escapes.
const REFRESH: u32 = 25;

#[derive(Default)]
pub struct Leading {
    /// Orthonormal columns that span the last answer's rows, and some more. `None` where that would save nothing.
    right: Option<Mat<f64>>,
    calls: u32,
}

type Triplets = (Mat<f64>, Vec<f64>, Mat<f64>);

fn triplets(matrix: MatRef<'_, f64>) -> Option<Triplets> {
    let svd = matrix.thin_svd().ok()?;
    Some((svd.U().to_owned(), svd.S().column_vector().iter().copied().collect(), svd.V().to_owned()))
}

impl Leading {
    /// Lowers each singular value of a row-major matrix by `threshold`, to no less than 0. `None` if it is not finite.
    pub fn shrink(&mut self, matrix: &mut [f64], columns: usize, threshold: f64) -> Option<()> {
        let rows = matrix.len() / columns;
        let view = MatRef::from_row_major_slice(matrix, rows, columns);
        self.calls += 1;
        let start = self.right.take().filter(|_| !self.calls.is_multiple_of(REFRESH));
        let (left, values, right) =
            start.and_then(|start| iterate(view, start, threshold)).or_else(|| triplets(view))?;
        let rank = values.iter().take_while(|&&value| value > threshold).count();
        let scaled = Mat::from_fn(rows, rank, |row, column| left[(row, column)] * (values[column] - threshold));
        MatMut::from_row_major_slice_mut(matrix, rows, columns).copy_from(scaled * right.subcols(0, rank).transpose());
        let kept = (rank + SPARE).min(values.len());
        self.right = (4 * kept <= rows.min(columns)).then(|| right.subcols(0, kept).to_owned());
        Some(())
    }

    /// The sum of the singular values, if the matrix's rows lie in the directions that are being followed.
    pub fn nuclear_norm(&self, matrix: &[f64], columns: usize) -> Option<f64> {
        let (matrix, right) =
            (MatRef::from_row_major_slice(matrix, matrix.len() / columns, columns), self.right.as_ref()?);
        let inside = matrix * right;
        let is_inside = (matrix - &inside * right.transpose()).norm_l2() <= 1e-13 * matrix.norm_l2();
        is_inside.then(|| inside.singular_values().ok()).flatten().map(|values| values.iter().sum())
    }
}

/// Subspace iteration. `None` unless it settles with room to spare below the threshold.
fn iterate(matrix: MatRef<'_, f64>, start: Mat<f64>, threshold: f64) -> Option<Triplets> {
    let mut image = matrix * start;
    for _ in 0..MOST_ITERATIONS {
        let basis = image.qr().compute_thin_Q();
        let (right, values, turn) = triplets((matrix.transpose() * &basis).as_ref())?;
        let (left, rank) = (basis * turn, values.iter().take_while(|&&value| value > threshold).count());
        if rank + SPARE / 2 > values.len() {
            return None;
        }
        image = matrix * &right;
        let residual = |at: usize| (image.col(at) - left.col(at) * values[at]).norm_l2();
        // A singular value lies within each residual of its estimate.
        if (0..rank).all(|at| residual(at) <= ACCURACY * values[0]) && values[rank] + residual(rank) <= threshold {
            return Some((left, values, right));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn following_a_drifting_matrix_matches_the_whole_svd() {
        let (mut leading, wave) = (Leading::default(), |at: usize| ((at * at) as f64 * 0.37).sin());
        for step in 0..6 {
            // A third direction rises through the threshold on the way.
            let entry = |at: usize| {
                [1.0, 0.5, 0.01 * f64::from(step)]
                    .iter()
                    .zip(1..)
                    .map(|(size, k)| size * wave(at / 80 + 100 * k) * wave(at % 80 + 900 * k))
                    .sum::<f64>()
            };
            let mut followed: Vec<f64> = (0..70 * 80).map(|at| entry(at) + 1e-3 * wave(at)).collect();
            let mut whole = followed.clone();
            leading.shrink(&mut followed, 80, 1.0).unwrap();
            Leading::default().shrink(&mut whole, 80, 1.0).unwrap();
            assert!(crate::vector::distance(&followed, &whole) < 1e-6);
            let norm: f64 = crate::dense::singular_values(&whole, 80).unwrap().iter().sum();
            assert!((leading.nuclear_norm(&followed, 80).unwrap() - norm).abs() < 1e-6);
        }
    }
}
