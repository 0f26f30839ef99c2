//! Keeps the two layouts apart, and a history from files that are not its own.

use std::fs;
use std::path::Path;

use super::night::is_partitioned;
use crate::pipeline::Pipeline;
use crate::run::RunError;
use crate::tables::{Format, LOTS_DIR, MANIFEST_FILE, Manifest, PARTITIONED_FORMAT};

/// The manifest's version alone, which even a later format has.
fn format_version(out: &Path) -> Option<u32> {
    #[derive(serde::Deserialize)]
    struct Head {
        format_version: u32,
        program: String,
    }
    let head: Head = serde_json::from_slice(&fs::read(out.join(MANIFEST_FILE)).ok()?).ok()?;
    (head.program == "waferfit").then_some(head.format_version)
}

/// Fails if `out` holds results of the other layout.
pub fn check(out: &Path, partitioned: bool) -> Result<(), RunError> {
    let version = format_version(out);
    let is_history = version.map_or(out.join(LOTS_DIR).is_dir(), |it| it == PARTITIONED_FORMAT);
    let (holds, remedy) = match (partitioned, is_history) {
        (false, true) => ("partitioned results", "add --partitioned"),
        (true, false) if version.is_some_and(|it| it < PARTITIONED_FORMAT) => {
            ("results that are not partitioned", "leave out --partitioned")
        }
        (true, false) if version.is_some() => ("results of a later waferfit", "upgrade"),
        _ => return Ok(()),
    };
    Err(RunError::Usage(format!(
        "{} holds {holds}; {remedy}, or give another --out",
        out.display()
    )))
}

/// Fails if the run would write over, or among, files that are not ours. Gives the present manifest,
/// or an empty one.
pub fn check_names(out: &Path, pipeline: &Pipeline, format: Format) -> Result<Manifest, RunError> {
    if let Some(step) = pipeline.steps.iter().find(|step| step.id.eq_ignore_ascii_case(LOTS_DIR)) {
        let message = format!("the id `{}` is kept for the lots' folder; choose another", step.id);
        return Err(RunError::Usage(message));
    }
    let earlier = match crate::tables::Results::open(out) {
        Ok(results) => results.manifest,
        // A history outlives the loss of its manifest, which only sums the lots' records.
        Err(_) if out.join(LOTS_DIR).is_dir() => return Ok(Manifest::default()),
        Err(_) => Manifest::default(),
    };
    let mut names = Vec::new();
    names.extend(earlier.program.is_empty().then(|| MANIFEST_FILE.to_owned()));
    for step in &pipeline.steps {
        for table in step.entry.tables.iter().map(|spec| spec.stem(&step.id)) {
            match is_partitioned(step) {
                true => names.push(table),
                false => names.extend(format.files(&table).map(|(_, name)| name)),
            }
        }
    }
    names.retain(|name| {
        !earlier.files().any(|(file, _)| file == name)
            && !earlier.tables().any(|table| table.split.is_some() && table.name == *name)
    });
    let is_taken = |path: &Path| {
        path.is_file() || fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_some())
    };
    match names.iter().map(|name| out.join(name)).find(|path| is_taken(path)) {
        Some(path) => Err(RunError::Failed(format!(
            "{} is not a result of waferfit and would be written to; move it, or give another --out",
            path.display()
        ))),
        None => Ok(earlier),
    }
}
