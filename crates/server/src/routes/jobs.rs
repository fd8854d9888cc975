//! Reading, cancelling and deleting jobs.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use resolvent_spec::{Code, Job, JobList};
use resolvent_store::JobFilter;

use super::parameters::{self, Parameters, job_id};
use super::{Shared, download};
use crate::failure::{Failure, Result};
use crate::service::Service;

const PAGE: usize = 50;
const LONGEST_PAGE: usize = 1000;
const MOST_LABELS: usize = 16;
/// A solve stops within an iteration, but a factorisation runs to its end.
const CANCEL_WAIT: Duration = Duration::from_secs(10);

/// The job once it has ended, or as it stands after `wait`.
pub(super) async fn waited(service: &Service, job: Arc<Job>, wait: Duration) -> Arc<Job> {
    if wait.is_zero() || job.state.has_ended() {
        return job;
    }
    match service.closing.run_until_cancelled(tokio::time::timeout(wait, service.store.ended(job.id))).await {
        Some(Ok(Ok(ended))) => ended,
        _ => service.store.job(job.id).await.unwrap_or(job),
    }
}

/// Get a job
#[utoipa::path(
    get, path = "/v1/jobs/{id}", tag = "jobs",
    params(
        ("id" = uuid::Uuid, Path),
        ("Prefer" = Option<String>, Header, description = "`wait=SECONDS`, up to 300, waits for the job to end"),
    ),
    responses((status = 200, description = "The job", body = Job)),
)]
pub(super) async fn get_job(
    State(service): Shared,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Result<Json<Arc<Job>>> {
    Ok(Json(waited(&service, service.store.job(job_id(&id)?).await?, parameters::wait(&headers)).await))
}

/// List jobs
#[utoipa::path(
    get, path = "/v1/jobs", tag = "jobs",
    params(
        ("state" = Option<resolvent_spec::State>, Query),
        ("label" = Option<Vec<String>>, Query, description = "`key=value`, or `key` for any value; a job must match all"),
        ("limit" = Option<usize>, Query, minimum = 1, description = "50 by default; a page holds 1000 at most"),
        ("cursor" = Option<uuid::Uuid>, Query, description = "The `next` of the page before"),
    ),
    responses((status = 200, description = "A page of jobs, newest first", body = JobList)),
)]
pub(super) async fn list_jobs(State(service): Shared, uri: Uri) -> Result<Json<JobList>> {
    let query = Parameters::new(&uri, &["state", "label", "limit", "cursor"])?;
    let (states, mut filter) = (resolvent_spec::State::ALL, JobFilter::default());
    let wanted = format!("one of {}", states.map(|state| state.name()).join(", "));
    filter.state = query.parsed("state", &wanted, |text| states.into_iter().find(|state| state.name() == text))?;
    filter.before = query.parsed("cursor", "the `next` of the page before", |text| text.parse().ok())?;
    filter.labels = query.all("label").map(label).collect();
    if filter.labels.len() > MOST_LABELS {
        return Err(Failure::new(
            Code::InvalidValue,
            format!("`label` is given too often; give it {MOST_LABELS} times at most"),
        ));
    }
    let limit =
        query.parsed("limit", "a whole number above 0", |text| text.parse().ok().filter(|&limit: &usize| limit > 0))?;
    let limit = limit.unwrap_or(PAGE).min(LONGEST_PAGE);
    // One more tells whether another page follows.
    filter.limit = limit + 1;
    let mut page = JobList::default();
    page.jobs = service.store.jobs(filter).await?;
    page.next = (page.jobs.len() > limit).then(|| page.jobs[limit - 1].id.to_string());
    page.jobs.truncate(limit);
    Ok(Json(page))
}

fn label(text: &str) -> (String, Option<String>) {
    text.split_once('=')
        .or_else(|| text.split_once(':'))
        .map_or((text.into(), None), |(key, value)| (key.into(), Some(value.into())))
}

/// Download an output
#[utoipa::path(
    get, path = "/v1/jobs/{id}/outputs/{name}", tag = "jobs",
    params(("id" = uuid::Uuid, Path), ("name" = String, Path, description = "`solution`, or another key of `result.outputs`"), download::FormatQuery),
    responses(download::File),
)]
pub(super) async fn get_output(
    State(service): Shared,
    Path((id, name)): Path<(String, String)>,
    uri: Uri,
) -> Result<Response> {
    let job = service.store.job(job_id(&id)?).await?;
    if !job.state.has_ended() {
        return Err(resolvent_store::Error::WrongState(job.state).into());
    }
    let Some(result) = &job.result else {
        let cause = job.error.as_ref().map_or("it was cancelled before it started", |error| &error.detail);
        return Err(Failure::new(Code::NotFound, format!("the job has no outputs: {cause}")));
    };
    let unknown =
        || Failure::new(Code::NotFound, format!("the job has no output {name:?}; it has {:?}", result.outputs.keys()));
    download::file(&service, result.outputs.get(&name).ok_or_else(unknown)?.clone(), Some(name.clone()), &uri).await
}

/// Cancel a job
///
/// A running job keeps its last iterate as `solution`.
#[utoipa::path(
    post, path = "/v1/jobs/{id}/cancel", tag = "jobs",
    params(("id" = uuid::Uuid, Path)),
    responses(
        (status = 200, description = "The job has ended", body = Job),
        (status = 202, description = "The job will stop once its precomputation or its iteration is done", body = Job),
    ),
)]
pub(super) async fn cancel_job(State(service): Shared, Path(id): Path<String>) -> Result<(StatusCode, Json<Arc<Job>>)> {
    let id = job_id(&id)?;
    service.store.cancel(id).await?;
    let job = waited(&service, service.store.job(id).await?, CANCEL_WAIT).await;
    Ok((if job.state.has_ended() { StatusCode::OK } else { StatusCode::ACCEPTED }, Json(job)))
}

/// Delete an ended job
///
/// Its outputs and inline arrays go too, unless something else uses them.
#[utoipa::path(
    delete, path = "/v1/jobs/{id}", tag = "jobs",
    params(("id" = uuid::Uuid, Path)),
    responses((status = 204, description = "The job is gone")),
)]
pub(super) async fn delete_job(State(service): Shared, Path(id): Path<String>) -> Result<StatusCode> {
    let job = service.store.job(job_id(&id)?).await?;
    service.store.delete_job(job.id).await?;
    let outputs = job.result.iter().flat_map(|result| result.outputs.values()).map(|info| info.id.clone());
    service.forget_deleted(crate::resolve::array_ids(&job.spec).into_iter().chain(outputs).collect()).await;
    Ok(StatusCode::NO_CONTENT)
}
