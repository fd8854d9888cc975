//! The tables of arrays and of who uses them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use resolvent_spec::ArrayInfo;
use rusqlite::{Connection, OptionalExtension, params};

use super::database::Transaction;
use super::folder::{Folder, Staged};
use super::{blocking, retention};
use crate::{Blob, Error, Result};

/// Anything larger is a file of its own.
const LARGEST_IN_DATABASE: usize = 128 << 10;

/// An array that can be stored without holding up the writer.
pub(super) struct Ready {
    info: ArrayInfo,
    size: u64,
    content: Content<Staged>,
}

pub(super) enum Content<File> {
    Bytes(Bytes),
    File(File),
}

pub(super) async fn ready(folder: &Arc<Folder>, blobs: Vec<Blob>) -> Result<Vec<Ready>> {
    if !blobs.is_empty() {
        folder.check_space(blobs.iter().map(|blob| blob.bytes.len() as u64).sum())?;
    }
    let is_large = |bytes: &Bytes| bytes.len() > LARGEST_IN_DATABASE;
    let (has_files, folder) = (blobs.iter().any(|blob| is_large(&blob.bytes)), folder.clone());
    let stage = move |Blob { info, bytes }: Blob| {
        let size = bytes.len() as u64;
        let content = if is_large(&bytes) { Content::File(folder.stage(&bytes)?) } else { Content::Bytes(bytes) };
        Ok(Ready { info, size, content })
    };
    let stage_all = move || blobs.into_iter().map(stage).collect();
    if has_files { blocking(stage_all).await } else { stage_all() }
}

pub(super) async fn ready_file(folder: &Arc<Folder>, info: ArrayInfo, file: &Path) -> Result<Ready> {
    let (folder, file) = (folder.clone(), file.to_owned());
    blocking(move || {
        Ok(Ready { info, size: file.metadata()?.len(), content: Content::File(folder.stage_file(&file)?) })
    })
    .await
}

pub(super) fn insert(transaction: &mut Transaction, arrays: &[Ready], is_uploaded: bool) -> Result<()> {
    const INSERT: &str = "INSERT INTO arrays VALUES (?1, ?2, ?3, ?4, ?5)
        ON CONFLICT DO UPDATE SET is_uploaded = is_uploaded OR ?3, bytes = ?5
        WHERE is_uploaded < ?3 OR bytes IS NOT ?5";
    for Ready { info, size, content } in arrays {
        let bytes = match content {
            Content::Bytes(bytes) => Some(&bytes[..]),
            Content::File(file) => {
                transaction.loose_files.push(info.id.clone());
                transaction.folder.place(file, &info.id)?;
                None
            }
        };
        let row = params![info.id, serde_json::to_string(info)?, is_uploaded, size, bytes];
        transaction.sql.prepare_cached(INSERT)?.execute(row)?;
        if is_uploaded {
            retention::note_upload(transaction.sql, &info.id)?;
        }
    }
    Ok(())
}

fn exists(sql: &Connection, id: &str) -> Result<bool> {
    Ok(sql.prepare_cached("SELECT 1 FROM arrays WHERE id = ?")?.exists([id])?)
}

pub(super) fn add_uses(sql: &Connection, user: &str, ids: &[String]) -> Result<()> {
    for id in ids {
        if !exists(sql, id)? {
            return Err(Error::MissingArray(id.clone()));
        }
        sql.prepare_cached("INSERT OR IGNORE INTO uses VALUES (?, ?)")?.execute([user, id])?;
        retention::note_use(sql, id)?;
    }
    Ok(())
}

/// Also removes the arrays that were there for this user alone.
pub(super) fn remove_uses(transaction: &mut Transaction, user: &str) -> Result<()> {
    const UNUSED: &str =
        "DELETE FROM arrays WHERE id = ?1 AND NOT is_uploaded AND NOT EXISTS (SELECT 1 FROM uses WHERE array = ?1)";
    let mut uses = transaction.sql.prepare_cached("DELETE FROM uses WHERE user = ? RETURNING array")?;
    let ids = uses.query_map([user], |row| row.get(0))?.collect::<rusqlite::Result<Vec<String>>>()?;
    for id in ids {
        transaction.sql.prepare_cached(UNUSED)?.execute([&id])?;
        transaction.loose_files.push(id);
    }
    *transaction.has_deleted = true;
    Ok(())
}

pub(super) fn delete(transaction: &mut Transaction, id: String) -> Result<()> {
    let mut users = transaction.sql.prepare_cached("SELECT user FROM uses WHERE array = ? LIMIT 1")?;
    if let Some(user) = users.query_row([&id], |row| row.get(0)).optional()? {
        return Err(Error::InUse(user));
    }
    if transaction.sql.execute("DELETE FROM arrays WHERE id = ?", [&id])? == 0 {
        return Err(Error::NotFound("array"));
    }
    transaction.sql.execute("DELETE FROM uploads WHERE array = ?", [&id])?;
    transaction.loose_files.push(id);
    *transaction.has_deleted = true;
    Ok(())
}

pub(super) fn info(sql: &Connection, id: &str) -> Result<ArrayInfo> {
    let info: Option<String> =
        sql.prepare_cached("SELECT info FROM arrays WHERE id = ?")?.query_row([id], |row| row.get(0)).optional()?;
    Ok(serde_json::from_str(&info.ok_or(Error::NotFound("array"))?)?)
}

pub(super) fn content(sql: &Connection, folder: &Folder, id: &str) -> Result<Content<std::fs::File>> {
    let row: Option<Option<Vec<u8>>> =
        sql.prepare_cached("SELECT bytes FROM arrays WHERE id = ?")?.query_row([id], |row| row.get(0)).optional()?;
    match row.ok_or(Error::NotFound("array"))? {
        Some(bytes) => Ok(Content::Bytes(bytes.into())),
        None => match std::fs::File::open(folder.array(id)) {
            // A lost file reads as empty, which then fails its checksum like any other damage.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(Content::Bytes(Bytes::new())),
            file => Ok(Content::File(file?)),
        },
    }
}

pub(super) fn bytes(sql: &Connection, folder: &Folder, id: &str) -> Result<Bytes> {
    match content(sql, folder, id)? {
        Content::Bytes(bytes) => Ok(bytes),
        Content::File(mut file) => {
            let mut bytes = Vec::new();
            std::io::Read::read_to_end(&mut file, &mut bytes)?;
            Ok(bytes.into())
        }
    }
}

pub(super) fn files_without_rows(sql: &Connection, folder: &Folder, ids: &[String]) -> Vec<PathBuf> {
    let without_rows = ids.iter().filter(|id| exists(sql, id).is_ok_and(|exists| !exists));
    without_rows.map(|id| folder.array(id)).filter(|file| file.exists()).collect()
}
