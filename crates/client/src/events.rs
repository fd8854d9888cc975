//! Following a job across broken connections and server restarts.

use std::time::Instant;

use eventsource_stream::Eventsource;
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use reqwest::Method;
use resolvent_spec::{Event, Job};
use uuid::Uuid;

use crate::{Client, Error, PATIENCE, RETRY_PAUSE, Result, send};

impl Client {
    /// The events with ids above `after`, until `done` or until the connection breaks; `None` if `after` is `done`.
    pub async fn events(&self, id: Uuid, after: u64) -> Result<Option<BoxStream<'static, Result<(u64, Event)>>>> {
        let reply =
            send(self.request(Method::GET, &format!("jobs/{id}/events")).header("last-event-id", after)).await?;
        if reply.status() == reqwest::StatusCode::NO_CONTENT {
            return Ok(None);
        }
        if reply.headers().get("content-type").is_none_or(|kind| !kind.as_bytes().starts_with(b"text/event-stream")) {
            return Err(Error::Unexpected("it is not an event stream".into()));
        }
        let unbroken = reply.bytes_stream().eventsource().take_while(|received| std::future::ready(received.is_ok()));
        let known = unbroken.filter_map(|received| async {
            let received = received.ok()?;
            let event = Event::from_parts(&received.event, &received.data)?.map_err(|error| error.to_string());
            let id = received.id.parse().map_err(|_| format!("an event has the id {:?}", received.id));
            Some(id.and_then(|id| Ok((id, event?))).map_err(Error::Unexpected))
        });
        Ok(Some(known.boxed()))
    }

    /// Calls `on_event` once for each event, from the first, and returns the ended job.
    pub async fn watch(&self, id: Uuid, mut on_event: impl FnMut(&Event)) -> Result<Job> {
        let (mut last_id, mut last_contact) = (0, None);
        loop {
            match self.events(id, last_id).await {
                Ok(None) => return self.job(id).await,
                Ok(Some(mut events)) => {
                    while let Some((id, event)) = events.next().await.transpose()? {
                        last_id = id;
                        on_event(&event);
                        if let Event::Done(job) = event {
                            return Ok(std::sync::Arc::unwrap_or_clone(job));
                        }
                    }
                    last_contact = Some(Instant::now());
                }
                Err(Error::Refused(refusal)) if refusal.status < 500 => return Err(refusal.into()),
                Err(error) if last_contact.is_none_or(|contact| contact.elapsed() > PATIENCE) => return Err(error),
                Err(_) => {}
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }
}
