//! Tells the first half of a run what the history already holds.

use std::collections::BTreeSet;
use std::path::Path;

use super::known::Hashes;
use super::record::LotRecord;
use crate::device::WaferKey;
use crate::input::Stamp;
use crate::pipeline::Pipeline;
use crate::run::store::Store;
use crate::run::{RunError, fingerprint, proceed};
use crate::tables::InputRecord;

pub struct Earlier<'a> {
    pub out: &'a Path,
    pub hashes: Hashes,
}

/// A wafer of the input.
pub struct Present<'a> {
    pub index: usize,
    pub key: &'a WaferKey,
    /// The fingerprint of its files, if all could be hashed.
    pub source: Option<String>,
}

#[derive(Default)]
pub struct Due {
    /// The wafers that are new, or whose files or steps have changed.
    pub wafers: Vec<usize>,
    /// The keys of those wafers' results that are published and whole.
    pub published: BTreeSet<String>,
}

impl Earlier<'_> {
    /// The file's record, if it has not changed since it was hashed.
    pub fn hash(&self, path: &Path, stamp: Option<Stamp>) -> Option<InputRecord> {
        let path = path.display().to_string();
        let (known, blake3) = self.hashes.get(&path).filter(|(known, _)| Some(*known) == stamp)?;
        Some(InputRecord { path, bytes: known.bytes, blake3: blake3.clone() })
    }

    /// `present` is sorted by key. One lot's record is in memory at a time.
    pub fn due(
        &self,
        pipeline: &Pipeline,
        store: &Store,
        present: &[Present],
    ) -> Result<Due, RunError> {
        let (mut due, prints) = (Due::default(), fingerprint::steps(pipeline));
        for lot in present.chunk_by(|a, b| a.key.lot == b.key.lot) {
            proceed()?;
            let record = LotRecord::of(self.out, &lot[0].key.lot)?;
            for Present { index, key, source } in lot {
                let Some(wafer) = record.wafer(key).filter(|_| store.reuse) else {
                    due.wafers.push(*index);
                    continue;
                };
                let mut is_settled = source.is_some() && *source == wafer.reading.source;
                let mut published = Vec::new();
                for (step, print) in pipeline.steps.iter().zip(&prints) {
                    let result = fingerprint::result(&wafer.reading.content, print);
                    let written = wafer.steps.get(&step.id);
                    if written.is_some_and(|written| {
                        written.fingerprint == result && written.is_intact(self.out, key)
                    }) {
                        published.push(result);
                    } else if step.stores_each_wafer() {
                        is_settled &= step.digest().is_some() && store.lists(&result);
                    }
                }
                if !is_settled {
                    due.wafers.push(*index);
                    due.published.extend(published);
                }
            }
        }
        Ok(due)
    }
}
