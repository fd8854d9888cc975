//! Between a running solve and the service: events go out, cancellation and cores come in.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use resolvent_solver::{Array, Observer};
use resolvent_spec::{Event, Progress, Trial};
use resolvent_store::Lease;

use super::preview::Previewer;
use super::{Pool, Reference};

/// Events are at least this far apart, unless the iteration count has grown by a quarter.
const LEAST_PAUSE: Duration = Duration::from_millis(50);
/// In a long solve the pause is this share of the time so far, so the history grows only as its logarithm.
const PAUSE_SHARE: f64 = 0.005;

/// After this many events, those that `report_every` asks for are thinned too.
const MOST_REQUESTED: u64 = 20_000;

pub(super) struct Reporter<'a> {
    pub pool: &'a Pool,
    pub lease: &'a Lease,
    pub reference: Option<&'a Reference>,
    pub previewer: Option<Previewer>,
    /// The iteration and the time of the last event.
    pub last: (u64, Duration),
    pub sent: u64,
}

impl Reporter<'_> {
    fn is_due(&self, progress: &resolvent_solver::Progress) -> bool {
        let (iteration, elapsed) = self.last;
        progress.is_last
            || (progress.is_requested && self.sent < MOST_REQUESTED)
            || progress.iteration > iteration + iteration / 4
            || progress.elapsed >= elapsed + LEAST_PAUSE.max(elapsed.mul_f64(PAUSE_SHARE))
    }
}

impl Observer for Reporter<'_> {
    fn progress(&mut self, reached: &resolvent_solver::Progress, solution: &mut dyn FnMut() -> Array) {
        if !self.is_due(reached) {
            return;
        }
        (self.last, self.sent) = ((reached.iteration, reached.elapsed), self.sent + 1);
        let finite = |figure: Option<f64>| figure.filter(|figure| figure.is_finite());
        let mut progress = Progress::default();
        (progress.iteration, progress.seconds) = (reached.iteration, reached.elapsed.as_secs_f64());
        (progress.objective, progress.operator_calls) = (finite(Some(reached.objective)), reached.operator_calls);
        (progress.primal_residual, progress.dual_residual) =
            (finite(reached.primal_residual), finite(reached.dual_residual));
        (progress.gap, progress.penalty) = (finite(reached.gap), finite(reached.penalty));
        progress.estimated_error = finite(reached.estimated_error);
        progress.quality = self.reference.map(|reference| reference.quality(&solution()));
        if let Some(previewer) = &mut self.previewer {
            progress.preview = previewer.if_due(reached, solution);
        }
        self.pool.service.store.publish(self.lease, Event::Progress(Box::new(progress)));
    }

    fn trial(&mut self, made: &resolvent_solver::Trial) {
        let mut trial = Trial::default();
        (trial.weights, trial.criterion) = (made.weights.clone(), made.criterion.name().into());
        (trial.score, trial.iterations) = (Some(made.score).filter(|score| score.is_finite()), made.iterations);
        trial.seconds = made.elapsed.as_secs_f64();
        self.pool.service.store.publish(self.lease, Event::Search(Box::new(trial)));
    }

    fn is_cancelled(&self) -> bool {
        self.lease.cancelled.is_cancelled() || self.pool.abandoned.is_cancelled()
    }

    /// A lone job gets every core; with more, each gets its share.
    fn threads(&self) -> usize {
        (self.pool.cores / self.pool.running.load(Relaxed).max(1)).max(1)
    }
}
