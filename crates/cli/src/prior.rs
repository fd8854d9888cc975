//! Trains a denoiser's prior on this machine. It needs no server.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use resolvent_formats::{Format, ReadOptions};
use resolvent_priors::{Dictionary, Examples, Mixture, Training};

use crate::run;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Learn a prior from clean images, for a `denoiser` regulariser.
    Train(Arguments),
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Clean images or stacks like those to be restored, or folders of them.
    #[arg(required = true)]
    images: Vec<PathBuf>,
    /// The file to write, such as prior.npy.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The denoiser that it is for.
    #[arg(long, alias = "denoiser", default_value = "gmm")]
    kind: Kind,
    /// A mixture's components, or a dictionary's atoms [default: 50, or 255].
    #[arg(long, alias = "atoms", value_name = "N")]
    components: Option<usize>,
    /// The side of a patch.
    #[arg(long, value_name = "PIXELS", default_value_t = Training::new(1).side)]
    patch: usize,
    #[arg(long, alias = "iterations", value_name = "N", default_value_t = Training::new(1).rounds)]
    rounds: usize,
    /// Patches drawn for each round.
    #[arg(long, value_name = "N", default_value_t = Training::new(1).patches as u32, value_parser = clap::value_parser!(u32).range(1..=5_000_000))]
    patches: u32,
    /// Also train on the images turned, mirrored and halved. It suits photographs, but not text.
    #[arg(long)]
    augment: bool,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    Gmm,
    Dictionary,
}

/// A folder stands for the files in it that are not hidden.
fn files(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let Ok(entries) = std::fs::read_dir(path) else { return Ok(vec![path.to_owned()]) };
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.is_file() && !file.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b"."));
    ensure!(!files.is_empty(), "{} holds no file; give images", path.display());
    files.sort();
    Ok(files)
}

pub fn prior(Action::Train(arguments): Action) -> anyhow::Result<()> {
    let (format, mut examples) = (run::writable(&arguments.output)?, Examples::default());
    ensure!(
        matches!(format, Format::Npy | Format::Mat | Format::Fits),
        "that format cannot hold a prior whole; use .npy"
    );
    for path in arguments.images.iter().map(|path| files(path)).collect::<anyhow::Result<Vec<_>>>()?.concat() {
        let mut add =
            || anyhow::Ok(examples.add(&resolvent_formats::read(&std::fs::read(&path)?, &ReadOptions::default())?)?);
        add().with_context(|| format!("{} cannot be trained on", path.display()))?;
    }
    let is_mixture = arguments.kind == Kind::Gmm;
    let mut training = Training::new(arguments.components.unwrap_or(if is_mixture { 50 } else { 255 }));
    (training.side, training.rounds, training.patches) =
        (arguments.patch, arguments.rounds, arguments.patches as usize);
    (training.augments, training.seed) = (arguments.augment, arguments.seed);

    let style = ProgressStyle::with_template("{elapsed:>3} [{bar:16}] {wide_msg}")?.progress_chars("=> ");
    let bar = ProgressBar::new(training.rounds as u64).with_style(style);
    let mut report = |round: usize, figure: f64| {
        let meaning = if is_mixture { "log-likelihood a pixel" } else { "atoms a patch" };
        let line = format!("round {round} of {}: {figure:.4} {meaning}", training.rounds);
        if bar.is_hidden() {
            eprintln!("{line}");
        }
        bar.set_message(line);
        bar.inc(1);
    };
    let prior = match arguments.kind {
        Kind::Gmm => Mixture::train(examples, &training, &mut report)?.to_array()?,
        Kind::Dictionary => Dictionary::train(examples, &training, &mut report)?.to_array()?,
    };
    bar.finish_and_clear();
    run::write_whole(&arguments.output, &format.write(&prior)?.bytes)
}
