//! The ℓ1 norm of an undecimated wavelet frame's details. A line of each band is made along the last two axes,
//! thresholded, and taken back along the last, all while that line is in cache.

use resolvent_numerics::filter::AxisFilter;
use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd, vector, with_scratch};

use super::Fused;
use crate::layout::Space;
use crate::operator::WaveletBank;
use crate::tally::{self, Depth, Pass, Sums, Tally};

/// Low-pass and high-pass, then their adjoints.
type Filters<T> = [[AxisFilter<T>; 2]; 2];

pub(super) struct Frame<T> {
    /// For each level, finest first, and each axis.
    levels: Vec<Vec<Filters<T>>>,
    width: usize,
    weight: f64,
    /// Of the last update.
    threshold: f64,
    /// By level; then by the filters of the earlier axes; then by line; then by the filters of the last two.
    v: Vec<T>,
    /// What each level but the first starts from, and then what it hands back.
    approximations: Vec<Vec<T>>,
    /// Two signals for each axis but the last; the last two of them are interleaved by line.
    halves: Vec<T>,
}

/// What is done with each line of each band.
#[derive(Clone, Copy)]
struct Visit {
    pass: Pass,
    /// The threshold that made the last `z`.
    threshold_before: f64,
    ratio: f64,
    weight: f64,
    width: usize,
    /// Whether to leave `v` alone, and tally only the value or the dual figures.
    only: Option<Figure>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Figure {
    Value,
    Dual,
}

type Found = (Option<Tally>, [f64; 2]);

fn together(left: Found, right: Found) -> Found {
    (tally::merged(left.0, right.0), [left.1[0].max(right.1[0]), left.1[1] + right.1[1]])
}

#[inline(always)]
fn soft<T: Real>(v: T, threshold: T) -> T {
    v - v.raised_to(-threshold).lowered_to(threshold)
}

/// The signal that is filtered, and where the adjoint goes.
struct Ends<'a, T> {
    /// `None` if `out` holds it.
    input: Option<&'a [T]>,
    out: &'a mut [T],
    adds: bool,
}

impl<'a, T> Ends<'a, T> {
    fn in_place(out: &'a mut [T]) -> Self {
        Self { input: None, out, adds: false }
    }
}

impl Visit {
    /// Filters along these axes, visits the bands, and takes their adjoint. `coarser` stands for the band that is low
    /// along all, if that is among them. `start` is where `v` lies in the whole.
    fn bands<T: Real>(
        self,
        axes: &[Filters<T>],
        Ends { input, out, adds }: Ends<T>,
        coarser: Option<&[T]>,
        (start, v): (usize, &mut [T]),
        halves: &mut [T],
    ) -> Found {
        let (x, [forward, back], later) = (input.unwrap_or(out), &axes[0], &axes[1..]);
        let (own, halves) = halves.split_at_mut(2 * x.len());
        if let [last] = later {
            let (lines, record) = (x.len() / self.width, v.len() / x.len() * self.width);
            let work = |first: usize, own: &mut [T], v: &mut [T]| {
                self.lines((forward, last), (x, first), coarser, (start + first * record, v), own)
            };
            let batch = (GRAIN / self.width).max(1);
            let found = parallel::row_pairs((own, 2 * self.width), (v, record), 0..lines, batch, &work, together);
            if self.only.is_none() {
                AxisFilter::merge_lines(back, own, self.width, out, adds);
            }
            return found;
        }
        let ((low, high), middle) = (own.split_at_mut(x.len()), v.len() - (x.len() << later.len()));
        let (low_v, high_v) = v.split_at_mut(middle);
        forward[0].apply(x, low);
        let of_low = self.bands(later, Ends::in_place(low), coarser, (start, low_v), halves);
        forward[1].apply(x, high);
        let of_high = self.bands(later, Ends::in_place(high), None, (start + middle, high_v), halves);
        if self.only.is_none() {
            AxisFilter::accumulate(back.iter().zip([&*low, &*high]), out, adds);
        }
        together(of_low, of_high)
    }

