//! Transforms down the columns of a matrix, a strip at a time.
//!
//! Two real columns travel as one complex one, and are told apart by the symmetry of their spectra.

use ndarray::{ArrayViewMut2, Axis};

use super::lanes::LanePlan;
use super::unit::{LANES, Lanes, Unit, with_unit};
use crate::parallel::{self, GRAIN};
use crate::{Complex, Real, with_scratch};

/// Tiles in a strip: enough that each row of it is whole cache lines.
const TILES: usize = 2;

/// The first `N` runs of a row, filled out with zeros in `spare` if the row is too short.
#[inline(always)]
fn runs<'a, V: bytemuck::Pod, const N: usize>(row: &'a [V], spare: &'a mut [[V; LANES]; N]) -> &'a [[V; LANES]; N] {
    row.as_chunks().0.first_chunk().unwrap_or_else(|| {
        spare.as_flattened_mut()[..row.len()].copy_from_slice(row);
        spare
    })
}

/// Lets `write` fill `N` runs, of which the row takes as much as it has room for.
#[inline(always)]
fn write_runs<V: bytemuck::Pod, const N: usize>(
    row: &mut [V],
    spare: &mut [[V; LANES]; N],
    write: impl FnOnce(&mut [[V; LANES]; N]),
) {
    let is_short = row.len() < N * LANES;
    write(row.as_chunks_mut().0.first_chunk_mut().unwrap_or(spare));
    if is_short {
        row.copy_from_slice(&spare.as_flattened()[..row.len()]);
    }
}

fn zeros<V: bytemuck::Pod, const N: usize>() -> [[V; LANES]; N] {
    [[V::zeroed(); LANES]; N]
}

/// Fills the tiles, transforms those that `used` columns reach, and empties them.
#[inline(always)]
fn through_tiles<T: Real, S>(
    plan: &LanePlan<T>,
    used: usize,
    strip: &mut S,
    fill: impl Fn(Unit, &S, [&mut [Lanes<T>]; TILES]),
    empty: impl Fn(Unit, &mut S, [&[Lanes<T>]; TILES]),
) {
    with_scratch(TILES * plan.len() + plan.scratch_len(), |scratch: &mut [Lanes<T>]| {
        let (first, rest) = scratch.split_at_mut(plan.len());
        let (second, scratch) = rest.split_at_mut(plan.len());
        with_unit(
            #[inline(always)]
            |unit| fill(unit, strip, [first, second]),
        );
        plan.transform(first, scratch);
        if used > 1 {
            plan.transform(second, scratch);
        }
        with_unit(
            #[inline(always)]
            |unit| empty(unit, strip, [first, second]),
        );
    })
}

/// Calls `work(first column, strips)` on matching strips of the matrices.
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
    let mut halves = matrices.map(|matrix| <[_; 2]>::from(matrix.split_at(Axis(1), middle)).map(Some));
    let [left, right] = [0, 1].map(|side| halves.each_mut().map(|pair| pair[side].take().expect("taken once")));
    let (left, right) =
        (|| for_each_strip(first, width, left, work), || for_each_strip(first + middle, width, right, work));
    _ = if is_small { (left(), right()) } else { parallel::join(left, right) };
}

fn matrix<V>(values: &mut [V], rows: usize) -> ArrayViewMut2<'_, V> {
    ArrayViewMut2::from_shape((rows, values.len() / rows), values).expect("the rows divide the length")
}

/// The row that holds the opposite frequency.
#[inline(always)]
fn opposite(frequency: usize, height: usize) -> usize {
    if frequency == 0 { 0 } else { height - frequency }
}

/// Only the frequencies up to half the length are kept.
pub fn forward_real<T: Real>(plan: &LanePlan<T>, real: &[T], spectrum: &mut [Complex<T>]) {
    let (height, width) = (plan.len(), real.len() / plan.len());
    for_each_strip(0, 2 * TILES * LANES, [matrix(spectrum, spectrum.len() / width)], &|first, [strip]| {
        through_tiles(
            plan,
            strip.ncols().div_ceil(2 * LANES),
            strip,
            #[inline(always)]
            |unit, _, [left, right]| {
                let mut spare = zeros::<T, { 2 * TILES }>();
                for ((row, left), right) in real.chunks_exact(width).zip(left).zip(right) {
                    let runs = runs(&row[first..], &mut spare);
                    (*left, *right) =
                        (unit.scaled([runs[0], runs[1]], T::of(0.5)), unit.scaled([runs[2], runs[3]], T::of(0.5)));
                }
            },
            #[inline(always)]
            |unit, strip, tiles| {
                let mut spare = zeros::<Complex<T>, { 2 * TILES }>();
                for (frequency, row) in strip.outer_iter_mut().enumerate() {
                    let places = [plan.places[frequency], plan.places[opposite(frequency, height)]];
                    write_runs(
                        row.into_slice().unwrap_or_default(),
                        &mut spare,
                        #[inline(always)]
                        |runs| {
                            for (runs, tile) in runs.as_chunks_mut::<2>().0.iter_mut().zip(tiles) {
                                let (a, b) = (tile[places[0]], tile[places[1]]);
                                runs[0] = unit.interleaved([unit.add(a[0], b[0]), unit.sub(a[1], b[1])]);
                                runs[1] = unit.interleaved([unit.add(a[1], b[1]), unit.sub(b[0], a[0])]);
                            }
                        },
                    );
                }
            },
        )
    });
}

