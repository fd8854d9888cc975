//! Copies of entries: masks, crops, padding, downsampling, permutations and overlapping groups.

use std::sync::Arc;

use resolvent_numerics::Real;

use super::{LinearMap, Stage};
use crate::gram::{Gram, Pattern};
use crate::symbol::Symbol;

/// `out[i] = x[sources[i]]`, on every consecutive run of `inputs` entries.
#[derive(Clone)]
pub(crate) struct Gather {
    pub sources: Arc<Vec<u32>>,
    pub inputs: usize,
}

impl Gather {
    /// The source of an output that is always 0.
    pub const NOTHING: u32 = u32::MAX;

    pub fn new(sources: Vec<u32>, inputs: usize) -> Self {
        Self { sources: Arc::new(sources), inputs }
    }

    /// From one grid to another, where `source(axis, index)` is the index read along each axis.
    pub fn along_axes(from: &[usize], to: &[usize], source: impl Fn(usize, usize) -> Option<usize>) -> Self {
        let sources = (0..to.len()).fold(vec![0], |outer: Vec<u32>, axis| {
            let line: Vec<Option<usize>> = (0..to[axis]).map(|index| source(axis, index)).collect();
            let place = |outer: u32, index: &Option<usize>| match index {
                Some(index) if outer != Self::NOTHING => outer * from[axis] as u32 + *index as u32,
                _ => Self::NOTHING,
            };
            outer.iter().flat_map(|&outer| line.iter().map(move |index| place(outer, index))).collect()
        });
        Self::new(sources, from.iter().product())
    }

    /// Whether every output reads an input of its own.
    pub fn is_selection(&self) -> bool {
        let mut read = vec![false; self.inputs];
        self.sources
            .iter()
            .all(|&source| read.get_mut(source as usize).is_some_and(|read| !std::mem::replace(read, true)))
    }

    pub fn gathered(&self, values: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; values.len() / self.inputs * self.sources.len()];
        self.clone().apply(values, &mut out);
        out
    }

    pub fn scattered(&self, values: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; values.len() / self.sources.len() * self.inputs];
        self.clone().adjoint(values, &mut out);
        out
    }

    pub(super) fn pull_back(&self, outer: Gram, stage: &Stage) -> Gram {
        let is_spatial = self.inputs == stage.input.pixels() && self.sources.len() == stage.output.pixels();
        let gram = if is_spatial { outer.spatial() } else { outer.without_matrix() };
        let is_permutation = || self.sources.len() == self.inputs && self.is_selection();
        let diagonal = match &gram.pattern {
            Pattern::Uniform => vec![1.0; self.sources.len()],
            Pattern::Diagonal { values, .. } => {
                values.iter().copied().cycle().take(values.len().max(self.sources.len())).collect()
            }
            Pattern::Projection(_) if is_permutation() => return gram,
            Pattern::Circulant(symbols)
                if let [Symbol::Samples { values, .. }] = &symbols[..]
                    && is_permutation() =>
            {
                return gram.clone().projecting(values);
            }
            // A filter after padding is much like the same filter on the smaller grid.
            Pattern::Circulant(symbols)
                if is_spatial
                    && self.sources.len() >= self.inputs
                    && stage.input.grid.len() == stage.output.grid.len()
                    && symbols.iter().all(|symbol| !matches!(symbol, Symbol::Samples { .. })) =>
            {
                return gram.inexact();
            }
            Pattern::Circulant(_) | Pattern::Projection(_) => return self.pull_back(gram.flattened(), stage),
        };
        gram.with_diagonal(Arc::new(self.scattered(&diagonal)), stage.input.pixels())
    }
}

impl<T: Real> LinearMap<T> for Gather {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        for (x, out) in x.chunks(self.inputs).zip(out.chunks_mut(self.sources.len())) {
            for (out, &source) in out.iter_mut().zip(self.sources.iter()) {
                *out = x.get(source as usize).copied().unwrap_or(T::ZERO);
            }
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        for (z, out) in z.chunks(self.sources.len()).zip(out.chunks_mut(self.inputs)) {
            for (&z, &source) in z.iter().zip(self.sources.iter()) {
                if let Some(out) = out.get_mut(source as usize) {
                    *out += z;
                }
            }
        }
    }
}
