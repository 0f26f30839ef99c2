//! Brings one lot's wafers up to date: writes those computed, and keeps those whose input is gone.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::night::Night;
use super::record::{LotRecord, Part, Reading, WaferRecord, Written, is_absent, size};
use crate::device::WaferKey;
use crate::pipeline::PlannedStep;
use crate::run::store::StepResult;
use crate::run::{RunError, fingerprint, proceed};
use crate::tables::{
    Cell, InputRecord, Scope, Split, TableSpec, Unreadable, read_part, write_part,
};

/// What the user should hear of the wafers.
#[derive(Default)]
pub struct Remarks {
    /// Those that keep their results without their input.
    pub archived: Vec<WaferKey>,
    /// By step id: how many of them have no results of the present step.
    pub outdated: BTreeMap<String, usize>,
    pub notes: Vec<String>,
    pub unreadable: Vec<Unreadable>,
}

impl Remarks {
    pub fn add(&mut self, other: Self) {
        self.archived.extend(other.archived);
        self.notes.extend(other.notes);
        self.unreadable.extend(other.unreadable);
        for (id, count) in other.outdated {
            *self.outdated.entry(id).or_default() += count;
        }
    }
}

impl Night<'_> {
    pub fn update_wafers(
        &self,
        old: &LotRecord,
        remarks: &mut Remarks,
    ) -> Result<Vec<WaferRecord>, RunError> {
        let read = self.readings.range(old.key()..).take_while(|(key, _)| key.lot == old.lot);
        let stored = old.wafers.iter().map(|wafer| &wafer.reading.key);
        let keys: BTreeSet<&WaferKey> = read.map(|(key, _)| key).chain(stored).collect();
        let update = |key: &WaferKey| {
            proceed()?;
            let mut remarks = Remarks::default();
            Ok((self.update_wafer(key, old.wafer(key), &mut remarks)?, remarks))
        };
        let updated: Vec<_> = keys.into_par_iter().map(update).collect::<Result<_, RunError>>()?;
        let mut wafers = Vec::new();
        for (wafer, more) in updated {
            wafers.extend(wafer);
            remarks.add(more);
        }
        Ok(wafers)
    }

    fn update_wafer(
        &self,
        key: &WaferKey,
        old: Option<&WaferRecord>,
        remarks: &mut Remarks,
    ) -> Result<Option<WaferRecord>, RunError> {
        let new = match (self.readings.get(key), old) {
            (None, Some(old)) if self.is_settled(old) => return Ok(Some(old.clone())),
            (None, Some(old)) if self.is_renamed(old) => None,
            (None, Some(old)) => self.keep(old, remarks)?,
            (Some(reading), Some(old)) if self.would_lose(old, reading)? => {
                self.explain_holding(old, remarks);
                self.keep(old, remarks)?
            }
            (Some(reading), old) => Some(self.write(reading, old)?),
            (None, None) => None,
        };
        let files = |wafer: Option<&WaferRecord>| -> BTreeSet<String> {
            let steps = wafer.into_iter().flat_map(|wafer| wafer.steps.values());
            steps.flat_map(|step| step.files(key)).map(|(name, _)| name).collect()
        };
        files(old)
            .difference(&files(new.as_ref()))
            .for_each(|name| self.changes.remove(name.clone()));
        Ok(new)
    }

    fn wafer_steps(&self) -> impl Iterator<Item = (&PlannedStep, &String)> {
        self.pipeline.steps.iter().zip(&self.prints).filter(|(step, _)| step.runs_on_each_wafer())
    }

    /// Whether the first half of the run passed over it, and it has no step too many.
    fn is_settled(&self, old: &WaferRecord) -> bool {
        let is_current = |(step, print): (&PlannedStep, &String)| {
            let wanted = fingerprint::result(&old.reading.content, print);
            old.steps.get(&step.id).is_some_and(|written| written.fingerprint == wanted)
        };
        self.files.contains_key(&old.reading.key)
            && old.steps.len() == self.wafer_steps().count()
            && self.wafer_steps().all(is_current)
    }

    /// Whether its files are unchanged, but are now read as other wafers.
    fn is_renamed(&self, old: &WaferRecord) -> bool {
        let is_unchanged = |file: &InputRecord| {
            self.inputs.get(&file.path) == Some(file)
                && !self.unreadable.iter().any(|fault| fault.path.starts_with(&file.path))
        };
        !self.files.contains_key(&old.reading.key)
            && !old.inputs.is_empty()
            && old.inputs.iter().all(is_unchanged)
    }

    fn inputs_of(&self, key: &WaferKey) -> Vec<InputRecord> {
        let paths = self.files.get(key).into_iter().flatten();
        paths.filter_map(|path| self.inputs.get(path).cloned()).collect()
    }

    fn stored(&self, key: &WaferKey, result: &str) -> Result<StepResult, RunError> {
        self.store.result(result).ok_or_else(|| {
            RunError::Failed(format!("the stored results of {key} were lost or damaged; run again"))
        })
    }

    fn write(&self, reading: &Reading, old: Option<&WaferRecord>) -> Result<WaferRecord, RunError> {
        let (key, mut steps) = (&reading.key, BTreeMap::new());
        for (step, print) in self.wafer_steps() {
            let result = fingerprint::result(&reading.content, print);
            let earlier = old.and_then(|old| old.steps.get(&step.id));
            let written = match earlier.filter(|earlier| earlier.fingerprint == result) {
                Some(earlier) if self.published.contains(&result) => earlier.clone(),
                _ => {
                    let StepResult { matched, tables } = self.stored(key, &result)?;
                    let batches = tables.into_iter().map(|table| Some(table.batch));
                    let written = self.write_step(step, key, batches.collect())?;
                    Written { fingerprint: result, matched, ..written }
                }
            };
            steps.insert(step.id.clone(), written);
        }
        Ok(WaferRecord { reading: reading.clone(), inputs: self.inputs_of(key), steps })
    }

    /// A table without a batch is written too, with no rows, so that each wafer is in every table.
    fn write_step(
        &self,
        step: &PlannedStep,
        key: &WaferKey,
        batches: Vec<Option<RecordBatch>>,
    ) -> Result<Written, RunError> {
        let mut written = self.blank(step);
        batches.iter().take(1).flatten().for_each(|main| written.rows.add(main));
        for (spec, batch) in step.entry.tables.iter().zip(batches) {
            let (table, split) = (spec.stem(&step.id), Split::Wafer);
            let rows = batch.as_ref().map_or(0, RecordBatch::num_rows);
            let path = self.changes.stage(split.file(&table, key));
            let bytes = write_part(&path, &spec.schema(), batch.map(Ok))?;
            written.parts.push(Part { table, split, rows, bytes });
        }
        Ok(written)
    }

    /// Whether some of the wafer's files are gone or unreadable, and the rest lack some of its curves.
    fn would_lose(&self, old: &WaferRecord, new: &Reading) -> Result<bool, RunError> {
        let (key, present) = (&new.key, self.files.get(&new.key));
        let is_there = |file: &InputRecord| present.is_some_and(|paths| paths.contains(&file.path));
        let is_faulty =
            |file: &InputRecord| self.unreadable.iter().any(|one| one.path.starts_with(&file.path));
        if old.reading.content == new.content
            || old.inputs.iter().all(|file| is_there(file) && !is_faulty(file))
        {
            return Ok(false);
        }
        for (step, print) in self.wafer_steps() {
            let lists_input = |spec: &&TableSpec| matches!(spec.scope, Scope::Sweep | Scope::Site);
            let Some(spec) = step.entry.tables.first().filter(lists_input) else { continue };
            let Ok(before) = read_part(&self.out().join(Split::Wafer.file(&step.id, key))) else {
                continue;
            };
            let now = self.stored(key, &fingerprint::result(&new.content, print))?;
            let names = spec.key_names();
            let now: HashSet<String> = now
                .tables
                .iter()
                .take(1)
                .flat_map(|table| row_keys(&table.batch, &names))
                .collect();
            if row_keys(&before, &names).any(|row| !now.contains(&row)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn explain_holding(&self, old: &WaferRecord, remarks: &mut Remarks) {
        let key = &old.reading.key;
        let is_known = |file: &InputRecord| old.inputs.iter().any(|old| old.blake3 == file.blake3);
        let left_out = self.inputs_of(key).into_iter().filter(|file| !is_known(file));
        remarks.unreadable.extend(left_out.map(|file| Unreadable {
            path: file.path,
            error: format!(
                "is left out, since {key} has curves whose files are gone or unreadable; bring those back, or \
                 delete the wafer's partitions to keep only what is there now"
            ),
        }));
    }

    /// Fails if the pipeline has lost a step whose rows cannot be made again, unless the user has
    /// already taken its table away.
    pub fn check_not_dropped(
        &self,
        id: &str,
        written: &Written,
        key: &WaferKey,
    ) -> Result<(), RunError> {
        let stays = |step: &PlannedStep| step.id == id && step.entry.name == written.uses;
        let is_there =
            |part: &Part| !is_absent(&self.out().join(part.split.file(&part.table, key)));
        if self.pipeline.steps.iter().any(stays)
            || !written.parts.iter().any(|part| part.rows > 0 && is_there(part))
        {
            return Ok(());
        }
        Err(RunError::Usage(format!(
            "the pipeline no longer has the step `{id}` that uses `{}`, but some wafers' input is gone, so its \
             rows could never be made again; keep the step, or move the folders {1} and {1}.* away",
            written.uses,
            self.out().join(id).display()
        )))
    }

    /// For a wafer that cannot be computed again. `None` if the user has deleted its partitions.
    fn keep(
        &self,
        old: &WaferRecord,
        remarks: &mut Remarks,
    ) -> Result<Option<WaferRecord>, RunError> {
        let (key, out) = (&old.reading.key, self.out());
        if !old.steps.values().any(|step| step.has_any_file(out, key)) {
            remarks
                .notes
                .push(format!("{key} has left the history, as its partitions were deleted"));
            return Ok(None);
        }
        let is_present = self.files.contains_key(key) && !self.readings.contains_key(key);
        for (id, written) in old.steps.iter().filter(|_| !is_present) {
            self.check_not_dropped(id, written, key)?;
        }
        let mut steps = BTreeMap::new();
        for (step, print) in self.wafer_steps() {
            let wanted = fingerprint::result(&old.reading.content, print);
            let earlier = old.steps.get(&step.id).filter(|earlier| earlier.uses == step.entry.name);
            let written = self.keep_step(step, key, earlier, remarks)?;
            if written.fingerprint != wanted {
                *remarks.outdated.entry(step.id.clone()).or_default() += 1;
            }
            steps.insert(step.id.clone(), written);
        }
        if !is_present {
            remarks.archived.push(key.clone());
        }
        Ok(Some(WaferRecord { steps, ..old.clone() }))
    }

    /// Leaves the step's files as they are, unless one is missing or has the columns of another version.
    fn keep_step(
        &self,
        step: &PlannedStep,
        key: &WaferKey,
        earlier: Option<&Written>,
        remarks: &mut Remarks,
    ) -> Result<Written, RunError> {
        let (specs, out) = (&step.entry.tables, self.out());
        let Some(earlier) = earlier else {
            return self.write_step(step, key, vec![None; specs.len()]);
        };
        let mut is_whole = true;
        for (name, bytes) in earlier.files(key) {
            let path = out.join(name);
            if size(&path) == Some(bytes) {
                continue;
            }
            if !is_absent(&path) {
                let error = "is damaged, and the wafer's input is gone; restore it, or delete it";
                let path = path.display().to_string();
                remarks.unreadable.push(Unreadable { path, error: error.to_owned() });
                return Ok(earlier.clone());
            }
            is_whole = false;
        }
        if is_whole && earlier.columns == self.columns[&step.id] {
            return Ok(earlier.clone());
        }
        let read = |spec: &TableSpec| {
            let path = out.join(Split::Wafer.file(&spec.stem(&step.id), key));
            (!is_absent(&path)).then(|| read_part(&path)).transpose()
        };
        let written =
            self.write_step(step, key, specs.iter().map(read).collect::<Result<_, _>>()?)?;
        let fingerprint = if is_whole { earlier.fingerprint.clone() } else { String::new() };
        Ok(Written { fingerprint, matched: earlier.matched, ..written })
    }
}

fn row_keys(batch: &RecordBatch, names: &[String]) -> impl Iterator<Item = String> {
    (0..batch.num_rows()).map(move |row| {
        let cells: Vec<Cell> = names.iter().map(|name| Cell::named(batch, name, row)).collect();
        format!("{cells:?}")
    })
}
