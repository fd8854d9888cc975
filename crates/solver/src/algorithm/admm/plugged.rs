//! ADMM with a denoiser as one split's prox. The denoiser adapts over a few rounds and is then frozen.

use resolvent_numerics::Real;

use super::Admm;
use super::split::Split;
use crate::algorithm::{Context, Iteration, Measurement};
use crate::error::Result;
use crate::model::{Evaluation, Model, Point};
use crate::tally::Depth;

/// The iterations in each round.
const ROUND: u64 = 4;
/// While the denoiser changes, and once it is frozen.
const RELAXATIONS: [f64; 2] = [1.0, 1.6];

pub(crate) struct PluggedAdmm<T> {
    admm: Admm<T>,
    /// Of the denoiser.
    split: usize,
    weight: f64,
    penalties: Vec<f64>,
    relaxation: Option<f64>,
}

impl<T: Real> PluggedAdmm<T> {
    pub fn new(model: Model<T>, start: Point<T>, context: Context) -> Result<Self> {
        let admm = Admm::new(model, start, context)?;
        let split = admm.splits.iter().position(|split| split.is_pinned).unwrap_or(0);
        let (weight, levels) = context.program.plug().map_or((1.0, &[][..]), |(_, plug)| (plug.weight, &plug.levels));
        let penalties = levels.iter().map(|level| weight / level.powi(2)).collect();
        Ok(Self { admm, split, weight, penalties, relaxation: context.settings.relaxation })
    }

    fn is_frozen(&self) -> bool {
        self.admm.steps > ROUND * self.penalties.len() as u64
    }

    fn before_step(&mut self) {
        let (next, relaxation) = (self.admm.steps + 1, RELAXATIONS[usize::from(self.is_frozen())]);
        self.admm.relaxation = self.relaxation.unwrap_or(relaxation);
        if let Some(&penalty) = self.penalties.get((next / ROUND) as usize).filter(|_| next.is_multiple_of(ROUND)) {
            self.admm.due_denoiser = Some((self.split, penalty));
        }
    }
}

fn fidelity_alone(evaluation: Evaluation) -> Evaluation {
    Evaluation { objective: evaluation.objective - evaluation.regularisation, regularisation: 0.0, ..evaluation }
}

impl<T: Real> Iteration<T> for PluggedAdmm<T> {
    fn step(&mut self) {
        self.before_step();
        self.admm.step();
    }

    /// The error is the mean square of a step's residuals, over that of the noise which the denoiser removes.
    fn measured_step(&mut self, _: u64) -> Measurement {
        self.before_step();
        self.admm.iterate(Depth::Value);
        let of_splits = |part: fn(&Split<T>) -> f64| self.admm.splits.iter().map(part).sum::<f64>();
        let squares = of_splits(|split| {
            split.penalty * split.recent[0].primal.powi(2) + split.recent[0].dual.powi(2) / split.penalty
        });
        let measurement = Measurement {
            error: if self.is_frozen() {
                squares / (self.weight * self.admm.model.signal_len as f64)
            } else {
                f64::INFINITY
            },
            primal_residual: Some(of_splits(|split| split.recent[0].primal.powi(2)).sqrt()),
            dual_residual: Some(of_splits(|split| split.recent[0].dual.powi(2)).sqrt()),
            penalty: Some(self.admm.splits[self.split].penalty),
            seeks_fixed_point: true,
            candidate: self.settle(),
            ..Measurement::default()
        };
        self.admm.adapt_penalties();
        measurement
    }

    fn settle(&mut self) -> Evaluation {
        fidelity_alone(self.admm.settle())
    }

    fn candidate(&self) -> &Point<T> {
        self.admm.candidate()
    }

    fn lower_bound(&mut self) -> Option<f64> {
        None
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.admm.model
    }
}
