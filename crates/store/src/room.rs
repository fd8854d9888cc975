//! The memory that one process's workers share, and whose turn it is.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use resolvent_spec::Job;
use tokio::sync::Notify;
use tokio::sync::futures::Notified;

use crate::{MOST_INTERRUPTIONS, locked, rules};

/// Clones share it.
#[derive(Clone)]
pub struct Room(Arc<Shared>);

struct Shared {
    bytes: u64,
    ledger: Mutex<Ledger>,
    freed: Notify,
}

#[derive(Default)]
struct Ledger {
    reserved: u64,
    owners: HashMap<String, Turn>,
    /// The service of the last owner to start a job. One that was idle catches up to it, and so saves no credit.
    clock: Duration,
}

/// The least goes next: the owner with the fewest running jobs, then the one that has had the least time.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Turn {
    running: usize,
    served: Duration,
}

/// A running job's memory. Dropping it frees that, and charges the time to the job's owner.
pub struct Place {
    room: Room,
    owner: String,
    bytes: u64,
    since: Instant,
}

impl Room {
    pub fn new(bytes: u64) -> Self {
        Self(Arc::new(Shared { bytes: bytes.max(1), ledger: Mutex::default(), freed: Notify::new() }))
    }

    /// What the running jobs are predicted to need.
    pub fn reserved_bytes(&self) -> u64 {
        locked(&self.0.ledger).reserved
    }

    pub(crate) fn turn(&self, owner: &str) -> Turn {
        let ledger = locked(&self.0.ledger);
        let turn = ledger.owners.get(owner).copied().unwrap_or_default();
        Turn { served: turn.served.max(ledger.clock), ..turn }
    }

    /// Fires for any place dropped after this call.
    pub(crate) fn freed(&self) -> Notified<'_> {
        self.0.freed.notified()
    }

    pub(crate) fn try_enter(&self, job: &Job, interruptions: u64) -> Option<Place> {
        // A last attempt runs alone, so that a job is not failed for its neighbour's crashes.
        let is_alone = interruptions + 1 >= MOST_INTERRUPTIONS;
        let bytes = if is_alone { self.0.bytes } else { job.plan.memory_bytes.clamp(1, self.0.bytes) };
        let ledger = &mut *locked(&self.0.ledger);
        if bytes > self.0.bytes - ledger.reserved {
            return None;
        }
        let owner = rules::owner(job).to_owned();
        let turn = ledger.owners.entry(owner.clone()).or_default();
        *turn = Turn { running: turn.running + 1, served: turn.served.max(ledger.clock) };
        (ledger.clock, ledger.reserved) = (turn.served, ledger.reserved + bytes);
        Some(Place { room: self.clone(), owner, bytes, since: Instant::now() })
    }

    pub(crate) async fn enter(&self, job: &Job, interruptions: u64) -> Place {
        loop {
            let freed = self.freed();
            match self.try_enter(job, interruptions) {
                Some(place) => return place,
                None => freed.await,
            }
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut ledger = locked(&self.room.0.ledger);
        ledger.reserved -= self.bytes;
        if let Some(turn) = ledger.owners.get_mut(&self.owner) {
            *turn = Turn { running: turn.running - 1, served: turn.served + self.since.elapsed() };
        }
        self.room.0.freed.notify_waiters();
    }
}
