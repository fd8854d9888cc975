//! A typed client for the Resolvent service.

mod events;

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{AUTHORIZATION, CONTENT_LENGTH, HeaderValue};
use reqwest::{Method, RequestBuilder, Response, Url};
pub use resolvent_spec as spec;
use resolvent_spec::{ApiError, ArrayInfo, Job, JobList, PlannedJob, RegisteredOperator, State};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

/// How long a server that is away or full is tried again.
const PATIENCE: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server refused the request.
    #[error(transparent)]
    Refused(#[from] ApiError),
    #[error("the server cannot be reached; check its address, and that it is running")]
    Unreachable(#[from] reqwest::Error),
    #[error("{0:?} is not a server's address; give one like http://127.0.0.1:8080")]
    Address(String),
    #[error("the reply is not Resolvent's ({0}); check the server's address")]
    Unexpected(String),
    #[error("an API key holds only ASCII characters; check it")]
    Key,
}

impl Error {
    /// Whether the same request may succeed later, or on another node.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Refused(refusal) => matches!(refusal.status, 429 | 503),
            Self::Unreachable(error) => !error.is_builder(),
            // A proxy whose server is away.
            Self::Unexpected(reply) => {
                ["HTTP 502", "HTTP 503", "HTTP 504"].iter().any(|status| reply.starts_with(status))
            }
            _ => false,
        }
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// An array as a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Download {
    pub bytes: Bytes,
    /// What the format could not keep.
    pub loss: Option<String>,
}

/// Which jobs to list.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JobQuery {
    pub state: Option<State>,
    /// Each `key=value`, or `key` for any value.
    pub labels: Vec<String>,
    pub limit: Option<usize>,
    pub cursor: Option<String>,
}

/// Clones share their connections.
#[derive(Clone, Debug)]
pub struct Client {
    http: reqwest::Client,
    base: String,
    is_on_loopback: bool,
    /// Marked as sensitive, so that `Debug` hides it.
    authorisation: Option<HeaderValue>,
}

