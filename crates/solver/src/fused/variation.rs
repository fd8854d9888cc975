//! Isotropic total variation. Its prox scales each pixel's `v`, so `z` is kept as that one factor.

use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd, vector, with_scratch};

use super::Fused;
use super::grid::{Grid, add_squares};
use crate::function::Edges;
use crate::layout::Space;
use crate::tally::{self, Depth, Pass, Sums, Tally};

pub(super) struct Variation<T> {
    grid: Grid<T>,
    weight: f64,
    /// For each line: the factors, then `v` for each plane and direction.
    state: Vec<T>,
}

/// `z` from its factors and one row of `v`.
#[inline(always)]
fn shrunk<T: Real>(factors: &[T], v: &[T], counted: usize, z: &mut [T]) {
    for ((z, &v), &factor) in z.iter_mut().zip(v).zip(factors) {
        *z = factor * v;
    }
    z[counted..].iter_mut().zip(&v[counted..]).for_each(|(z, &v)| *z = v);
}

impl<T: Real> Variation<T> {
    pub fn new(space: &Space, spacing: &[f64], weight: f64, edges: &Edges) -> Self {
        let grid = Grid::new(space, spacing, edges);
        Self { state: vec![T::ZERO; grid.lines * grid.record()], grid, weight }
    }

    fn advance(&mut self, x: &[T], pass: Pass, ratio: f64) -> Option<Tally> {
        let (grid, weight, width, rows) = (&self.grid, self.weight, self.grid.width, self.grid.rows.len());
        let work = |first: usize, records: &mut [T], _: &mut [T]| {
            with_scratch((2 + 2 * rows) * width, |scratch| {
                simd(
                    #[inline(always)]
                    || {
                        let (alpha, ratio, threshold) =
                            (T::of(pass.relaxation), T::of(ratio), T::of(weight / pass.penalty));
                        let (squares, scratch) = scratch.split_at_mut(width);
                        let (z, kept) = scratch.split_at_mut(width);
                        let mut sums = Sums::new(pass);
                        for (line, record) in (first..).zip(records.chunks_exact_mut(grid.record())) {
                            let (factors, v) = record.split_at_mut(width);
                            squares.fill(T::ZERO);
                            for (row, v) in v.chunks_exact_mut(width).enumerate() {
                                if sums.is_none() && ratio == T::ONE {
                                    grid.move_row(x, (line, row), alpha, factors, v, squares);
                                    continue;
                                }
                                let (image, before) = kept[2 * row * width..][..2 * width].split_at_mut(width);
                                let counted = grid.difference(x, line, row, image);
                                shrunk(factors, v, counted, before);
                                for ((v, &image), &z) in v.iter_mut().zip(&*image).zip(&*before) {
                                    *v = z + ratio * (*v - z) + alpha * (image - z);
                                }
                                add_squares(squares, &v[..counted]);
                            }
                            for (factor, square) in factors.iter_mut().zip(&*squares) {
                                let norm = square.sqrt();
                                *factor = if norm > threshold { T::ONE - threshold / norm } else { T::ZERO };
                            }
                            let Some(sums) = &mut sums else { continue };
                            for (row, (v, kept)) in v.chunks_exact(width).zip(kept.chunks_exact(2 * width)).enumerate()
                            {
                                shrunk(factors, v, grid.counted(line, row), z);
                                sums.add((line * rows + row) * width, [&kept[..width], &kept[width..], z, v]);
                            }
                            if pass.depth >= Depth::Value {
                                sums.values[0] += weight
                                    * vector::sum_inline([factors, squares], |[factor, square]| {
                                        (factor * square.sqrt()).wide()
                                    });
                            }
                            if pass.depth == Depth::BothValues {
                                sums.values[1] += weight * grid.norms(x, line, z, squares);
                            }
                        }
                        sums.as_ref().map(Sums::finish)
                    },
                )
            })
        };
        parallel::row_pairs(
            (&mut self.state, grid.record()),
            (&mut [], 0),
            0..grid.lines,
            grid.batch(),
            &work,
            tally::merged,
        )
    }

