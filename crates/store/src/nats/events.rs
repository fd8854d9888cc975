//! Following a job from any node. Its changes of state are read off its record, and the rest from the event stream.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_nats::Subscriber;
use futures_util::{FutureExt, StreamExt, stream};
use resolvent_spec::{Event, Job, State};
use uuid::Uuid;

use super::Cluster;
use super::record::Record;
use crate::{EVENTS_PER_ATTEMPT, Error, Events, Result, rules};

const LOOK_EVERY: Duration = Duration::from_secs(1);

/// Waits for a notice, or long enough to make up for a lost one.
pub(super) async fn next_look(notices: &mut Option<Subscriber>) {
    let Some(subscriber) = notices else { return tokio::time::sleep(LOOK_EVERY).await };
    if let Ok(None) = tokio::time::timeout(LOOK_EVERY, subscriber.next()).await {
        *notices = None;
        return;
    }
    while let Some(Some(_)) = subscriber.next().now_or_never() {}
}

struct Follower {
    cluster: Arc<Cluster>,
    id: Uuid,
    notices: Option<Subscriber>,
    /// The id of the last event taken, and the sequence to read the stream from.
    after: u64,
    from: u64,
    ready: VecDeque<(u64, Event)>,
    has_ended: bool,
}

impl Follower {
    fn take(&mut self, (id, event): (u64, Event)) {
        if id > self.after {
            self.after = id;
            self.ready.push_back((id, event));
        }
    }

    /// The record comes first: a worker stores its events before it ends the job, so none is then missed.
    async fn look(&mut self) -> Result<()> {
        let (cluster, id) = (self.cluster.clone(), self.id);
        let (record, _) = Record::read(&cluster.table, id).await?;
        let queued = rules::first_event(record.attempt);
        let first = queued.0;
        self.take(queued);
        if record.job.state == State::Running || record.last_event.is_some() {
            self.take((first + 1, Event::State { state: State::Running }));
            let (subject, mut is_ahead) = (cluster.event_subject(id), false);
            let scanned = cluster.events.scan(&subject, self.from, |entry| {
                let event: Option<(u64, Event)> = serde_json::from_slice(&entry.payload).ok();
                // The events of a later attempt wait for the next look; those of an earlier one have lower ids.
                is_ahead |= event.as_ref().is_some_and(|(id, _)| id / EVENTS_PER_ATTEMPT > record.attempt);
                if !is_ahead {
                    self.from = entry.sequence + 1;
                    event.into_iter().for_each(|event| self.take(event));
                }
            });
            scanned.await?;
        }
        self.has_ended = record.job.state.has_ended();
        if self.has_ended {
            self.take((record.last_event.unwrap_or(first) + 1, Event::Done(record.job)));
        }
        Ok(())
    }

    /// While NATS is away the stream stays open, and carries on afterwards.
    async fn next(mut self) -> Option<((u64, Event), Self)> {
        while self.ready.is_empty() && !self.has_ended {
            next_look(&mut self.notices).await;
            if let Err(Error::NotFound(_)) = self.look().await {
                return None;
            }
        }
        Some((self.ready.pop_front()?, self))
    }
}

impl Cluster {
    pub fn event_subject(&self, id: Uuid) -> String {
        format!("{}.event.{id}", self.link.prefix)
    }

    pub async fn follow(self: &Arc<Self>, id: Uuid, after: u64) -> Result<Option<Events>> {
        let notices = Some(self.link.notices(&format!("*.{id}")).await?);
        let (cluster, ready) = (self.clone(), VecDeque::new());
        let mut follower = Follower { cluster, id, notices, after, from: 1, ready, has_ended: false };
        follower.look().await?;
        let is_over = follower.has_ended && follower.ready.is_empty();
        Ok((!is_over).then(|| stream::unfold(follower, Follower::next).boxed()))
    }

    pub async fn ended(&self, id: Uuid) -> Result<Arc<Job>> {
        let mut notices = self.link.notices(&format!("job.{id}")).await.ok();
        loop {
            match Record::read(&self.table, id).await {
                Ok((record, _)) if record.job.state.has_ended() => return Ok(record.job),
                Err(error @ Error::NotFound(_)) => return Err(error),
                _ => next_look(&mut notices).await,
            }
        }
    }
}
