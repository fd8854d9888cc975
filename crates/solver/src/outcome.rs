use std::time::Duration;

use crate::{Array, CacheUse, Precision};

/// Watches and steers a solve. `()` does neither.
pub trait Observer: Send {
    /// Called at every measured iteration, the first and the last among them. `solution` reads out the iterate.
    fn progress(&mut self, _progress: &Progress, _solution: &mut dyn FnMut() -> Array) {}

    /// Called after each trial of a search for weights or for the noise, which comes before any progress.
    fn trial(&mut self, _trial: &Trial) {}

    /// Asked before every iteration.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// The cores that the next iteration may use. More than one means rayon's global pool.
    fn threads(&self) -> usize {
        1
    }
}

impl Observer for () {}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    pub iteration: u64,
    pub elapsed: Duration,
    pub objective: f64,
    pub operator_calls: u64,
    /// Of the objective, relative, or of a bound if that is more. The solve stops when it is within the tolerance.
    pub estimated_error: Option<f64>,
    pub primal_residual: Option<f64>,
    pub dual_residual: Option<f64>,
    pub penalty: Option<f64>,
    pub gap: Option<f64>,
    /// Whether [`crate::Settings::report_every`] asked for it.
    pub is_requested: bool,
    pub is_last: bool,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// Of all the regularisers.
    pub weights: Vec<f64>,
    pub criterion: Criterion,
    /// Lower is better.
    pub score: f64,
    pub iterations: u64,
    pub elapsed: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// Generalised cross-validation.
    CrossValidation,
    PoissonRisk,
    HeldOut,
    /// Stein's unbiased estimate, for Gaussian noise whose level was measured in the image.
    GaussianRisk,
}

impl Criterion {
    pub fn name(self) -> &'static str {
        match self {
            Self::CrossValidation => "gcv",
            Self::PoissonRisk => "poisson_risk",
            Self::HeldOut => "held_out",
            Self::GaussianRisk => "gaussian_risk",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    Converged,
    MaxIterations,
    TimeLimit,
    Cancelled,
}

impl Stop {
    pub(crate) fn warning(self, estimated_error: Option<f64>) -> Option<Warning> {
        let code = match self {
            Self::MaxIterations => "max_iterations",
            Self::TimeLimit => "time_limit",
            Self::Converged | Self::Cancelled => return None,
        };
        let estimate = estimated_error
            .filter(|error| error.is_normal())
            .map(|error| format!(", with an estimated relative error of {error:.1e}"));
        let estimate = estimate.unwrap_or_default();
        let message = format!(
            "stopped at `{code}` before converging{estimate}; this is the best iterate, so raise `{code}` for a better one"
        );
        Some(Warning { code, message })
    }
}

/// How one weight of a path was solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathPoint {
    pub weight: f64,
    pub stop: Stop,
    pub iterations: u64,
    pub objective: f64,
    pub residual_norm: f64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub stop: Stop,
    /// Without those of a search for weights.
    pub iterations: u64,
    /// The regularisers' weights, and the bound on a constrained problem's misfit, whether given or chosen.
    pub weights: Vec<f64>,
    pub epsilon: Option<f64>,
    /// Applications of the observations' operators and their adjoints; an exact linear step counts as two.
    pub operator_calls: u64,
    /// Evaluated on the outputs.
    pub objective: f64,
    /// `‖Ax − y‖` over the observed entries.
    pub residual_norm: f64,
    /// A proven bound on the objective's relative error.
    pub gap: Option<f64>,
    /// Of the last iterations.
    pub algorithm: crate::Algorithm,
    pub linear_solve: crate::LinearSolve,
    pub precision: Precision,
    pub cache: CacheUse,
    pub precompute_time: Duration,
    pub solve_time: Duration,
    /// `solution` first, then any of `extended`, `coefficients`, `sensitivities`, `debiased`, `path` and `kernel`.
    pub outputs: Vec<(&'static str, Array)>,
    /// In the order of the output `path`.
    pub path: Vec<PathPoint>,
    pub warnings: Vec<Warning>,
}

impl Outcome {
    pub fn output(&self, name: &str) -> Option<&Array> {
        self.outputs.iter().find(|(known, _)| *known == name).map(|(_, array)| array)
    }
}
