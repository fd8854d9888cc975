//! Posting a spec, to solve it or only to plan it.

use std::mem::take;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use jiff::Timestamp;
use resolvent_spec::{Job, PlannedJob, Wire};
use resolvent_store::Submission;
use uuid::Uuid;

use super::access::Caller;
use super::body::SpecBody;
use super::{Shared, jobs, parameters};
use crate::failure::{Failure, Result};
use crate::resolve;

/// Post a job
///
/// Checks the spec, stores the job durably, and queues it.
#[utoipa::path(
    post, path = "/v1/jobs", tag = "jobs",
    params(
        ("Prefer" = Option<String>, Header, description = "`wait=SECONDS`, up to 300, waits for the job to end"),
        ("Idempotency-Key" = Option<String>, Header, description = "A retry under the same key returns the same job"),
    ),
    request_body(content(
        (ref("#/components/schemas/Spec") = "application/json"),
        (ref("#/components/schemas/Multipart") = "multipart/form-data"),
    )),
    responses(
        (status = 202, description = "The job is stored", body = Job, headers(("Location" = String))),
        (status = 200, description = "The job ended within the wait", body = Job, headers(("Location" = String))),
    ),
)]
pub(super) async fn create_job(
    State(service): Shared,
    Extension(Caller(key_name)): Extension<Caller>,
    headers: HeaderMap,
    body: SpecBody,
) -> Result<impl IntoResponse> {
    let (mut submission, wait) = (Submission::default(), parameters::wait(&headers));
    (submission.may_defer_sync, submission.job.submitted_by) = (!wait.is_zero(), key_name);
    (submission.idempotency_key, submission.queue_limit) =
        (parameters::idempotency_key(&headers)?, service.config.max_queue);
    let resolving = service.compute(move |service| {
        let mut resolved = body.read(service).and_then(|(posted, parts)| resolve::job(service, &posted, parts))?;
        let job = &mut submission.job;
        job.spec = serde_json::to_value(&resolved.spec).map_err(Failure::internal)?;
        (job.id, job.created_at, job.plan, job.warnings) =
            (Uuid::now_v7(), Timestamp::now(), resolved.plan.clone(), take(&mut resolved.warnings));
        submission.fingerprint = blake3::hash(job.spec.to_string().as_bytes()).to_string();
        (submission.blobs, submission.uses) = (take(&mut resolved.arrays.blobs), take(&mut resolved.arrays.ids));
        resolved.arrays.originals.clear();
        Ok((submission, resolved))
    });
    let (submission, resolved) = resolving.await?;
    let id = submission.job.id;
    service.handover.offer(id, resolved);
    let stored = service.store.submit(submission).await;
    if !stored.as_ref().is_ok_and(|job| job.id == id) {
        service.handover.take(id);
    }
    let job = jobs::waited(&service, stored?, wait).await;
    if !wait.is_zero() && !job.state.has_ended() {
        service.store.make_durable().await?;
    }
    let status = if job.state.has_ended() && !wait.is_zero() { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, [(header::LOCATION, format!("/v1/jobs/{}", job.id))], Json(job)))
}

/// Plan a job
///
/// Checks a spec and says how it would be solved. Nothing is solved or stored.
#[utoipa::path(
    post, path = "/v1/plans", tag = "jobs",
    request_body(content(
        (ref("#/components/schemas/Spec") = "application/json"),
        (ref("#/components/schemas/Multipart") = "multipart/form-data"),
    )),
    responses((status = 200, description = "The plan", body = PlannedJob)),
)]
pub(super) async fn plan_job(State(service): Shared, body: SpecBody) -> Result<Json<PlannedJob>> {
    let planning = service.compute(move |service| {
        let mut resolved = body.read(service).and_then(|(posted, parts)| resolve::job(service, &posted, parts))?;
        for ((_, id), original) in resolved.spec.arrays().into_iter().zip(resolved.arrays.originals) {
            *id = original;
        }
        let mut planned = PlannedJob::default();
        planned.spec = serde_json::to_value(&resolved.spec).map_err(Failure::internal)?;
        (planned.memory_bytes, planned.solution_shape) =
            (resolved.plan.memory_bytes, resolved.prepared.plan().solution_shape.clone());
        (planned.plan, planned.warnings) = (resolved.plan, resolved.warnings);
        Ok(planned)
    });
    planning.await.map(Json)
}
