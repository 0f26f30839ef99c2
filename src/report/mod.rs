//! What is made from a result folder: the HTML page, the SPICE export and the comparison of two runs.

pub mod compare;
pub mod page;
pub mod spice;

use std::path::{Path, PathBuf};

/// Writes `report.html` into a result folder, and returns its path.
pub fn write(dir: &Path) -> Result<PathBuf, String> {
    page::write(dir, &page::Options::default())
}