/// In an inverse, the tiles hold the imaginary part first.
pub fn inverse_real<T: Real>(plan: &LanePlan<T>, spectrum: &[Complex<T>], real: &mut [T]) {
    let (height, width) = (plan.len(), real.len() / plan.len());
    for_each_strip(0, 2 * TILES * LANES, [matrix(real, height)], &|first, [strip]| {
        through_tiles(
            plan,
            strip.ncols().div_ceil(2 * LANES),
            strip,
            #[inline(always)]
            |unit, _, mut tiles| {
                let mut spare = zeros::<Complex<T>, { 2 * TILES }>();
                for (frequency, row) in spectrum.chunks_exact(width).enumerate() {
                    for (runs, tile) in runs(&row[first..], &mut spare).as_chunks::<2>().0.iter().zip(&mut tiles) {
                        let (a, b) = (unit.planar(runs[0]), unit.planar(runs[1]));
                        tile[opposite(frequency, height)] = [unit.sub(b[0], a[1]), unit.add(a[0], b[1])];
                        tile[frequency] = [unit.add(a[1], b[0]), unit.sub(a[0], b[1])];
                    }
                }
            },
            #[inline(always)]
            |_, strip, [left, right]| {
                let mut spare = zeros::<T, { 2 * TILES }>();
                for (row, &place) in strip.outer_iter_mut().zip(&plan.places) {
                    let ([b, a], [d, c]) = (left[place], right[place]);
                    write_runs(row.into_slice().unwrap_or_default(), &mut spare, |runs| *runs = [a, b, c, d]);
                }
            },
        )
    });
}

pub fn forward<T: Real>(plan: &LanePlan<T>, [real, imaginary]: [&[T]; 2], spectrum: &mut [Complex<T>]) {
    let width = real.len() / plan.len();
    for_each_strip(0, TILES * LANES, [matrix(spectrum, plan.len())], &|first, [strip]| {
        through_tiles(
            plan,
            strip.ncols().div_ceil(LANES),
            strip,
            #[inline(always)]
            |_, _, [left, right]| {
                let mut spare = zeros::<T, TILES>();
                for (part, values) in [real, imaginary].into_iter().enumerate() {
                    for ((row, left), right) in values.chunks_exact(width).zip(&mut *left).zip(&mut *right) {
                        [left[part], right[part]] = *runs(&row[first..], &mut spare);
                    }
                }
            },
            #[inline(always)]
            |unit, strip, tiles| {
                empty_interleaved::<T, false>(
                    unit,
                    plan,
                    tiles,
                    strip.outer_iter_mut().map(|row| row.into_slice().unwrap_or_default()),
                )
            },
        )
    });
}

pub fn inverse<T: Real>(plan: &LanePlan<T>, spectrum: &[Complex<T>], out: [&mut [T]; 2]) {
    let width = spectrum.len() / plan.len();
    for_each_strip(0, TILES * LANES, out.map(|part| matrix(part, plan.len())), &|first, strips| {
        through_tiles(
            plan,
            strips[0].ncols().div_ceil(LANES),
            strips,
            #[inline(always)]
            |unit, _, tiles| fill_interleaved::<T, true>(unit, spectrum, width, first, tiles),
            #[inline(always)]
            |_, strips, [left, right]| {
                let mut spare = zeros::<T, TILES>();
                for (part, strip) in strips.iter_mut().rev().enumerate() {
                    for (row, &place) in strip.outer_iter_mut().zip(&plan.places) {
                        let values = [left[place][part], right[place][part]];
                        write_runs(row.into_slice().unwrap_or_default(), &mut spare, |runs| *runs = values);
                    }
                }
            },
        )
    });
}

/// On each of the matrices of this width that `values` holds, on the calling thread.
pub fn in_place<T: Real, const INVERSE: bool>(plan: &LanePlan<T>, values: &mut [Complex<T>], width: usize) {
    for mut matrix in values.chunks_exact_mut(plan.len() * width) {
        for first in (0..width).step_by(TILES * LANES) {
            through_tiles(
                plan,
                (width - first).div_ceil(LANES),
                &mut matrix,
                #[inline(always)]
                |unit, matrix, tiles| fill_interleaved::<T, INVERSE>(unit, matrix, width, first, tiles),
                #[inline(always)]
                |unit, matrix, tiles| {
                    empty_interleaved::<T, INVERSE>(
                        unit,
                        plan,
                        tiles,
                        matrix.chunks_exact_mut(width).map(|row| &mut row[first..]),
                    )
                },
            );
        }
    }
}

#[inline(always)]
fn oriented<T: Real, const INVERSE: bool>([real, imaginary]: Lanes<T>) -> Lanes<T> {
    if INVERSE { [imaginary, real] } else { [real, imaginary] }
}

#[inline(always)]
fn fill_interleaved<T: Real, const INVERSE: bool>(
    unit: Unit,
    matrix: &[Complex<T>],
    width: usize,
    first: usize,
    [left, right]: [&mut [Lanes<T>]; TILES],
) {
    let mut spare = zeros::<Complex<T>, TILES>();
    for ((row, left), right) in matrix.chunks_exact(width).zip(left).zip(right) {
        let runs = runs(&row[first..], &mut spare);
        (*left, *right) = (oriented::<T, INVERSE>(unit.planar(runs[0])), oriented::<T, INVERSE>(unit.planar(runs[1])));
    }
}

#[inline(always)]
fn empty_interleaved<'a, T: Real, const INVERSE: bool>(
    unit: Unit,
    plan: &LanePlan<T>,
    [left, right]: [&[Lanes<T>]; TILES],
    rows: impl Iterator<Item = &'a mut [Complex<T>]>,
) {
    let mut spare = zeros::<Complex<T>, TILES>();
    for (row, &place) in rows.zip(&plan.places) {
        let values = [
            unit.interleaved(oriented::<T, INVERSE>(left[place])),
            unit.interleaved(oriented::<T, INVERSE>(right[place])),
        ];
        write_runs(row, &mut spare, |runs| *runs = values);
    }
}