    /// Fills `halves` with a low and a high line for each line from `first` on. An empty `coarser` is 0.
    fn lines<T: Real>(
        self,
        (across, [forward, back]): (&[AxisFilter<T>; 2], &Filters<T>),
        (x, first): (&[T], usize),
        coarser: Option<&[T]>,
        (start, v): (usize, &mut [T]),
        halves: &mut [T],
    ) -> Found {
        let width = self.width;
        with_scratch(5 * width, |scratch| {
            simd(
                #[inline(always)]
                || {
                    let (line, scratch) = scratch.split_at_mut(width);
                    let (images, kept) = scratch.split_at_mut(2 * width);
                    let (mut sums, mut figures, mut bands) =
                        (Sums::new(self.pass), [0.0_f64; 2], (start..).step_by(width).zip(v.chunks_exact_mut(width)));
                    for (index, half) in halves.chunks_exact_mut(width).enumerate() {
                        let (at, coarser) = ((first + index / 2) * width, coarser.filter(|_| index % 2 == 0));
                        across[index % 2].apply_across(x, at, line);
                        for (filter, image) in
                            forward.iter().zip(images.chunks_exact_mut(width)).skip(usize::from(coarser.is_some()))
                        {
                            let Some((start, v)) = bands.next() else { break };
                            filter.apply_line(line, image, false);
                            self.line(image, (start, v), kept, sums.as_mut(), &mut figures);
                        }
                        if self.only.is_none() {
                            back[1].apply_line(&images[width..], half, false);
                            if let Some(low) = coarser.map_or(Some(&images[..width]), |low| low.get(at..at + width)) {
                                back[0].apply_line(low, half, true);
                            }
                        }
                    }
                    (sums.as_ref().map(Sums::finish), figures)
                },
            )
        })
    }

    #[inline(always)]
    fn norm<T: Real>(self, values: &[T]) -> f64 {
        self.weight * vector::sum_inline([values], |[value]| value.abs().wide())
    }

    /// Turns one line of `Hx` into `ρ(2z − v)`.
    #[inline(always)]
    fn line<T: Real>(
        self,
        image: &mut [T],
        (start, v): (usize, &mut [T]),
        kept: &mut [T],
        sums: Option<&mut Sums<T>>,
        figures: &mut [f64; 2],
    ) {
        let (alpha, rho, ratio) = (T::of(self.pass.relaxation), T::of(self.pass.penalty), T::of(self.ratio));
        let (old, new) = (T::of(self.threshold_before), T::of(self.weight / self.pass.penalty));
        let (before, z) = kept.split_at_mut(image.len());
        let moved = move |v: T, z: T, image: T| z + ratio * (v - z) + alpha * (image - z);
        match (self.only, sums) {
            (Some(Figure::Value), _) => figures[1] += self.norm(image),
            (Some(Figure::Dual), _) => {
                for ((multiplier, &image), &v) in z.iter_mut().zip(&*image).zip(&*v) {
                    *multiplier = rho * (image + v - soft(v, old) - soft(v, old));
                }
                figures[0] = figures[0].max(vector::largest_inline(z).wide() / self.weight);
                figures[1] += vector::sum_inline([z, image], |[multiplier, image]| multiplier.wide() * image.wide());
            }
            (None, None) => {
                for (image, v) in image.iter_mut().zip(v) {
                    *v = moved(*v, soft(*v, old), *image);
                    *image = rho * (soft(*v, new) + soft(*v, new) - *v);
                }
            }
            (None, Some(sums)) => {
                for (((&image, v), before), z) in image.iter().zip(&mut *v).zip(&mut *before).zip(&mut *z) {
                    *before = soft(*v, old);
                    *v = moved(*v, *before, image);
                    *z = soft(*v, new);
                }
                sums.add(start, [image, before, z, v]);
                if self.pass.depth >= Depth::Value {
                    sums.values = [sums.values[0] + self.norm(z), sums.values[1] + self.norm(image)];
                }
                for ((image, &z), &v) in image.iter_mut().zip(&*z).zip(&*v) {
                    *image = rho * (z + z - v);
                }
            }
        }
    }
}

