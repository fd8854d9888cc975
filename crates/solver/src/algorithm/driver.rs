//! The loop that all algorithms share: when to measure, when to stop, and which iterate to keep.

use std::time::Instant;

use resolvent_numerics::{Real, parallel};

use super::{Algorithm, Measurement};
use crate::model::{Evaluation, Point};
use crate::{Array, Observer, Progress, Settings, Stop};

/// The share of the objective's scale that double precision cannot resolve.
const ROUNDING_SHARE: f64 = 32.0 * f64::EPSILON;
/// The first iteration at which a lack of progress is judged; later ones double.
const FIRST_CHECKPOINT: u64 = 128;
/// A problem with fewer entries is not worth sharing between cores.
const LEAST_SHARED: usize = 32_768;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    Stopped(Stop),
    /// Single precision is holding the solve back.
    NeedsPrecision,
    /// A bound is exceeded by an amount that is not falling.
    StuckOutsideBound,
    /// The objective is at most [`Driver::sufficient`].
    Sufficient,
    Diverged,
}

pub(crate) struct Driver<'a, T> {
    settings: &'a Settings,
    started: Instant,
    /// The size of the objective's terms, which its rounding is relative to.
    pub scale: f64,
    pub iteration: u64,
    pub may_raise_precision: bool,
    pub watches_bounds: bool,
    pub sufficient: Option<f64>,
    /// Whether the problem is large enough to share between cores.
    pub is_large: bool,
    pub last: Measurement,
    /// What the solve returns.
    pub best: Option<(Evaluation, Point<T>)>,
    next_measured: u64,
    /// The least relative error and violation since the last checkpoint, and in the stretch before it.
    least: [[f64; 2]; 2],
    next_checkpoint: u64,
}

impl<'a, T: Real> Driver<'a, T> {
    /// Carries on from `iteration`, for a problem with this many entries.
    pub fn new(settings: &'a Settings, started: Instant, iteration: u64, entries: usize) -> Self {
        Self {
            settings,
            started,
            scale: 0.0,
            iteration,
            may_raise_precision: false,
            watches_bounds: false,
            sufficient: None,
            is_large: entries >= LEAST_SHARED,
            last: Measurement::default(),
            best: None,
            next_measured: iteration + 1,
            least: [[f64::INFINITY; 2]; 2],
            next_checkpoint: iteration + FIRST_CHECKPOINT,
        }
    }

    /// `error` relative to an objective, or to its rounding where that objective is nearly 0.
    pub fn relative(&self, error: f64, objective: f64) -> f64 {
        let tolerance = if self.settings.tolerance > 0.0 { self.settings.tolerance } else { 1e-4 };
        if error == 0.0 { 0.0 } else { error / objective.abs().max(ROUNDING_SHARE * self.scale / tolerance) }
    }

    pub fn threads(&self, observer: &dyn Observer) -> usize {
        if self.is_large { observer.threads() } else { 1 }
    }

    /// Iterates until something needs the caller. It may be called again, unless it has stopped.
    pub fn run(
        &mut self,
        algorithm: &mut dyn Algorithm<T>,
        observer: &mut dyn Observer,
        read: &dyn Fn(&Point<T>) -> Array,
    ) -> Exit {
        let first = self.iteration;
        loop {
            let threads = self.threads(observer);
            if let Some(stop) = self.interruption(observer) {
                self.last.candidate = parallel::with_threads(threads, || algorithm.settle());
                self.keep(algorithm.candidate(), stop == Stop::Cancelled);
                return Exit::Stopped(stop);
            }
            self.iteration += 1;
            let (iteration, is_final) = (self.iteration, self.iteration >= self.settings.max_iterations);
            if iteration < self.next_measured && !is_final {
                parallel::with_threads(threads, || algorithm.step());
                continue;
            }
            self.last = parallel::with_threads(threads, || algorithm.measured_step(iteration));
            let Measurement { candidate, error, primal_residual, .. } = self.last;
            if candidate.objective.is_nan() || primal_residual.is_some_and(|residual| !residual.is_finite()) {
                return if self.may_raise_precision { Exit::NeedsPrecision } else { Exit::Diverged };
            }
            let error = if error.is_finite() { self.relative(error, candidate.objective) } else { f64::INFINITY };
            let shortfall = error.max(candidate.violation) / self.settings.tolerance;
            // The first measurement has no history to estimate distances from, unless it finds no error at all.
            let has_converged = shortfall <= 1.0 && (iteration > first + 3 || error == 0.0);
            self.keep(algorithm.candidate(), has_converged);
            if has_converged || is_final {
                return Exit::Stopped(if has_converged { Stop::Converged } else { Stop::MaxIterations });
            }
            let progress = self.progress(candidate.objective, algorithm.model().operator_calls());
            observer.progress(&progress, &mut || read(algorithm.candidate()));
            self.next_measured = iteration + self.pause(shortfall);
            if let Some(exit) = self.trouble(error) {
                return exit;
            }
        }
    }

