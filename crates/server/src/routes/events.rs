//! Server-sent events.

use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;

use super::{Shared, parameters};
use crate::failure::Result;

/// Follow a job
///
/// The history, then events as they happen: `state`, `search` (a `Trial`), `progress` (a `Progress`), and last `done` (the `Job`).
#[utoipa::path(
    get, path = "/v1/jobs/{id}/events", tag = "jobs",
    params(("id" = uuid::Uuid, Path), ("Last-Event-ID" = Option<String>, Header, description = "Resumes after the event of this `id`; empty, from the start")),
    responses(
        (status = 200, description = "The stream, which closes after `done`", body = ref("#/components/schemas/ServerEvent"), content_type = "text/event-stream"),
        (status = 204, description = "`Last-Event-ID` is that of `done`, so there is nothing more"),
    ),
)]
pub(super) async fn follow_job(State(service): Shared, Path(id): Path<String>, headers: HeaderMap) -> Result<Response> {
    let Some(events) = service.store.events(parameters::job_id(&id)?, parameters::last_event_id(&headers)?).await?
    else {
        return Ok(StatusCode::NO_CONTENT.into_response());
    };
    let events = events.take_until(service.closing.clone().cancelled_owned());
    let counted = service.telemetry.event_streams.enter();
    let events = events.map(move |(id, event)| {
        let _until_the_stream_ends = &counted;
        event.to_parts().map(|(name, data)| Event::default().id(id.to_string()).event(name).data(data))
    });
    // The header stops nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())).into_response())
}
