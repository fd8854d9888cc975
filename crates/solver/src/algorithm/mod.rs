//! Iterative methods: each is a short step, and one driver does the stopping, limits and reporting for all.

mod admm;
mod driver;
mod penalty;
mod sketch;
mod split;

pub(crate) use admm::Admm;
pub(crate) use driver::{Driver, Exit};
use resolvent_numerics::Real;

use crate::model::{Evaluation, Model, Point};

pub(crate) trait Algorithm<T: Real>: Send {
    fn step(&mut self);
    /// A step that also updates the candidate and judges it, at two or three times the cost.
    fn measured_step(&mut self, iteration: u64) -> Measurement;
    /// Updates the candidate without a step.
    fn settle(&mut self) -> Evaluation;
    /// The answer if the solve stopped here. It meets the constraints.
    fn candidate(&self) -> &Point<T>;
    /// A proven lower bound on the optimum. No step may follow.
    fn lower_bound(&mut self) -> Option<f64>;
    fn model(&mut self) -> &mut Model<T>;
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measurement {
    pub candidate: Evaluation,
    /// An estimate of the distance from the candidate's objective to the optimum.
    pub error: f64,
    /// The part of `error` that only more precision can remove.
    pub rounding_error: f64,
    pub primal_residual: Option<f64>,
    pub dual_residual: Option<f64>,
    pub penalty: Option<f64>,
}
