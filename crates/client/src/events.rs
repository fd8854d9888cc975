//! Following a job across broken connections and server restarts.

use std::time::Instant;

use eventsource_stream::Eventsource;
use futures_util::StreamExt;
use reqwest::Method;
use resolvent_spec::{Event, Job};
use uuid::Uuid;

use crate::{Client, Error, PATIENCE, RETRY_PAUSE, Result, send};

impl Client {
    /// Calls `on_event` once for each event, from the first, and returns the ended job.
    pub async fn watch(&self, id: Uuid, mut on_event: impl FnMut(&Event)) -> Result<Job> {
        let (mut last_id, mut last_contact) = (String::new(), None);
        loop {
            let request = self.request(Method::GET, &format!("jobs/{id}/events")).header("last-event-id", &last_id);
            match send(request).await {
                Ok(reply) if reply.status() == reqwest::StatusCode::NO_CONTENT => return self.job(id).await,
                Ok(reply)
                    if reply
                        .headers()
                        .get("content-type")
                        .is_none_or(|kind| !kind.as_bytes().starts_with(b"text/event-stream")) =>
                {
                    return Err(Error::Unexpected("it is not an event stream".into()));
                }
                Ok(reply) => {
                    let mut events = reply.bytes_stream().eventsource();
                    while let Some(Ok(received)) = events.next().await {
                        last_id = received.id;
                        let Some(event) = Event::from_parts(&received.event, &received.data) else { continue };
                        let event = event.map_err(|error| Error::Unexpected(error.to_string()))?;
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
