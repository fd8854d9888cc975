//! The orthonormal periodic wavelet transform, with each level's approximation in the corner of the last.

use resolvent_numerics::Real;

use super::{Gather, LinearMap, WaveletBank};

pub(super) struct Decimated<T> {
    /// Finest first.
    passes: Vec<Pass>,
    /// The low-pass and high-pass weights, by ascending shift.
    taps: Vec<[T; 2]>,
    pixels: usize,
    /// One line with its periodic margins.
    padded: Vec<T>,
}

/// One level along one axis.
struct Pass {
    line_starts: Gather,
    len: usize,
    stride: usize,
}

impl<T: Real> Decimated<T> {
    pub fn new(bank: &WaveletBank, grid: &[usize]) -> Self {
        let mut passes = Vec::new();
        for level in 0..bank.levels {
            for axis in 0..grid.len() {
                let mut corner: Vec<usize> = grid.iter().map(|len| len >> level).collect();
                let len = std::mem::replace(&mut corner[axis], 1);
                let line_starts = Gather::along_axes(grid, &corner, |_, index| Some(index));
                passes.push(Pass { line_starts, len, stride: grid[axis + 1..].iter().product() });
            }
        }
        let [low, high] = bank.taps();
        let taps: Vec<_> = low.iter().zip(&high).rev().map(|(low, high)| [T::of(low.1), T::of(high.1)]).collect();
        let padded = vec![T::ZERO; grid.iter().max().unwrap_or(&0) + taps.len()];
        Self { passes, taps, pixels: grid.iter().product(), padded }
    }
}

impl Pass {
    /// The offsets from a line's start that its padded copy stands for.
    fn padded_offsets(&self, taps: usize) -> impl Iterator<Item = usize> {
        let lead = (taps / 2 - 1) % self.len;
        (0..self.len).cycle().skip(self.len - lead).take(self.len + taps - 2).map(|index| index * self.stride)
    }
}

impl<T: Real> LinearMap<T> for Decimated<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        out.copy_from_slice(x);
        for plane in out.chunks_mut(self.pixels) {
            for pass in &self.passes {
                for &start in pass.line_starts.sources.iter() {
                    let (line, half) = (&mut plane[start as usize..], pass.len / 2);
                    self.padded
                        .iter_mut()
                        .zip(pass.padded_offsets(self.taps.len()))
                        .for_each(|(to, at)| *to = line[at]);
                    for index in 0..half {
                        let window = self.taps.iter().zip(&self.padded[2 * index..]);
                        let add = |[low, high]: [T; 2], (tap, &x): (&[T; 2], &T)| [low + tap[0] * x, high + tap[1] * x];
                        [line[index * pass.stride], line[(half + index) * pass.stride]] =
                            window.fold([T::ZERO; 2], add);
                    }
                }
            }
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        out.copy_from_slice(z);
        for plane in out.chunks_mut(self.pixels) {
            for pass in self.passes.iter().rev() {
                for &start in pass.line_starts.sources.iter() {
                    let (line, half) = (&mut plane[start as usize..], pass.len / 2);
                    self.padded[..pass.len + self.taps.len()].fill(T::ZERO);
                    for index in 0..half {
                        let [low, high] = [index, half + index].map(|at| std::mem::take(&mut line[at * pass.stride]));
                        let window = self.taps.iter().zip(&mut self.padded[2 * index..]);
                        window.for_each(|(tap, x)| *x += tap[0] * low + tap[1] * high);
                    }
                    self.padded
                        .iter()
                        .zip(pass.padded_offsets(self.taps.len()))
                        .for_each(|(&from, at)| line[at] += from);
                }
            }
        }
    }
}
