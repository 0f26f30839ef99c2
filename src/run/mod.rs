//! Schedules wafers and steps, and publishes their results.
//!
//! A run has two halves. [`compute`] leaves each wafer's results in the store, and [`assemble`] joins
//! them and runs the lot-level steps. A shard is the first half alone, and a merge the second.

mod assemble;
mod compute;
mod event;
mod fingerprint;
mod folder;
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

use crate::input::{Catalog, InputError};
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
}

pub struct Job {
    pub pipeline: Pipeline,
    /// The measurement table, where it is in memory and the pipeline names no path.
    pub batches: Option<Vec<RecordBatch>>,
    pub out: PathBuf,
    pub outputs: Outputs,
    pub use_cache: bool,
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
    let catalog = match &job.batches {
        Some(batches) => Catalog::of_batches(&pipeline.input, batches.clone()).map_err(Into::into),
        None => compute::survey(pipeline, Some(&job.out)),
    };
    let catalog = proceed().and(catalog)?;
    let folder = &Folder::claim(&job.out)?;
    publish::check_names(folder, pipeline, format)?;
    let place =
        if job.use_cache { folder::cache_dir(&job.out) } else { folder.scratch().join("store") };
    let store = &Store::open(folder, place, job.use_cache)?;
    let mut computed = compute::compute(pipeline, catalog, Shard::WHOLE, folder, store, observer)?;
    if job.batches.is_some() {
        computed.inputs.push(fingerprint::table_in_memory(&computed.wafers));
    }
    Assembly { pipeline, format, folder, store, started, observer }.publish(computed)
}

/// Computes one share of the wafers, for [`merge`] to publish.
pub fn run_shard(job: &Job, shard: Shard, observer: Observer) -> Result<Computed, RunError> {
    check_tools(&job.pipeline)?;
    let folder = Folder::claim_share(&job.out, shard)?;
    shard::withdraw(&job.out, &[shard.index], shard.of)?;
    let catalog = compute::survey(&job.pipeline, Some(&job.out))?;
    let origin = shard::Origin::of(job, &catalog)?;
    let store = Store::open(&folder, folder::cache_dir(&job.out), job.use_cache)?;
    let computed = compute::compute(&job.pipeline, catalog, shard, &folder, &store, observer)?;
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
    let folder = &Folder::claim(out)?;
    let store = &Store::open(folder, folder::cache_dir(out), true)?;
    let (pipeline, outputs, computed) = shard::gather(out, store)?;
    check_tools(&pipeline)?;
    let format = format.unwrap_or(outputs.format);
    let assembly = Assembly { pipeline: &pipeline, format, folder, store, started, observer };
    Ok((assembly.publish(computed)?, outputs))
}
