//! The server that a command talks to: the user's, or a private one.

use std::time::Duration;

use anyhow::Context;
use resolvent_client::Client;
use resolvent_server::{Config, Server};
use tokio::sync::oneshot;

#[derive(clap::Args)]
pub struct Key {
    /// The secret of an API key, if the server has keys.
    #[arg(long, global = true, env = "RESOLVENT_API_KEY", value_name = "SECRET", hide_env_values = true)]
    api_key: Option<String>,
}

impl Key {
    pub fn client(&self, address: &str) -> anyhow::Result<Client> {
        Ok(self.api_key.iter().try_fold(Client::new(address)?, |client, secret| client.with_key(secret))?)
    }
}

/// Runs `command` against `server`, or against a private one on loopback that leaves nothing behind.
pub async fn with_server<T>(
    server: Option<&str>,
    key: &Key,
    command: impl AsyncFnOnce(&Client) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    if let Some(address) = server {
        return command(&key.client(address)?).await;
    }
    let folder = tempfile::tempdir().context("no temporary folder can be made; set TMPDIR")?;
    let mut config = Config::default();
    (config.listen, config.data_dir) = ("127.0.0.1:0".into(), folder.path().to_owned());
    (config.workers, config.drain) = (1, Duration::ZERO);
    (config.max_run_time, config.max_upload_bytes) = (Duration::from_secs(u32::MAX.into()), 1 << 50);
    let server = Server::bind(config).await?;
    let client = Client::new(&server.address().to_string())?;
    let (stop, stopped) = oneshot::channel::<()>();
    let serving = tokio::spawn(server.run(async { _ = stopped.await }));
    let outcome = tokio::select! {
        outcome = command(&client) => outcome,
        () = terminated() => Err(anyhow::anyhow!("stopped by SIGTERM")),
    };
    drop((client, stop));
    serving.await?;
    outcome
}

/// Lets the private server's folder be removed, which the signal's default would not.
async fn terminated() {
    #[cfg(unix)]
    if let Ok(mut terminate) = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()) {
        terminate.recv().await;
        return;
    }
    std::future::pending().await
}
