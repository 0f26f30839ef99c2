//! Synthetic lots, with their true parameters.

mod exports;
mod lots;
mod measure;
mod plan;
mod population;
mod recipe;
mod transistor;
mod troubles;
mod truth;

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub use exports::write_exports;
pub use recipe::Recipe;

use population::Lot;

/// Oxide thickness of every synthetic family.
pub const TOX_NM: f64 = 4.0;
/// Junction depth of every synthetic family.
pub const XJ_NM: f64 = 100.0;
/// The supply voltage, at which sweeps end.
pub const VDD: f64 = 1.8;

#[derive(Debug, thiserror::Error)]
pub enum SynthError {
    #[error("{}", .0.join("\n"))]
    Recipe(Vec<String>),
    #[error("{} already holds a synthetic lot; choose another folder, or add --replace", .0.display())]
    Earlier(PathBuf),
    #[error("{} is not part of a synthetic lot, and would be mixed with one; choose another folder", .0.display())]
    Foreign(PathBuf),
    #[error("cannot write {}: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
}

/// Writes a Parquet file for each wafer, and the truth, into `out`. Returns the number of points.
///
/// Files take their names only once all are complete. `replace` allows for an earlier lot's.
pub fn write_lot(recipe: &Recipe, out: &Path, replace: bool) -> Result<u64, SynthError> {
    check(recipe)?;
    let unwritable = |source| SynthError::Write { path: out.to_owned(), source };
    fs::create_dir_all(out).map_err(unwritable)?;
    let earlier = tables_in(out).map_err(unwritable)?;
    let is_lot = out.join(truth::LOT_FILE).is_file();
    if let Some(name) = earlier.iter().find(|name| !(is_lot && is_ours(name))) {
        return Err(SynthError::Foreign(out.join(name)));
    }
    if is_lot && !replace {
        return Err(SynthError::Earlier(out.to_owned()));
    }
    publish(recipe, out, &earlier).map_err(unwritable)
}

fn check(recipe: &Recipe) -> Result<(), SynthError> {
    let problems = recipe.problems();
    if problems.is_empty() { Ok(()) } else { Err(SynthError::Recipe(problems)) }
}

fn publish(recipe: &Recipe, out: &Path, earlier: &[String]) -> io::Result<u64> {
    let staging = tempfile::Builder::new().prefix(".synth-").tempdir_in(out)?;
    let write_lot = |number| {
        let lot = Lot::new(recipe, number);
        let write =
            |wafer| measure::write_wafer(&lot, wafer, &staging.path().join(lot.file_name(wafer)));
        (1..=recipe.wafers).into_par_iter().map(write).sum::<io::Result<u64>>()
    };
    let (points, truth) = rayon::join(
        || (1..=recipe.lots.count).into_par_iter().map(write_lot).sum::<io::Result<u64>>(),
        || truth::write(recipe, staging.path()),
    );
    let points = truth.and(points)?;
    for name in earlier {
        fs::remove_file(out.join(name))?;
    }
    for name in tables_in(staging.path())? {
        fs::rename(staging.path().join(&name), out.join(&name))?;
    }
    Ok(points)
}

/// The sorted names of the files that could be taken for part of a lot.
fn tables_in(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.ends_with(".parquet") || is_ours(&name) {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}

fn is_ours(name: &str) -> bool {
    let number = name.strip_prefix("wafer-").and_then(|rest| rest.strip_suffix(".parquet"));
    number.is_some_and(|numbers| numbers.splitn(2, '-').all(|one| one.parse::<u32>().is_ok()))
        || truth::FILES.contains(&name)
}