    fn gather(&self, penalty: f64, out: &mut [T], adds: bool) {
        let (grid, state, width) = (&self.grid, &self.state, self.grid.width);
        parallel::chunks(out, (GRAIN / width).max(1) * width, &|start, out| {
            with_scratch(2 * width, |scratch| {
                simd(
                    #[inline(always)]
                    || {
                        let (mut line, mut plane) = (start / width % grid.lines, start / width / grid.lines);
                        for out in out.chunks_exact_mut(width) {
                            if !adds {
                                out.fill(T::ZERO);
                            }
                            for row in plane * grid.axes.len()..(plane + 1) * grid.axes.len() {
                                grid.add_adjoint(state, (line, row), T::of(penalty), out, scratch);
                            }
                            (line, plane) = if line + 1 == grid.lines { (0, plane + 1) } else { (line + 1, plane) };
                        }
                    },
                )
            })
        });
    }
}

impl<T: Real> Fused<T> for Variation<T> {
    fn update(&mut self, x: &[T], pass: Pass, ratio: f64, out: &mut [T], adds: bool) -> Option<Tally> {
        let tally = self.advance(x, pass, ratio);
        self.gather(pass.penalty, out, adds);
        tally
    }

    fn value(&mut self, x: &[T]) -> f64 {
        let grid = &self.grid;
        let part = |lines: std::ops::Range<usize>| {
            with_scratch(2 * grid.width, |scratch| {
                let ((image, squares), mut sum) = (scratch.split_at_mut(grid.width), 0.0);
                for line in lines {
                    sum += simd(
                        #[inline(always)]
                        || grid.norms(x, line, image, squares),
                    );
                }
                sum
            })
        };
        self.weight * parallel::reduce(0..grid.lines, grid.batch(), &part, |left, right| left + right)
    }

    /// `H*` ignores a constant along an axis, so subtracting the free entry from its whole line makes that entry 0.
    fn dual(&mut self, x: &[T], penalty: f64) -> [f64; 2] {
        let (grid, state, width) = (&self.grid, &self.state, self.grid.width);
        let part = |lines: std::ops::Range<usize>| {
            with_scratch(4 * width, |scratch| {
                simd(
                    #[inline(always)]
                    || {
                        let (first, second) = scratch.split_at_mut(2 * width);
                        let ((image, multiplier), (free, squares)) =
                            (first.split_at_mut(width), second.split_at_mut(width));
                        let (mut largest, mut pairing) = (0.0_f64, 0.0);
                        for line in lines {
                            squares.fill(T::ZERO);
                            for (row, &(_, axis)) in grid.rows.iter().enumerate() {
                                let (len, stride, _) = grid.axes[axis];
                                let edge = line
                                    .checked_div(stride)
                                    .map_or(line, |outer| line + (len - 1 - outer % len) * stride);
                                for (at, out) in [(edge, &mut *free), (line, &mut *multiplier)]
                                    .into_iter()
                                    .skip(usize::from(grid.periodic))
                                {
                                    grid.difference(x, at, row, image);
                                    grid.reflected(state, at, row, T::ONE, out);
                                    out.iter_mut().zip(&*image).for_each(|(out, &image)| *out = image - *out);
                                }
                                pairing += vector::sum_inline([multiplier, image], |[multiplier, image]| {
                                    multiplier.wide() * image.wide()
                                });
                                if !grid.periodic {
                                    let last = free[width - 1];
                                    multiplier
                                        .iter_mut()
                                        .zip(&*free)
                                        .for_each(|(value, &free)| *value -= if stride == 0 { last } else { free });
                                }
                                add_squares(squares, multiplier);
                            }
                            largest = largest.max(vector::largest_inline(squares).wide().sqrt());
                        }
                        [largest, pairing]
                    },
                )
            })
        };
        let [largest, pairing] =
            parallel::reduce(0..grid.lines, grid.batch(), &part, |a, b| [a[0].max(b[0]), a[1] + b[1]]);
        [penalty * largest / self.weight, penalty * pairing]
    }
}
