//! Uploads a local file, with its other half if its format has two.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use resolvent_client::Client;
use resolvent_spec::ArrayInfo;

/// What the data beside a `.hdr` is called.
const DATA_EXTENSIONS: [&str; 9] = ["", "cfl", "img", "dat", "raw", "bsq", "bil", "bip", "sli"];

pub async fn upload(client: &Client, path: &Path, variable: Option<&str>) -> anyhow::Result<ArrayInfo> {
    let unreadable = |path: &Path| format!("{} cannot be read", path.display());
    let read = |path: &Path| std::fs::read(path).with_context(|| unreadable(path));
    let Some([data, header]) = pair(path) else {
        // A pipe has no length to declare.
        let Some(found) = path.metadata().ok().filter(std::fs::Metadata::is_file) else {
            return Ok(client.upload(read(path)?, variable).await?);
        };
        let file = tokio::fs::File::open(path).await.with_context(|| unreadable(path))?;
        return Ok(client.upload_file(file, found.len(), variable).await?);
    };
    ensure!(variable.is_none(), "the file holds one unnamed array; leave `variable` out");
    Ok(client.upload_pair(read(&data)?, read(&header)?).await?)
}

/// The data and the header, given either, or the name that they share.
fn pair(path: &Path) -> Option<[PathBuf; 2]> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let data_of = |base: &Path| {
        DATA_EXTENSIONS.iter().map(|ending| base.with_added_extension(ending)).find(|data| data.is_file())
    };
    let data = match &extension[..] {
        "hdr" => return Some([data_of(&path.with_extension(""))?, path.to_owned()]),
        _ if !path.exists() => data_of(path)?,
        known if DATA_EXTENSIONS.contains(&known) => path.to_owned(),
        _ => return None,
    };
    let headers =
        ["hdr", "HDR"].into_iter().flat_map(|ending| [data.with_extension(ending), data.with_added_extension(ending)]);
    let header = headers
        .into_iter()
        .find(|header| std::fs::read(header).is_ok_and(|bytes| resolvent_formats::is_header(&bytes)))?;
    Some([data, header])
}
