//! The tables of arrays and of who uses them.

use std::path::PathBuf;
use std::sync::Arc;

use resolvent_spec::ArrayInfo;
use rusqlite::{Connection, OptionalExtension, params};

use super::blocking;
use super::database::Transaction;
use super::folder::{Folder, Staged};
use crate::{Blob, Error, Result};

/// Anything larger is a file of its own.
const LARGEST_IN_DATABASE: usize = 128 << 10;

/// An array that can be stored without holding up the writer.
pub(super) struct Ready {
    blob: Blob,
    file: Option<Staged>,
}

pub(super) async fn ready(folder: &Arc<Folder>, blobs: Vec<Blob>) -> Result<Vec<Ready>> {
    let is_large = |blob: &Blob| blob.bytes.len() > LARGEST_IN_DATABASE;
    let (has_files, folder) = (blobs.iter().any(is_large), folder.clone());
    let stage =
        move |blob: Blob| Ok(Ready { file: is_large(&blob).then(|| folder.stage(&blob.bytes)).transpose()?, blob });
    let stage_all = move || blobs.into_iter().map(stage).collect();
    if has_files { blocking(stage_all).await } else { stage_all() }
}

pub(super) fn insert(transaction: &mut Transaction, arrays: &[Ready], is_uploaded: bool) -> Result<()> {
    const INSERT: &str = "INSERT INTO arrays VALUES (?1, ?2, ?3, ?4, ?5)
        ON CONFLICT DO UPDATE SET is_uploaded = is_uploaded OR ?3, bytes = ?5
        WHERE is_uploaded < ?3 OR bytes IS NOT ?5";
    for Ready { blob: Blob { info, bytes }, file } in arrays {
        if let Some(file) = file {
            transaction.loose_files.push(info.id.clone());
            transaction.folder.place(file, &info.id)?;
        }
        let row = params![
            info.id,
            serde_json::to_string(info)?,
            is_uploaded,
            bytes.len(),
            file.is_none().then_some(&bytes[..])
        ];
        transaction.sql.prepare_cached(INSERT)?.execute(row)?;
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
    transaction.loose_files.push(id);
    Ok(())
}

pub(super) fn info(sql: &Connection, id: &str) -> Result<ArrayInfo> {
    let info: Option<String> =
        sql.prepare_cached("SELECT info FROM arrays WHERE id = ?")?.query_row([id], |row| row.get(0)).optional()?;
    Ok(serde_json::from_str(&info.ok_or(Error::NotFound("array"))?)?)
}

pub(super) fn bytes(sql: &Connection, folder: &Folder, id: &str) -> Result<Vec<u8>> {
    let row =
        sql.prepare_cached("SELECT bytes FROM arrays WHERE id = ?")?.query_row([id], |row| row.get(0)).optional()?;
    match row.ok_or(Error::NotFound("array"))? {
        Some(bytes) => Ok(bytes),
        None => match std::fs::read(folder.array(id)) {
            // A lost file reads as empty, which then fails its checksum like any other damage.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(Vec::new()),
            bytes => Ok(bytes?),
        },
    }
}

pub(super) fn files_without_rows(sql: &Connection, folder: &Folder, ids: &[String]) -> Vec<PathBuf> {
    let without_rows = ids.iter().filter(|id| exists(sql, id).is_ok_and(|exists| !exists));
    without_rows.map(|id| folder.array(id)).filter(|file| file.exists()).collect()
}
