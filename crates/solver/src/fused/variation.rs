//! Isotropic total variation. Its prox scales each pixel's `v`, so `z` is kept as that one factor.

use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd, vector, with_scratch};

use super::Fused;
use crate::layout::Space;
use crate::tally::{self, Depth, Pass, Sums, Tally};

pub(super) struct Variation<T> {
    grid: Grid<T>,
    weight: f64,
    /// For each line: the factors, then `v` for each plane and direction.
    state: Vec<T>,
}

/// The signal as planes of lines along the last axis.
struct Grid<T> {
    width: usize,
    lines: usize,
    planes: usize,
    /// For each axis: its length, its stride in lines (0 for the last), and the inverse of its spacing.
    axes: Vec<(usize, usize, T)>,
    periodic: bool,
}

impl<T: Real> Grid<T> {
    fn rows(&self) -> usize {
        self.planes * self.axes.len()
    }

    /// The state of one line.
    fn record(&self) -> usize {
        (1 + self.rows()) * self.width
    }

    fn batch(&self) -> usize {
        (2 * GRAIN / self.record()).max(1)
    }

    /// The line that is `steps` further along an axis, wrapping round.
    #[inline(always)]
    fn moved(&self, line: usize, axis: usize, steps: usize) -> usize {
        let (len, stride, _) = self.axes[axis];
        let index = line.checked_div(stride).map_or(0, |outer| outer % len);
        line - index * stride + (if index + steps >= len { index + steps - len } else { index + steps }) * stride
    }

    /// How many of a line's differences along an axis are in the norm. The rest wrap round an edge, and are free.
    #[inline(always)]
    fn counted(&self, line: usize, axis: usize) -> usize {
        match self.axes[axis].1 {
            _ if self.periodic => self.width,
            0 => self.width - 1,
            _ if self.moved(line, axis, 1) <= line => 0,
            _ => self.width,
        }
    }

    /// For one row of `Hx`: the entries that it subtracts, those that follow them, and the inverse of the spacing. Along
    /// the last axis the second is one short, and the line's first entry follows its last.
    #[inline(always)]
    fn neighbours<'a>(&self, x: &'a [T], line: usize, row: usize) -> (&'a [T], &'a [T], T) {
        let (axis, plane) = (row % self.axes.len(), row / self.axes.len() * self.lines);
        let (of_line, (_, stride, scale)) =
            (|line: usize| &x[(plane + line) * self.width..][..self.width], self.axes[axis]);
        (of_line(line), if stride == 0 { &of_line(line)[1..] } else { of_line(self.moved(line, axis, 1)) }, scale)
    }

    /// One row of `Hx`. Returns how many of its entries count.
    #[inline(always)]
    fn difference(&self, x: &[T], line: usize, row: usize, out: &mut [T]) -> usize {
        let (here, next, scale) = self.neighbours(x, line, row);
        out[self.width - 1] = scale * (here[0] - here[self.width - 1]);
        for ((out, &here), &next) in out.iter_mut().zip(here).zip(next) {
            *out = scale * (next - here);
        }
        self.counted(line, row % self.axes.len())
    }

    /// `v += α(Hx − z)` for one row, and its squares, with nothing stored between.
    #[inline(always)]
    fn move_row(&self, x: &[T], (line, row): (usize, usize), alpha: T, factors: &[T], v: &mut [T], squares: &mut [T]) {
        let ((here, next, scale), counted) = (self.neighbours(x, line, row), self.counted(line, row % self.axes.len()));
        let plain = counted.min(next.len());
        for ((((v, square), &factor), &here), &next) in
            v[..plain].iter_mut().zip(&mut *squares).zip(factors).zip(here).zip(next)
        {
            *v += alpha * (scale * (next - here) - factor * *v);
            *square += *v * *v;
        }
        for at in plain..self.width {
            let (difference, factor) = (
                scale * (*next.get(at).unwrap_or(&here[0]) - here[at]),
                if at < counted { factors[at] } else { T::ONE },
            );
            v[at] = v[at] + alpha * (difference - factor * v[at]);
            squares[at] += if at < counted { v[at] * v[at] } else { T::ZERO };
        }
    }

    /// One row of `scale·(2z − v)`.
    #[inline(always)]
    fn reflected(&self, state: &[T], line: usize, row: usize, scale: T, out: &mut [T]) {
        let (record, counted) = (&state[line * self.record()..], self.counted(line, row % self.axes.len()));
        let v = &record[(1 + row) * self.width..][..self.width];
        for ((out, &v), &factor) in out[..counted].iter_mut().zip(v).zip(record) {
            *out = scale * (factor + factor - T::ONE) * v;
        }
        out[counted..].iter_mut().zip(&v[counted..]).for_each(|(out, &v)| *out = scale * v);
    }

    /// The sum over a line of the norm of `Hx`.
    #[inline(always)]
    fn norms(&self, x: &[T], line: usize, image: &mut [T], squares: &mut [T]) -> f64 {
        squares.fill(T::ZERO);
        for row in 0..self.rows() {
            let counted = self.difference(x, line, row, image);
            add_squares(squares, &image[..counted]);
        }
        vector::sum_inline([squares], |[square]| square.sqrt().wide())
    }
}

