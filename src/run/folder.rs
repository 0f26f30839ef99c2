//! The output folder's working area, and the locks on it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{RunError, Shard, publish};

/// Holds all that is not a result. It may be deleted whenever no run is going.
pub const WORK_DIR: &str = ".waferfit";

/// What the command's signal handler needs to know. The lock is held while results are swapped in.
pub struct Progress {
    scratch: Option<PathBuf>,
    pub published: bool,
}

static PROGRESS: Mutex<Progress> = Mutex::new(Progress { scratch: None, published: false });

pub fn progress() -> MutexGuard<'static, Progress> {
    PROGRESS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes temporary files and calls `exit`, which no publication can overtake. If the results
/// are being published or already are, it does neither.
pub fn abandon(exit: impl FnOnce()) {
    let progress = progress();
    if progress.published {
        return;
    }
    if let Some(scratch) = &progress.scratch {
        let _ = fs::remove_dir_all(scratch);
    }
    exit();
}

/// An output folder that this process may write to. The system drops its locks if the process dies.
pub struct Folder {
    pub out: PathBuf,
    scratch: PathBuf,
    _locks: Vec<File>,
}

impl Folder {
    /// Takes the folder for a run or a merge, and clears up after any that died.
    pub fn claim(out: &Path) -> Result<Self, RunError> {
        let lock = lock(out, "lock", File::try_lock)?;
        publish::settle(out).map_err(RunError::at("write to", out))?;
        let _ = fs::remove_dir_all(out.join(WORK_DIR).join("scratch"));
        Self::with_scratch(out, "run", vec![lock])
    }

    /// Takes the folder for one shard, beside other shards.
    pub fn claim_share(out: &Path, shard: Shard) -> Result<Self, RunError> {
        let name = format!("shard-{}", shard.index);
        let shared = lock(out, "lock", File::try_lock_shared)?;
        let own = lock(out, &format!("{name}.lock"), File::try_lock)?;
        Self::with_scratch(out, &name, vec![shared, own])
    }

    fn with_scratch(out: &Path, name: &str, locks: Vec<File>) -> Result<Self, RunError> {
        let scratch = out.join(WORK_DIR).join("scratch").join(name);
        let _ = fs::remove_dir_all(&scratch);
        fs::create_dir_all(&scratch).map_err(RunError::at("create", &scratch))?;
        *progress() = Progress { scratch: Some(scratch.clone()), published: false };
        Ok(Self { out: out.to_owned(), scratch, _locks: locks })
    }

    pub fn scratch(&self) -> &Path {
        &self.scratch
    }
}

pub fn cache_dir(out: &Path) -> PathBuf {
    out.join(WORK_DIR).join("cache")
}

impl Drop for Folder {
    fn drop(&mut self) {
        progress().scratch = None;
        let _ = fs::remove_dir_all(&self.scratch);
    }
}

pub fn lock(
    out: &Path,
    name: &str,
    take: fn(&File) -> Result<(), TryLockError>,
) -> Result<File, RunError> {
    let locks = out.join(WORK_DIR).join("locks");
    let file = fs::create_dir_all(&locks)
        .and_then(|()| File::options().read(true).append(true).create(true).open(locks.join(name)))
        .map_err(RunError::at("write to the output folder", out))?;
    match take(&file) {
        Err(TryLockError::WouldBlock) => Err(RunError::Failed(format!(
            "{} is locked: another waferfit run is already using it; wait for it, or give another --out",
            out.display()
        ))),
        // Cluster file systems without locks must still be usable. They fail in many ways: with
        // ENOSYS, EOPNOTSUPP, ENOLCK on NFS, or the kernel's own 524.
        _ => Ok(file),
    }
}
