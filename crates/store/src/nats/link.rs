//! The connection to NATS, and the streams that it must have.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::Duration;

use async_nats::connection::State;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{Config, DiscardPolicy, Republish, RetentionPolicy};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, ServerAddr, Subscriber};
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// For one request. An election takes longer, and callers get 503 meanwhile.
pub(super) const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
#[non_exhaustive]
pub struct NatsConfig {
    /// One or more, with commas between. `user:password@` or `token@` may come before a host; `tls://` demands TLS.
    pub url: String,
    /// Starts the name of every stream and subject, so that several services can share a NATS account.
    pub prefix: String,
    /// Of each stream. `None` keeps what the streams have, and gives new ones 1.
    pub replicas: Option<usize>,
    /// A `.creds` file.
    pub credentials: Option<PathBuf>,
    /// PEM certificates to trust.
    pub authority: Option<PathBuf>,
    /// This client's PEM certificate and key.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// How long to wait at the start for NATS to come up.
    pub startup: Duration,
}

impl NatsConfig {
    pub fn new(url: impl Into<String>) -> Self {
        let (url, prefix, startup) = (url.into(), "resolvent".into(), Duration::from_secs(30));
        Self { url, prefix, replicas: None, credentials: None, authority: None, identity: None, startup }
    }
}

/// Leaves out the URL, which may hold a password.
impl std::fmt::Debug for NatsConfig {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("NatsConfig").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}

#[derive(Clone)]
pub(super) struct Link {
    pub client: Client,
    context: Context,
    pub prefix: String,
}

pub(super) fn away(cause: impl Display) -> Error {
    let cause = cause.to_string();
    // The client's error types hide JetStream's code, but all of them print it.
    let is_full = ["insufficient resources", "insufficient storage", "resource limits exceeded", "maximum bytes"];
    match is_full.iter().any(|words| cause.contains(words)) {
        true => Error::Full(format!("NATS says: {cause}")),
        false => Error::Unavailable(format!("NATS does not answer ({cause})")),
    }
}

