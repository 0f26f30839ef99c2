//! A manifest as the sum of lots' records: of all for the history, and of one for that lot's report.

use std::collections::BTreeMap;

use super::record::LotRecord;
use crate::input::Notes;
use crate::pipeline::PlannedStep;
use crate::run::assemble::temperature_note;
use crate::tables::{InputRecord, Manifest, Scope, Split, StepRecord, TableRecord, TableSpec};

pub fn split_of(spec: &TableSpec) -> Split {
    match spec.scope {
        Scope::Lot if spec.columns_vary => Split::LotFolder,
        Scope::Lot => Split::Lot,
        _ => Split::Wafer,
    }
}

/// The record of a step that is written wafer by wafer or lot by lot, before any is.
pub fn partitioned_step(step: &PlannedStep) -> StepRecord {
    let table = |spec: &TableSpec| {
        let mut record = TableRecord::of(spec, &step.id);
        if !record.keys.iter().any(|key| key == "lot") {
            record.keys.insert(0, "lot".to_owned());
        }
        TableRecord { split: Some(split_of(spec)), ..record }
    };
    let (id, uses) = (step.id.clone(), step.entry.name.to_owned());
    StepRecord {
        id,
        uses,
        tables: step.entry.tables.iter().map(table).collect(),
        ..Default::default()
    }
}

pub struct Totals {
    manifest: Manifest,
    /// For each of the manifest's steps, whether its `select` has matched.
    pub matched: Vec<bool>,
    /// Each with its place in the order met.
    inputs: BTreeMap<InputRecord, usize>,
    pub notes: Notes,
    devices_without_temperature: usize,
}

impl Totals {
    /// Starts from nothing, with the pipeline and the partitioned steps of `model`.
    pub fn like(model: &Manifest) -> Self {
        let emptied = |step: &StepRecord| {
            let tables = step.tables.iter().map(|table| TableRecord { rows: 0, ..table.clone() });
            let (id, uses) = (step.id.clone(), step.uses.clone());
            StepRecord { id, uses, tables: tables.collect(), ..StepRecord::default() }
        };
        let is_split = |step: &&StepRecord| step.tables.iter().all(|table| table.split.is_some());
        let manifest = Manifest {
            format_version: model.format_version,
            program: model.program.clone(),
            program_version: model.program_version.clone(),
            pipeline: model.pipeline.clone(),
            steps: model.steps.iter().filter(is_split).map(emptied).collect(),
            ..Manifest::default()
        };
        let (matched, (inputs, notes)) = (vec![false; manifest.steps.len()], Default::default());
        Self { manifest, matched, inputs, notes, devices_without_temperature: 0 }
    }

    pub fn add_input(&mut self, file: &InputRecord) -> usize {
        let next = self.inputs.len();
        *self.inputs.entry(file.clone()).or_insert(next)
    }

    /// Lots must come in the order of their names.
    pub fn add(&mut self, lot: &LotRecord) {
        for wafer in &lot.wafers {
            let inputs = wafer.inputs.iter().map(|file| self.add_input(file)).collect();
            self.manifest.wafer_inputs.push(inputs);
            self.manifest.wafers.push(wafer.reading.key.clone());
            self.notes.extend(wafer.reading.notes.clone());
            self.devices_without_temperature += wafer.reading.devices_without_temperature;
        }
        for (step, matched) in self.manifest.steps.iter_mut().zip(&mut self.matched) {
            let of_wafers = lot.wafers.iter().map(|wafer| &wafer.steps);
            for written in of_wafers.chain([&lot.steps]).filter_map(|steps| steps.get(&step.id)) {
                *matched |= written.matched;
                step.rows.add_counts(&written.rows);
                for (table, part) in step.tables.iter_mut().zip(&written.parts) {
                    table.rows += part.rows;
                }
            }
        }
    }

    pub fn finish(self) -> Manifest {
        let Self { mut manifest, inputs, notes, devices_without_temperature, .. } = self;
        let mut sorted = vec![0; inputs.len()];
        inputs.values().enumerate().for_each(|(place, &met)| sorted[met] = place);
        manifest.wafer_inputs.iter_mut().flatten().for_each(|input| *input = sorted[*input]);
        manifest.inputs = inputs.into_keys().collect();
        manifest.notes = notes.lines();
        manifest.notes.extend(temperature_note(devices_without_temperature));
        manifest.locate_partitions();
        manifest
    }
}
