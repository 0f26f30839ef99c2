//! What earlier runs learned of each input file, so that an unchanged one is not opened.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::input::{Catalog, Stamp, Surveys};
use crate::pipeline::{self, Pipeline};
use crate::run::folder::WORK_DIR;
use crate::run::{RunError, compute, fingerprint};
use crate::tables::{LOTS_DIR, write_atomically};

/// By path: the file as it was when it was hashed, and its hash.
pub type Hashes = BTreeMap<String, (Stamp, String)>;

fn file(out: &Path, name: &str) -> PathBuf {
    out.join(WORK_DIR).join(name).with_extension("json")
}

/// What is lost or damaged is learned again.
fn recall<T: DeserializeOwned + Default>(path: &Path) -> T {
    fs::read(path).ok().and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
}

/// A failure only costs the next run its time.
fn remember(path: &Path, value: &impl Serialize) {
    let _ = write_atomically(path, |file| Ok(serde_json::to_writer(file, value)?));
}

pub fn hashes(out: &Path) -> Hashes {
    recall(&file(out, "hashes"))
}

pub fn remember_hashes(out: &Path, hashes: &Hashes) {
    remember(&file(out, "hashes"), hashes);
}

/// Surveys the files that have changed, or with `afresh` all. Also gives what there is to remember.
pub fn survey(
    pipeline: &Pipeline,
    out: &Path,
    afresh: bool,
) -> Result<(Catalog, Surveys), RunError> {
    compute::require_path(pipeline)?;
    // A side file that cannot be read is reported by the survey, in better words.
    let side_files = fingerprint::side_files(pipeline).unwrap_or_default();
    let path = pipeline.input.path.as_ref().map(|path| path.to_string_lossy());
    let reader = fingerprint::of(&json!([fingerprint::reader(pipeline, &side_files), path]));
    let earlier: Surveys = if afresh { Surveys::default() } else { recall(&file(out, "surveys")) };
    let mut surveys = earlier.made_by(reader);
    let except = pipeline::absolute(out);
    let catalog = Catalog::survey_changed(&pipeline.input, &except, &mut surveys)?;
    // All input may have been archived. Without a history, the plain survey says what is wrong.
    if catalog.files.is_empty() && !out.join(LOTS_DIR).is_dir() {
        return Ok((compute::survey(pipeline, Some(out))?, surveys));
    }
    Ok((catalog, surveys))
}

pub fn remember_surveys(out: &Path, surveys: &Surveys) {
    remember(&file(out, "surveys"), surveys);
}