/// Tries until the deadline, since NATS may be starting or electing its leaders.
pub(super) async fn patiently<T, F: Future<Output = Result<T>>>(limit: Duration, attempt: impl Fn() -> F) -> Result<T> {
    let deadline = tokio::time::Instant::now() + limit;
    loop {
        match attempt().await {
            Err(error @ Error::Unavailable(_)) if tokio::time::Instant::now() < deadline => {
                tracing::warn!(%error, "waiting for NATS");
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
            outcome => return outcome,
        }
    }
}

async fn options(config: &NatsConfig, first: &ServerAddr) -> Result<ConnectOptions> {
    // Three missed pings drop a silent server, well within a lease.
    let mut options = ConnectOptions::new()
        .name("resolvent")
        .ping_interval(Duration::from_secs(1))
        .connection_timeout(Duration::from_secs(2))
        .request_timeout(Some(TIMEOUT))
        .reconnect_delay_callback(|attempts| Duration::from_millis(50 * attempts.min(10) as u64));
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    options = match (first.username(), first.password()) {
        (Some(user), Some(password)) => options.user_and_password(decoded(user), decoded(password)),
        (Some(token), None) => options.token(decoded(token)),
        _ => options,
    };
    if let Some(file) = &config.credentials {
        let unreadable = |error| Error::Unavailable(format!("{} is not a NATS .creds file: {error}", file.display()));
        options = options.credentials_file(file).await.map_err(unreadable)?;
    }
    // The client's error would not say which file it is.
    for file in config.authority.iter().chain(config.identity.iter().flat_map(|(certificate, key)| [certificate, key]))
    {
        std::fs::File::open(file)
            .map_err(|error| Error::Unavailable(format!("{} cannot be read: {error}", file.display())))?;
    }
    if let Some(file) = &config.authority {
        options = options.add_root_certificates(file.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = &config.identity {
        options = options.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
    }
    Ok(options)
}

impl Link {
    pub async fn connect(config: &NatsConfig) -> Result<Self> {
        let refuse = |cause: &str| Error::Unavailable(cause.into());
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '-' || letter == '_';
        if config.prefix.is_empty() || !config.prefix.chars().all(is_plain) {
            return Err(refuse("the NATS prefix may hold only letters, digits, `-` and `_`"));
        }
        let servers: Vec<ServerAddr> = (config.url.split(',').map(|url| url.trim().parse()))
            .collect::<std::io::Result<_>>()
            .map_err(|_| refuse("the NATS address cannot be read; give one like nats://127.0.0.1:4222"))?;
        let (hosts, deadline) = (hosts(&servers), tokio::time::Instant::now() + config.startup);
        let client = loop {
            let error = match options(config, &servers[0]).await?.connect(&servers).await {
                Ok(client) => break client,
                Err(error) => error,
            };
            let is_certificate = ["certificate", "fatal alert"].iter().any(|words| error.to_string().contains(words));
            let mend = match error.kind() {
                ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => "check the credentials",
                kind if kind == ConnectErrorKind::Tls || is_certificate => "check the certificates",
                _ if tokio::time::Instant::now() >= deadline => "check the address, and that NATS is running",
                _ => {
                    tracing::warn!(%error, hosts, "waiting for NATS");
                    tokio::time::sleep(Duration::from_millis(500)).await;
                    continue;
                }
            };
            return Err(refuse(&format!("cannot connect to NATS at {hosts} ({error}); {mend}")));
        };
        let mut context = jetstream::new(client.clone());
        context.set_timeout(TIMEOUT);
        Ok(Self { client, context, prefix: config.prefix.clone() })
    }

    /// Fails at once while the connection is down, when the client would hold requests back and send them late.
    pub fn context(&self) -> Result<&Context> {
        match self.client.connection_state() {
            State::Connected => Ok(&self.context),
            _ => Err(away("the connection is down")),
        }
    }

    /// Calls JetStream's API. The inner error is its refusal.
    pub async fn call<T: DeserializeOwned>(
        &self,
        subject: String,
        body: serde_json::Value,
    ) -> Result<std::result::Result<T, jetstream::Error>> {
        Ok(match self.context()?.request(subject, &body).await.map_err(away)? {
            Response::Ok(reply) => Ok(reply),
            Response::Err { error } => Err(error),
        })
    }

    pub fn name(&self, what: &str) -> String {
        format!("{}-{what}", self.prefix)
    }

    /// A notice only says to look again. It may be lost, so whoever waits for one also looks now and then.
    pub fn notice(&self, subject: &str) -> String {
        format!("{}.notice.{subject}", self.prefix)
    }

    pub async fn notices(&self, subject: &str) -> Result<Subscriber> {
        self.context()?;
        self.client.subscribe(self.notice(subject)).await.map_err(away)
    }

    /// Makes whichever streams are missing, and gives all of them the replicas asked for.
    pub async fn prepare(&self, replicas: Option<usize>) -> Result<()> {
        for mut wanted in self.streams() {
            wanted.num_replicas = replicas.unwrap_or(1);
            let stream = self.context()?.get_or_create_stream(wanted).await.map_err(away)?;
            let mut found = stream.cached_info().config.clone();
            if let Some(replicas) = replicas.filter(|&replicas| replicas != found.num_replicas) {
                found.num_replicas = replicas;
                self.context()?.update_stream(found).await.map_err(away)?;
            }
        }
        Ok(())
    }

    fn streams(&self) -> [Config; 4] {
        let (prefix, state, arrays) = (&self.prefix, self.name("state"), self.name("arrays"));
        let stream = |name: String, subjects: Vec<String>| Config {
            name,
            subjects,
            discard: DiscardPolicy::New,
            ..Config::default()
        };
        let noticed = |source: String, kind: &str| {
            Some(Republish { source, destination: self.notice(&format!("{kind}.>")), headers_only: true })
        };
        // The buckets are made as streams because the client's own turn on direct reads, which a stale replica answers.
        [
            Config {
                max_messages_per_subject: 1,
                allow_rollup: true,
                republish: noticed(format!("$KV.{state}.job.>"), "job"),
                ..stream(format!("KV_{state}"), vec![format!("$KV.{state}.>")])
            },
            Config {
                allow_rollup: true,
                ..stream(format!("OBJ_{arrays}"), vec![format!("$O.{arrays}.C.>"), format!("$O.{arrays}.M.>")])
            },
            Config {
                republish: noticed(format!("{prefix}.event.>"), "event"),
                ..stream(self.name("events"), vec![format!("{prefix}.event.>")])
            },
            Config {
                retention: RetentionPolicy::WorkQueue,
                ..stream(self.name("queue"), vec![format!("{prefix}.queue.>")])
            },
        ]
    }
}

fn hosts(servers: &[ServerAddr]) -> String {
    servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect::<Vec<_>>().join(", ")
}
