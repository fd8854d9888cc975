//! A problem as the user states it. `docs/job-spec.md` gives the mathematics of each part.

mod denoiser;
mod operator;
mod regulariser;

pub use denoiser::{Denoiser, Denoising, Filter, usual_range};
pub use operator::{
    Boundary, Centre, Convolution, FastTransform, Fourier, KernelEstimate, Operator, PartialTransform, Radon,
    Sensitivities,
};
pub use regulariser::{Form, Group, GroupNorm, Groups, Norm, Regulariser, TotalVariation, Transform, Wavelet};

use crate::Array;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    pub observations: Vec<Observation>,
    pub regularisers: Vec<Regulariser>,
    pub constraints: Vec<Constraint>,
    pub formulation: Formulation,
    /// The axis of colours, bands or frames; a negative one counts from the end.
    pub channel_axis: Option<isize>,
    /// The shape of the solution, where the data does not settle it.
    pub shape: Option<Vec<usize>>,
    /// By default complex if the data or an operator is, unless there are constraints.
    pub domain: Option<Domain>,
}

impl Problem {
    pub fn new(observations: Vec<Observation>) -> Self {
        Self {
            observations,
            regularisers: Vec::new(),
            constraints: Vec::new(),
            formulation: Formulation::Penalised,
            channel_axis: None,
            shape: None,
            domain: None,
        }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation {
    /// NaN marks a missing entry.
    pub data: Array,
    /// Applied first to last.
    pub operators: Vec<Operator>,
    pub fidelity: Fidelity,
    /// Multiplies the fidelity.
    pub weight: f64,
    /// Multiplies each entry's term of the fidelity.
    pub weights: Option<Array>,
}

impl Observation {
    /// The signal itself, under Gaussian noise.
    pub fn new(data: Array) -> Self {
        Self { data, operators: Vec::new(), fidelity: Fidelity::Gaussian, weight: 1.0, weights: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fidelity {
    Gaussian,
    L1,
    Huber { delta: f64 },
    Poisson { background: f64 },
    Multiplicative { looks: f64 },
    Logistic,
    Hinge,
    Exponential,
    Covariance,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Formulation {
    /// The least fidelity plus regularisers.
    Penalised,
    /// The least regularisers within a misfit.
    Constrained(Misfit),
    /// The least fidelity with the regulariser at most `delta`.
    Budget { delta: f64 },
}

/// The bound on a constrained problem's misfit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Misfit {
    Epsilon(f64),
    /// `σ√m`, for this standard deviation and `m` observed entries.
    Noise(f64),
    /// `m/2`, which a Poisson fidelity has at the true signal.
    Expected,
    /// `σ√m`, with the Gaussian noise's `σ` estimated from the data.
    Estimated,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Constraint {
    Nonnegative,
    Box { lower: Option<f64>, upper: Option<f64> },
    SumToOne,
    Simplex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Real,
    Complex,
}
