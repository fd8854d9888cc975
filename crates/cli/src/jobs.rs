use std::io::Write;

use resolvent_client::JobQuery;
use resolvent_spec::{Job, State};
use uuid::Uuid;

use crate::connection::Key;
use crate::progress;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    listing: Listing,
    /// The server to ask.
    #[arg(long, global = true, env = "RESOLVENT_SERVER", value_name = "URL", default_value = "http://127.0.0.1:8080")]
    server: String,
    #[command(flatten)]
    key: Key,
}

#[derive(clap::Args)]
struct Listing {
    /// List only jobs in this state.
    #[arg(long, value_parser = state)]
    state: Option<State>,
    /// List only jobs with this label, as `key=value` or `key`; may be repeated.
    #[arg(long)]
    label: Vec<String>,
    /// The most jobs to list.
    #[arg(long, default_value_t = 20)]
    limit: usize,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List jobs, newest first (the default).
    List(Listing),
    /// Print a job as JSON.
    Show { id: Uuid },
    /// Show a job's progress until it ends.
    Watch { id: Uuid },
    /// Stop a job, which keeps its last iterate.
    Cancel { id: Uuid },
    /// Remove an ended job and its outputs.
    Delete { id: Uuid },
}

fn state(name: &str) -> Result<State, String> {
    let found = State::ALL.into_iter().find(|state| state.name() == name);
    found.ok_or_else(|| format!("give one of {}", State::ALL.map(State::name).join(", ")))
}

pub async fn jobs(arguments: Arguments) -> anyhow::Result<()> {
    let (client, mut out) = (arguments.key.client(&arguments.server)?, std::io::stdout());
    match arguments.action.unwrap_or(Action::List(arguments.listing)) {
        Action::List(Listing { state, label, limit }) => {
            let (mut query, mut left) = (JobQuery::default(), limit);
            (query.state, query.labels) = (state, label);
            while left > 0 {
                query.limit = Some(left);
                let page = client.jobs(&query).await?;
                page.jobs.iter().try_for_each(|job| writeln!(out, "{}", line(job)))?;
                left = if page.next.is_some() { left.saturating_sub(page.jobs.len()) } else { 0 };
                query.cursor = page.next;
            }
        }
        Action::Show { id } => writeln!(out, "{}", serde_json::to_string_pretty(&client.job(id).await?)?)?,
        Action::Watch { id } => _ = progress::report(&progress::watch(&client, &client.job(id).await?).await?)?,
        Action::Cancel { id } => writeln!(out, "{}", line(&client.cancel(id).await?))?,
        Action::Delete { id } => client.delete_job(id).await?,
    }
    Ok(())
}

fn line(job: &Job) -> String {
    let mut line = format!("{}  {:9}  {:.0}", job.id, job.state.name(), job.created_at);
    line.extend(job.result.as_ref().map(|result| format!("  {} iterations", result.iterations)));
    line.extend(job.error.as_ref().map(|error| format!("  {}", error.code)));
    // As JSON, so that no label can drive the terminal.
    line.extend(job.spec.get("labels").map(|labels| format!("  {labels}")));
    line
}
