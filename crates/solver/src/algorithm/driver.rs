//! The loop that all algorithms share: when to measure, when to stop, and which iterate to keep.

use std::time::Instant;

use resolvent_numerics::{Real, parallel};

use super::{Iteration, Measurement};
use crate::model::{Evaluation, Point};
use crate::start::Scale;
use crate::{Array, Observer, Progress, Settings, Stop};

/// An objective below this share of its terms' first-order scale is rounding.
const ROUNDING_SHARE: f64 = 128.0 * f64::EPSILON;
/// The first iteration at which a lack of progress is judged; later ones double.
const FIRST_CHECKPOINT: u64 = 128;
/// A problem with fewer entries is not worth sharing between cores.
const LEAST_SHARED: usize = 32_768;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    Stopped(Stop),
    /// Single precision is holding the solve back.
    NeedsPrecision,
    /// The algorithm was chosen automatically, and is making too little progress.
    NeedsAdmm,
    /// A bound is exceeded by an amount that is not falling.
    StuckOutsideBound,
    /// The objective is at most [`Driver::sufficient`].
    Sufficient,
    Diverged,
}

pub(crate) struct Driver<'a, T> {
    settings: &'a Settings,
    started: Instant,
    pub scale: Scale,
    /// The factor on the regularisers that progress leaves out.
    pub overweight: f64,
    /// Both count from the start of the whole solve.
    pub iteration: u64,
    pub iteration_limit: u64,
    /// The iteration that this driver started from.
    first: u64,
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
            scale: Scale::default(),
            overweight: 1.0,
            iteration,
            iteration_limit: settings.max_iterations,
            first: iteration,
            may_raise_precision: false,
            watches_bounds: false,
            sufficient: None,
            is_large: entries >= LEAST_SHARED,
            last: Measurement::default(),
            best: None,
            next_measured: iteration + 1,
            least: [[f64::INFINITY; 2]; 2],
            next_checkpoint: FIRST_CHECKPOINT,
        }
    }

    fn is_nearly_zero(&self, objective: f64) -> bool {
        objective.abs() <= ROUNDING_SHARE * self.scale.linear
    }

    /// `error` relative to an objective, or to its rounding where that objective is nearly 0.
    pub fn relative(&self, error: f64, objective: f64) -> f64 {
        if self.last.seeks_fixed_point {
            return error;
        }
        let tolerance = if self.settings.tolerance > 0.0 { self.settings.tolerance } else { 1e-4 };
        let of_norms = if self.is_nearly_zero(self.last.candidate.objective) {
            ROUNDING_SHARE * self.scale.linear / tolerance
        } else {
            0.0
        };
        // A square resolves far less than its scale, down to the square of the rounding.
        let of_squares = f64::EPSILON * self.scale.quadratic * (1e3 * f64::EPSILON / tolerance).max(1.0);
        if error == 0.0 { 0.0 } else { error / objective.abs().max(of_norms).max(of_squares) }
    }

    pub fn threads(&self, observer: &dyn Observer) -> usize {
        if self.is_large { observer.threads() } else { 1 }
    }

    /// Iterates until something needs the caller. It may be called again, unless it has stopped.
    pub fn run(
        &mut self,
        algorithm: &mut dyn Iteration<T>,
        observer: &mut dyn Observer,
        read: &dyn Fn(&Point<T>) -> Array,
    ) -> Exit {
        loop {
            let threads = self.threads(observer);
            if let Some(stop) = self.interruption(observer) {
                self.last.candidate = parallel::with_threads(threads, || algorithm.settle());
                self.keep(algorithm.candidate(), stop == Stop::Cancelled);
                return Exit::Stopped(stop);
            }
            let Some(measurement) = parallel::with_threads(threads, || self.advance(algorithm, observer)) else {
                continue;
            };
            let (iteration, is_final) = (self.iteration, self.iteration >= self.iteration_limit);
            self.last = measurement;
            let Measurement { candidate, error, primal_residual, .. } = self.last;
            if candidate.objective.is_nan() || primal_residual.is_some_and(|residual| !residual.is_finite()) {
                return if self.may_raise_precision { Exit::NeedsPrecision } else { Exit::Diverged };
            }
            let error = if error.is_finite() { self.relative(error, candidate.objective) } else { f64::INFINITY };
            let shortfall = error.max(candidate.violation) / self.settings.tolerance;
            // The first measurement has no history to estimate distances from, unless it finds no error at all.
            let has_converged = shortfall <= 1.0
                && candidate.objective.is_finite()
                && (iteration > self.first + 3 || error == 0.0 || self.last.is_proven);
            self.keep(algorithm.candidate(), has_converged);
            // The solve reports its own last iteration, but not that of a stage.
            let progress = self.progress(candidate, algorithm.model().operator_calls());
            if has_converged || is_final {
                if self.overweight != 1.0 {
                    observer.progress(&progress, &mut || read(algorithm.candidate()));
                }
                return Exit::Stopped(if has_converged { Stop::Converged } else { Stop::MaxIterations });
            }
            observer.progress(&progress, &mut || read(algorithm.candidate()));
            self.next_measured = iteration + self.pause(shortfall);
            if let Some(exit) = self.trouble(error) {
                return exit;
            }
        }
    }

    /// Steps up to and through the next measurement, without leaving the pool; `None` if interrupted before it.
    fn advance(&mut self, algorithm: &mut dyn Iteration<T>, observer: &mut dyn Observer) -> Option<Measurement> {
        loop {
            self.iteration += 1;
            if self.iteration >= self.next_measured.min(self.iteration_limit)
                || self.is_requested()
                || algorithm.may_finish()
            {
                return Some(algorithm.measured_step(self.iteration - self.first));
            }
            algorithm.step();
            if self.interruption(observer).is_some() {
                return None;
            }
        }
    }

    /// The last measurement's relative error, or its excess over a bound if that is more.
    fn estimated_error(&self) -> f64 {
        self.relative(self.last.error, self.last.candidate.objective).max(self.last.candidate.violation)
    }

    pub fn progress(&self, at: Evaluation, operator_calls: u64) -> Progress {
        let Measurement { primal_residual, dual_residual, penalty, .. } = self.last;
        let is_stage = self.overweight != 1.0;
        Progress {
            iteration: self.iteration,
            elapsed: self.started.elapsed(),
            objective: at.objective - if is_stage { at.regularisation * (1.0 - 1.0 / self.overweight) } else { 0.0 },
            operator_calls,
            estimated_error: Some(self.estimated_error()).filter(|error| error.is_finite() && !is_stage),
            primal_residual,
            dual_residual,
            penalty,
            gap: None,
            is_requested: self.is_requested(),
            is_last: false,
        }
    }

    fn is_requested(&self) -> bool {
        self.settings.report_every.is_some_and(|every| self.iteration.is_multiple_of(every))
    }

    fn interruption(&self, observer: &dyn Observer) -> Option<Stop> {
        if observer.is_cancelled() {
            Some(Stop::Cancelled)
        } else if self.iteration >= self.iteration_limit {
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
        /// The error seldom falls faster than this power of the iteration count, early on.
        const FASTEST_DECAY: f64 = 3.5;
        let count = self.iteration - self.first;
        // On a large problem a measurement costs more than the step that it might save.
        let margin = if self.is_large { 0.1 * count as f64 * (shortfall - 1.0).clamp(0.2, 1.0).sqrt() } else { 0.0 };
        let soonest = count as f64 * (shortfall.powf(1.0 / FASTEST_DECAY) - 1.0) + margin.min(2.0);
        let longest = if shortfall <= 1.5 {
            (count / 12).max(4)
        } else if shortfall <= 4.0 {
            (count / 12).max(if self.is_large { 8 } else { 4 })
        } else {
            count.max(if self.is_large { 7 } else { 1 })
        };
        (soonest.ceil() as u64).min(longest).clamp(1, if self.is_large { 16 } else { 25 })
    }

    /// Keeps `candidate` if it is within the bounds and lower, or nearer to them, or `regardless`.
    fn keep(&mut self, candidate: &Point<T>, regardless: bool) {
        let rank = |evaluation: Evaluation| (evaluation.violation.max(self.settings.tolerance), evaluation.objective);
        let (evaluation, regardless) = (self.last.candidate, regardless || self.last.seeks_fixed_point);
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
        if self.last.is_stalled && self.settings.algorithm.is_none() {
            return Some(Exit::NeedsAdmm);
        }
        if self.may_raise_precision && self.relative(rounding_error, candidate.objective) > 0.3 * tolerance {
            return Some(Exit::NeedsPrecision);
        }
        self.least[0] =
            [self.least[0][0].min(error.max(candidate.violation)), self.least[0][1].min(candidate.violation)];
        if self.iteration - self.first < self.next_checkpoint {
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
