//! Request bodies: raw, or multipart.

use std::sync::Arc;

use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::{StatusCode, header};
use bytes::Bytes;
use futures_util::StreamExt;
use resolvent_spec::Code;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::files::Part;
use crate::service::Service;

/// A spec's JSON, and the files that came with it.
pub(super) struct SpecBody {
    pub json: Bytes,
    pub parts: Vec<Part>,
}

/// One file, or a data file and its header.
pub(super) struct FileBody(pub Vec<Part>);

#[derive(Clone, Copy)]
struct Limit {
    bytes: u64,
    mend: &'static str,
}

impl Limit {
    fn of_spec(service: &Service) -> Self {
        Self { bytes: service.config.max_spec_bytes, mend: "upload large arrays to /v1/arrays, or raise --max-spec" }
    }

    fn of_upload(service: &Service) -> Self {
        Self { bytes: service.config.max_upload_bytes, mend: "send a smaller file, or raise --max-upload" }
    }

    fn refusal(self) -> Failure {
        Failure::new(Code::TooLarge, format!("the body is over the limit of {}; {}", in_units(self.bytes), self.mend))
    }

    fn check(self, bytes: u64) -> Result<()> {
        if bytes > self.bytes { Err(self.refusal()) } else { Ok(()) }
    }

    fn check_declared(self, request: &Request) -> Result<()> {
        self.check(
            request.headers().get(header::CONTENT_LENGTH).and_then(|len| len.to_str().ok()?.parse().ok()).unwrap_or(0),
        )
    }
}

impl FromRequest<Arc<Service>> for SpecBody {
    type Rejection = Failure;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        if !is_multipart(&request) {
            return Ok(Self { json: raw(request, Limit::of_spec(service)).await?, parts: Vec::new() });
        }
        let mut parts = parts(request, Limit::of_upload(service)).await?;
        let missing = || {
            Failure::new(
                Code::InvalidRequest,
                "the multipart body has no part named `spec`; add the JSON under that name",
            )
        };
        let json = parts.remove(parts.iter().position(|part| part.name == "spec").ok_or_else(missing)?).bytes;
        Limit::of_spec(service).check(json.len() as u64)?;
        Ok(Self { json, parts })
    }
}

impl FromRequest<Arc<Service>> for FileBody {
    type Rejection = Failure;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        if !is_multipart(&request) {
            let bytes = raw(request, Limit::of_upload(service)).await?;
            return Ok(Self(vec![Part { name: String::new(), file_name: None, bytes }]));
        }
        parts(request, Limit::of_upload(service)).await.map(Self)
    }
}

fn is_multipart(request: &Request) -> bool {
    let kind = request
        .headers()
        .get(header::CONTENT_TYPE)
        .and_then(|kind| kind.to_str().ok())
        .unwrap_or_default()
        .to_ascii_lowercase();
    kind.starts_with("multipart/form-data") && kind.contains("boundary")
}

async fn raw(request: Request, limit: Limit) -> Result<Bytes> {
    limit.check_declared(&request)?;
    let (mut chunks, mut bytes) = (request.into_body().into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| {
            Failure::new(Code::InvalidRequest, format!("the body broke off ({error}); send it again"))
        })?;
        limit.check((bytes.len() + chunk.len()) as u64)?;
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes.into())
}

async fn parts(request: Request, limit: Limit) -> Result<Vec<Part>> {
    const MOST_PARTS: usize = 1024;
    let malformed =
        |cause: String| Failure::new(Code::InvalidRequest, format!("the multipart body is malformed: {cause}"));
    let refusal = |error: MultipartError| match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => limit.refusal(),
        _ => malformed(format!("{}; check its boundaries", error.body_text())),
    };
    limit.check_declared(&request)?;
    let mut multipart = Multipart::from_request(request, &()).await.map_err(|error| malformed(error.body_text()))?;
    let mut parts: Vec<Part> = Vec::new();
    while let Some(field) = multipart.next_field().await.map_err(refusal)? {
        let (name, file_name) = (field.name().unwrap_or_default().to_owned(), field.file_name().map(str::to_owned));
        let is_header = |file: &Option<String>| file.as_ref().is_some_and(|file| file.to_lowercase().ends_with(".hdr"));
        if parts.iter().any(|part| part.name == name && is_header(&part.file_name) == is_header(&file_name)) {
            return Err(malformed(format!("two parts are named {name:?}; give each its own name")));
        }
        if parts.len() == MOST_PARTS {
            return Err(malformed(format!("it has over {MOST_PARTS} parts; send only what the spec uses")));
        }
        parts.push(Part { name, file_name, bytes: field.bytes().await.map_err(refusal)? });
    }
    Ok(parts)
}
