//! The structure of `H*H`, as a formula: planning needs no transform or factorisation.

use std::sync::Arc;

use crate::function::Weights;
use crate::matrix::RealMatrix;
use crate::symbol::Symbol;

/// `scale · (AᵀA ⊗ pattern)`
#[derive(Clone)]
pub(crate) struct Gram {
    pub scale: f64,
    pub matrix: Option<MatrixFactor>,
    pub pattern: Pattern,
    /// An inexact Gram matrix is good only for preconditioning.
    pub exact: bool,
}

#[derive(Clone)]
pub(crate) struct MatrixFactor {
    pub matrix: RealMatrix,
    /// The problems that share the matrix.
    pub count: usize,
    /// Whether it mixes channels alone, and so commutes with all that is spatial.
    pub across_channels: bool,
}

#[derive(Clone)]
pub(crate) enum Pattern {
    Uniform,
    /// One value for each pixel, or for each pixel of each channel.
    Diagonal {
        values: Arc<Vec<f64>>,
        per_channel: bool,
    },
    /// Diagonal in the Fourier basis, as the product of these.
    Circulant(Vec<Symbol>),
    /// An orthogonal projection that keeps this fraction of the dimensions.
    Projection(f64),
}

impl Gram {
    pub fn identity() -> Self {
        Self { scale: 1.0, matrix: None, pattern: Pattern::Uniform, exact: true }
    }

    pub fn of_weights(weights: &Weights, pixels: usize) -> Self {
        let gram = Self { scale: weights.scale, ..Self::identity() };
        match &weights.each {
            Some(each) => gram.with_diagonal(each.clone(), pixels),
            None => gram,
        }
    }

    /// Takes this diagonal as the pattern, in the simplest form that it has.
    pub fn with_diagonal(mut self, values: Arc<Vec<f64>>, pixels: usize) -> Self {
        let first = values[0];
        if values.iter().all(|value| (value - first).abs() <= 1e-14 * first) {
            self.scale *= first;
            self.pattern = Pattern::Uniform;
        } else if values.len() > pixels && values.chunks(pixels).all(|plane| plane == &values[..pixels]) {
            self.pattern = Pattern::Diagonal { values: Arc::new(values[..pixels].to_vec()), per_channel: false };
        } else {
            self.pattern = Pattern::Diagonal { per_channel: values.len() > pixels, values };
        }
        self
    }

    /// The Gram matrix of a filter that comes before this one's operator.
    pub fn filtered(self, symbol: Symbol) -> Self {
        let mut gram = self.spatial();
        if !matches!(gram.pattern, Pattern::Circulant(_)) {
            gram = gram.flattened();
        }
        match &mut gram.pattern {
            Pattern::Circulant(symbols) => symbols.push(symbol),
            pattern => *pattern = Pattern::Circulant(vec![symbol]),
        }
        gram
    }

    /// For a pattern with these eigenvalues in a basis that has no name: a projection if they are all 0 or one value.
    pub fn projecting(mut self, eigenvalues: &[f64]) -> Self {
        let weight = eigenvalues.iter().copied().fold(0.0, f64::max);
        if eigenvalues.iter().any(|&value| value != 0.0 && value != weight) {
            return self.flattened();
        }
        self.pattern = Pattern::Projection(mean(eigenvalues) / weight);
        self.scale *= weight;
        self
    }

    /// Without a matrix that fails to commute with a spatial operator.
    pub fn spatial(self) -> Self {
        if self.matrix.as_ref().is_some_and(|factor| !factor.across_channels) { self.without_matrix() } else { self }
    }

    pub fn without_matrix(mut self) -> Self {
        if let Some(factor) = self.matrix.take() {
            self.scale *= factor.matrix.mean_gain();
            self.exact = false;
        }
        self
    }

    /// With the pattern replaced by its mean.
    pub fn flattened(mut self) -> Self {
        self.exact &= matches!(self.pattern, Pattern::Uniform);
        self.scale *= self.pattern.mean();
        self.pattern = Pattern::Uniform;
        self
    }

    /// As a multiple of the identity.
    pub fn scalar(self) -> Self {
        self.without_matrix().flattened()
    }

    pub fn inexact(self) -> Self {
        Self { exact: false, ..self }
    }

    /// About the mean eigenvalue.
    pub fn mean(&self) -> f64 {
        self.clone().scalar().scale
    }
}

impl Pattern {
    pub fn mean(&self) -> f64 {
        match self {
            Self::Uniform => 1.0,
            Self::Diagonal { values, .. } => mean(values),
            Self::Circulant(symbols) => symbols.iter().map(Symbol::mean).product(),
            Self::Projection(fraction) => *fraction,
        }
    }

    pub fn is_per_channel(&self) -> bool {
        match self {
            Self::Diagonal { per_channel, .. } => *per_channel,
            Self::Circulant(symbols) => {
                symbols.iter().any(|symbol| matches!(symbol, Symbol::Samples { per_channel: true, .. }))
            }
            Self::Uniform | Self::Projection(_) => false,
        }
    }
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean of the planes of `values`.
pub(crate) fn mean_plane(values: &[f64], pixels: usize) -> Vec<f64> {
    let share = pixels as f64 / values.len() as f64;
    let mut plane = vec![0.0; pixels];
    for values in values.chunks(pixels) {
        plane.iter_mut().zip(values).for_each(|(mean, value)| *mean += share * value);
    }
    plane
}
