//! Functions that treat each column of a matrix on its own, run a cache-sized block at a time.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd};

use super::{Function, Reflection};

/// The most columns in a block.
pub(super) const BLOCK: usize = 512;

/// Mark `prox` and `value` `#[inline(always)]`, so that they are compiled for the processor's SIMD.
pub(super) trait Separable<T: Real>: Send + Sync {
    fn rows(&self) -> usize;
    /// On the block whose first column is `first`.
    fn prox(&self, first: usize, v: Rows<'_, T>, step: T, z: RowsMut<'_, T>);

    fn value(&self, _first: usize, _z: Rows<'_, T>) -> f64 {
        0.0
    }

    fn gradient(&self, _first: usize, _z: Rows<'_, T>, _out: RowsMut<'_, T>) {}

    fn stiffness(&self, _z: &[T]) -> Option<f64> {
        None
    }

    fn polar(&self, first: usize, multiplier: Rows<'_, T>) -> Option<f64>;
    fn conjugate(&self, first: usize, multiplier: Rows<'_, T>) -> f64;
}

/// A block, as contiguous rows.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T>(ArrayView2<'a, T>);

pub(super) struct RowsMut<'a, T>(ArrayViewMut2<'a, T>);

impl<'a, T> Rows<'a, T> {
    #[inline(always)]
    pub fn row(&self, index: usize) -> &'a [T] {
        self.0.index_axis_move(Axis(0), index).to_slice().unwrap_or_default()
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.0.ncols()
    }
}

impl<T> RowsMut<'_, T> {
    #[inline(always)]
    pub fn row(&mut self, index: usize) -> &mut [T] {
        self.0.row_mut(index).into_slice().unwrap_or_default()
    }
}

/// A value for every entry, stored once if they are all the same.
pub(super) struct PerEntry<T> {
    values: Vec<T>,
    uniform: bool,
}

impl<T: Copy> PerEntry<T> {
    pub fn uniform(value: T) -> Self {
        Self { values: vec![value; BLOCK], uniform: true }
    }

    pub fn each(values: Vec<T>) -> Self {
        Self { values, uniform: false }
    }

    #[inline(always)]
    pub fn block(&self, first: usize, len: usize) -> &[T] {
        if self.uniform { &self.values[..len] } else { &self.values[first..first + len] }
    }

    pub fn at(&self, index: usize) -> T {
        self.block(index, 1)[0]
    }
}

pub(super) struct Blocked<S>(pub S);

/// Calls `work(first column, blocks)` on matching blocks of the matrices.
fn for_each_block<T: Real, const N: usize>(
    first: usize,
    mut matrices: [ArrayViewMut2<'_, T>; N],
    work: &(impl Fn(usize, [ArrayViewMut2<'_, T>; N]) + Sync),
) {
    let columns = matrices[0].ncols();
    if columns <= BLOCK || matrices[0].len() <= GRAIN {
        for start in (0..columns).step_by(BLOCK) {
            let end = columns.min(start + BLOCK);
            work(first + start, matrices.each_mut().map(|matrix| matrix.slice_axis_mut(Axis(1), (start..end).into())));
        }
        return;
    }
    let middle = columns.div_ceil(BLOCK) / 2 * BLOCK;
    let mut halves = matrices.map(|matrix| <[_; 2]>::from(matrix.split_at(Axis(1), middle)).map(Some));
    let [left, right] = [0, 1].map(|side| halves.each_mut().map(|pair| pair[side].take().expect("taken once")));
    parallel::join(|| for_each_block(first, left, work), || for_each_block(first + middle, right, work));
}

fn matrix<T>(values: &[T], rows: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((rows, values.len() / rows), values).expect("the rows divide the length")
}

fn matrix_mut<T>(values: &mut [T], rows: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((rows, values.len() / rows), values).expect("the rows divide the length")
}

/// Combines `part(first column, block)` over the blocks of `values`.
fn reduce_blocks<T: Real>(
    values: &[T],
    rows: usize,
    part: &(dyn Fn(usize, Rows<'_, T>) -> f64 + Sync),
    combine: fn(f64, f64) -> f64,
) -> f64 {
    let values = matrix(values, rows);
    let run = |range: std::ops::Range<usize>| {
        let block = |start: usize| part(start, Rows(values.slice(s![.., start..range.end.min(start + BLOCK)])));
        range.clone().step_by(BLOCK).map(block).fold(0.0, combine)
    };
    parallel::reduce(0..values.ncols(), (GRAIN / rows).max(1).next_multiple_of(BLOCK), &run, combine)
}

impl<T: Real, S: Separable<T>> Function<T> for Blocked<S> {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        let (function, step) = (&self.0, T::of(step));
        let v = matrix(v, function.rows());
        for_each_block(0, [matrix_mut(z, function.rows())], &|first, [z]| {
            let v = Rows(v.slice_axis(Axis(1), (first..first + z.ncols()).into()));
            simd(
                #[inline(always)]
                || function.prox(first, v, step, RowsMut(z)),
            )
        });
    }

    fn reflect(&mut self, Reflection { image, v, z, relaxation, penalty }: Reflection<'_, T>) {
        let (function, rows) = (&self.0, self.0.rows());
        for_each_block(0, [image, v, z].map(|values| matrix_mut(values, rows)), &|first, blocks| {
            let [mut image, mut v, mut z] = blocks.map(RowsMut);
            simd(
                #[inline(always)]
                || {
                    let (alpha, rho) = (T::of(relaxation), T::of(penalty));
                    for row in 0..rows {
                        for ((v, image), z) in v.row(row).iter_mut().zip(image.row(row)).zip(z.row(row)) {
                            *v += alpha * (*image - *z);
                        }
                    }
                    function.prox(first, Rows(v.0.view()), T::of(1.0 / penalty), RowsMut(z.0.view_mut()));
                    for row in 0..rows {
                        for ((image, z), v) in image.row(row).iter_mut().zip(z.row(row)).zip(v.row(row)) {
                            *image = rho * (*z + *z - *v);
                        }
                    }
                },
            )
        });
    }

    fn value(&mut self, z: &[T]) -> f64 {
        let function = &self.0;
        let part = |first: usize, z: Rows<'_, T>| {
            simd(
                #[inline(always)]
                || function.value(first, z),
            )
        };
        reduce_blocks(z, function.rows(), &part, |a, b| a + b)
    }

    fn gradient(&mut self, z: &[T], out: &mut [T]) {
        let (function, z) = (&self.0, matrix(z, self.0.rows()));
        for_each_block(0, [matrix_mut(out, function.rows())], &|first, [out]| {
            let z = Rows(z.slice_axis(Axis(1), (first..first + out.ncols()).into()));
            simd(
                #[inline(always)]
                || function.gradient(first, z, RowsMut(out)),
            )
        });
    }

    fn stiffness(&mut self, z: &[T]) -> Option<f64> {
        self.0.stiffness(z)
    }

    fn polar(&mut self, multiplier: &[T]) -> Option<f64> {
        let part = |first: usize, block: Rows<'_, T>| self.0.polar(first, block).unwrap_or(f64::INFINITY);
        Some(reduce_blocks(multiplier, self.0.rows(), &part, f64::max)).filter(|polar| polar.is_finite())
    }

    fn conjugate(&mut self, multiplier: &[T]) -> f64 {
        reduce_blocks(multiplier, self.0.rows(), &|first, block| self.0.conjugate(first, block), |a, b| a + b)
    }
}
