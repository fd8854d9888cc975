//! Request bodies, raw or multipart, within the limits on their size and their pace.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::Body;
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use resolvent_spec::{Code, Json};
use tokio::time::Instant;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::files::Part;
use crate::resolve;
use crate::service::Service;
use crate::spool::Spool;

const MOST_PARTS: usize = 1024;
const LONGEST_NAMES: usize = 4096;
const MOST_UNPARSED: u64 = 4 << 20;

/// A spec's JSON, and the files that came with it.
pub(super) struct SpecBody {
    json: Spool,
    files: FileBody,
}

/// One file, or several.
#[derive(Default)]
pub(super) struct FileBody(Vec<Received>);

#[derive(Default)]
struct Received {
    name: String,
    file_name: Option<String>,
    spool: Spool,
}

impl SpecBody {
    /// It blocks.
    pub fn read(self, service: &Service) -> Result<(Json, Vec<Part>)> {
        Ok((resolve::parse(service, &self.json.into_bytes(service)?)?, self.files.into_parts(service)?))
    }
}

impl FileBody {
    pub fn only(&self) -> Option<&Spool> {
        if let [only] = &self.0[..] { Some(&only.spool) } else { None }
    }

    /// It blocks.
    pub fn into_parts(self, service: &Service) -> Result<Vec<Part>> {
        let part =
            |Received { name, file_name, spool }| Ok(Part { name, file_name, bytes: spool.into_bytes(service)? });
        self.0.into_iter().map(part).collect()
    }
}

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

    fn check(self, bytes: u64) -> Result<()> {
        if bytes <= self.bytes {
            return Ok(());
        }
        Err(Failure::new(
            Code::TooLarge,
            format!("the body is over the limit of {}; {}", in_units(self.bytes), self.mend),
        ))
    }
}

impl FromRequest<Arc<Service>> for SpecBody {
    type Rejection = Failure;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        if !is_multipart(&request) {
            return Ok(Self {
                json: raw(service, request, Limit::of_spec(service)).await?,
                files: FileBody::default(),
            });
        }
        let mut parts = parts(service, request).await?;
        let missing = || {
            Failure::new(
                Code::InvalidRequest,
                "the multipart body has no part named `spec`; add the JSON under that name",
            )
        };
        let json = parts.remove(parts.iter().position(|part| part.name == "spec").ok_or_else(missing)?).spool;
        Limit::of_spec(service).check(json.len)?;
        Ok(Self { json, files: FileBody(parts) })
    }
}

impl FromRequest<Arc<Service>> for FileBody {
    type Rejection = Failure;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        if is_multipart(&request) {
            return parts(service, request).await.map(Self);
        }
        let spool = raw(service, request, Limit::of_upload(service)).await?;
        Ok(Self(vec![Received { spool, ..Received::default() }]))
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

/// The body, which fails once it is too long, stalls or trickles. A declared length is checked before any is read.
fn paced(service: &Service, body: Body, limit: Limit) -> Result<BoxStream<'static, Result<Bytes>>> {
    limit.check(hyper::body::Body::size_hint(&body).lower())?;
    let (timeout, rate, began) = (service.config.client_timeout, service.config.min_rate, Instant::now());
    let next = move |(mut pieces, received): (axum::body::BodyDataStream, u64)| async move {
        let earned = Duration::try_from_secs_f64(received as f64 / rate as f64).unwrap_or(Duration::MAX);
        let patience = timeout.min(timeout.saturating_add(earned).saturating_sub(began.elapsed()));
        let piece = tokio::time::timeout(patience, pieces.try_next()).await.map_err(|_| {
            let detail = format!("the body stalled for {timeout:?} or came at under {rate} bytes a second; send it again, or change --client-timeout or --min-rate");
            Failure::new(Code::TooSlow, detail)
        })?;
        let broken = |error| Failure::new(Code::InvalidRequest, format!("the body broke off ({error}); send it again"));
        let Some(piece) = piece.map_err(broken)? else { return Ok(None) };
        let received = received + piece.len() as u64;
        limit.check(received).map(|()| Some((piece, (pieces, received))))
    };
    Ok(stream::try_unfold((body.into_data_stream(), 0), next).boxed())
}

async fn raw(service: &Service, request: Request, limit: Limit) -> Result<Spool> {
    let (mut pieces, mut spool) = (paced(service, request.into_body(), limit)?, Spool::default());
    while let Some(piece) = pieces.try_next().await? {
        spool.push(service, &piece).await?;
    }
    spool.finished().await
}

async fn parts(service: &Service, request: Request) -> Result<Vec<Received>> {
    let malformed =
        |cause: String| Failure::new(Code::InvalidRequest, format!("the multipart body is malformed: {cause}"));
    let ((head, body), flow) = (request.into_parts(), Arc::new(Flow::default()));
    let request = Request::from_parts(head, flow.clone().watch(paced(service, body, Limit::of_upload(service))?));
    let mut multipart = Multipart::from_request(request, &()).await.map_err(|error| malformed(error.body_text()))?;
    let refusal = |error: MultipartError| {
        flow.failure.get().cloned().unwrap_or_else(|| malformed(format!("{}; check its boundaries", error.body_text())))
    };
    let mut parts: Vec<Received> = Vec::new();
    while let Some(mut field) = multipart.next_field().await.map_err(refusal)? {
        let (name, file_name) = (field.name().unwrap_or_default().to_owned(), field.file_name().map(str::to_owned));
        let is_header = |file: &Option<String>| file.as_ref().is_some_and(|file| file.to_lowercase().ends_with(".hdr"));
        if name.len() + file_name.as_ref().map_or(0, String::len) > LONGEST_NAMES {
            return Err(malformed(format!("a part's names take over {LONGEST_NAMES} bytes; shorten them")));
        }
        if parts.iter().any(|part| part.name == name && is_header(&part.file_name) == is_header(&file_name)) {
            return Err(malformed(format!("two parts are named {name:?}; give each its own name")));
        }
        if parts.len() == MOST_PARTS {
            return Err(malformed(format!("it has over {MOST_PARTS} parts; send only what the spec uses")));
        }
        let mut spool = Spool::default();
        while let Some(piece) = field.chunk().await.map_err(refusal)? {
            flow.unparsed.store(0, Relaxed);
            spool.push(service, &piece).await?;
        }
        parts.push(Received { name, file_name, spool: spool.finished().await? });
    }
    Ok(parts)
}

/// What passes into the multipart parser, which hides why its input failed and holds all that it cannot yet parse.
#[derive(Default)]
struct Flow {
    failure: OnceLock<Failure>,
    /// The bytes since it last gave any out.
    unparsed: AtomicU64,
}

impl Flow {
    fn watch(self: Arc<Self>, pieces: BoxStream<'static, Result<Bytes>>) -> Body {
        let pieces = pieces.map(move |piece| {
            let checked = piece.and_then(|piece| match self.unparsed.fetch_add(piece.len() as u64, Relaxed) {
                0..MOST_UNPARSED => Ok(piece),
                _ => Err(Failure::new(
                    Code::InvalidRequest,
                    "the multipart body has no part where one should begin; check its boundaries",
                )),
            });
            checked.map_err(|failure| self.failure.get_or_init(|| failure).0.clone())
        });
        // The parser takes all that is ready before it parses any, so a pause follows each piece. Were the last piece
        // and the end to reach it together, it might also miss the first boundary.
        Body::from_stream(stream::unfold((pieces, false), |(mut pieces, has_given)| async move {
            if has_given {
                tokio::task::yield_now().await;
            }
            let piece = pieces.next().await?;
            Some((piece, (pieces, true)))
        }))
    }
}
