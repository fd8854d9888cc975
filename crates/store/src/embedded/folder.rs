//! The data folder: its lock, its format version, and the files of large arrays.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use uuid::Uuid;

use crate::{Error, Result};

const FORMAT_VERSION: u32 = 1;
/// New data leaves this much of the disk free, or a tenth of a small one, since deleting needs space too.
const RESERVE: u64 = 64 << 20;

pub(super) struct Folder {
    root: PathBuf,
    /// The system releases it when the process ends, however that happens.
    _lock: File,
}

/// A synced file that is not yet in its place. Dropping it removes it.
pub(super) struct Staged(PathBuf);

impl Drop for Staged {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

impl Folder {
    pub fn open(root: &Path) -> Result<Self> {
        let refuse = |cause: String| Err(Error::Unavailable(format!("the data folder {} {cause}", root.display())));
        let version_file = root.join("format-version");
        let version = match fs::read_to_string(&version_file) {
            Ok(text) => Some(text.trim().to_owned()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return refuse(format!("cannot be read ({error}); give another --data-dir")),
        };
        if let Some(version) = version.as_ref().filter(|version| **version != FORMAT_VERSION.to_string()) {
            return refuse(format!(
                "has format version {version} and this release reads {FORMAT_VERSION}; use a newer release"
            ));
        }
        // Opening sweeps these, so they must not be somebody else's.
        let has_files = |name: &&str| fs::read_dir(root.join(name)).is_ok_and(|mut entries| entries.next().is_some());
        if let Some(name) = ["arrays", "staging"].into_iter().find(has_files).filter(|_| version.is_none()) {
            return refuse(format!("holds a folder `{name}` that is not Resolvent's; give another --data-dir"));
        }
        if let Err(error) =
            fs::create_dir_all(root.join("arrays")).and_then(|()| fs::create_dir_all(root.join("staging")))
        {
            return refuse(format!("cannot be created ({error}); give another --data-dir"));
        }
        let lock = File::options().create(true).write(true).truncate(false).open(root.join("lock"))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return refuse("is in use by another server; stop it or give another --data-dir".into());
            }
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
        let folder = Self { root: root.to_owned(), _lock: lock };
        if version.is_none() {
            write_synced(&root.join("format-version.new"), format!("{FORMAT_VERSION}\n").as_bytes())?;
            fs::rename(root.join("format-version.new"), version_file)?;
            sync_folder(root)?;
        }
        fs::read_dir(root.join("staging"))?.try_for_each(|entry| fs::remove_file(entry?.path()))?;
        Ok(folder)
    }

    pub fn database(&self) -> PathBuf {
        self.root.join("resolvent.sqlite")
    }

    /// The database's write-ahead log, which lasts as long as a connection does. SQLite holds no lock on this file.
    pub fn open_log(&self) -> io::Result<File> {
        sync_folder(&self.root)?;
        File::options().write(true).open(self.root.join("resolvent.sqlite-wal"))
    }

    /// `id` must come from the database, never from a request.
    pub fn array(&self, id: &str) -> PathBuf {
        self.root.join("arrays").join(id)
    }

    pub fn array_ids(&self) -> io::Result<Vec<String>> {
        fs::read_dir(self.root.join("arrays"))?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    /// Emptied at every start.
    pub fn staging(&self) -> PathBuf {
        self.root.join("staging")
    }

    pub fn check_space(&self, bytes: u64) -> Result<()> {
        match free_and_total(&self.root) {
            Some((free, total)) if free < bytes.saturating_add(RESERVE.min(total / 10)) => {
                Err(Error::Full(format!("the disk of the data folder has {free} bytes free")))
            }
            _ => Ok(()),
        }
    }

    pub fn stage(&self, bytes: &[u8]) -> io::Result<Staged> {
        let staged = Staged(self.staging().join(Uuid::now_v7().to_string()));
        write_synced(&staged.0, bytes)?;
        Ok(staged)
    }

    /// Takes over a file of the same file system.
    pub fn stage_file(&self, file: &Path) -> io::Result<Staged> {
        let staged = Staged(self.staging().join(Uuid::now_v7().to_string()));
        fs::rename(file, &staged.0)?;
        File::options().write(true).open(&staged.0)?.sync_data()?;
        Ok(staged)
    }

    /// Replaces any file of that id, so that uploading an array again mends a damaged copy.
    pub fn place(&self, staged: &Staged, id: &str) -> io::Result<()> {
        fs::rename(&staged.0, self.array(id))?;
        sync_folder(&self.root.join("arrays"))
    }
}

#[cfg(unix)]
fn free_and_total(path: &Path) -> Option<(u64, u64)> {
    let disk = rustix::fs::statvfs(path).ok()?;
    Some((disk.f_bavail.saturating_mul(disk.f_frsize), disk.f_blocks.saturating_mul(disk.f_frsize)))
}

#[cfg(not(unix))]
fn free_and_total(_: &Path) -> Option<(u64, u64)> {
    None
}

fn write_synced(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    file.sync_data()
}

/// Makes a rename durable, where folders can be opened.
fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}
