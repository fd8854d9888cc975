//! A typed client for the Resolvent service.

mod events;

use std::time::Duration;

use bytes::Bytes;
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
        if matches!(url.host_str(), Some("127.0.0.1" | "localhost" | "[::1]")) {
            builder = builder.no_proxy();
        }
        Ok(Self { http: builder.build()?, base: base.trim_end_matches('/').to_owned() })
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}/v1/{path}", self.base))
    }

    /// Uploads a file's bytes; `variable` picks from a container.
    pub async fn upload(&self, file: impl Into<Bytes>, variable: Option<&str>) -> Result<ArrayInfo> {
        json(self.request(Method::POST, "arrays").query(&[("variable", variable)]).body(file.into())).await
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
            let outcome = json(self.request(Method::POST, "jobs").header("idempotency-key", &key).json(spec)).await;
            let may_pass = match &outcome {
                Err(Error::Refused(refusal)) => matches!(refusal.status, 429 | 503),
                Err(Error::Unreachable(error)) => !error.is_connect() && !error.is_builder(),
                _ => false,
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
