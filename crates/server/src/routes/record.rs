//! Gives each request an id, a line in the log and a count.

use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use tracing::Instrument;
use uuid::Uuid;

use super::Shared;
use super::access::{Caller, PROBES};

const REQUEST_ID: &str = "x-request-id";
const LONGEST_ID: usize = 128;
const LONGEST_PATH: usize = 200;

/// The caller's own, if it is plain enough to repeat in a header and a log.
fn request_id(request: &Request) -> String {
    let is_plain = |id: &&str| {
        (1..=LONGEST_ID).contains(&id.len())
            && id.bytes().all(|letter| letter.is_ascii_alphanumeric() || b"-_.:".contains(&letter))
    };
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| Uuid::now_v7().to_string(), str::to_owned)
}

pub(super) async fn record(State(service): Shared, request: Request, next: Next) -> Response {
    let (id, method, began) = (request_id(&request), request.method().clone(), Instant::now());
    // The query stays out of the log: a confused client may put its key there.
    let path: String = request.uri().path().chars().take(LONGEST_PATH).flat_map(char::escape_default).collect();
    let span = tracing::error_span!("request", request_id = id);
    let mut response = next.run(request).instrument(span).await;
    let (status, seconds) = (response.status().as_u16(), began.elapsed().as_secs_f64());
    service.telemetry.record_request(status);
    let key = response.extensions().get::<Caller>().and_then(|caller| caller.0.as_deref());
    let created = response.headers().get(header::LOCATION).and_then(|location| location.to_str().ok());
    let (request_id, method) = (id.as_str(), method.as_str());
    if status < 400 && (path == "/metrics" || PROBES.contains(&path.as_str())) {
        tracing::debug!(request_id, method, path, status, seconds, key, "request");
    } else {
        tracing::info!(request_id, method, path, status, seconds, key, created, "request");
    }
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(&id).map(|id| (header::HeaderName::from_static(REQUEST_ID), id)));
    // Users' text comes back in replies, and a browser must not take one for a page.
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    response
}
