//! `manifest.json`: what a result folder holds and where it came from.

use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use serde::{Deserialize, Serialize};

use super::Scope;
use crate::device::{Status, WaferKey};

pub const MANIFEST_FILE: &str = "manifest.json";
/// The version of the result folder's layout. Adding a field or a column does not change it.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub format_version: u32,
    /// Always `waferfit`.
    pub program: String,
    pub program_version: String,
    /// The pipeline with every default filled in.
    pub pipeline: serde_json::Value,
    pub inputs: Vec<InputRecord>,
    pub unreadable: Vec<Unreadable>,
    pub wafers: Vec<WaferKey>,
    /// For each of `wafers`, the indices of the `inputs` that hold it. The first release has none.
    pub wafer_inputs: Vec<Vec<usize>>,
    /// In the order run.
    pub steps: Vec<StepRecord>,
    /// What the run assumed or passed over.
    pub notes: Vec<String>,
    /// Why each gate that failed did so.
    pub failed_gates: Vec<String>,
    /// Wall time of each phase, and `total`.
    pub seconds: BTreeMap<String, f64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InputRecord {
    pub path: String,
    pub bytes: u64,
    pub blake3: String,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Unreadable {
    pub path: String,
    pub error: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StepRecord {
    pub id: String,
    pub uses: String,
    /// Rows of the main table.
    pub rows: StatusCounts,
    /// The main table first.
    pub tables: Vec<TableRecord>,
    /// What it published besides tables, with the sizes in bytes.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub files: BTreeMap<String, u64>,
    /// Time spent computing in this run, summed over wafers.
    pub seconds: f64,
    pub wafers_computed: usize,
    pub wafers_reused: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TableRecord {
    /// `<step id>` or `<step id>.<name>`.
    pub name: String,
    pub scope: Scope,
    /// The columns that tell rows apart.
    pub keys: Vec<String>,
    pub rows: usize,
    /// File names, with their sizes in bytes.
    pub files: BTreeMap<String, u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StatusCounts {
    pub ok: usize,
    pub suspect: usize,
    pub failed: usize,
    pub reasons: BTreeMap<String, usize>,
}

impl StatusCounts {
    pub fn add(&mut self, batch: &RecordBatch) {
        let texts = |name| {
            let column = batch.column_by_name(name);
            let texts = column.and_then(|column| column.as_string_opt::<i32>());
            texts.into_iter().flatten().flatten()
        };
        for status in texts("status").filter_map(Status::parse) {
            match status {
                Status::Ok => self.ok += 1,
                Status::Suspect => self.suspect += 1,
                Status::Failed => self.failed += 1,
            }
        }
        for reason in texts("reason") {
            match self.reasons.get_mut(reason) {
                Some(count) => *count += 1,
                None => drop(self.reasons.insert(reason.to_owned(), 1)),
            }
        }
    }

    pub fn total(&self) -> usize {
        self.ok + self.suspect + self.failed
    }

    /// Reasons and their counts, the most frequent first.
    pub fn main_reasons(&self) -> Vec<(&str, usize)> {
        let counts = self.reasons.iter();
        let mut reasons: Vec<_> = counts.map(|(code, count)| (code.as_str(), *count)).collect();
        reasons.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        reasons
    }
}

impl StepRecord {
    /// Whether its rows are about curves, devices or groups, and not about the whole lot.
    pub fn has_curves(&self) -> bool {
        self.tables.first().is_some_and(|main| main.scope != Scope::Lot)
    }
}

impl Manifest {
    pub fn tables(&self) -> impl Iterator<Item = &TableRecord> {
        self.steps.iter().flat_map(|step| &step.tables)
    }

    /// Every file of every step, with its size in bytes.
    pub fn files(&self) -> impl Iterator<Item = (&String, &u64)> {
        let others = self.steps.iter().flat_map(|step| &step.files);
        self.tables().flat_map(|table| &table.files).chain(others)
    }

    /// Whether two runs wrote the same tables, as they do when all that decides them is the same.
    pub fn has_same_tables(&self, other: &Self) -> bool {
        self.program_version == other.program_version
            && self.unreadable == other.unreadable
            && self.pipeline == other.pipeline
            && self.inputs == other.inputs
    }
}

impl std::fmt::Display for Unreadable {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}: {}", self.path, self.error)
    }
}
