//! What is made from a result folder: the HTML page, the SPICE export and the comparison of two runs.

pub mod compare;
pub mod history;
pub mod page;
pub mod spice;

use std::path::{Path, PathBuf};

use crate::tables::Results;

/// Writes `report.html` into a result folder, and returns its path.
pub fn write(dir: &Path) -> Result<PathBuf, String> {
    write_with(&Results::open(dir).map_err(|error| error.to_string())?, None)
}

pub fn write_with(results: &Results, options: Option<&page::Options>) -> Result<PathBuf, String> {
    if results.manifest.is_partitioned() {
        return history::write(results, options);
    }
    let path = results.dir.join("report.html");
    page::write_to(results, options.unwrap_or(&page::Options::default()), &path)?;
    Ok(path)
}
