//! An unfinished job in memory, where its status is read and its events are followed without touching the disk.

use std::sync::Arc;

use futures_util::{StreamExt, stream};
use resolvent_spec::{Event, Job};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::Events;
use crate::rules::first_event;

type History = Vec<(u64, Event)>;

pub(super) struct Live {
    /// Its place in the queue.
    pub position: u64,
    pub interruptions: u64,
    pub cancelled: CancellationToken,
    job: watch::Sender<Arc<Job>>,
    events: watch::Sender<History>,
}

pub(super) fn append(events: &mut Vec<(u64, Event)>, event: Event) {
    events.push((events.last().map_or(1, |(id, _)| id + 1), event));
}

impl Live {
    pub fn new(job: Arc<Job>, position: u64, restarts: u64, interruptions: u64) -> Self {
        let (job, events) = (watch::Sender::new(job), watch::Sender::new(vec![first_event(restarts)]));
        Self { position, interruptions, cancelled: CancellationToken::new(), job, events }
    }

    pub fn job(&self) -> Arc<Job> {
        self.job.borrow().clone()
    }

    pub fn history(&self) -> Vec<(u64, Event)> {
        self.events.borrow().clone()
    }

    pub fn publish(&self, event: Event) {
        self.events.send_modify(|events| append(events, event));
    }

    /// Announces a change of state.
    pub fn replace(&self, job: Arc<Job>) {
        self.job.send_replace(job.clone());
        self.publish(if job.state.has_ended() { Event::Done(job) } else { Event::State { state: job.state } });
    }

    pub async fn ended(&self) -> Arc<Job> {
        _ = self.job.subscribe().wait_for(|job| job.state.has_ended()).await;
        self.job()
    }

    /// Each subscriber reads the shared list at its own pace, so none can hold up the solver or another.
    pub fn follow(&self, after: u64) -> Events {
        let next = |state: Option<(watch::Receiver<History>, u64)>| async move {
            let (mut receiver, after) = state?;
            let is_done = |event: &(u64, Event)| matches!(event.1, Event::Done(_));
            let event = {
                let events = receiver
                    .wait_for(|events| events.last().is_some_and(|last| last.0 > after || is_done(last)))
                    .await
                    .ok()?;
                events.get(events.partition_point(|(id, _)| *id <= after))?.clone()
            };
            let state = (!is_done(&event)).then_some((receiver, event.0));
            Some((event, state))
        };
        stream::unfold(Some((self.events.subscribe(), after)), next).boxed()
    }
}
