use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use resolvent_client::{Client, Error};
use resolvent_formats::Format;
use resolvent_spec::{ArraySource, Job, Json, Spec, State, Wire};

use crate::{connection, files, progress};

#[derive(clap::Args)]
pub struct Arguments {
    /// The spec. A `{"file": ...}` in it is relative to the spec's folder.
    spec: PathBuf,
    /// The file to write; its extension gives the format.
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Which of the job's outputs to write.
    #[arg(long, default_value = "solution")]
    name: String,
    /// The server to use [default: a private one].
    #[arg(long, env = "RESOLVENT_SERVER", value_name = "URL")]
    server: Option<String>,
    #[command(flatten)]
    key: connection::Key,
}

pub async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { spec: path, output, name, server, key } = arguments;
    let format = writable(&output)?;
    let text = std::fs::read(&path).with_context(|| format!("{} cannot be read", path.display()))?;
    let posted = Json::parse(&text).with_context(|| path.display().to_string())?;
    let mut spec = Spec::read(&posted, "").with_context(|| path.display().to_string())?;
    connection::with_server(server.as_deref(), &key, async |client| {
        upload_files(client, &mut spec, path.parent().unwrap_or(Path::new(""))).await?;
        let job = progress::solve(client, &serde_json::to_value(&spec)?)
            .await
            .map_err(|error| pointed_into(error, &posted))?;
        progress::report(&job)?;
        save(client, &job, &name, format, &output).await?;
        ensure!(job.state == State::Succeeded, "the job was cancelled, so this is its last iterate");
        Ok(())
    })
    .await
}

/// Checks before any solving that the result will have somewhere to go.
pub fn writable(output: &Path) -> anyhow::Result<Format> {
    let cannot = || format!("{} cannot be written", output.display());
    let format = Format::named(&output.extension().unwrap_or_default().to_string_lossy()).with_context(cannot)?;
    ensure!(!output.is_dir(), "{}: it is a folder; give a file's name", cannot());
    tempfile::tempfile_in(folder_of(output)).with_context(cannot)?;
    Ok(format)
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// An earlier file of that name survives a write that fails.
pub fn write_whole(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let write = || {
        let mut file = tempfile::Builder::new().make_in(folder_of(path), |path| std::fs::File::create_new(path))?;
        file.write_all(bytes)?;
        anyhow::Ok(file.persist(path)?)
    };
    write().with_context(|| format!("{} cannot be written", path.display()))?;
    eprintln!("wrote {}", path.display());
    Ok(())
}

async fn upload_files(client: &Client, spec: &mut Spec, folder: &Path) -> anyhow::Result<()> {
    let mut sources = spec.arrays();
    while let Some((pointer, source)) = sources.pop() {
        let named = match source {
            ArraySource::File(named) => named.clone(),
            ArraySource::Sparse(entries) => {
                entries.find_arrays(&pointer, &mut sources);
                continue;
            }
            _ => continue,
        };
        let path = folder.join(&named.file);
        let context = || format!("{} (at {pointer})", path.display());
        *source = ArraySource::stored(
            files::upload(client, &path, named.variable.as_deref()).await.with_context(context)?.id,
        );
    }
    Ok(())
}

/// The server saw the spec in the standard spelling; the user wrote `posted`.
fn pointed_into(mut error: anyhow::Error, posted: &Json) -> anyhow::Error {
    if let Some(Error::Refused(refusal)) = error.downcast_mut() {
        refusal.pointer = refusal.pointer.as_deref().map(|pointer| posted.locate(pointer));
    }
    error
}

/// A private server goes with the command, so a result that cannot be written as asked is kept as npy.
async fn save(client: &Client, job: &Job, name: &str, format: Format, output: &Path) -> anyhow::Result<()> {
    match client.output(job.id, name, format.extension()).await {
        Ok(file) => {
            file.loss.iter().for_each(|loss| eprintln!("note: {loss}; npy keeps the exact values"));
            if format == Format::Cfl {
                let header = client.output(job.id, name, Format::CflHeader.extension()).await?;
                write_whole(&output.with_extension(Format::CflHeader.extension()), &header.bytes)?;
            }
            write_whole(output, &file.bytes)
        }
        Err(Error::Refused(refusal)) => {
            let has_output = job.result.as_ref().is_some_and(|result| result.outputs.contains_key(name));
            let kept = client.output(job.id, if has_output { name } else { "solution" }, "npy").await?;
            write_whole(&output.with_extension(format!("{}.npy", job.id.simple())), &kept.bytes)?;
            Err(anyhow!(refusal).context(format!("{} cannot be written", output.display())))
        }
        Err(error) => Err(error.into()),
    }
}
