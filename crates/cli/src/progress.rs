//! A job's progress and its outcome on the terminal.

use std::time::Duration;

use anyhow::bail;
use indicatif::{ProgressBar, ProgressStyle};
use resolvent_client::Client;
use resolvent_spec::{Event, Job, JobResult, Progress, Stop};

const STEPS: u64 = 1000;

/// Draws the job's progress until it ends.
pub async fn watch(client: &Client, job: &Job) -> anyhow::Result<Job> {
    let style = ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:16}] {wide_msg}")?.progress_chars("=> ");
    let bar = ProgressBar::new(STEPS).with_style(style);
    bar.enable_steady_tick(Duration::from_millis(100));
    let solver = &job.spec["solver"];
    let (tolerance, most) =
        (solver["tolerance"].as_f64().unwrap_or(0.0), solver["max_iterations"].as_f64().unwrap_or(f64::INFINITY));
    let ended = client.watch(job.id, |event| match event {
        Event::State { state } => bar.set_message(state.name()),
        Event::Search(trial) => bar.set_message(format!("trying the weight {}", listed(&trial.weights))),
        Event::Progress(progress) => {
            // The error falls about geometrically, from 1 to the tolerance.
            let converged = progress.estimated_error.map_or(0.0, |error| error.ln() / tolerance.ln());
            let share = converged.max(progress.iteration as f64 / most).min(1.0);
            bar.set_position(bar.position().max((share * STEPS as f64) as u64));
            bar.set_message(described(progress));
        }
        _ => {}
    });
    let ended = ended.await;
    bar.finish_and_clear();
    Ok(ended?)
}

/// Solves a spec with its progress shown. Ctrl-C cancels the job, which keeps its last iterate; a second one leaves.
pub async fn solve(client: &Client, spec: &serde_json::Value) -> anyhow::Result<Job> {
    let job = client.submit(spec).await?;
    let interrupted = async {
        tokio::signal::ctrl_c().await?;
        let (client, id) = (client.clone(), job.id);
        tokio::spawn(async move { client.cancel(id).await });
        tokio::signal::ctrl_c().await?;
        bail!("interrupted while job {} was stopping", job.id)
    };
    tokio::select! {
        ended = watch(client, &job) => ended,
        outcome = interrupted => outcome,
    }
}

/// Prints the warnings and one line of figures; fails if the job has no result.
pub fn report(job: &Job) -> anyhow::Result<&JobResult> {
    job.warnings.iter().for_each(|warning| eprintln!("warning: {}", warning.message));
    let result = match (&job.result, &job.error) {
        (Some(result), _) => result,
        (None, Some(error)) => bail!("job {} failed: {error}", job.id),
        (None, None) => bail!("job {} was cancelled before it started", job.id),
    };
    let stop = match result.stop {
        Stop::Converged => "converged",
        Stop::Cancelled => "cancelled",
        _ => "stopped without converging",
    };
    let mut line = format!(
        "{stop} after {} iterations in {:.2} s",
        result.iterations,
        result.seconds.precompute + result.seconds.solve
    );
    let stated = &job.spec["regulariser"];
    if stated.as_array().map_or(std::slice::from_ref(stated), Vec::as_slice).iter().any(|one| one["weight"] == "auto") {
        line += &format!(", chosen weight {}", listed(&result.weights));
    }
    let quality = result.quality.unwrap_or_default();
    line.extend(result.objective.map(|objective| format!(", objective {objective:.6e}")));
    line.extend(quality.psnr.map(|psnr| format!(", PSNR {psnr:.2} dB")));
    line.extend(quality.isnr.map(|isnr| format!(", gain {isnr:.2} dB")));
    eprintln!("{line}");
    Ok(result)
}

fn listed(weights: &[f64]) -> String {
    weights.iter().map(|weight| format!("{weight:.3e}")).collect::<Vec<_>>().join(" and ")
}

fn described(progress: &Progress) -> String {
    let mut line = format!("iteration {}", progress.iteration);
    line.extend(progress.objective.map(|objective| format!(", objective {objective:.5e}")));
    line.extend(progress.estimated_error.map(|error| format!(", error {error:.0e}")));
    line.extend(progress.quality.and_then(|quality| quality.psnr).map(|psnr| format!(", {psnr:.2} dB")));
    line
}
