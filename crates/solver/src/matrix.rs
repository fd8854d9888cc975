use std::borrow::Cow;
use std::sync::Arc;

use resolvent_numerics::dense::{self, Eigen};

use crate::Array;
use crate::array::Summary;
use crate::cache::Precomputed;
use crate::error::{Error, Result, check_finite};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Matrix {
    Dense(Array),
    Sparse(SparseMatrix),
}

/// A matrix as a list of entries, in which repeats add up.
#[derive(Clone, Debug)]
pub struct SparseMatrix(Arc<Entries>);

#[derive(Debug)]
struct Entries {
    shape: [usize; 2],
    positions: Vec<[u32; 2]>,
    values: Array,
}

impl SparseMatrix {
    /// `positions` holds the row and the column of each of `values`.
    pub fn new(shape: [usize; 2], positions: Vec<[u32; 2]>, values: Array) -> std::result::Result<Self, Error> {
        if values.shape() != [positions.len()] {
            let message =
                format!("{} positions have values of shape {:?}; give one each", positions.len(), values.shape());
            return Err(Error::shape("/values", message));
        }
        if let Some(outside) =
            positions.iter().find(|[row, column]| *row as usize >= shape[0] || *column as usize >= shape[1])
        {
            return Err(Error::invalid("", format!("entry {outside:?} is outside the shape {shape:?}; count from 0")));
        }
        Ok(Self(Arc::new(Entries { shape, positions, values })))
    }
}

impl Matrix {
    fn values(&self) -> &Array {
        match self {
            Self::Dense(array) => array,
            Self::Sparse(sparse) => &sparse.0.values,
        }
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.values().is_complex()
    }

    pub(crate) fn summary(&self) -> Summary {
        self.values().summary()
    }

    /// Rows and columns.
    pub(crate) fn checked_shape(&self, path: &str) -> Result<[usize; 2]> {
        check_finite(path, self.values())?;
        match self {
            Self::Sparse(sparse) => Ok(sparse.0.shape),
            Self::Dense(array) => array.shape().try_into().map_err(|_| {
                Error::shape(path, format!("the matrix has shape {:?}; give it two dimensions", array.shape()))
            }),
        }
    }
}

/// A matrix as it acts on planar parts. A complex one is `[Re; Im]` on a real input and `[Re −Im; Im Re]` on a complex
/// one, so that all the algebra is real.
#[derive(Clone, Debug)]
pub(crate) struct RealMatrix {
    source: Matrix,
    block: [usize; 2],
    pub rows: usize,
    pub columns: usize,
}

impl RealMatrix {
    pub fn new(source: &Matrix, block: [usize; 2], complex_input: bool) -> Self {
        let rows = block[0] * (1 + usize::from(source.is_complex()));
        let columns = block[1] * (1 + usize::from(source.is_complex() && complex_input));
        Self { source: source.clone(), block, rows, columns }
    }

    pub fn is_complex(&self) -> bool {
        self.source.is_complex()
    }

    /// A small sparse matrix counts as dense: its factorisation is cheaper than iterating.
    pub fn is_sparse(&self) -> bool {
        matches!(self.source, Matrix::Sparse(_)) && self.rows.saturating_mul(self.columns) > 1 << 18
    }

    pub fn stored_entries(&self) -> usize {
        if self.is_sparse() {
            self.source.values().real_part().len() * self.blocks().count()
        } else {
            self.rows * self.columns
        }
    }

    /// The mean of the diagonal of `AᵀA`.
    pub fn mean_gain(&self) -> f64 {
        self.source.summary().sum_of_squares / self.block[1] as f64
    }

    pub fn key(&self) -> String {
        let positions = match &self.source {
            Matrix::Dense(_) => None,
            Matrix::Sparse(sparse) => Some(blake3::hash(bytemuck::cast_slice(&sparse.0.positions))),
        };
        format!("{}x{} {} {positions:?}", self.rows, self.columns, self.source.values().fingerprint())
    }

    /// Each block's first row, first column, sign and values.
    fn blocks(&self) -> impl Iterator<Item = (usize, usize, f64, &[f64])> {
        let [rows, columns] = self.block;
        let (real, imaginary) =
            (self.source.values().real_part(), self.source.values().imaginary_part().unwrap_or(&[]));
        [(0, 0, 1.0, real), (rows, 0, 1.0, imaginary), (0, columns, -1.0, imaginary), (rows, columns, 1.0, real)]
            .into_iter()
            .filter(|&(row, column, ..)| row < self.rows && column < self.columns)
    }

    /// Calls `visit(row, column, value)` on every stored entry.
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for (top, left, sign, values) in self.blocks() {
            for (index, value) in values.iter().enumerate() {
                let [row, column] = match &self.source {
                    Matrix::Dense(_) => [index / self.block[1], index % self.block[1]],
                    Matrix::Sparse(sparse) => sparse.0.positions[index].map(|position| position as usize),
                };
                visit(top + row, left + column, sign * value);
            }
        }
    }

    /// The source's own values, if they are already this matrix in row-major order.
    pub fn borrowed(&self) -> Option<&[f64]> {
        matches!(&self.source, Matrix::Dense(array) if !array.is_complex()).then(|| self.source.values().real_part())
    }

    pub fn dense(&self) -> Cow<'_, [f64]> {
        self.borrowed().map(Cow::Borrowed).unwrap_or_else(|| {
            let mut values = vec![0.0; self.rows * self.columns];
            self.for_each(|row, column, value| values[row * self.columns + column] += value);
            Cow::Owned(values)
        })
    }

    /// The squared singular values and right singular vectors; `None` if the factorisation overflowed.
    pub fn row_space(&self, precomputed: &Precomputed) -> Arc<Option<Eigen>> {
        precomputed.get(&format!("row space {}", self.key()), || {
            let eigen = dense::row_space(&self.dense(), self.columns);
            let bytes = eigen.as_ref().map_or(0, |eigen| size_of_val(&eigen.vectors[..]));
            (eigen, bytes)
        })
    }

    /// `AᵀA`
    pub fn gram(&self, precomputed: &Precomputed) -> Arc<Vec<f64>> {
        precomputed.get(&format!("gram {}", self.key()), || {
            (dense::gram(&self.dense(), self.columns), self.columns * self.columns * size_of::<f64>())
        })
    }
}
