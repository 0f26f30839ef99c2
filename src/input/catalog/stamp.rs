//! Tells whether a file has changed, without reading it.

use std::fs::Metadata;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp {
    pub bytes: u64,
    pub modified_ns: i64,
    /// When the inode last changed, which a program cannot set back; 0 where there is none.
    pub changed_ns: i64,
}

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = std::fs::metadata(path).ok()?;
        let modified = metadata.modified().ok()?.duration_since(UNIX_EPOCH).unwrap_or_default();
        Some(Self {
            bytes: metadata.len(),
            modified_ns: modified.as_nanos() as i64,
            changed_ns: changed_ns(&metadata),
        })
    }

    /// Whether any later change is sure to give another stamp. Where a file system keeps whole
    /// seconds, or two as FAT does, one made soon after the last would not.
    pub fn is_settled(&self) -> bool {
        const SECOND_NS: i64 = 1_000_000_000;
        let now =
            SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as i64;
        let times = [self.modified_ns, self.changed_ns];
        times.iter().any(|time| time % SECOND_NS != 0)
            || times.iter().all(|&time| now.abs_diff(time) > 2 * SECOND_NS as u64)
    }
}

#[cfg(unix)]
fn changed_ns(metadata: &Metadata) -> i64 {
    use std::os::unix::fs::MetadataExt;
    metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec())
}

#[cfg(not(unix))]
fn changed_ns(_: &Metadata) -> i64 {
    0
}