impl<T: Real> Frame<T> {
    pub fn new(space: &Space, bank: &WaveletBank, weight: f64) -> Self {
        let (axes, zeros) = (space.grid.len(), |signals: usize| vec![T::ZERO; signals * space.len()]);
        let filters = |level: usize, axis: usize| {
            let forward = bank.undecimated(&space.grid, axis, level);
            let back = forward.each_ref().map(AxisFilter::adjoint);
            [forward, back]
        };
        Self {
            levels: (0..bank.levels).map(|level| (0..axes).map(|axis| filters(level, axis)).collect()).collect(),
            width: space.grid[axes - 1],
            weight,
            v: zeros(bank.levels * ((1 << axes) - 1)),
            approximations: (1..bank.levels).map(|_| zeros(1)).collect(),
            halves: zeros(2 * (axes - 1)),
            threshold: 0.0,
        }
    }

    /// Makes the approximation that the next level starts from.
    fn approximate(&mut self, x: &[T], level: usize) {
        let (finer, coarser) = self.approximations.split_at_mut(level);
        let (mut input, mut spare) = (finer.last().map_or(x, Vec::as_slice), self.halves.chunks_exact_mut(x.len()));
        let [earlier @ .., [[across, _], _], [[along, _], _]] = &self.levels[level][..] else { return };
        for ([[low, _], _], out) in earlier.iter().zip(&mut spare) {
            low.apply(input, out);
            input = out;
        }
        let width = self.width;
        parallel::chunks(&mut coarser[0], (GRAIN / width).max(1) * width, &|start, out| {
            with_scratch(width, |line| {
                simd(
                    #[inline(always)]
                    || {
                        for (at, out) in (start..).step_by(width).zip(out.chunks_exact_mut(width)) {
                            across.apply_across(input, at, line);
                            along.apply_line(line, out, false);
                        }
                    },
                )
            })
        });
    }

    /// Goes down for the approximations, then up through the details.
    fn visit(&mut self, x: &[T], (pass, ratio): (Pass, f64), only: Option<Figure>, out: &mut [T], adds: bool) -> Found {
        let visit =
            Visit { pass, threshold_before: self.threshold, ratio, weight: self.weight, width: self.width, only };
        (0..self.approximations.len()).for_each(|level| self.approximate(x, level));
        let (details, mut coarser, mut found) = (self.v.len() / self.levels.len(), &[][..], None);
        let signals = self.approximations.iter_mut().rev().map(Vec::as_mut_slice).chain([out]);
        for (((level, axes), v), signal) in
            self.levels.iter().enumerate().zip(self.v.chunks_exact_mut(details)).rev().zip(signals)
        {
            let ends = Ends { input: (level == 0).then_some(x), out: signal, adds: adds && level == 0 };
            let here = visit.bands(axes, ends, Some(coarser), (level * details, v), &mut self.halves);
            (found, coarser) = (Some(found.map_or(here, |found| together(found, here))), signal);
        }
        found.unwrap_or_default()
    }

    fn figures(&mut self, x: &[T], penalty: f64, only: Figure) -> [f64; 2] {
        self.visit(x, (Pass { relaxation: 0.0, penalty, depth: Depth::Nothing }, 1.0), Some(only), &mut [], false).1
    }
}

impl<T: Real> Fused<T> for Frame<T> {
    fn update(&mut self, x: &[T], pass: Pass, ratio: f64, out: &mut [T], adds: bool) -> Option<Tally> {
        let (tally, _) = self.visit(x, (pass, ratio), None, out, adds);
        self.threshold = self.weight / pass.penalty;
        tally
    }

    fn value(&mut self, x: &[T]) -> f64 {
        self.figures(x, 1.0, Figure::Value)[1]
    }

    fn dual(&mut self, x: &[T], penalty: f64) -> [f64; 2] {
        self.figures(x, penalty, Figure::Dual)
    }
}