    /// The last measurement's relative error, or its excess over a bound if that is more.
    pub fn estimated_error(&self) -> f64 {
        self.relative(self.last.error, self.last.candidate.objective).max(self.last.candidate.violation)
    }

    pub fn progress(&self, objective: f64, operator_calls: u64) -> Progress {
        let Measurement { primal_residual, dual_residual, penalty, .. } = self.last;
        let (iteration, elapsed) = (self.iteration, self.started.elapsed());
        let estimated_error = Some(self.estimated_error()).filter(|error| error.is_finite());
        Progress {
            iteration,
            elapsed,
            objective,
            operator_calls,
            estimated_error,
            primal_residual,
            dual_residual,
            penalty,
            gap: None,
            is_last: false,
        }
    }

    fn interruption(&self, observer: &dyn Observer) -> Option<Stop> {
        if observer.is_cancelled() {
            Some(Stop::Cancelled)
        } else if self.iteration >= self.settings.max_iterations {
            Some(Stop::MaxIterations)
        } else {
            self.settings
                .time_limit
                .filter(|&limit| self.iteration > 0 && self.started.elapsed() >= limit)
                .map(|_| Stop::TimeLimit)
        }
    }

    /// Iterations until the next measurement: fewer as the tolerance nears. No clock has a say, so solves repeat exactly.
    fn pause(&self, shortfall: f64) -> u64 {
        let share = if shortfall <= 4.0 { 12 } else { 4 };
        (self.iteration / share)
            .clamp(if shortfall <= 4.0 || self.iteration == 1 { 1 } else { 2 }, if self.is_large { 12 } else { 25 })
    }

    /// Keeps `candidate` if it is within the bounds and lower, or nearer to them, or `regardless`.
    fn keep(&mut self, candidate: &Point<T>, regardless: bool) {
        let rank = |evaluation: Evaluation| (evaluation.violation.max(self.settings.tolerance), evaluation.objective);
        let evaluation = self.last.candidate;
        match &mut self.best {
            Some((best, point)) if regardless || !best.objective.is_finite() || rank(evaluation) <= rank(*best) => {
                *best = evaluation;
                point.copy_from(candidate);
            }
            Some(_) => {}
            None => self.best = Some((evaluation, candidate.clone())),
        }
    }

    fn trouble(&mut self, error: f64) -> Option<Exit> {
        let (Measurement { candidate, rounding_error, .. }, tolerance) = (self.last, self.settings.tolerance);
        if self.sufficient.is_some_and(|sufficient| candidate.objective <= sufficient) {
            return Some(Exit::Sufficient);
        }
        if self.may_raise_precision && self.relative(rounding_error, candidate.objective) > 0.3 * tolerance {
            return Some(Exit::NeedsPrecision);
        }
        self.least[0] =
            [self.least[0][0].min(error.max(candidate.violation)), self.least[0][1].min(candidate.violation)];
        if self.iteration < self.next_checkpoint {
            return None;
        }
        self.next_checkpoint *= 2;
        let [now, before] = std::mem::replace(&mut self.least, [[f64::INFINITY; 2]; 2]);
        self.least[1] = now;
        if self.watches_bounds && now[1] > tolerance && now[1] > 0.7 * before[1] {
            return Some(Exit::StuckOutsideBound);
        }
        (self.may_raise_precision && now[0] > 0.7 * before[0]).then_some(Exit::NeedsPrecision)
    }
}
