//! An operator before it is built: its shapes, and what it does to a Gram matrix.

use std::sync::Arc;

use resolvent_numerics::Real;

use super::coils::Coils;
use super::convolution::Convolution;
use super::decimated::Decimated;
use super::dense::Dense;
use super::fourier::Fourier;
use super::frame::Frame;
use super::gradient::Gradient;
use super::orthonormal::{Cosine, Hadamard};
use super::radon::Radon;
use super::sparse::Sparse;
use super::{Adjoint, CoilMaps, Gather, Kernel, LinearMap, Promotion, WaveletBank};
use crate::cache::Precomputed;
use crate::gram::{Gram, MatrixFactor, Pattern};
use crate::layout::Space;
use crate::symbol::Symbol;

#[derive(Clone)]
pub(crate) struct Stage {
    pub action: Action,
    pub input: Space,
    pub output: Space,
}

#[derive(Clone)]
pub(crate) enum Action {
    Promotion,
    Gather(Gather),
    Matrix(MatrixFactor),
    /// Periodic.
    Convolution(Kernel),
    Fourier {
        centred: bool,
    },
    Coils(Arc<CoilMaps>),
    Cosine,
    Hadamard,
    /// Angles in degrees.
    Radon(Vec<f64>),
    /// Periodic forward differences with these spacings.
    Gradient(Vec<f64>),
    Frame {
        bank: WaveletBank,
        approximation: bool,
    },
    Decimated(WaveletBank),
    Adjoint(Box<Stage>),
}

impl Stage {
    pub fn adjoint(&self) -> Self {
        Self { action: Action::Adjoint(Box::new(self.clone())), input: self.output.clone(), output: self.input.clone() }
    }

    pub fn build<T: Real>(&self, precomputed: &Precomputed) -> Box<dyn LinearMap<T>> {
        let space = &self.input;
        match &self.action {
            Action::Promotion => Box::new(Promotion),
            Action::Gather(gather) => Box::new(gather.clone()),
            Action::Matrix(factor) if factor.matrix.is_sparse() => Box::new(Sparse::new(factor, precomputed)),
            Action::Matrix(factor) => Box::new(Dense::new(factor, precomputed)),
            Action::Convolution(kernel) => Box::new(Convolution::new(kernel, space, precomputed)),
            Action::Fourier { centred } => Box::new(Fourier::new(*centred, space, precomputed)),
            Action::Coils(maps) => Box::new(Coils::new(maps, space, precomputed)),
            Action::Cosine => Box::new(Cosine::new(&space.grid)),
            Action::Hadamard => Box::new(Hadamard(space.pixels())),
            Action::Radon(angles) => Box::new(Radon::new(angles, space.grid[0], self.output.grid[1])),
            Action::Gradient(spacing) => Box::new(Gradient::new(spacing, space)),
            Action::Frame { bank, approximation } => Box::new(Frame::new(bank, *approximation, space)),
            Action::Decimated(bank) => Box::new(Decimated::new(bank, &space.grid)),
            Action::Adjoint(stage) => Box::new(Adjoint(stage.build(precomputed))),
        }
    }

    /// `H*·outer·H`, where `outer` is the Gram matrix of all that follows this stage.
    pub fn pull_back(&self, outer: Gram) -> Gram {
        match &self.action {
            Action::Promotion if outer.matrix.as_ref().is_some_and(|factor| factor.matrix.is_complex()) => {
                outer.scalar()
            }
            Action::Promotion if matches!(outer.pattern, Pattern::Projection(_)) => outer.flattened(),
            Action::Promotion => outer,
            Action::Gather(gather) => gather.pull_back(outer, self),
            Action::Matrix(factor) => pull_back_matrix(factor, outer, &self.input),
            Action::Convolution(kernel) => outer.filtered(Symbol::Kernel(kernel.clone())),
            Action::Fourier { centred } => {
                let mut gram = outer.spatial();
                let Pattern::Diagonal { values, per_channel } = gram.pattern.clone() else { return gram.flattened() };
                gram.pattern = Pattern::Circulant(vec![Symbol::Samples { values, per_channel, centred: *centred }]);
                gram
            }
            Action::Coils(maps) => maps.pull_back(outer, &self.input),
            Action::Cosine | Action::Hadamard | Action::Decimated(_) => pull_back_orthonormal(outer),
            Action::Radon(angles) => outer.spatial().flattened().filtered(Symbol::Ramp(angles.len())).inexact(),
            Action::Gradient(spacing) => outer.scalar().filtered(Symbol::Differences(spacing.clone())),
            Action::Frame { approximation: true, .. } => outer.scalar(),
            Action::Frame { bank, approximation: false } => outer.scalar().filtered(Symbol::Details(bank.clone())),
            Action::Adjoint(stage) => {
                let gain =
                    stage.pull_back(Gram::identity()).mean() * self.output.len() as f64 / self.input.len() as f64;
                Gram { scale: outer.mean() * gain, ..Gram::identity() }.inexact()
            }
        }
    }

