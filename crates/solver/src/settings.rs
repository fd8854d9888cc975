use std::time::Duration;

use crate::error::{Error, Result, check_not_negative, check_positive};
use crate::{Algorithm, Array};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// By default the best for the problem.
    pub algorithm: Option<Algorithm>,
    /// The aim for the objective's relative error; 0 runs to `max_iterations`.
    pub tolerance: f64,
    /// For each point of a path.
    pub max_iterations: u64,
    pub time_limit: Option<Duration>,
    /// By default single precision wherever it can reach the tolerance.
    pub precision: Option<Precision>,
    /// A fixed ADMM penalty for every term, in place of the adaptive ones.
    pub penalty: Option<f64>,
    pub relaxation: Option<f64>,
    /// A warm start, shaped as the solution, the extended solution or the coefficients.
    pub initial: Option<Array>,
    /// Also solves at these weights of the first regulariser, for the output `path`.
    pub path: Option<Path>,
    /// Whether to start from heavier weights; by default where that helps.
    pub continuation: Option<bool>,
    /// Whether to refit the nonzero entries without the regulariser, for the output `debiased`.
    pub debias: bool,
    /// Measures at least every so many iterations.
    pub report_every: Option<u64>,
    /// In bytes. A problem with an array that alone would pass it is refused before planning.
    pub memory_limit: u64,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Path {
    Weights(Vec<f64>),
    /// So many, evenly in logarithm, from the weight that zeroes the solution down to the problem's own.
    Count(usize),
}

impl Path {
    const MOST_POINTS: usize = 1000;

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Weights(weights) => weights.len(),
            Self::Count(count) => *count,
        }
    }

    fn check(&self) -> Result<()> {
        if !(1..=Self::MOST_POINTS).contains(&self.len()) {
            return Err(Error::invalid(
                "/solver/path",
                format!("`path` has {} points; give 1 to {}", self.len(), Self::MOST_POINTS),
            ));
        }
        let Self::Weights(weights) = self else { return Ok(()) };
        weights.iter().try_for_each(|&weight| check_positive("/solver/path", weight).map(drop))
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-4,
            max_iterations: 200_000,
            time_limit: None,
            precision: None,
            penalty: None,
            relaxation: None,
            initial: None,
            algorithm: None,
            path: None,
            continuation: None,
            debias: false,
            report_every: None,
            memory_limit: u64::MAX,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Single,
    Double,
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        if check_not_negative("/solver/tolerance", self.tolerance)? >= 1.0 {
            let message = format!("`tolerance` is {}; it is a relative error, so give one below 1", self.tolerance);
            return Err(Error::invalid("/solver/tolerance", message));
        }
        if self.max_iterations == 0 {
            return Err(Error::invalid("/solver/max_iterations", "`max_iterations` is 0; give 1 or more"));
        }
        if self.report_every.is_some_and(|every| every == 0) {
            return Err(Error::invalid("/solver/report_every", "`report_every` is 0; give 1 or more"));
        }
        self.path.iter().try_for_each(Path::check)?;
        self.penalty.map(|penalty| check_positive("/solver/penalty", penalty)).transpose()?;
        match self.relaxation {
            Some(alpha) if !(alpha > 0.0 && alpha < 2.0) => {
                Err(Error::invalid("/solver/relaxation", format!("`relaxation` is {alpha}; give one between 0 and 2")))
            }
            _ => Ok(()),
        }
    }
}
