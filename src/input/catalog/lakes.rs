//! Delta, Iceberg and Hudi tables, whose folders also hold files that are no longer part of them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::input::readers::extension;
use crate::input::table::unescape;
use crate::input::terms::{InputError, excerpt};

const DELTA_LOG: &str = "_delta_log";
const REMEDY: &str = "export its current rows as plain Parquet";

/// A table's current files, by their paths within its folder.
type Current = Result<BTreeSet<PathBuf>, String>;

/// Whether the path is that of a table's log or metadata.
pub fn is_log(path: &Path) -> bool {
    path.iter().any(|name| name == DELTA_LOG || name == ".hoodie")
        || path.to_string_lossy().ends_with(".metadata.json")
}

/// Takes out the files that a table has dropped, and all those of a table that cannot be read.
pub fn keep_current(files: &mut Vec<PathBuf>) -> Vec<InputError> {
    let mut folders: BTreeMap<PathBuf, Option<Current>> = BTreeMap::new();
    files.retain(|file| {
        if !matches!(extension(file).as_str(), "parquet" | "avro" | "orc" | "bin") {
            return true;
        }
        let whole = std::path::absolute(file).unwrap_or_else(|_| file.clone());
        let in_table = |folder: &Path| {
            let current =
                folders.entry(folder.to_owned()).or_insert_with(|| current(folder)).as_ref()?;
            Some(current.as_ref().is_ok_and(|current| {
                whole.strip_prefix(folder).is_ok_and(|own| current.contains(own))
            }))
        };
        whole.ancestors().skip(1).find_map(in_table).unwrap_or(true)
    });
    let error = |(path, current): (PathBuf, Option<Current>)| {
        Some(InputError { path, problem: current?.err()? })
    };
    folders.into_iter().filter_map(error).collect()
}

fn names_in(folder: &Path) -> BTreeSet<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect()
}

/// `None` for a folder that is no table's.
fn current(folder: &Path) -> Option<Current> {
    let refusal =
        |kind| Some(Err(format!("it is {kind} table, which waferfit cannot read; {REMEDY}")));
    if folder.join(DELTA_LOG).is_dir() {
        let files = delta_files(folder);
        Some(files.map_err(|why| {
            format!("it is a Delta table that waferfit cannot read, since {why}; {REMEDY}")
        }))
    } else if names_in(&folder.join("metadata")).iter().any(|name| name.contains(".metadata.json"))
    {
        refusal("an Iceberg")
    } else if folder.join(".hoodie").is_dir() {
        refusal("a Hudi")
    } else {
        None
    }
}

/// Replays the log's commits, each a file of `add` and `remove` actions (Delta's PROTOCOL.md).
fn delta_files(folder: &Path) -> Current {
    let log = folder.join(DELTA_LOG);
    let version = |name: &String| name.strip_suffix(".json")?.parse::<u64>().ok();
    let commits: Vec<String> =
        names_in(&log).into_iter().filter(|name| version(name).is_some()).collect();
    if commits.is_empty() || commits.iter().zip(0..).any(|(name, due)| version(name) != Some(due)) {
        return Err("its log does not go back to its first commit".to_owned());
    }
    // For each file, whether some of its rows are deleted.
    let mut files: BTreeMap<PathBuf, bool> = BTreeMap::new();
    for name in commits {
        let damaged =
            |error: &dyn std::fmt::Display| format!("its commit {name} is damaged ({error})");
        let text = fs::read_to_string(log.join(&name)).map_err(|error| damaged(&error))?;
        let actions = text.lines().filter(|line| !line.trim().is_empty()).map(serde_json::from_str);
        let actions: Vec<Value> =
            actions.collect::<Result<_, _>>().map_err(|error| damaged(&error))?;
        let path = |action: &Value| Some(PathBuf::from(unescape(action["path"].as_str()?)));
        for removed in actions.iter().filter_map(|action| path(&action["remove"])) {
            files.remove(&removed);
        }
        for action in &actions {
            let mode = &action["metaData"]["configuration"]["delta.columnMapping.mode"];
            if mode.as_str().is_some_and(|mode| mode != "none") {
                return Err("it maps its columns' names".to_owned());
            }
            files.extend(
                path(&action["add"]).map(|path| (path, !action["add"]["deletionVector"].is_null())),
            );
        }
    }
    if files.values().any(|&has_deletions| has_deletions) {
        return Err("it has deletion vectors".to_owned());
    }
    match files.keys().find(|file| file.is_absolute() || !folder.join(file).is_file()) {
        Some(file) => {
            Err(format!("its file `{}` is not in its folder", excerpt(&file.to_string_lossy())))
        }
        None => Ok(files.into_keys().collect()),
    }
}
