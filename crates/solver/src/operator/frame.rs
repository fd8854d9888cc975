//! The undecimated wavelet frame. Bands run from the approximation through the coarsest details to the finest.

use resolvent_numerics::filter::AxisFilter;
use resolvent_numerics::{Real, vector};

use super::{LinearMap, WaveletBank};
use crate::layout::Space;

/// The low-pass and high-pass filters of one level, for each axis.
type Level<T> = Vec<[AxisFilter<T>; 2]>;

pub(super) struct Frame<T> {
    /// Finest first.
    analysis: Vec<Level<T>>,
    synthesis: Vec<Level<T>>,
    /// Whether the approximation is among the outputs.
    approximation: bool,
    entries: usize,
    /// The approximation that a level starts from, and the one that it makes.
    finer: Vec<T>,
    coarser: Vec<T>,
    /// One band for each axis but the last.
    scratch: Vec<T>,
}

impl<T: Real> Frame<T> {
    pub fn new(bank: &WaveletBank, approximation: bool, space: &Space) -> Self {
        let filters = |level: usize, axis: usize| bank.undecimated(&space.grid, axis, level);
        let axes = space.grid.len();
        let analysis: Vec<Level<T>> =
            (0..bank.levels).map(|level| (0..axes).map(|axis| filters(level, axis)).collect()).collect();
        let adjoint = |level: &Level<T>| level.iter().map(|pair| pair.each_ref().map(AxisFilter::adjoint)).collect();
        let zeros = |bands: usize| vec![T::ZERO; bands * space.entries()];
        Self {
            synthesis: analysis.iter().map(adjoint).collect(),
            analysis,
            approximation,
            entries: space.entries(),
            finer: zeros(1),
            coarser: zeros(1),
            scratch: zeros(2 * (axes - 1)),
        }
    }

    /// The entries of one level's details, and of all bands of one part.
    fn sizes(&self) -> (usize, usize) {
        let details = ((1 << self.analysis[0].len()) - 1) * self.entries;
        (details, details * self.analysis.len() + usize::from(self.approximation) * self.entries)
    }
}

/// Filters `x` both ways along every axis. The band that is low along all goes to `lowest`, the others to `rest`.
fn split<T: Real>(axes: &[[AxisFilter<T>; 2]], x: &[T], lowest: &mut [T], rest: &mut [T], scratch: &mut [T]) {
    let ([low, high], later) = (&axes[0], &axes[1..]);
    if later.is_empty() {
        low.apply(x, lowest);
        return high.apply(x, rest);
    }
    let (filtered, scratch) = scratch.split_at_mut(x.len());
    let (low_rest, high_bands) = rest.split_at_mut((rest.len() - x.len()) / 2);
    low.apply(x, filtered);
    split(later, filtered, lowest, low_rest, scratch);
    high.apply(x, filtered);
    let (high_lowest, high_rest) = high_bands.split_at_mut(x.len());
    split(later, filtered, high_lowest, high_rest, scratch);
}

/// The adjoint of [`split`].
fn merge<T: Real>(axes: &[[AxisFilter<T>; 2]], lowest: &[T], rest: &[T], out: &mut [T], scratch: &mut [T]) {
    let (filters, later, len) = (&axes[0], &axes[1..], out.len());
    if later.is_empty() {
        return AxisFilter::apply_sum(filters.iter().zip([lowest, rest]), out);
    }
    let (halves, scratch) = scratch.split_at_mut(2 * len);
    let (low_rest, high_bands) = rest.split_at((rest.len() - len) / 2);
    merge(later, lowest, low_rest, &mut halves[..len], scratch);
    merge(later, &high_bands[..len], &high_bands[len..], &mut halves[len..], scratch);
    AxisFilter::apply_sum(filters.iter().zip(halves.chunks(len)), out);
}

impl<T: Real> LinearMap<T> for Frame<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (details, part) = self.sizes();
        for (x, out) in x.chunks(self.entries).zip(out.chunks_mut(part)) {
            for (index, (level, out)) in self.analysis.iter().zip(out.rchunks_mut(details)).enumerate() {
                split(level, if index == 0 { x } else { &self.finer }, &mut self.coarser, out, &mut self.scratch);
                std::mem::swap(&mut self.finer, &mut self.coarser);
            }
            if self.approximation {
                vector::copy(&mut out[..self.entries], &self.finer);
            }
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        let (details, part) = self.sizes();
        for (z, out) in z.chunks(part).zip(out.chunks_mut(self.entries)) {
            if self.approximation {
                vector::copy(&mut self.coarser, &z[..self.entries]);
            } else {
                self.coarser.fill(T::ZERO);
            }
            for (index, (level, z)) in self.synthesis.iter().zip(z.rchunks_exact(details)).enumerate().rev() {
                merge(level, &self.coarser, z, if index == 0 { &mut *out } else { &mut self.finer }, &mut self.scratch);
                std::mem::swap(&mut self.finer, &mut self.coarser);
            }
        }
    }
}
