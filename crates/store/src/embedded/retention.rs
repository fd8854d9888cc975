//! The ages and sizes that retention goes by.

use jiff::Timestamp;
use rusqlite::{Connection, params};

use crate::{Removable, Result, rules};

fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

/// An upload of unknown age counts from now.
pub(super) fn date_older_uploads(sql: &Connection) -> Result<()> {
    sql.execute("DELETE FROM uploads WHERE array NOT IN (SELECT id FROM arrays)", [])?;
    sql.execute("INSERT OR IGNORE INTO uploads SELECT id, ? FROM arrays WHERE is_uploaded", [now()])?;
    Ok(())
}

pub(super) fn note_upload(sql: &Connection, id: &str) -> Result<()> {
    sql.prepare_cached("INSERT OR REPLACE INTO uploads VALUES (?, ?)")?.execute(params![id, now()])?;
    Ok(())
}

/// To the second, so that a shared matrix is not written again for every job.
pub(super) fn note_use(sql: &Connection, id: &str) -> Result<()> {
    const TOUCH: &str = "UPDATE uploads SET touched_at = ?2 WHERE array = ?1 AND touched_at < ?2 - 1000";
    sql.prepare_cached(TOUCH)?.execute(params![id, now()])?;
    Ok(())
}

pub(super) fn removable(sql: &Connection, before: Timestamp, limit: usize) -> Result<Vec<Removable>> {
    // An id starts with the time of posting, which bounds the scan.
    const JOBS: &str = "SELECT CAST(unixepoch(body ->> 'finished_at', 'subsec') * 1000 AS INTEGER) AS ended_at, id
        FROM jobs WHERE id < printf('%08x-%04x~', ?1 >> 16, ?1 & 65535) AND ended_at < ?1 ORDER BY id LIMIT ?2";
    const ARRAYS: &str = "SELECT touched_at, array FROM uploads
        WHERE touched_at < ?1 AND NOT EXISTS (SELECT 1 FROM uses WHERE uses.array = uploads.array)
        ORDER BY touched_at LIMIT ?2";
    let rows = |query: &str| -> rusqlite::Result<Vec<(i64, String)>> {
        let bounds = params![before.as_millisecond().max(0), limit];
        sql.prepare_cached(query)?.query_map(bounds, |row| row.try_into())?.collect()
    };
    let jobs = rows(JOBS)?.into_iter().filter_map(|(at, id)| Some((at, Removable::Job(id.parse().ok()?))));
    let arrays = rows(ARRAYS)?.into_iter().map(|(at, id)| (at, Removable::Array(id)));
    Ok(rules::oldest(jobs.chain(arrays).collect(), limit))
}

pub(super) fn stored_bytes(sql: &Connection) -> Result<u64> {
    const SUM: &str = "SELECT (SELECT page_count * page_size FROM pragma_page_count, pragma_page_size)
        + (SELECT coalesce(sum(size), 0) FROM arrays WHERE bytes IS NULL)";
    Ok(sql.query_row(SUM, [], |row| row.get(0))?)
}
