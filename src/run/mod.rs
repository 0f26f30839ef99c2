//! Schedules wafers and steps, and publishes their results.
//!
//! A run has two halves. [`compute`] leaves each wafer's results in the store, and [`assemble`] joins
//! them and runs the lot-level steps. A shard is the first half alone, and a merge the second.

mod assemble;
mod compute;
mod event;
mod fingerprint;
mod folder;
pub mod history;
mod host;
mod inventory;
mod publish;
mod shard;
pub mod slurm;
mod stage;
mod store;
mod wafer;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Instant;

use arrow_array::RecordBatch;
use serde::{Deserialize, Serialize};

pub use compute::{Computed, fault_messages, inspect, survey};
pub use event::{Event, Observer};
pub use fingerprint::file as hash_file;
pub use folder::abandon;
pub use inventory::Inventory;
pub use shard::{MAX_SHARDS, Shard};

use crate::input::{Catalog, InputError, Surveys};
use crate::pipeline::Pipeline;
use crate::steps::Work;
use crate::tables::{Format, Manifest, TableError};
use assemble::Assembly;
use folder::Folder;
use shard::Receipt;
use store::Store;

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The call or the pipeline does not fit the data.
    #[error("{0}")]
    Usage(String),
    /// No measurements could be read.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Failed(String),
    #[error("cancelled; nothing was published")]
    Cancelled,
}

impl RunError {
    /// For `map_err`: says what could not be done, and to which path.
    fn at<E: Display>(action: &str, path: &Path) -> impl FnOnce(E) -> Self {
        move |error| Self::Failed(format!("cannot {action} {}: {error}", path.display()))
    }
}

/// Fails if the run has been cancelled. Work that ended before it is called may be incomplete.
fn proceed() -> Result<(), RunError> {
    if crate::cancel::is_cancelled() { Err(RunError::Cancelled) } else { Ok(()) }
}

impl From<InputError> for RunError {
    fn from(error: InputError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<TableError> for RunError {
    fn from(error: TableError) -> Self {
        Self::Failed(error.to_string())
    }
}

/// What to publish besides the Arrow tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outputs {
    pub format: Format,
    pub report: bool,
    /// Whether the tables are a history of Parquet partitions instead.
    #[serde(default)]
    pub partitioned: bool,
}

pub struct Job {
    pub pipeline: Pipeline,
    /// The measurement table, where it is in memory and the pipeline names no path.
    pub batches: Option<Vec<RecordBatch>>,
    pub out: PathBuf,
    pub outputs: Outputs,
    pub use_cache: bool,
    /// Whether a history's files are hashed even if their size and times have not changed.
    pub rehash: bool,
}

impl Job {
    fn opens_all_files(&self) -> bool {
        self.rehash || !self.use_cache
    }

    /// For a history, also gives what there is to remember of the files.
    fn survey(&self) -> Result<(Catalog, Option<Surveys>), RunError> {
        history::check_layout(&self.out, self.outputs.partitioned)?;
        if let Some(batches) = &self.batches {
            return Ok((Catalog::of_batches(&self.pipeline.input, batches.clone())?, None));
        }
        survey_for(&self.pipeline, &self.out, self.outputs, self.opens_all_files())
    }

    fn compute(
        &self,
        (catalog, surveys): (Catalog, Option<Surveys>),
        shard: Shard,
        folder: &Folder,
        store: &Store,
        observer: Observer,
    ) -> Result<Computed, RunError> {
        surveys.into_iter().for_each(|surveys| history::remember_surveys(&self.out, &surveys));
        let earlier = self.outputs.partitioned.then(|| history::earlier(self));
        compute::compute(&self.pipeline, catalog, shard, folder, store, earlier.as_ref(), observer)
    }
}

fn survey_for(
    pipeline: &Pipeline,
    out: &Path,
    outputs: Outputs,
    afresh: bool,
) -> Result<(Catalog, Option<Surveys>), RunError> {
    match outputs.partitioned {
        true => history::survey(pipeline, out, afresh).map(|(found, known)| (found, Some(known))),
        false => Ok((compute::survey(pipeline, Some(out))?, None)),
    }
}

/// Takes the folder, and clears up after a run of either layout that died.
fn claim(out: &Path) -> Result<Folder, RunError> {
    let folder = Folder::claim(out)?;
    history::settle(out)?;
    Ok(folder)
}

fn finish(assembly: &Assembly, outputs: Outputs, computed: Computed) -> Result<Manifest, RunError> {
    history::check_layout(&assembly.folder.out, outputs.partitioned)?;
    if outputs.partitioned {
        history::publish(assembly, computed)
    } else {
        assembly.publish(computed)
    }
}

/// Fails if a step lacks a program or a file that it needs.
pub fn check_tools(pipeline: &Pipeline) -> Result<(), RunError> {
    pipeline.steps.iter().try_for_each(|step| {
        let Work::Lot(work) = &step.work else { return Ok(()) };
        work.check_tools().map_err(|why| RunError::Usage(format!("step `{}`: {why}", step.id)))
    })
}

pub fn run(job: &Job, observer: Observer) -> Result<Manifest, RunError> {
    check_tools(&job.pipeline)?;
    let (started, pipeline, format) = (Instant::now(), &job.pipeline, job.outputs.format);
    let surveyed = job.survey();
    let surveyed = proceed().and(surveyed)?;
    let folder = &claim(&job.out)?;
    match job.outputs.partitioned {
        true => history::check_names(job)?,
        false => drop(publish::check_names(folder, pipeline, format)?),
    }
    let place =
        if job.use_cache { folder::cache_dir(&job.out) } else { folder.scratch().join("store") };
    let store = &Store::open(folder, place, job.use_cache)?;
    let mut computed = job.compute(surveyed, Shard::WHOLE, folder, store, observer)?;
    if job.batches.is_some() {
        computed.inputs.push(fingerprint::table_in_memory(&computed.wafers));
    }
    finish(&Assembly { pipeline, format, folder, store, started, observer }, job.outputs, computed)
}

/// Computes one share of the wafers, for [`merge`] to publish.
pub fn run_shard(job: &Job, shard: Shard, observer: Observer) -> Result<Computed, RunError> {
    check_tools(&job.pipeline)?;
    let folder = Folder::claim_share(&job.out, shard)?;
    shard::withdraw(&job.out, &[shard.index], shard.of)?;
    let surveyed = job.survey()?;
    let origin = shard::Origin::of(job, &surveyed.0)?;
    let store = Store::open(&folder, folder::cache_dir(&job.out), job.use_cache)?;
    let computed = job.compute(surveyed, shard, &folder, &store, observer)?;
    let receipt = Receipt { origin, computed };
    receipt.save(&job.out, shard)?;
    Ok(receipt.computed)
}

/// Joins the shards in `out`. Without a `format`, that which the shards were given is used.
pub fn merge(
    out: &Path,
    format: Option<Format>,
    observer: Observer,
) -> Result<(Manifest, Outputs), RunError> {
    let started = Instant::now();
    shard::count(out)?;
    let folder = &claim(out)?;
    let store = &Store::open(folder, folder::cache_dir(out), true)?;
    let (pipeline, outputs, computed) = shard::gather(out, store)?;
    check_tools(&pipeline)?;
    let format = format.unwrap_or(outputs.format);
    let assembly = Assembly { pipeline: &pipeline, format, folder, store, started, observer };
    Ok((finish(&assembly, outputs, computed)?, outputs))
}
