//! For orchestrators and Prometheus.

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use resolvent_spec::Code;

use super::Shared;
use crate::failure::{Failure, Result};

/// Liveness
#[utoipa::path(get, path = "/healthz", tag = "service", responses((status = 200, description = "The process answers", body = String)))]
pub(super) async fn liveness() -> &'static str {
    "ok\n"
}

/// Readiness
///
/// 503 while the store is away or the server is shutting down.
#[utoipa::path(get, path = "/readyz", tag = "service", responses((status = 200, description = "It takes jobs", body = String)))]
pub(super) async fn readiness(State(service): Shared) -> Result<&'static str> {
    if service.draining.is_cancelled() {
        return Err(Failure::new(Code::ShuttingDown, "the server is shutting down; use it once it is back"));
    }
    service.store.check().await?;
    Ok("ready\n")
}

/// Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "service", responses((status = 200, description = "The text format", body = String)))]
pub(super) async fn metrics(State(service): Shared) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], service.telemetry.render(&service).await)
}
