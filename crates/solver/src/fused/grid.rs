//! A signal as planes of lines along its last axis, and the passes of total variation over one line.
//!
//! Lines are short, so a division or a ragged end would cost as much as the line itself: neighbours come from a table,
//! and loops run the whole width before the entries at an edge are put right.

use resolvent_numerics::parallel::GRAIN;
use resolvent_numerics::{Real, vector};

use crate::function::Edges;
use crate::layout::Space;

pub(super) struct Grid<T> {
    pub width: usize,
    pub lines: usize,
    /// For each axis: its length, its stride in lines (0 for the last), and the inverse of its spacing.
    pub axes: Vec<(usize, usize, T)>,
    /// For each row of a line's `Hx`: the first line of its plane, and its axis.
    pub rows: Vec<(usize, usize)>,
    pub periodic: bool,
    /// For each line and axis.
    links: Vec<Link>,
}

#[derive(Clone, Copy)]
struct Link {
    /// The lines before and after, wrapping round.
    around: [u32; 2],
    /// How many differences are in the norm. The rest cross an edge or lie beyond it, and are free.
    counted: u32,
}

impl<T: Real> Grid<T> {
    pub fn new(space: &Space, spacing: &[f64], edges: &Edges) -> Self {
        let (sizes, last) = (&space.grid, space.grid.len() - 1);
        let (width, stride) =
            (sizes[last], |axis: usize| if axis == last { 0 } else { sizes[axis + 1..last].iter().product() });
        let (lines, planes) = (space.pixels() / width, space.parts * space.channels);
        let axes: Vec<_> = (0..=last).map(|axis| (sizes[axis], stride(axis), T::of(1.0 / spacing[axis]))).collect();
        let link = |line: usize, axis: usize| {
            let (len, stride, _) = axes[axis];
            let index = line.checked_div(stride).map_or(0, |outer| outer % len);
            let around = [len - 1, 1].map(|steps| (line - index * stride + (index + steps) % len * stride) as u32);
            Link { around, counted: edges.counted(sizes, line, axis) as u32 }
        };
        let links = (0..lines).flat_map(|line| (0..=last).map(move |axis| link(line, axis))).collect();
        let rows = (0..planes).flat_map(|plane| (0..=last).map(move |axis| (plane * lines, axis))).collect();
        Self { width, lines, axes, rows, periodic: *edges == Edges::Periodic, links }
    }

    /// The state of one line.
    pub fn record(&self) -> usize {
        (1 + self.rows.len()) * self.width
    }

    pub fn batch(&self) -> usize {
        (2 * GRAIN / self.record()).max(1)
    }

    #[inline(always)]
    fn link(&self, line: usize, row: usize) -> Link {
        self.links[line * self.axes.len() + self.rows[row].1]
    }

    #[inline(always)]
    pub fn counted(&self, line: usize, row: usize) -> usize {
        self.link(line, row).counted as usize
    }

