//! What both stores decide in the same way.

use jiff::Timestamp;
use resolvent_spec::{ApiError, Code, Event, Job, State};

use crate::{EVENTS_PER_ATTEMPT, MOST_INTERRUPTIONS, Removable};

/// Jobs posted without a key all have one owner.
pub(crate) fn owner(job: &Job) -> &str {
    job.submitted_by.as_deref().unwrap_or_default()
}

/// Each key keeps a tenth of the limit for itself, so that one which fills the queue does not shut the others out.
pub(crate) fn is_full(queued: usize, own: usize, limit: usize) -> bool {
    queued >= limit && own >= limit.div_ceil(10)
}

pub(crate) fn first_event(restarts: u64) -> (u64, Event) {
    (restarts * EVENTS_PER_ATTEMPT + 1, Event::State { state: State::Queued })
}

/// Queues a job that its worker left, or ends it.
pub(crate) fn settle_abandoned(job: &mut Job, interruptions: u64, is_cancelled: bool) {
    if is_cancelled {
        (job.state, job.finished_at) = (State::Cancelled, Some(Timestamp::now()));
    } else if interruptions >= MOST_INTERRUPTIONS {
        let detail = format!(
            "the server died {interruptions} times while running this job; check its memory, then post the job again"
        );
        (job.state, job.finished_at) = (State::Failed, Some(Timestamp::now()));
        job.error = Some(ApiError::new(Code::Interrupted, detail));
    } else {
        (job.state, job.started_at) = (State::Queued, None);
    }
}

/// From pairs of a time in milliseconds and what may go.
pub(crate) fn oldest(mut dated: Vec<(i64, Removable)>, limit: usize) -> Vec<Removable> {
    dated.sort();
    dated.into_iter().take(limit).map(|(_, removable)| removable).collect()
}
