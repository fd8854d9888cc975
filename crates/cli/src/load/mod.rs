//! The load tester.

mod driver;
mod problems;
mod report;

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::ValueEnum;
use driver::Driver;
use problems::{Kind, Lasso, Problem};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until, timeout};
use uuid::Uuid;

use crate::connection::Key;
use crate::units::positive_time;

const MOST_JOBS: u64 = 10_000_000;
/// Of an open loop, which would otherwise pile requests up on a server that has stalled.
const MOST_IN_FLIGHT: u32 = 4096;

#[derive(clap::Args)]
pub struct Arguments {
    /// The server. Give it for each API node: requests take turns, and pass over a node that is away.
    #[arg(long, value_name = "URL", value_delimiter = ',', default_value = "http://127.0.0.1:8080")]
    server: Vec<String>,
    /// Allow a server that is not on loopback. Use it only on one that you run.
    #[arg(long)]
    allow_remote: bool,
    #[command(flatten)]
    key: Key,
    /// The most jobs to start [default: 1000, or with --duration, ten million].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_JOBS))]
    jobs: Option<u64>,
    /// The longest time over which to start them [default: 10m].
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    duration: Option<Duration>,
    /// Closed loop: this many jobs are in flight.
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..=MOST_IN_FLIGHT as i64))]
    concurrency: u32,
    /// Open loop: this many jobs start each second, however the server keeps up.
    #[arg(long, value_name = "N", conflicts_with = "concurrency", value_parser = rate)]
    rate: Option<f64>,
    /// The kinds of job, each with an optional share, as in lasso=9,deblur=1. `lasso` is 32×64 on one shared matrix,
    /// `deblur` is 64×64 total variation, and `long` is that kept running for --long-time.
    #[arg(long, value_name = "KINDS", value_delimiter = ',', default_value = "lasso", value_parser = share)]
    mix: Vec<(Kind, u32)>,
    /// How long a `long` job runs.
    #[arg(long, value_name = "TIME", default_value = "2s", value_parser = positive_time)]
    long_time: Duration,
    /// Event streams to open on each job.
    #[arg(long, value_name = "N", default_value_t = 0)]
    subscribers: u16,
    /// Also time a status read every 10 ms.
    #[arg(long)]
    poll: bool,
    /// Every objective is checked, and the solution of one job in this many.
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    download_every: u64,
    /// Delete each job once it is checked. Otherwise they stay, under the label `load`.
    #[arg(long)]
    delete: bool,
    /// A job that has not ended after this long counts as lost.
    #[arg(long, value_name = "TIME", default_value = "2m", value_parser = positive_time)]
    timeout: Duration,
    /// Picks the matrix and the jobs.
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print the report as JSON.
    #[arg(long)]
    json: bool,
}

fn rate(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|rate| (1e-3..=1e6).contains(rate))
        .ok_or_else(|| "give 0.001 to 1000000 jobs a second".into())
}

fn share(text: &str) -> Result<(Kind, u32), String> {
    let (kind, share) = text.split_once('=').unwrap_or((text, "1"));
    let share = share.parse().ok().filter(|share| (1..=1_000_000).contains(share));
    Kind::from_str(kind, true)
        .ok()
        .zip(share)
        .ok_or_else(|| "give lasso, deblur or long, as in lasso=9,deblur=1".into())
}

