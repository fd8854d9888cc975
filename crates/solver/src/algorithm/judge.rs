//! The error estimate of the methods that have no exact linear step.
//!
//! Tangents to all the terms add up to a plane below the objective. With its `height` at `x` and its `slope`,
//! `optimum ≥ height − ‖slope‖·‖x − x*‖`, and the distance covered lately stands for the distance to go.

use resolvent_numerics::{Real, vector};

use crate::model::Evaluation;
use crate::sketch::{Sketch, Trail, next_window_end};

/// The squared condition number beyond which a gradient that looks like 0 is taken to be 0.
const WORST_CONDITIONING: f64 = 1e12;

/// A slope that keeps this share of its size from one look back to the next is on a plateau of unknown length.
const PLATEAU: f64 = 0.96;
/// Where there is a proven gap, no estimate is believed that is smaller than it by more than this factor.
const LOOSEST_GAP: f64 = 30.0;
/// These methods settle more slowly than their movement suggests.
const CAUTION: f64 = 2.0;

pub(super) struct Evidence<'a, T> {
    pub candidate: Evaluation,
    pub x: &'a [T],
    pub height: f64,
    pub slope: f64,
    /// The largest of the gradients that cancel in `slope`.
    pub force: f64,
    /// The inverse of the method's step.
    pub curvature: f64,
    pub proven: Option<f64>,
}

pub(super) struct Judge {
    pub trail: Trail,
    window_end: u64,
    /// Two earlier measurements, latest first, an eighth of the run apart.
    looks_back: [Look; 2],
}

#[derive(Clone, Copy, Default)]
struct Look {
    iteration: u64,
    slope: f64,
    estimate: f64,
}

/// Notices a slope that has stopped falling. The iterate then drifts along a flat valley at a steady speed, and the
/// distance that it has covered says nothing of the distance to go.
#[derive(Default)]
pub(super) struct Plateau {
    /// Two earlier measurements, latest first, an eighth of the run apart.
    looks_back: [Look; 2],
}

impl Plateau {
    /// Earlier, the penalty's changes move the slope more than progress does.
    const FIRST_LOOK: u64 = 48;

    /// Whether the iterate is drifting, and the least error to believe: a sudden fall may end on a plateau, so it
    /// counts only once it has been looked back on.
    pub fn look_back(&mut self, iteration: u64, slope: f64, estimate: f64) -> (bool, f64) {
        if iteration >= Self::FIRST_LOOK.max(self.looks_back[0].iteration + iteration / 8) {
            self.looks_back = [Look { iteration, slope, estimate }, self.looks_back[0]];
        }
        let before = self.looks_back[1];
        ((PLATEAU * before.slope..before.slope / PLATEAU).contains(&slope), before.estimate / 10.0)
    }
}

/// The share of the forces that fails to cancel. A method that creeps covers no distance, but this stays near 1.
pub(super) fn imbalance(slope: f64, force: f64) -> f64 {
    if slope > 0.0 { slope / force.max(slope) } else { 0.0 }
}

/// The most that a slope can hide, for forces that all vanish at the optimum and so never look balanced.
pub(super) fn hidden_by_conditioning(slope: f64, curvature: f64) -> f64 {
    WORST_CONDITIONING * slope * slope / curvature
}

impl Judge {
    pub fn new<T: Real>(x: &[T]) -> Self {
        Self {
            trail: Trail::starting_at(Sketch::of_vector(x)),
            window_end: next_window_end(0),
            looks_back: [Look { iteration: 0, slope: f64::INFINITY, estimate: f64::INFINITY }; 2],
        }
    }

    pub fn error<T: Real>(
        &mut self,
        iteration: u64,
        Evidence { candidate, x, height, slope, force, curvature, proven }: Evidence<T>,
    ) -> f64 {
        self.trail.now = Sketch::of_vector(x);
        let mean = vector::sum([x], |[x]| x.wide()) / x.len() as f64;
        let spread = vector::sum([x], move |[x]| (x.wide() - mean).powi(2)).sqrt();
        let (objective, imbalance) = (candidate.objective, imbalance(slope, force));
        let estimate = (objective - height).abs() + CAUTION * slope * self.trail.lately().max(imbalance * spread);
        if iteration >= self.looks_back[0].iteration + (iteration / 8).max(6) {
            self.looks_back = [Look { iteration, slope, estimate }, self.looks_back[0]];
        }
        // A sudden fall may end on a plateau, so it counts only once it has been looked back on.
        let before = self.looks_back[1];
        let estimate =
            estimate.max(before.estimate / 10.0).max(if slope > PLATEAU * before.slope { slope * spread } else { 0.0 });
        let creeping = (imbalance * imbalance * objective).min(hidden_by_conditioning(slope, curvature));
        let gap = (objective - proven.unwrap_or(0.0).max(0.0)).abs();
        estimate.max(creeping).max(if proven.is_some() { gap / LOOSEST_GAP } else { 0.0 }).min(gap)
    }

    /// Whether this iteration ends a window; [`Judge::trail`] then still holds its distances.
    pub fn ends_window(&self, iteration: u64) -> bool {
        iteration >= self.window_end
    }

    pub fn advance(&mut self, iteration: u64) {
        if self.ends_window(iteration) {
            self.window_end = next_window_end(iteration);
            self.trail.close_window();
        }
    }
}
