//! The server that a command talks to: the user's, or a private one.

use std::time::Duration;

use anyhow::Context;
use resolvent_client::Client;
use resolvent_server::{Config, Server};
use tokio::sync::oneshot;

/// Runs `command` against `server`, or against a private one on loopback that leaves nothing behind.
pub async fn with_server<T>(
    server: Option<&str>,
    command: impl AsyncFnOnce(&Client) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    if let Some(address) = server {
        return command(&Client::new(address)?).await;
    }
    let folder = tempfile::tempdir().context("no temporary folder can be made; set TMPDIR")?;
    let mut config = Config::default();
    (config.listen, config.data_dir) = ("127.0.0.1:0".into(), folder.path().to_owned());
    (config.workers, config.drain) = (1, Duration::ZERO);
    let server = Server::bind(config).await?;
    let client = Client::new(&server.address().to_string())?;
    let (stop, stopped) = oneshot::channel::<()>();
    let serving = tokio::spawn(server.run(async { _ = stopped.await }));
    let outcome = command(&client).await;
    drop((client, stop));
    serving.await?;
    outcome
}
