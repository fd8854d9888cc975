//! SQLite in WAL mode. One thread writes, and commits together whatever arrived during the last commit. Another syncs
//! the log for the changes that need it, so that the writer never waits for the disk.

use std::fs::File;
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use rusqlite::Connection;
use tokio::sync::oneshot;

use super::folder::Folder;
use super::{arrays, blocking};
use crate::{Error, Result, locked};

const MOST_PER_COMMIT: usize = 256;
const MOST_IDLE_READERS: usize = 8;
/// After a deletion and this long without a change, the freed space goes back to the file system.
const QUIET: Duration = Duration::from_secs(1);

/// What a change must survive before it is reported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Survives {
    /// The process being killed; it costs no sync.
    Crash,
    PowerLoss,
}

/// A change in progress.
pub(super) struct Transaction<'a> {
    pub sql: &'a Connection,
    pub folder: &'a Folder,
    /// Arrays whose files go after the commit, unless they then have a row.
    pub loose_files: &'a mut Vec<String>,
    pub has_deleted: &'a mut bool,
}

/// Tells the caller how the commit went.
type Report = Box<dyn FnOnce(Result<()>) + Send>;
/// Makes a change, and says whether to keep it.
type Change = Box<dyn FnOnce(&mut Transaction) -> (bool, Report) + Send>;

pub(super) struct Database {
    pub folder: Arc<Folder>,
    changes: Option<mpsc::Sender<(Survives, Change)>>,
    threads: Vec<JoinHandle<()>>,
    readers: Arc<Mutex<Vec<Connection>>>,
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(rusqlite::ErrorCode::DiskFull) => Self::Full(error.to_string()),
            _ => Self::Unavailable(format!("the database failed: {error}; check the data folder's disk and its space")),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Unavailable(format!("a stored record is damaged: {error}"))
    }
}

fn connect(folder: &Folder) -> Result<Connection> {
    let sql = Connection::open(folder.database())?;
    sql.busy_timeout(Duration::from_secs(10))?;
    sql.set_prepared_statement_cache_capacity(64);
    Ok(sql)
}

impl Database {
    pub fn open(folder: Folder) -> Result<Self> {
        let (sql, folder) = (connect(&folder)?, Arc::new(folder));
        sql.execute_batch("PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 8388608")?;
        sql.execute_batch("PRAGMA synchronous = NORMAL")?;
        sql.execute_batch(include_str!("schema.sql"))?;
        folder.open_log()?.sync_data()?;
        arrays::files_without_rows(&sql, &folder, &folder.array_ids()?)
            .iter()
            .for_each(|file| _ = std::fs::remove_file(file));
        let ((changes, arriving), (unsynced, waiting), files) = (mpsc::channel(), mpsc::channel(), folder.clone());
        let (log, same_log) = (folder.open_log()?, folder.open_log()?);
        let writer = std::thread::Builder::new().name("store".into()).spawn(move || {
            let mut has_deleted = false;
            loop {
                let first = match arriving.recv_timeout(if has_deleted { QUIET } else { Duration::MAX }) {
                    Ok(first) => first,
                    Err(mpsc::RecvTimeoutError::Disconnected) => return,
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        _ = sql.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
                        has_deleted = false;
                        continue;
                    }
                };
                let changes = std::iter::once(first).chain(arriving.try_iter().take(MOST_PER_COMMIT)).collect();
                let reports = commit(&sql, (&files, &log), changes, &mut has_deleted);
                reports.into_iter().for_each(|report| _ = unsynced.send(report));
            }
        })?;
        let syncer = std::thread::Builder::new().name("store-sync".into()).spawn(move || {
            while let Ok(first) = waiting.recv() {
                let reports: Vec<Report> = std::iter::once(first).chain(waiting.try_iter()).collect();
                let synced = same_log.sync_data().map_err(Error::from);
                reports.into_iter().for_each(|report| report(synced.clone()));
            }
        })?;
        Ok(Self { folder, changes: Some(changes), threads: vec![writer, syncer], readers: Arc::default() })
    }

    pub async fn write<T: Send + 'static>(
        &self,
        survives: Survives,
        change: impl FnOnce(&mut Transaction) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, replied) = oneshot::channel();
        let change: Change = Box::new(move |transaction| {
            let outcome = change(transaction);
            (outcome.is_ok(), Box::new(move |committed| _ = reply.send(committed.and(outcome))))
        });
        self.changes.iter().zip([change]).for_each(|(changes, change)| _ = changes.send((survives, change)));
        replied.await.unwrap_or_else(|_| Err(Error::Unavailable("the database cannot be written".into())))
    }

    pub async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (readers, folder) = (self.readers.clone(), self.folder.clone());
        blocking(move || {
            let idle = locked(&readers).pop();
            let sql = idle.map_or_else(|| connect(&folder), Ok)?;
            let outcome = query(&sql);
            let mut readers = locked(&readers);
            if readers.len() < MOST_IDLE_READERS {
                readers.push(sql);
            }
            outcome
        })
        .await
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.changes = None;
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

/// A change that fails is undone alone; if the commit fails, all are told. Returns the reports that wait for a sync.
fn commit(
    sql: &Connection,
    (folder, log): (&Folder, &File),
    changes: Vec<(Survives, Change)>,
    has_deleted: &mut bool,
) -> Vec<Report> {
    let run = |statement: &str| sql.prepare_cached(statement)?.execute([]).map(drop);
    let (mut reports, mut unsynced, mut loose_files) = (Vec::new(), Vec::new(), Vec::new());
    let committed = (|| {
        run("BEGIN IMMEDIATE")?;
        for (survives, change) in changes {
            run("SAVEPOINT change")?;
            let (is_kept, report) =
                change(&mut Transaction { sql, folder, loose_files: &mut loose_files, has_deleted });
            if is_kept && survives == Survives::PowerLoss { &mut unsynced } else { &mut reports }.push(report);
            if !is_kept {
                run("ROLLBACK TO change")?;
            }
            run("RELEASE change")?;
        }
        run("COMMIT")
    })()
    .map_err(Error::from);
    if let Err(error) = &committed {
        tracing::error!(%error, "a commit failed");
        _ = run("ROLLBACK");
        // On a full disk, starting the log afresh is what makes room for the next commit.
        _ = sql.execute_batch("PRAGMA wal_checkpoint(RESTART)");
        reports.append(&mut unsynced);
    }
    // A file goes only once its row cannot come back.
    let orphans = arrays::files_without_rows(sql, folder, &loose_files);
    if !orphans.is_empty() && log.sync_data().is_ok() {
        orphans.iter().for_each(|file| _ = std::fs::remove_file(file));
    }
    reports.into_iter().for_each(|report| report(committed.clone()));
    unsynced
}
