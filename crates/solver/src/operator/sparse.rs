//! A sparse matrix along the leading axis.

use std::sync::Arc;

use resolvent_numerics::{Real, parallel};

use super::LinearMap;
use crate::cache::Precomputed;
use crate::gram::MatrixFactor;
use crate::matrix::RealMatrix;

pub(super) struct Sparse<T> {
    /// The matrix and its transpose, so that both products share out by rows.
    ways: Arc<[CompressedRows<T>; 2]>,
    count: usize,
}

struct CompressedRows<T> {
    starts: Vec<usize>,
    entries: Vec<(u32, T)>,
    columns: usize,
}

impl<T: Real> Sparse<T> {
    pub fn new(factor: &MatrixFactor, precomputed: &Precomputed) -> Self {
        let matrix = &factor.matrix;
        let ways = precomputed.get(&format!("sparse {}", matrix.key()), || {
            let ways = [false, true].map(|transposed| CompressedRows::new(matrix, transposed));
            let bytes = ways.iter().map(|way| size_of_val(&way.starts[..]) + size_of_val(&way.entries[..])).sum();
            (ways, bytes)
        });
        Self { ways, count: factor.count }
    }
}

impl<T: Real> CompressedRows<T> {
    fn new(matrix: &RealMatrix, transposed: bool) -> Self {
        let turn = |row, column| if transposed { (column, row) } else { (row, column) };
        let (rows, columns) = turn(matrix.rows, matrix.columns);
        let mut starts = vec![0; rows + 1];
        matrix.for_each(|row, column, _| starts[turn(row, column).0 + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (mut next, mut entries) = (starts.clone(), vec![(0, T::ZERO); starts[rows]]);
        matrix.for_each(|row, column, value| {
            let (row, column) = turn(row, column);
            entries[next[row]] = (column as u32, T::of(value));
            next[row] += 1;
        });
        Self { starts, entries, columns }
    }

    fn multiply(&self, count: usize, x: &[T], out: &mut [T]) {
        let rows = self.starts.len() - 1;
        let batch = (parallel::GRAIN * rows / (self.entries.len() * count).max(1)).max(1);
        for (x, out) in x.chunks(self.columns * count).zip(out.chunks_mut(rows * count)) {
            parallel::chunks(out, batch * count, &|start, out| {
                for (out, bounds) in out.chunks_mut(count).zip(self.starts[start / count..].windows(2)) {
                    let row = &self.entries[bounds[0]..bounds[1]];
                    for (offset, out) in out.iter_mut().enumerate() {
                        *out = row.iter().map(|&(column, value)| value * x[column as usize * count + offset]).sum();
                    }
                }
            });
        }
    }
}

impl<T: Real> LinearMap<T> for Sparse<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        self.ways[0].multiply(self.count, x, out);
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        self.ways[1].multiply(self.count, z, out);
    }
}
