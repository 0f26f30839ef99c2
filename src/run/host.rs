//! Gives a lot step its wafers' digests, a place in the cache, and a way to show progress.

use arrow_array::RecordBatch;
use serde_json::{Value, json};

use super::store::Store;
use super::{Event, Observer, fingerprint, proceed};
use crate::device::WaferKey;
use crate::steps::LotHost;

pub struct Host<'a> {
    pub id: &'a str,
    pub fingerprint: &'a str,
    /// Each wafer, with its own fingerprint.
    pub wafers: &'a [(WaferKey, String)],
    pub store: &'a Store,
    pub observer: Observer<'a>,
}

fn key(inputs: &str) -> String {
    fingerprint::of(&json!([fingerprint::BUILD, blake3::hash(inputs.as_bytes()).to_hex().as_str()]))
}

impl LotHost for Host<'_> {
    fn wafers(&self) -> usize {
        self.wafers.len()
    }

    fn digest(&self, wafer: usize) -> Result<Vec<RecordBatch>, String> {
        proceed().map_err(|error| error.to_string())?;
        let (key, print) = &self.wafers[wafer];
        let stored = self.store.result(&fingerprint::result(print, self.fingerprint));
        let stored =
            stored.ok_or_else(|| format!("the stored curves of {key} were lost; run again"))?;
        Ok(stored.tables.into_iter().map(|table| table.batch).collect())
    }

    fn recall(&self, inputs: &str) -> Option<Value> {
        self.store.reuse.then(|| self.store.record(&key(inputs))).flatten()
    }

    fn remember(&self, inputs: &str, value: &Value) {
        // A failure only costs the next run its time.
        let _ = self.store.put_record(&key(inputs), value);
    }

    fn announce(&self, activity: &str) {
        (self.observer)(Event::StepWorking { step: self.id, activity });
    }
}
