//! Operators that many jobs share.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use jiff::Timestamp;
use resolvent_formats::content_id;
use resolvent_spec::{OperatorList, RegisteredOperator};

use super::Shared;
use super::body::SpecBody;
use crate::failure::{Failure, Result};
use crate::resolve;

/// Register an operator
///
/// Its precomputation starts at once. A spec then gives `{"id": ...}` as its operator.
#[utoipa::path(
    post, path = "/v1/operators", tag = "operators",
    request_body(content(
        (ref("#/components/schemas/OperatorSpec") = "application/json"),
        (ref("#/components/schemas/Multipart") = "multipart/form-data"),
    )),
    responses((status = 201, description = "The operator is stored", body = RegisteredOperator, headers(("Location" = String)))),
)]
pub(super) async fn register_operator(State(service): Shared, body: SpecBody) -> Result<impl IntoResponse> {
    let resolving = service.compute(move |service| {
        let (posted, parts) = body.read(service)?;
        resolve::operator(service, &posted, parts)
    });
    let resolve::ResolvedOperator { spec, operators, arrays } = resolving.await?;
    let mut operator = RegisteredOperator::default();
    operator.id = content_id(&serde_json::to_vec(&spec).map_err(Failure::internal)?);
    operator.operator = serde_json::to_value(&spec.operator).map_err(Failure::internal)?;
    (operator.shape, operator.channel_axis, operator.created_at) =
        (spec.shape.clone(), spec.channel_axis, Timestamp::now());
    let operator = service.store.put_operator(operator, arrays.blobs, arrays.ids).await?;
    // A node without workers would never use it, and the first job makes whatever is missing.
    if service.config.workers > 0
        && let Ok(turn) = service.precomputing.clone().try_acquire_owned()
    {
        tokio::task::spawn_blocking(move || {
            let (_turn, shape) = (turn, spec.shape.as_deref().map(|shape| (shape, spec.channel_axis)));
            resolvent_solver::precompute(&operators, shape, Some(&service.cache))
        });
    }
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/operators/{}", operator.id))], Json(operator)))
}

/// List operators
#[utoipa::path(
    get, path = "/v1/operators", tag = "operators",
    responses((status = 200, description = "All of them, newest first", body = OperatorList)),
)]
pub(super) async fn list_operators(State(service): Shared) -> Result<Json<OperatorList>> {
    let mut list = OperatorList::default();
    list.operators = service.store.operators().await?;
    Ok(Json(list))
}

/// Get an operator
#[utoipa::path(
    get, path = "/v1/operators/{id}", tag = "operators",
    params(("id" = String, Path)),
    responses((status = 200, description = "The operator", body = RegisteredOperator)),
)]
pub(super) async fn get_operator(State(service): Shared, Path(id): Path<String>) -> Result<Json<RegisteredOperator>> {
    Ok(Json(service.store.operator(&id).await?))
}

/// Delete an operator
///
/// Jobs that named it are unaffected: each holds the operator itself.
#[utoipa::path(
    delete, path = "/v1/operators/{id}", tag = "operators",
    params(("id" = String, Path)),
    responses((status = 204, description = "The operator is gone")),
)]
pub(super) async fn delete_operator(State(service): Shared, Path(id): Path<String>) -> Result<StatusCode> {
    service.store.delete_operator(&id).await?;
    Ok(StatusCode::NO_CONTENT)
}