    /// Fills the cache with what solves on this stage will ask of it.
    pub fn precompute(&self, precomputed: &Precomputed) {
        match &self.action {
            Action::Matrix(factor) if !factor.matrix.is_sparse() => {
                crate::algorithm::Lasso::precompute(&factor.matrix, precomputed);
                factor.matrix.row_space(precomputed);
            }
            Action::Fourier { .. } | Action::Convolution(_) => {
                drop((self.build::<f32>(precomputed), self.build::<f64>(precomputed)))
            }
            _ => drop(self.build::<f64>(precomputed)),
        }
    }

    /// The cost of applying it, in entries of a vector pass.
    pub fn work(&self) -> usize {
        match &self.action {
            Action::Matrix(factor) => factor.matrix.stored_entries() * factor.count / 16,
            Action::Radon(angles) => angles.len() * self.input.len(),
            Action::Adjoint(stage) => stage.work(),
            _ => self.input.len().max(self.output.len()),
        }
    }

    /// The bytes that the built stage holds, for numbers of `width` bytes.
    pub fn bytes(&self, width: usize) -> usize {
        let plane = self.input.parts * self.input.pixels();
        match &self.action {
            Action::Gather(gather) => 4 * gather.sources.len(),
            Action::Matrix(factor) if factor.matrix.is_sparse() => 2 * (4 + width) * factor.matrix.stored_entries(),
            Action::Matrix(factor) => width * factor.matrix.stored_entries(),
            Action::Convolution(_) => 2 * width * plane,
            Action::Fourier { .. } => (2 * width + 4) * plane,
            Action::Coils(_) => (width + 8) * self.output.len(),
            Action::Radon(_) => 5 * width * plane,
            Action::Frame { .. } => (self.input.grid.len() + 1) * width * self.input.entries(),
            Action::Adjoint(stage) => stage.bytes(width),
            Action::Promotion | Action::Cosine | Action::Hadamard | Action::Gradient(_) | Action::Decimated(_) => 0,
        }
    }
}

fn pull_back_matrix(factor: &MatrixFactor, outer: Gram, input: &Space) -> Gram {
    let commutes = factor.across_channels && !outer.pattern.is_per_channel();
    let mut gram = if commutes { outer.without_matrix() } else { outer.scalar() };
    if !factor.matrix.is_sparse() {
        gram.matrix = Some(factor.clone());
        return gram;
    }
    // Too large to factor: its columns' norms make a Jacobi preconditioner.
    let columns = input.entries() / factor.count;
    let mut squares = vec![0.0; columns];
    factor
        .matrix
        .for_each(|_, column, value| squares.get_mut(column).into_iter().for_each(|sum| *sum += value * value));
    let diagonal = squares.iter().flat_map(|&square| std::iter::repeat_n(square, factor.count)).collect();
    gram.scalar().with_diagonal(Arc::new(diagonal), input.pixels()).inexact()
}

fn pull_back_orthonormal(outer: Gram) -> Gram {
    let gram = outer.spatial();
    match &gram.pattern {
        Pattern::Diagonal { values, .. } => gram.clone().projecting(values),
        _ => gram.flattened(),
    }
}
