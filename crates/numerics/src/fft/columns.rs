//! Transforms down the columns of a matrix, a strip at a time.
//!
//! Two real columns travel as one complex one, and are told apart by the symmetry of their spectra.

use ndarray::{ArrayViewMut2, Axis};

use super::lanes::{LANES, LanePlan, Lanes};
use crate::parallel::{self, GRAIN};
use crate::{Complex, Real, simd, with_scratch};

/// Tiles in a strip: enough that each row of it is whole cache lines.
const TILES: usize = 2;

/// Run number `index` of `N` values of a row, filled out with zeros.
#[inline(always)]
fn run<V: bytemuck::Pod, const N: usize>(row: &[V], index: usize) -> [V; N] {
    let rest = row.get(index * N..).unwrap_or_default();
    rest.first_chunk().copied().unwrap_or_else(|| padded(rest))
}

#[cold]
fn padded<V: bytemuck::Pod, const N: usize>(values: &[V]) -> [V; N] {
    std::array::from_fn(|at| values.get(at).copied().unwrap_or(V::zeroed()))
}

/// Writes as much of that run as the row has room for.
#[inline(always)]
fn put<V: Copy, const N: usize>(row: &mut [V], index: usize, values: [V; N]) {
    let rest = row.get_mut(index * N..).unwrap_or_default();
    match rest.first_chunk_mut() {
        Some(run) => *run = values,
        None => put_part(rest, values),
    }
}

#[cold]
fn put_part<V: Copy, const N: usize>(rest: &mut [V], values: [V; N]) {
    rest.copy_from_slice(&values[..rest.len()]);
}

#[inline(always)]
fn planar<T: Real>(values: [Complex<T>; LANES]) -> Lanes<T> {
    [std::array::from_fn(|lane| values[lane].re), std::array::from_fn(|lane| values[lane].im)]
}

#[inline(always)]
fn interleaved<T: Real>([real, imaginary]: Lanes<T>) -> [Complex<T>; LANES] {
    std::array::from_fn(|lane| Complex::new(real[lane], imaginary[lane]))
}

#[inline(always)]
fn combined<T: Real>(a: [T; LANES], b: [T; LANES], combine: impl Fn(T, T) -> T) -> [T; LANES] {
    std::array::from_fn(|lane| combine(a[lane], b[lane]))
}

/// Fills the tiles, transforms those that `used` columns reach, and empties them.
#[inline(always)]
fn through_tiles<T: Real, S>(
    plan: &LanePlan<T>,
    used: usize,
    strip: &mut S,
    fill: impl Fn(&S, [&mut [Lanes<T>]; TILES]),
    empty: impl Fn(&mut S, [&[Lanes<T>]; TILES]),
) {
    with_scratch(TILES * plan.len() + plan.scratch_len(), |scratch: &mut [Lanes<T>]| {
        let (first, rest) = scratch.split_at_mut(plan.len());
        let (second, scratch) = rest.split_at_mut(plan.len());
        simd(
            #[inline(always)]
            || fill(strip, [first, second]),
        );
        plan.transform(first, scratch);
        if used > 1 {
            plan.transform(second, scratch);
        }
        simd(
            #[inline(always)]
            || empty(strip, [first, second]),
        );
    })
}