pub async fn load(arguments: Arguments) -> anyhow::Result<()> {
    let nodes = arguments.server.iter().map(|address| {
        let node = arguments.key.client(address)?;
        ensure!(
            node.is_on_loopback() || arguments.allow_remote,
            "{address} is not on loopback; if it is yours, add --allow-remote"
        );
        Ok(node)
    });
    let (nodes, run) = (nodes.collect::<anyhow::Result<_>>()?, Uuid::now_v7().simple().to_string());
    let driver = Arc::new(Driver { nodes, run, next_node: 0.into(), report: Default::default(), arguments });
    let mut draw = problems(&driver).await?;

    let began = Instant::now();
    tokio::select! {
        () = drive(&driver, &mut draw) => {}
        () = driver.poll(), if driver.arguments.poll => {}
    }
    let seconds = began.elapsed().as_secs_f64();
    let audited =
        timeout(driver.arguments.timeout, driver.audit()).await.context("the jobs could not be listed in time");
    let mut report = driver.report();
    audited.flatten().unwrap_or_else(|fault| report.note(format!("{fault:#}")));
    (report.run, report.seconds, report.jobs_per_second) = (driver.run.clone(), seconds, report.right as f64 / seconds);
    let text = if driver.arguments.json { serde_json::to_string_pretty(&*report)? + "\n" } else { report.to_string() };
    std::io::stdout().write_all(text.as_bytes())?;
    ensure!(report.has_passed(), "not every job ended once with the right answer");
    Ok(())
}

/// Uploads the shared matrix, and gives what draws the jobs.
async fn problems(driver: &Driver) -> anyhow::Result<impl FnMut() -> Problem> {
    let (Arguments { mix, long_time, seed, .. }, mut uploaded) = (&driver.arguments, None);
    let mut random = fastrand::Rng::with_seed(*seed);
    let lasso = Lasso::new(&mut random);
    for node in &driver.nodes {
        let matrix = timeout(Duration::from_secs(10), node.upload(lasso.matrix_file()?, None)).await;
        if uploaded.insert(matrix.context("the server does not answer").and_then(|matrix| Ok(matrix?))).is_ok() {
            break;
        }
    }
    let matrix = uploaded.context("give a --server")??;
    Ok(move || {
        let mut left = random.u64(..mix.iter().map(|(_, share)| u64::from(*share)).sum::<u64>());
        let drawn =
            mix.iter().find(|(_, share)| left.checked_sub((*share).into()).inspect(|rest| left = *rest).is_none());
        match drawn.map_or(Kind::Lasso, |(kind, _)| *kind) {
            Kind::Lasso => lasso.problem(&matrix.id, &mut random),
            kind => problems::deblurring(&mut random, (kind == Kind::Long).then_some(*long_time)),
        }
    })
}

/// Starts jobs until a bound or Ctrl-C, and waits for those in flight.
async fn drive(driver: &Arc<Driver>, draw: &mut impl FnMut() -> Problem) {
    let Arguments { jobs, duration, concurrency, rate, .. } = driver.arguments;
    let (began, most) = (Instant::now(), if rate.is_some() { MOST_IN_FLIGHT } else { concurrency });
    let in_flight = Arc::new(Semaphore::new(most as usize));
    let starting = async {
        for number in 0..jobs.unwrap_or(if duration.is_some() { MOST_JOBS } else { 1000 }) {
            // An open loop's latency runs from when the job was due, so that a stall is not hidden.
            let due = rate.map(|rate| began + Duration::from_secs_f64(number as f64 / rate));
            let permit = match due {
                Some(due) => {
                    sleep_until(due).await;
                    in_flight.clone().try_acquire_owned().ok()
                }
                None => in_flight.clone().acquire_owned().await.ok(),
            };
            driver.report().started += 1;
            driver.report().skipped += u64::from(permit.is_none());
            let Some(permit) = permit else { continue };
            let (driver, problem, due) = (driver.clone(), draw(), due.unwrap_or_else(Instant::now));
            tokio::spawn(async move { (driver.see_through(number, problem, due).await, permit) });
        }
    };
    tokio::select! {
        _ = timeout(duration.unwrap_or(Duration::from_secs(600)), starting) => {}
        Ok(()) = tokio::signal::ctrl_c() => {}
    }
    tokio::select! {
        _ = in_flight.acquire_many(most) => {}
        Ok(()) = tokio::signal::ctrl_c() => driver.report().note("the run was interrupted with jobs in flight".into()),
    }
}
