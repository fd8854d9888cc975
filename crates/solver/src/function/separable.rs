//! Functions that treat each column of a matrix on its own, run a cache-sized block at a time.

use std::ops::Range;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd, with_scratch};

use super::{Function, Reflection};
use crate::tally::{Depth, Sums, Tally, merged};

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

/// Combines `work(first column, stretches)` over matching stretches of the matrices, each of whole blocks.
fn for_each_stretch<T: Real, R: Send, const N: usize>(
    first: usize,
    matrices: [ArrayViewMut2<'_, T>; N],
    work: &(impl Fn(usize, [ArrayViewMut2<'_, T>; N]) -> R + Sync),
    combine: fn(R, R) -> R,
) -> R {
    let columns = matrices[0].ncols();
    if columns <= BLOCK || matrices[0].len() <= GRAIN {
        return work(first, matrices);
    }
    let middle = columns.div_ceil(BLOCK) / 2 * BLOCK;
    let mut halves = matrices.map(|matrix| <[_; 2]>::from(matrix.split_at(Axis(1), middle)).map(Some));
    let [left, right] = [0, 1].map(|side| halves.each_mut().map(|pair| pair[side].take().expect("taken once")));
    let (left, right) = parallel::join(
        || for_each_stretch(first, left, work, combine),
        || for_each_stretch(first + middle, right, work, combine),
    );
    combine(left, right)
}

/// The columns of each block of a stretch.
fn blocks(columns: usize) -> impl Iterator<Item = Range<usize>> {
    (0..columns).step_by(BLOCK).map(move |start| start..columns.min(start + BLOCK))
}

fn block<'a, T>(matrix: &'a mut ArrayViewMut2<'_, T>, columns: &Range<usize>) -> RowsMut<'a, T> {
    RowsMut(matrix.slice_axis_mut(Axis(1), columns.clone().into()))
}

impl<S> Blocked<S> {
    /// Calls `work(first column, input, output)` on each block.
    fn map<T: Real>(&self, input: &[T], out: &mut [T], work: impl Fn(usize, Rows<'_, T>, RowsMut<'_, T>) + Sync)
    where
        S: Separable<T>,
    {
        let input = matrix(input, self.0.rows());
        let stretch = |first: usize, [mut out]: [ArrayViewMut2<'_, T>; 1]| {
            for columns in blocks(out.ncols()) {
                let input = input.slice_axis(Axis(1), (first + columns.start..first + columns.end).into());
                work(first + columns.start, Rows(input), block(&mut out, &columns));
            }
        };
        for_each_stretch(0, [matrix_mut(out, self.0.rows())], &stretch, |(), ()| ());
    }

    // Each is compiled once for the processor's SIMD, however many passes use it.
    #[inline(never)]
    fn prox_block<T: Real>(&self, first: usize, v: Rows<'_, T>, step: T, z: RowsMut<'_, T>)
    where
        S: Separable<T>,
    {
        simd(
            #[inline(always)]
            || self.0.prox(first, v, step, z),
        )
    }

    #[inline(never)]
    fn value_block<T: Real>(&self, first: usize, z: Rows<'_, T>) -> f64
    where
        S: Separable<T>,
    {
        simd(
            #[inline(always)]
            || self.0.value(first, z),
        )
    }
}

type BlockProx<'a, T> = &'a (dyn Fn(usize, Rows<'_, T>, RowsMut<'_, T>) + Sync);
type BlockValue<'a, T> = &'a (dyn Fn(usize, Rows<'_, T>) -> f64 + Sync);

fn reflect<T: Real>(
    Reflection { source, out, adds, v, z, pass }: Reflection<'_, T>,
    rows: usize,
    prox: BlockProx<T>,
    value: BlockValue<T>,
) -> Option<Tally> {
    let (source, width) = (source.map(|source| matrix(source, rows)), v.len() / rows);
    let stretch = |first: usize, [mut out, mut v, mut z]: [ArrayViewMut2<'_, T>; 3]| {
        let mut sums = Sums::new(pass);
        with_scratch(if sums.is_some() { rows * BLOCK.min(width) } else { 0 }, |before| {
            for columns in blocks(v.ncols()) {
                let (first, len) = (first + columns.start, columns.len());
                let [mut out, mut v, mut z] =
                    [block(&mut out, &columns), block(&mut v, &columns), block(&mut z, &columns)];
                let image = Rows(
                    source
                        .as_ref()
                        .map_or(out.0.view(), |source| source.slice_axis(Axis(1), (first..first + len).into())),
                );
                simd(
                    #[inline(always)]
                    || {
                        let alpha = T::of(pass.relaxation);
                        for row in 0..rows {
                            if let Some(before) = before.get_mut(row * len..(row + 1) * len) {
                                before.copy_from_slice(z.row(row));
                            }
                            for ((v, image), z) in v.row(row).iter_mut().zip(image.row(row)).zip(z.row(row)) {
                                *v += alpha * (*image - *z);
                            }
                        }
                        prox(first, Rows(v.0.view()), RowsMut(z.0.view_mut()));
                        if let Some(sums) = &mut sums {
                            for row in 0..rows {
                                sums.add(
                                    row * width + first,
                                    [image.row(row), &before[row * len..], z.row(row), v.row(row)],
                                );
                            }
                            sums.values[0] +=
                                if pass.depth >= Depth::Value { value(first, Rows(z.0.view())) } else { 0.0 };
                            sums.values[1] += if pass.depth == Depth::BothValues { value(first, image) } else { 0.0 };
                        }
                    },
                );
                simd(
                    #[inline(always)]
                    || {
                        let rho = T::of(pass.penalty);
                        for row in 0..rows {
                            for ((out, z), v) in out.row(row).iter_mut().zip(z.row(row)).zip(v.row(row)) {
                                *out = rho * (*z + *z - *v) + if adds { *out } else { T::ZERO };
                            }
                        }
                    },
                );
            }
        });
        sums.as_ref().map(Sums::finish)
    };
    for_each_stretch(0, [out, v, z].map(|values| matrix_mut(values, rows)), &stretch, merged)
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
    let run = |range: Range<usize>| {
        let block =
            |start: usize| part(start, Rows(values.slice_axis(Axis(1), (start..range.end.min(start + BLOCK)).into())));
        range.clone().step_by(BLOCK).map(block).fold(0.0, combine)
    };
    parallel::reduce(0..values.ncols(), (GRAIN / rows).max(1).next_multiple_of(BLOCK), &run, combine)
}

impl<T: Real, S: Separable<T>> Function<T> for Blocked<S> {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        self.map(v, z, |first, v, z| self.prox_block(first, v, T::of(step), z));
    }

    fn reflect(&mut self, reflection: Reflection<'_, T>, _: &mut [T]) -> Option<Tally> {
        let step = T::of(1.0 / reflection.pass.penalty);
        reflect(reflection, self.0.rows(), &|first, v, z| self.prox_block(first, v, step, z), &|first, z| {
            self.value_block(first, z)
        })
    }

    fn value(&mut self, z: &[T]) -> f64 {
        reduce_blocks(z, self.0.rows(), &|first, z| self.value_block(first, z), |a, b| a + b)
    }

    fn gradient(&mut self, z: &[T], out: &mut [T]) {
        self.map(z, out, |first, z, out| self.0.gradient(first, z, out));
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
