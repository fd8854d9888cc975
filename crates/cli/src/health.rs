//! A health check for containers, which have no curl.

use std::time::Duration;

use anyhow::Context;
use resolvent_client::Client;

#[derive(clap::Args)]
pub struct Arguments {
    /// The server to ask.
    #[arg(long, env = "RESOLVENT_SERVER", value_name = "URL", default_value = "http://127.0.0.1:8080")]
    server: String,
}

pub async fn health(arguments: Arguments) -> anyhow::Result<()> {
    let client = Client::new(&arguments.server)?;
    tokio::time::timeout(Duration::from_secs(5), client.check()).await.context("the server does not answer")??;
    println!("ready");
    Ok(())
}
