//! Uploading, reading and deleting arrays.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use resolvent_spec::ArrayInfo;

use super::body::FileBody;
use super::parameters::Parameters;
use super::{Shared, download};
use crate::arrays::blob_of;
use crate::failure::Result;
use crate::{files, streamed};

/// Upload an array
///
/// The body is a file, recognised by its content; ENVI and BART come as multipart, with their `.hdr`. The same values get the same id.
#[utoipa::path(
    post, path = "/v1/arrays", tag = "arrays",
    params(("variable" = Option<String>, Query, description = "Picks from a container")),
    request_body(content(
        (ref("#/components/schemas/File") = "application/octet-stream"),
        (ref("#/components/schemas/Files") = "multipart/form-data"),
    )),
    responses((status = 201, description = "The array is stored", body = ArrayInfo, headers(("Location" = String)))),
)]
pub(super) async fn upload_array(State(service): Shared, uri: Uri, body: FileBody) -> Result<impl IntoResponse> {
    let variable = Parameters::new(&uri, &["variable"])?.get("variable").map(str::to_owned);
    let storing = service.compute(move |service| {
        if let Some(spool) = body.only()
            && let Some(info) = streamed::upload(service, spool, service.read_options(variable.clone()))?
        {
            return Ok(info);
        }
        let parts = body.into_parts(service)?;
        let array = service.decode(variable, |options| files::read_only(&parts, options))?;
        drop(parts);
        let blob = blob_of(&array);
        drop(array);
        let info = blob.info.clone();
        Ok(service.wait_for(service.store.put_array(blob)).map(|()| info)?)
    });
    let info = storing.await?;
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/arrays/{}", info.id))], Json(info)))
}

/// Describe an array
#[utoipa::path(
    get, path = "/v1/arrays/{id}", tag = "arrays",
    params(("id" = String, Path)),
    responses((status = 200, description = "Its shape and type", body = ArrayInfo)),
)]
pub(super) async fn get_array(State(service): Shared, Path(id): Path<String>) -> Result<Json<ArrayInfo>> {
    Ok(Json(service.store.array_info(&id).await?))
}

/// Download an array
///
/// A sparse array comes back dense.
#[utoipa::path(
    get, path = "/v1/arrays/{id}/data", tag = "arrays",
    params(("id" = String, Path), download::FormatQuery),
    responses(download::File),
)]
pub(super) async fn get_array_data(State(service): Shared, Path(id): Path<String>, uri: Uri) -> Result<Response> {
    download::file(&service, service.store.array_info(&id).await?, None, &uri).await
}

/// Delete an array
///
/// Refused with 409 while a stored job or a registered operator uses it.
#[utoipa::path(
    delete, path = "/v1/arrays/{id}", tag = "arrays",
    params(("id" = String, Path)),
    responses((status = 204, description = "The array is gone")),
)]
pub(super) async fn delete_array(State(service): Shared, Path(id): Path<String>) -> Result<StatusCode> {
    service.store.delete_array(&id).await?;
    service.hot_arrays.forget(&id);
    Ok(StatusCode::NO_CONTENT)
}
