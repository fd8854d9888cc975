//! ADMM for linear inverse problems, with no tuning.
//!
//! State a [`Problem`], [`prepare`] it, and solve it:
//!
//! ```
//! use resolvent_solver::{Array, Cache, Norm, Observation, Problem, Regulariser, Settings, Stop, prepare};
//!
//! let data = Array::real(ndarray::arr1(&[3.0, 0.5, -2.0]).into_dyn());
//! let mut problem = Problem::new(vec![Observation::new(data)]);
//! problem.regularisers.push(Regulariser::new(Norm::L1, 1.0));
//!
//! let outcome = prepare(&problem, &Settings::default())?.solve(&Cache::new(1 << 20), &mut ())?;
//! assert_eq!(outcome.stop, Stop::Converged);
//! assert!((outcome.objective - 4.125).abs() < 1e-3);
//! # Ok::<(), resolvent_solver::Error>(())
//! ```

mod algorithm;
mod array;
mod automatic;
mod blind;
mod cache;
mod error;
mod espirit;
mod function;
mod fused;
mod gram;
mod layout;
mod lower;
mod matrix;
mod memory;
mod model;
mod normal;
mod operator;
mod outcome;
mod plan;
mod problem;
mod program;
mod readout;
mod settings;
mod sketch;
mod solve;
mod start;
mod symbol;
mod tally;
#[cfg(test)]
mod testing;

pub use algorithm::Algorithm;
pub use array::Array;
pub use cache::{Cache, CacheUse};
pub use error::{Error, ErrorKind};
pub use matrix::{Matrix, SparseMatrix};
pub use outcome::{Criterion, Observer, Outcome, PathPoint, Progress, Stop, Trial, Warning};
pub use plan::{LinearSolve, Plan};
pub use problem::*;
pub use settings::{Path, Precision, Settings};
pub use solve::{Prepared, precompute, prepare};
