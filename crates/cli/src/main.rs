//! The `resolvent` command.

mod connection;
mod demo;
mod files;
mod health;
mod jobs;
mod load;
mod logging;
mod prior;
mod progress;
mod run;
mod serve;
mod settings;
mod units;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// It hands one job's buffers to the next, in huge pages. The system's allocator maps each afresh, and the page faults
/// cost a 512² solve a third of its time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A reconstruction service: deblurring, inpainting, MRI, sparse recovery and unmixing.
#[derive(Parser)]
#[command(name = "resolvent", version)]
enum Command {
    /// Run the API and its workers.
    Serve(Box<serve::Arguments>),
    /// Run workers alone, which take their jobs from NATS.
    Worker(Box<serve::WorkerArguments>),
    /// Solve a spec, with live progress, and write the result to a file.
    Run(run::Arguments),
    /// Restore a bundled photograph through the API, and write a before-and-after picture.
    Demo(demo::Arguments),
    /// List, show, watch, cancel and delete a server's jobs.
    Jobs(jobs::Arguments),
    /// Put a server under load, check its answers, and print throughput and latencies.
    Load(load::Arguments),
    /// Train a denoiser's prior.
    #[command(subcommand)]
    Prior(prior::Action),
    /// Exit with 0 if a server is ready for jobs.
    Health(health::Arguments),
    /// Print a shell's completion script.
    Completions { shell: clap_complete::Shell },
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "resolvent", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

/// `ulimit -v` and `-d` count address space, which this allocator and the C library's reserve far ahead of need and do
/// not give back. Both read their settings before `main`, so the process starts again with others.
#[cfg(target_os = "linux")]
fn restart_if_capped() {
    use std::os::unix::process::CommandExt;
    const NO_ARENAS: &str = "MIMALLOC_DISALLOW_ARENA_ALLOC";
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let is_capped = limits
        .lines()
        .filter_map(|line| line.strip_prefix("Max address space").or(line.strip_prefix("Max data size")))
        .any(|limit| !limit.trim_start().starts_with("unlimited"));
    if is_capped
        && std::env::var_os(NO_ARENAS).is_none()
        && let Ok(program) = std::env::current_exe()
    {
        let mut again = std::process::Command::new(program);
        _ = again.args(std::env::args_os().skip(1)).env(NO_ARENAS, "1").env("MALLOC_ARENA_MAX", "1").exec();
    }
}

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    restart_if_capped();
    let command = Command::parse();
    let outcome = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(async {
            match command {
                Command::Serve(arguments) => serve::serve(*arguments).await,
                Command::Worker(arguments) => serve::work(*arguments).await,
                Command::Run(arguments) => run::run(arguments).await,
                Command::Demo(arguments) => demo::demo(arguments).await,
                Command::Jobs(arguments) => jobs::jobs(arguments).await,
                Command::Load(arguments) => load::load(arguments).await,
                Command::Prior(action) => prior::prior(action),
                Command::Health(arguments) => health::health(arguments).await,
                Command::Completions { shell } => completions(shell),
            }
        });
        // A factorisation cannot be interrupted, and nothing waits for it any more.
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|error: &std::io::Error| error.kind() == std::io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