/// Calls `work(first column, strips)` on matching strips of the matrices; one without columns stays so.
fn for_each_strip<V: Send, const N: usize>(
    first: usize,
    width: usize,
    matrices: [ArrayViewMut2<'_, V>; N],
    work: &(impl Fn(usize, &mut [ArrayViewMut2<'_, V>; N]) + Sync),
) {
    let (columns, is_small) = (matrices[0].ncols(), matrices[0].len() <= GRAIN);
    if columns <= width {
        return work(first, &mut { matrices });
    }
    let middle = columns.div_ceil(width) / 2 * width;
    let mut halves = matrices.map(|matrix| {
        let middle = middle.min(matrix.ncols());
        <[_; 2]>::from(matrix.split_at(Axis(1), middle)).map(Some)
    });
    let [left, right] = [0, 1].map(|side| halves.each_mut().map(|pair| pair[side].take().expect("taken once")));
    let (left, right) =
        (|| for_each_strip(first, width, left, work), || for_each_strip(first + middle, width, right, work));
    _ = if is_small { (left(), right()) } else { parallel::join(left, right) };
}

fn matrix<V>(values: &mut [V], rows: usize) -> ArrayViewMut2<'_, V> {
    ArrayViewMut2::from_shape((rows, values.len() / rows), values).expect("the rows divide the length")
}

/// Without an imaginary part, only the frequencies up to half the length are kept.
pub fn forward<T: Real>(plan: &LanePlan<T>, [real, imaginary]: [&[T]; 2], spectrum: &mut [Complex<T>]) {
    let (height, width, half) = (plan.len(), real.len() / plan.len(), T::of(0.5));
    let tile_width = if imaginary.is_empty() { 2 * LANES } else { LANES };
    for_each_strip(0, TILES * tile_width, [matrix(spectrum, spectrum.len() / width)], &|first, [strip]| {
        through_tiles(
            plan,
            strip.ncols().div_ceil(tile_width),
            strip,
            #[inline(always)]
            |_, mut tiles| {
                for (row, real) in real.chunks_exact(width).enumerate() {
                    let (real, imaginary) = (&real[first..], imaginary.get(row * width + first..(row + 1) * width));
                    for (index, tile) in tiles.iter_mut().enumerate() {
                        tile[row] = match imaginary {
                            Some(imaginary) => [run(real, index), run(imaginary, index)],
                            None => [run(real, 2 * index), run(real, 2 * index + 1)],
                        };
                    }
                }
            },
            #[inline(always)]
            |strip, tiles| {
                for (frequency, row) in strip.outer_iter_mut().enumerate() {
                    let (row, opposite) =
                        (row.into_slice().unwrap_or_default(), if frequency == 0 { 0 } else { height - frequency });
                    for (index, tile) in tiles.iter().enumerate() {
                        let a = tile[plan.places[frequency]];
                        if !imaginary.is_empty() {
                            put(row, index, interleaved(a));
                            continue;
                        }
                        let (b, mean, step) =
                            (tile[plan.places[opposite]], |a: T, b: T| half * (a + b), |a: T, b: T| half * (a - b));
                        put(row, 2 * index, interleaved([combined(a[0], b[0], mean), combined(a[1], b[1], step)]));
                        put(row, 2 * index + 1, interleaved([combined(a[1], b[1], mean), combined(b[0], a[0], step)]));
                    }
                }
            },
        )
    });
}

/// The tiles hold the imaginary part first, which turns the forward transform into the inverse.
pub fn inverse<T: Real>(plan: &LanePlan<T>, spectrum: &[Complex<T>], [real, imaginary]: [&mut [T]; 2]) {
    let (height, width, is_real) = (plan.len(), real.len() / plan.len(), imaginary.is_empty());
    let tile_width = if is_real { 2 * LANES } else { LANES };
    for_each_strip(0, TILES * tile_width, [matrix(real, height), matrix(imaginary, height)], &|first, strips| {
        through_tiles(
            plan,
            strips[0].ncols().div_ceil(tile_width),
            strips,
            #[inline(always)]
            |_, mut tiles| {
                for (frequency, row) in spectrum.chunks_exact(width).enumerate() {
                    let (row, opposite) = (&row[first..], if frequency == 0 { 0 } else { height - frequency });
                    for (index, tile) in tiles.iter_mut().enumerate() {
                        if !is_real {
                            let [real, imaginary] = planar(run(row, index));
                            tile[frequency] = [imaginary, real];
                            continue;
                        }
                        let (a, b) = (planar(run(row, 2 * index)), planar(run(row, 2 * index + 1)));
                        let (sum, difference) = (|a: T, b: T| a + b, |a: T, b: T| a - b);
                        tile[opposite] = [combined(b[0], a[1], difference), combined(a[0], b[1], sum)];
                        tile[frequency] = [combined(a[1], b[0], sum), combined(a[0], b[1], difference)];
                    }
                }
            },
            #[inline(always)]
            |[real, imaginary], tiles| {
                for (row, &place) in real.outer_iter_mut().zip(&plan.places) {
                    let row = row.into_slice().unwrap_or_default();
                    for (index, tile) in tiles.iter().enumerate() {
                        put(row, if is_real { 2 * index } else { index }, tile[place][1]);
                        if is_real {
                            put(row, 2 * index + 1, tile[place][0]);
                        }
                    }
                }
                for (row, &place) in imaginary.outer_iter_mut().zip(&plan.places).take(if is_real { 0 } else { height })
                {
                    let row = row.into_slice().unwrap_or_default();
                    tiles.iter().enumerate().for_each(|(index, tile)| put(row, index, tile[place][0]));
                }
            },
        )
    });
}

/// On each of the matrices of this width that `values` holds, on the calling thread.
pub fn in_place<T: Real>(plan: &LanePlan<T>, values: &mut [Complex<T>], width: usize, is_inverse: bool) {
    let oriented = move |[real, imaginary]: Lanes<T>| if is_inverse { [imaginary, real] } else { [real, imaginary] };
    for mut matrix in values.chunks_exact_mut(plan.len() * width) {
        for first in (0..width).step_by(TILES * LANES) {
            through_tiles(
                plan,
                (width - first).div_ceil(LANES),
                &mut matrix,
                #[inline(always)]
                |matrix, mut tiles| {
                    for (at, row) in matrix.chunks_exact(width).enumerate() {
                        for (index, tile) in tiles.iter_mut().enumerate() {
                            tile[at] = oriented(planar(run(&row[first..], index)));
                        }
                    }
                },
                #[inline(always)]
                |matrix, tiles| {
                    for (row, &place) in matrix.chunks_exact_mut(width).zip(&plan.places) {
                        for (index, tile) in tiles.iter().enumerate() {
                            put(&mut row[first..], index, interleaved(oriented(tile[place])));
                        }
                    }
                },
            );
        }
    }
}
