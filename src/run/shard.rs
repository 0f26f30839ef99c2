//! Shares of a run, and the receipts that let a merge prove that they belong together.

use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::folder::WORK_DIR;
use super::store::Store;
use super::{Computed, Job, Outputs, RunError, fingerprint, survey_for};
use crate::input::Catalog;
use crate::pipeline::{self, Pipeline};
use crate::tables::write_atomically;

pub const MAX_SHARDS: usize = 100_000;

/// Takes every `of`-th wafer in key order, starting at `index`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub of: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, of: 1 };

    pub fn takes(self, wafer: usize) -> bool {
        wafer % self.of == self.index
    }

    fn receipt_path(self, out: &Path) -> PathBuf {
        receipts_dir(out).join(format!("{}-of-{}.json", self.index, self.of))
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, of)| index.trim().parse().ok().zip(of.trim().parse().ok()));
        match numbers {
            Some((index, of)) if index < of && of <= MAX_SHARDS => Ok(Self { index, of }),
            _ => Err(format!(
                "write I/N, with I from 0 to N-1 and N up to {MAX_SHARDS}, such as 0/4"
            )),
        }
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}/{}", self.index, self.of)
    }
}

/// What all shards of one run have in common.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Origin {
    build: String,
    pipeline: Value,
    /// Of every input file's path, size and times. A shard reads only its own files, so it cannot hash all.
    inputs: String,
    outputs: Outputs,
}

impl Origin {
    pub fn of(job: &Job, catalog: &Catalog) -> Result<Self, RunError> {
        Ok(Self {
            build: fingerprint::BUILD.to_owned(),
            pipeline: job.pipeline.resolved(),
            inputs: inputs(&job.pipeline, catalog)?,
            outputs: job.outputs,
        })
    }

    fn difference(&self, other: &Self) -> Option<&'static str> {
        if self.build != other.build {
            Some("builds of waferfit")
        } else if self.inputs != other.inputs {
            Some("inputs (a file was added, removed or changed between them)")
        } else if self.outputs.partitioned != other.outputs.partitioned {
            Some("layouts (only some had --partitioned)")
        } else {
            (self.pipeline != other.pipeline).then_some("pipelines")
        }
    }
}

fn inputs(pipeline: &Pipeline, catalog: &Catalog) -> Result<String, RunError> {
    let paths: Vec<_> = catalog.files.iter().map(|path| path.to_string_lossy()).collect();
    let wafers: Vec<_> = catalog.wafers.iter().map(|entry| (&entry.key, &entry.files)).collect();
    let side_files = fingerprint::side_files(pipeline)?;
    Ok(fingerprint::of(&json!([paths, catalog.stamps, wafers, side_files])))
}

/// Written when a shard has stored all its results.
#[derive(Debug, Serialize, Deserialize)]
pub struct Receipt {
    pub origin: Origin,
    pub computed: Computed,
}

pub fn receipts_dir(out: &Path) -> PathBuf {
    out.join(WORK_DIR).join("shards")
}

/// The shards that have left a receipt.
fn finished(out: &Path) -> Vec<Shard> {
    let files = fs::read_dir(receipts_dir(out)).into_iter().flatten().flatten();
    let shard = |file: fs::DirEntry| {
        file.file_name().to_str()?.strip_suffix(".json")?.replace("-of-", "/").parse().ok()
    };
    files.filter_map(shard).collect()
}

/// Into how many shards the run in `out` was split.
pub fn count(out: &Path) -> Result<usize, RunError> {
    finished(out).iter().map(|shard| shard.of).max().ok_or_else(|| {
        RunError::Failed(format!(
            "{} holds no finished shards; run `waferfit run PIPELINE --shard I/N --out` on it first",
            out.display()
        ))
    })
}

/// Removes the receipts of these shards, and those of any split into other than `of` shards.
pub fn withdraw(out: &Path, indices: &[usize], of: usize) -> Result<(), RunError> {
    for shard in
        finished(out).into_iter().filter(|shard| shard.of != of || indices.contains(&shard.index))
    {
        let path = shard.receipt_path(out);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                return Err(RunError::at("remove", &path)(error));
            }
            _ => {}
        }
    }
    Ok(())
}

