use std::time::Duration;

use crate::Array;
use crate::error::{Error, Result, check_not_negative, check_positive};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The aim for the objective's relative error; 0 runs to `max_iterations`.
    pub tolerance: f64,
    pub max_iterations: u64,
    pub time_limit: Option<Duration>,
    /// By default single precision wherever it can reach the tolerance.
    pub precision: Option<Precision>,
    /// A fixed ADMM penalty for every term, in place of the adaptive ones.
    pub penalty: Option<f64>,
    pub relaxation: Option<f64>,
    /// A warm start, shaped as the solution, the extended solution or the coefficients.
    pub initial: Option<Array>,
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
        self.penalty.map(|penalty| check_positive("/solver/penalty", penalty)).transpose()?;
        match self.relaxation {
            Some(alpha) if !(alpha > 0.0 && alpha < 2.0) => {
                Err(Error::invalid("/solver/relaxation", format!("`relaxation` is {alpha}; give one between 0 and 2")))
            }
            _ => Ok(()),
        }
    }
}
