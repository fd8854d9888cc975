//! Iterative methods: each is a short step, and one driver does the stopping, limits and reporting for all.

mod admm;
mod bcqp;
mod choice;
mod columns;
mod driver;
mod gradient;
mod judge;
mod proximal;
mod saddle;
mod stack;

pub use choice::Algorithm;
pub(crate) use columns::Lasso;
pub(crate) use driver::{Driver, Exit};
use resolvent_numerics::Real;
pub(crate) use stack::Stack;

use crate::Settings;
use crate::cache::Precomputed;
use crate::error::Result;
use crate::model::{Evaluation, Model, Point};
use crate::plan::Splitting;
use crate::program::Program;

pub(crate) trait Iteration<T: Real>: Send {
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

    /// Whether the next step may well be the last, and so should be measured.
    fn may_finish(&self) -> bool {
        false
    }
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
    /// Whether `error` is a bound, which needs no history.
    pub is_proven: bool,
    /// Whether ADMM would do better from here.
    pub is_stalled: bool,
    /// Whether nothing is minimised: `error` is then a relative distance from a fixed point, and the latest is the best.
    pub seeks_fixed_point: bool,
}

/// What an algorithm is built from, besides its model and its start.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub splitting: &'a Splitting,
    pub settings: &'a Settings,
    pub precomputed: &'a Precomputed<'a>,
    /// For set-up that does not ask the cache.
    pub threads: usize,
}

impl Algorithm {
    pub(crate) fn start<T: Real>(
        self,
        model: Model<T>,
        start: Point<T>,
        context: Context,
    ) -> Result<Box<dyn Iteration<T>>> {
        use gradient::{Descent, Fista, FrankWolfe, Gpsr, Ist, Sparsa, Twist};
        use saddle::{DualAdm, PrimalAdm, PrimalDual, Saddle};
        Ok(match self {
            Self::Admm if context.program.plug().is_some() => Box::new(admm::PluggedAdmm::new(model, start, context)?),
            Self::Admm => Box::new(admm::Admm::new(model, start, context)?),
            Self::BcqpAdmm => Box::new(bcqp::Bcqp::new(model, start, context)?),
            Self::PrimalAdm => Box::new(Saddle::<T, PrimalAdm<T>>::new(model, start, context)),
            Self::DualAdm => Box::new(Saddle::<T, DualAdm<T>>::new(model, start, context)),
            Self::PrimalDual => Box::new(Saddle::<T, PrimalDual<T>>::new(model, start, context)),
            Self::CoordinateDescent => Box::new(columns::CoordinateDescent::new(model, start, context)),
            Self::ActiveSet => Box::new(columns::ActiveSet::new(model, start, context)),
            Self::Ist => Box::new(Descent::new::<Ist>(model, start, context)),
            Self::Fista => Box::new(Descent::new::<Fista<T>>(model, start, context)),
            Self::Twist => Box::new(Descent::new::<Twist<T>>(model, start, context)),
            Self::Sparsa => Box::new(Descent::new::<Sparsa>(model, start, context)),
            Self::Gpsr => Box::new(Descent::new::<Gpsr<T>>(model, start, context)),
            Self::FrankWolfe => Box::new(Descent::new::<FrankWolfe<T>>(model, start, context)),
        })
    }
}
