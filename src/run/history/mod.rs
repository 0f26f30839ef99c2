//! Partitioned results: a history that each run adds to, at the cost of what is new.
//!
//! The two halves of a run are as ever. The first passes over the wafers that [`Earlier`] finds
//! published. The second, [`publish`], moves the others from the store into their partitions.

mod commit;
mod earlier;
mod known;
mod layout;
mod lots;
mod night;
mod record;
mod totals;
mod wafers;

use std::path::Path;

pub use earlier::{Earlier, Present};
pub use known::{Hashes, remember_surveys, survey};
pub use layout::check as check_layout;
pub use night::publish;
pub use record::Reading;

use super::{Job, RunError};
use crate::tables::{Results, lot_dir};
use record::LotRecord;
use totals::Totals;

const REPORT_FILE: &str = "report.html";

/// Finishes what a run that died left half done.
pub fn settle(out: &Path) -> Result<(), RunError> {
    commit::settle(out).map_err(RunError::at("write to", out))
}

/// Fails, before any work is done, if the job could not be published.
pub fn check_names(job: &Job) -> Result<(), RunError> {
    layout::check_names(&job.out, &job.pipeline, job.outputs.format).map(drop)
}

pub fn earlier(job: &Job) -> Earlier<'_> {
    let hashes = if job.opens_all_files() { Hashes::new() } else { known::hashes(&job.out) };
    Earlier { out: &job.out, hashes }
}

/// Where a lot's report belongs, from the result folder.
pub fn lot_report(lot: Option<&str>) -> String {
    format!("{}/{REPORT_FILE}", lot_dir(lot))
}

/// One lot of a history, as if it had been run alone.
pub fn lot_results(history: &Results, lot: Option<&str>) -> Result<Results, RunError> {
    let record = LotRecord::of(&history.dir, &lot.map(Into::into))?;
    if record.wafers.is_empty() {
        let path = history.dir.join(LotRecord::file(&record.lot));
        return Err(RunError::Failed(format!("{} is missing; run again", path.display())));
    }
    let mut totals = Totals::like(&history.manifest);
    totals.add(&record);
    let side_file = history.manifest.pipeline["input"]["devices"].as_str();
    for file in history.manifest.inputs.iter().filter(|file| Some(&*file.path) == side_file) {
        totals.add_input(file);
    }
    let mut manifest = totals.finish();
    for step in &mut manifest.steps {
        let Some(written) = record.steps.get(&step.id) else { continue };
        step.files.clone_from(&written.files);
        manifest.notes.extend(written.notes.iter().cloned());
        manifest.failed_gates.extend(written.failed_gates.iter().cloned());
    }
    Ok(Results { dir: history.dir.clone(), manifest })
}