impl Client {
    /// `http://` is assumed where the address has no scheme.
    pub fn new(address: &str) -> Result<Self> {
        let base = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
        let url = Url::parse(&base).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| Error::Address(address.into()))?;
        // It fails only if the program has already chosen a provider.
        #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but it builds with a C compiler alone")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = reqwest::Client::builder().connect_timeout(Duration::from_secs(10));
        if url.scheme() == "http" {
            // A small container has no certificates to load.
            builder = builder.tls_certs_only([]);
        }
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let is_on_loopback = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        if is_on_loopback {
            builder = builder.no_proxy();
        }
        Ok(Self {
            http: builder.build()?,
            base: base.trim_end_matches('/').to_owned(),
            is_on_loopback,
            authorisation: None,
        })
    }

    /// Sends an API key's secret with every request.
    pub fn with_key(mut self, secret: &str) -> Result<Self> {
        let mut value = HeaderValue::from_str(&format!("Bearer {}", secret.trim())).map_err(|_| Error::Key)?;
        value.set_sensitive(true);
        self.authorisation = Some(value);
        Ok(self)
    }

    pub fn is_on_loopback(&self) -> bool {
        self.is_on_loopback
    }

    /// Fails unless the server is ready to take jobs.
    pub async fn check(&self) -> Result<()> {
        send(self.http.get(format!("{}/readyz", self.base))).await.map(drop)
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}/v1/{path}", self.base));
        self.authorisation.iter().fold(request, |request, value| request.header(AUTHORIZATION, value))
    }

    /// Uploads a file's bytes; `variable` picks from a container.
    pub async fn upload(&self, file: impl Into<Bytes>, variable: Option<&str>) -> Result<ArrayInfo> {
        json(self.request(Method::POST, "arrays").query(&[("variable", variable)]).body(file.into())).await
    }

    /// Likewise, without holding the file in memory. `len` is its size.
    pub async fn upload_file(&self, file: tokio::fs::File, len: u64, variable: Option<&str>) -> Result<ArrayInfo> {
        let body = reqwest::Body::wrap_stream(tokio_util::io::ReaderStream::with_capacity(file, 1 << 20));
        let request = self.request(Method::POST, "arrays").query(&[("variable", variable)]);
        json(request.header(CONTENT_LENGTH, len).body(body)).await
    }

    /// Uploads a two-file format: ENVI, BART, or a NIfTI pair.
    pub async fn upload_pair(&self, data: impl Into<Bytes>, header: impl Into<Bytes>) -> Result<ArrayInfo> {
        let part = |bytes: Bytes, name: &'static str| reqwest::multipart::Part::stream(bytes).file_name(name);
        let form = reqwest::multipart::Form::new().part("header", part(header.into(), "array.hdr"));
        json(self.request(Method::POST, "arrays").multipart(form.part("data", part(data.into(), "array.dat")))).await
    }

    pub async fn register_operator(&self, spec: &impl Serialize) -> Result<RegisteredOperator> {
        json(self.request(Method::POST, "operators").json(spec)).await
    }

    pub async fn plan(&self, spec: &impl Serialize) -> Result<PlannedJob> {
        json(self.request(Method::POST, "plans").json(spec)).await
    }

    /// Posts a job. A full queue or a lost reply is tried again under one idempotency key, so the job runs once.
    pub async fn submit(&self, spec: &impl Serialize) -> Result<Job> {
        let (key, deadline) = (Uuid::now_v7().to_string(), std::time::Instant::now() + PATIENCE);
        loop {
            let outcome = self.submit_once(spec, &key, Duration::ZERO).await;
            let may_pass = match &outcome {
                Err(Error::Unreachable(error)) if error.is_connect() => false,
                outcome => outcome.as_ref().is_err_and(Error::is_passing),
            };
            if !may_pass || std::time::Instant::now() > deadline {
                return outcome;
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    pub async fn job(&self, id: Uuid) -> Result<Job> {
        json(self.request(Method::GET, &format!("jobs/{id}"))).await
    }

    /// Posts a job with no retry, and waits up to `wait` for it to end.
    pub async fn submit_once(&self, spec: &impl Serialize, idempotency_key: &str, wait: Duration) -> Result<Job> {
        let request = self.request(Method::POST, "jobs").header("idempotency-key", idempotency_key);
        json(waiting(request, wait).json(spec)).await
    }

    /// The job once it has ended, or as it stands after `wait`.
    pub async fn job_within(&self, id: Uuid, wait: Duration) -> Result<Job> {
        json(waiting(self.request(Method::GET, &format!("jobs/{id}")), wait)).await
    }

    /// The job once it has ended, in whichever state.
    pub async fn wait(&self, id: Uuid) -> Result<Job> {
        self.watch(id, |_| {}).await
    }

    pub async fn jobs(&self, query: &JobQuery) -> Result<JobList> {
        let labels: Vec<_> = query.labels.iter().map(|label| ("label", label)).collect();
        let request = self.request(Method::GET, "jobs").query(&labels).query(&[("state", query.state)]);
        json(request.query(&[("limit", query.limit)]).query(&[("cursor", &query.cursor)])).await
    }

    pub async fn cancel(&self, id: Uuid) -> Result<Job> {
        json(self.request(Method::POST, &format!("jobs/{id}/cancel"))).await
    }

    pub async fn delete_job(&self, id: Uuid) -> Result<()> {
        send(self.request(Method::DELETE, &format!("jobs/{id}"))).await.map(drop)
    }

    /// `format` is a name such as `npy` or `png`.
    pub async fn output(&self, id: Uuid, name: &str, format: &str) -> Result<Download> {
        download(self.request(Method::GET, &format!("jobs/{id}/outputs/{name}")).query(&[("format", format)])).await
    }

    pub async fn array(&self, id: &str, format: &str) -> Result<Download> {
        download(self.request(Method::GET, &format!("arrays/{id}/data")).query(&[("format", format)])).await
    }
}

fn waiting(request: RequestBuilder, wait: Duration) -> RequestBuilder {
    if wait.is_zero() { request } else { request.header("prefer", format!("wait={}", wait.as_secs_f64())) }
}

async fn send(request: RequestBuilder) -> Result<Response> {
    let reply = request.send().await?;
    let status = reply.status();
    if status.is_success() {
        return Ok(reply);
    }
    Err(serde_json::from_slice(&reply.bytes().await?)
        .map_or_else(|_| Error::Unexpected(format!("HTTP {status}")), Error::Refused))
}

async fn json<T: DeserializeOwned>(request: RequestBuilder) -> Result<T> {
    serde_json::from_slice(&send(request).await?.bytes().await?).map_err(|error| Error::Unexpected(error.to_string()))
}

async fn download(request: RequestBuilder) -> Result<Download> {
    let reply = send(request).await?;
    let loss = reply.headers().get("resolvent-loss").and_then(|loss| loss.to_str().ok()).map(str::to_owned);
    Ok(Download { bytes: reply.bytes().await?, loss })
}