#[inline(always)]
fn add_squares<T: Real>(squares: &mut [T], values: &[T]) {
    for (square, &value) in squares.iter_mut().zip(values) {
        *square += value * value;
    }
}

/// `z` from its factors and one row of `v`.
#[inline(always)]
fn shrunk<T: Real>(factors: &[T], v: &[T], counted: usize, z: &mut [T]) {
    for ((z, &v), &factor) in z[..counted].iter_mut().zip(v).zip(factors) {
        *z = factor * v;
    }
    z[counted..].iter_mut().zip(&v[counted..]).for_each(|(z, &v)| *z = v);
}

impl<T: Real> Variation<T> {
    pub fn new(space: &Space, spacing: &[f64], weight: f64, periodic: bool) -> Self {
        let (sizes, last) = (&space.grid, space.grid.len() - 1);
        let axis = |axis: usize| {
            (
                sizes[axis],
                if axis == last { 0 } else { sizes[axis + 1..last].iter().product() },
                T::of(1.0 / spacing[axis]),
            )
        };
        let (width, planes) = (sizes[last], space.parts * space.channels);
        let grid =
            Grid { width, lines: space.pixels() / width, planes, axes: (0..=last).map(axis).collect(), periodic };
        Self { state: vec![T::ZERO; grid.lines * grid.record()], grid, weight }
    }

    fn advance(&mut self, x: &[T], pass: Pass, ratio: f64) -> Option<Tally> {
        let (grid, weight, width, rows) = (&self.grid, self.weight, self.grid.width, self.grid.rows());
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
                                shrunk(factors, v, grid.counted(line, row % grid.axes.len()), z);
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
                        let (here, behind) = scratch.split_at_mut(width);
                        for (at, out) in (start / width..).zip(out.chunks_exact_mut(width)) {
                            let (line, first_row) = (at % grid.lines, at / grid.lines * grid.axes.len());
                            if !adds {
                                out.fill(T::ZERO);
                            }
                            for (axis, &(len, stride, scale)) in grid.axes.iter().enumerate() {
                                grid.reflected(state, line, first_row + axis, T::of(penalty) * scale, here);
                                let wrapped = if stride == 0 {
                                    out[0] += here[width - 1] - here[0];
                                    1
                                } else {
                                    grid.reflected(
                                        state,
                                        grid.moved(line, axis, len - 1),
                                        first_row + axis,
                                        T::of(penalty) * scale,
                                        behind,
                                    );
                                    0
                                };
                                let behind = if stride == 0 { &*here } else { &*behind };
                                for ((out, &here), &behind) in
                                    out[wrapped..].iter_mut().zip(&here[wrapped..]).zip(behind)
                                {
                                    *out += behind - here;
                                }
                            }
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
                            for row in 0..grid.rows() {
                                let (len, stride, _) = grid.axes[row % grid.axes.len()];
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