    /// For one row of `Hx`: the entries that it subtracts, those that follow them, the one that follows the last, and the
    /// inverse of the spacing. The second may end wrongly, or one short.
    #[inline(always)]
    fn neighbours<'a>(&self, x: &'a [T], line: usize, row: usize) -> (&'a [T], &'a [T], T, T) {
        let ((plane, axis), width) = (self.rows[row], self.width);
        let ((_, stride, scale), start) = (self.axes[axis], (plane + line) * width);
        let here = &x[start..][..width];
        if stride == 0 {
            return (here, &x[start + 1..x.len().min(start + 1 + width)], here[0], scale);
        }
        let next = &x[(plane + self.link(line, row).around[1] as usize) * width..][..width];
        (here, next, next[width - 1], scale)
    }

    /// One row of `Hx`. Returns how many of its entries count.
    #[inline(always)]
    pub fn difference(&self, x: &[T], line: usize, row: usize, out: &mut [T]) -> usize {
        let (here, next, after, scale) = self.neighbours(x, line, row);
        for ((out, &here), &next) in out.iter_mut().zip(here).zip(next) {
            *out = scale * (next - here);
        }
        out[self.width - 1] = scale * (after - here[self.width - 1]);
        self.counted(line, row)
    }

    /// `v += α(Hx − z)` for one row, and its squares, with nothing stored between.
    #[inline(always)]
    pub fn move_row(
        &self,
        x: &[T],
        (line, row): (usize, usize),
        alpha: T,
        factors: &[T],
        v: &mut [T],
        squares: &mut [T],
    ) {
        let ((here, next, after, scale), counted, last) =
            (self.neighbours(x, line, row), self.counted(line, row), self.width - 1);
        let (plain, [last_v, last_square]) =
            (if counted >= last { next.len() } else { counted }, [v[last], squares[last]]);
        for ((((v, square), &factor), &here), &next) in
            v[..plain].iter_mut().zip(&mut *squares).zip(factors).zip(here).zip(next)
        {
            *v += alpha * (scale * (next - here) - factor * *v);
            *square += *v * *v;
        }
        for ((v, &here), &next) in v[plain..].iter_mut().zip(&here[plain..]).zip(&next[plain..]) {
            *v += alpha * (scale * (next - here) - *v);
        }
        let counts = counted > last;
        v[last] =
            last_v + alpha * (scale * (after - here[last]) - if counts { factors[last] * last_v } else { last_v });
        squares[last] = last_square + if counts { v[last] * v[last] } else { T::ZERO };
    }

    /// A line's factors, and one row of its `v`.
    #[inline(always)]
    fn state_of<'a>(&self, state: &'a [T], line: usize, row: usize) -> (&'a [T], &'a [T]) {
        let record = &state[line * self.record()..];
        (&record[..self.width], &record[(1 + row) * self.width..][..self.width])
    }

    /// One row of `scale·(2z − v)`.
    #[inline(always)]
    pub fn reflected(&self, state: &[T], line: usize, row: usize, scale: T, out: &mut [T]) {
        let ((factors, v), counted) = (self.state_of(state, line, row), self.counted(line, row));
        for ((out, &v), &factor) in out.iter_mut().zip(v).zip(factors) {
            *out = scale * (factor + factor - T::ONE) * v;
        }
        out[counted..].iter_mut().zip(&v[counted..]).for_each(|(out, &v)| *out = scale * v);
    }

    /// Adds one row's part of `ρH*(2z − v)` to a line. `scratch` holds two lines.
    #[inline(always)]
    pub fn add_adjoint(&self, state: &[T], (line, row): (usize, usize), rho: T, out: &mut [T], scratch: &mut [T]) {
        let ((_, stride, scale), width) = (self.axes[self.rows[row].1], self.width);
        let (scale, before) = (rho * scale, self.link(line, row).around[0] as usize);
        if stride > 0 && self.counted(line, row) == width && self.counted(before, row) == width {
            let ((factors, v), (factors_before, v_before)) =
                (self.state_of(state, line, row), self.state_of(state, before, row));
            for ((out, (&f, &v)), (&g, &w)) in
                out.iter_mut().zip(factors.iter().zip(v)).zip(factors_before.iter().zip(v_before))
            {
                *out += scale * ((g + g - T::ONE) * w - (f + f - T::ONE) * v);
            }
            return;
        }
        let (first, here) = scratch.split_at_mut(width);
        self.reflected(state, line, row, scale, here);
        if stride == 0 {
            first[width - 1] = here[width - 1];
        } else {
            self.reflected(state, before, row, scale, first);
        }
        let behind = &scratch[if stride == 0 { width - 1 } else { 0 }..];
        for ((out, &here), &behind) in out.iter_mut().zip(&scratch[width..]).zip(behind) {
            *out += behind - here;
        }
    }

    /// The sum over a line of the norm of `Hx`.
    #[inline(always)]
    pub fn norms(&self, x: &[T], line: usize, image: &mut [T], squares: &mut [T]) -> f64 {
        squares.fill(T::ZERO);
        for row in 0..self.rows.len() {
            let counted = self.difference(x, line, row, image);
            image[counted..].fill(T::ZERO);
            add_squares(squares, image);
        }
        vector::sum_inline([squares], |[square]| square.sqrt().wide())
    }
}

#[inline(always)]
pub(super) fn add_squares<T: Real>(squares: &mut [T], values: &[T]) {
    for (square, &value) in squares.iter_mut().zip(values) {
        *square += value * value;
    }
}
