//! Spares an idle worker from resolving the spec that a route has only just resolved.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use uuid::Uuid;

use crate::resolve::ResolvedJob;

/// It holds no more jobs than there are idle workers, so none waits here for long with its arrays.
#[derive(Default)]
pub(crate) struct Handover {
    jobs: Mutex<VecDeque<(Uuid, ResolvedJob)>>,
    pub(super) idle_workers: AtomicUsize,
}

impl Handover {
    fn jobs(&self) -> MutexGuard<'_, VecDeque<(Uuid, ResolvedJob)>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn offer(&self, id: Uuid, resolved: ResolvedJob) {
        let mut jobs = self.jobs();
        jobs.push_front((id, resolved));
        jobs.truncate(self.idle_workers.load(Relaxed));
    }

    pub fn take(&self, id: Uuid) -> Option<ResolvedJob> {
        let mut jobs = self.jobs();
        let index = jobs.iter().position(|(known, _)| *known == id)?;
        jobs.remove(index).map(|(_, resolved)| resolved)
    }
}
