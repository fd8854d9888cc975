//! Short periodic filters along one axis: finite differences and undecimated wavelets.

use crate::parallel::{self, GRAIN};
use crate::{Real, simd};

/// Entries worked on by all taps before moving on, so that they stay in the nearest cache.
const BLOCK: usize = 2048;

/// `out[i] = Σ weight·x[i + shift]` along one axis of a C-order array, wrapping round.
#[derive(Clone, Debug)]
pub struct AxisFilter<T> {
    /// Entries from one wrap to the next: the axis's length times its stride.
    period: usize,
    /// Taps in pairs, as (offset in entries, weight), to halve the passes over the output.
    pairs: Vec<[(usize, T); 2]>,
}

impl<T: Real> AxisFilter<T> {
    pub fn new(grid: &[usize], axis: usize, taps: &[(isize, f64)]) -> Self {
        let stride: usize = grid[axis + 1..].iter().product();
        let tap =
            |&(shift, weight): &(isize, f64)| (shift.rem_euclid(grid[axis] as isize) as usize * stride, T::of(weight));
        let pairs = taps.chunks(2).map(|pair| [tap(&pair[0]), pair.get(1).map_or((0, T::ZERO), tap)]).collect();
        Self { period: grid[axis] * stride, pairs }
    }

    pub fn adjoint(&self) -> Self {
        let reverse = |(offset, weight): (usize, T)| ((self.period - offset) % self.period, weight);
        Self { period: self.period, pairs: self.pairs.iter().map(|pair| pair.map(reverse)).collect() }
    }

    pub fn apply(&self, x: &[T], out: &mut [T]) {
        parallel::chunks(out, GRAIN, &|start, out| self.apply_part(x, start, out, false));
    }

    /// `out = Σ filter(x)` in one pass over `out`.
    pub fn apply_sum<'a>(terms: impl Iterator<Item = (&'a Self, &'a [T])> + Clone + Sync, out: &mut [T]) {
        Self::accumulate(terms, out, false);
    }

    /// As [`AxisFilter::apply_sum`], but on top of `out` if it `adds`.
    pub fn accumulate<'a>(terms: impl Iterator<Item = (&'a Self, &'a [T])> + Clone + Sync, out: &mut [T], adds: bool) {
        parallel::chunks(out, GRAIN, &|start, out| {
            for (start, out) in (start..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
                for (index, (filter, x)) in terms.clone().enumerate() {
                    filter.apply_part(x, start, out, adds || index > 0);
                }
            }
        });
    }

    /// As [`AxisFilter::accumulate`], for two signals whose lines of this `width` alternate in `both`, and filters along
    /// any axis but the last.
    pub fn merge_lines(filters: &[Self; 2], both: &[T], width: usize, out: &mut [T], adds: bool) {
        parallel::chunks(out, (GRAIN / width).max(1) * width, &|start, out| {
            simd(
                #[inline(always)]
                || {
                    let period = filters[0].period;
                    for (at, out) in (start..).step_by(width).zip(out.chunks_exact_mut(width)) {
                        let position = at % period;
                        let line = |half: usize, offset: usize| {
                            let moved = at + offset - if position + offset >= period { period } else { 0 };
                            &both[2 * moved + half * width..][..width]
                        };
                        for (index, (low, high)) in filters[0].pairs.iter().zip(&filters[1].pairs).enumerate() {
                            let [a, b, c, d] = [low[0].1, low[1].1, high[0].1, high[1].1];
                            let lows = line(0, low[0].0).iter().zip(line(0, low[1].0));
                            let highs = line(1, high[0].0).iter().zip(line(1, high[1].0));
                            let keeps = adds || index > 0;
                            for ((out, (&p, &q)), (&r, &s)) in out.iter_mut().zip(lows).zip(highs) {
                                *out = (a * p + b * q) + (c * r + d * s) + if keeps { *out } else { T::ZERO };
                            }
                        }
                    }
                },
            )
        });
    }

    /// Writes the line that starts at entry `start` of the filtered `x`, for a filter along any axis but the last and
    /// for use inside [`simd`].
    #[inline(always)]
    pub fn apply_across(&self, x: &[T], start: usize, out: &mut [T]) {
        let position = start % self.period;
        for (index, pair) in self.pairs.iter().enumerate() {
            apply_pair(pair, &x[start - position..][..self.period], position, out, index > 0);
        }
    }

    /// Writes, or adds, one filtered line along the last axis, for use inside [`simd`].
    #[inline(always)]
    pub fn apply_line(&self, x: &[T], out: &mut [T], add: bool) {
        for (index, pair) in self.pairs.iter().enumerate() {
            apply_pair(pair, x, 0, out, add || index > 0);
        }
    }

    /// Writes, or adds, the entries from `start` on of the filtered `x`.
    fn apply_part(&self, x: &[T], start: usize, out: &mut [T], add: bool) {
        simd(
            #[inline(always)]
            || {
                let (mut done, mut base) = (0, start - start % self.period);
                while done < out.len() {
                    let position = start + done - base;
                    let len = BLOCK.min(self.period - position).min(out.len() - done);
                    let (cycle, block) = (&x[base..base + self.period], &mut out[done..done + len]);
                    for (index, pair) in self.pairs.iter().enumerate() {
                        apply_pair(pair, cycle, position, block, add || index > 0);
                    }
                    done += len;
                    if position + len == self.period {
                        base += self.period;
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn apply_pair<T: Real>(pair: &[(usize, T); 2], cycle: &[T], mut position: usize, mut out: &mut [T], add: bool) {
    let [(first_offset, first), (second_offset, second)] = *pair;
    let wrapped = |index: usize| &cycle[if index >= cycle.len() { index - cycle.len() } else { index }..];
    while !out.is_empty() {
        let (a, b) = (wrapped(position + first_offset), wrapped(position + second_offset));
        let (run, rest) = out.split_at_mut(out.len().min(a.len()).min(b.len()));
        position += run.len();
        let entries = run.iter_mut().zip(a).zip(b);
        if add {
            for ((out, &a), &b) in entries {
                *out += first * a + second * b;
            }
        } else {
            for ((out, &a), &b) in entries {
                *out = first * a + second * b;
            }
        }
        out = rest;
    }
}
