//! One HTML page made from result tables alone.

use std::path::{Path, PathBuf};

/// Writes `report.html` into a result folder, and returns its path.
pub fn write(dir: &Path) -> Result<PathBuf, String> {
    Err(format!("{}: no report", dir.display()))
}