impl Receipt {
    pub fn save(&self, out: &Path, shard: Shard) -> Result<(), RunError> {
        let path = shard.receipt_path(out);
        write_atomically(&path, |file| Ok(serde_json::to_writer(file, self)?))
            .map_err(RunError::at("write", &path))
    }

    fn load(out: &Path, shard: Shard) -> Option<Self> {
        serde_json::from_slice(&fs::read(shard.receipt_path(out)).ok()?).ok()
    }

    /// Whether the store still holds all that the shard computed.
    fn is_backed(&self, pipeline: &Pipeline, store: &Store) -> bool {
        let steps = fingerprint::steps(pipeline);
        self.computed.wafers.iter().all(|(_, wafer)| {
            fingerprint::results(pipeline, &steps, wafer)
                .all(|key| self.computed.published.contains(&key) || store.holds(&key))
        })
    }

    /// Whether `shard` need not run again for a run of this origin.
    pub fn stands(job: &Job, origin: &Origin, shard: Shard, store: &Store) -> bool {
        Self::load(&job.out, shard).is_some_and(|receipt| {
            receipt.origin.difference(origin).is_none() && receipt.is_backed(&job.pipeline, store)
        })
    }
}

/// Checks that the shards make one whole run, and sums them.
pub fn gather(out: &Path, store: &Store) -> Result<(Pipeline, Outputs, Computed), RunError> {
    let of = count(out)?;
    let (mut receipts, mut missing) = (Vec::new(), Vec::new());
    for shard in (0..of).map(|index| Shard { index, of }) {
        match Receipt::load(out, shard) {
            Some(receipt) => receipts.push((shard, receipt)),
            None => missing.push(shard),
        }
    }
    let (Some((first, Receipt { origin, .. })), []) = (receipts.first(), &missing[..]) else {
        return Err(run_again(&missing, "missing"));
    };
    for (shard, receipt) in &receipts {
        if let Some(what) = receipt.origin.difference(origin) {
            let message = format!(
                "shards {first} and {shard} came from different {what}; run them all again"
            );
            return Err(RunError::Failed(message));
        }
    }
    if origin.build != fingerprint::BUILD {
        let message = format!(
            "the shards were made by waferfit {}; merge with it, or run them again",
            origin.build
        );
        return Err(RunError::Failed(message));
    }
    let pipeline = pipeline::parse(&format!("{:#}", origin.pipeline), &first.receipt_path(out))
        .map_err(|error| RunError::Failed(error.to_string()))?;
    let damaged = receipts.iter().filter(|(_, receipt)| !receipt.is_backed(&pipeline, store));
    let damaged: Vec<Shard> = damaged.map(|(shard, _)| *shard).collect();
    if !damaged.is_empty() {
        return Err(run_again(&damaged, "damaged"));
    }
    let (outputs, mut total) = (origin.outputs, Computed::default());
    // Receipts outlive their night. If tonight's shards never ran, all of last night's still agree.
    match survey_for(&pipeline, out, outputs, false) {
        Ok((catalog, _)) if inputs(&pipeline, &catalog)? == origin.inputs => {}
        Ok(_) => {
            let message = "the shards came from an earlier input (a file has since been added, removed or changed); \
                           repeat `waferfit run --shard` or `waferfit submit`, then merge";
            return Err(RunError::Failed(message.to_owned()));
        }
        Err(_) => {
            _ = total.notes.say(
                "The input cannot be found from here, so the shards were not checked against it",
            )
        }
    }
    receipts.into_iter().for_each(|(_, receipt)| total.add(receipt.computed));
    Ok((pipeline, outputs, total))
}

fn run_again(shards: &[Shard], fault: &str) -> RunError {
    let names: Vec<String> = shards.iter().take(20).map(Shard::to_string).collect();
    let more = if shards.len() > names.len() { ", …" } else { "" };
    let (noun, verb) = if shards.len() == 1 { ("shard", "is") } else { ("shards", "are") };
    RunError::Failed(format!(
        "{noun} {}{more} {verb} {fault}; repeat `waferfit run --shard` or `waferfit submit`, then merge",
        names.join(", ")
    ))
}
