//! The second half of a run: joins the wafers' results, runs the lot-level steps, and publishes.

use std::fs;
use std::path::Path;
use std::time::Instant;

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::folder::Folder;
use super::store::Store;
use super::{Computed, Event, Observer, RunError, fingerprint, publish};
use crate::device::DEFAULT_TEMP_K;
use crate::pipeline::{Pipeline, PlannedStep, QUALITY};
use crate::steps::{LotContext, LotInput, LotOutput, Work};
use crate::tables::{
    FORMAT_VERSION, Format, MANIFEST_FILE, Manifest, StepRecord, StoredTable, TableError,
    TableRecord, TableWriter, write_atomically,
};

pub struct Assembly<'a> {
    pub pipeline: &'a Pipeline,
    pub format: Format,
    pub folder: &'a Folder,
    pub store: &'a Store,
    pub started: Instant,
    pub observer: Observer<'a>,
}

impl Assembly<'_> {
    pub fn publish(&self, mut computed: Computed) -> Result<Manifest, RunError> {
        let Self { pipeline, folder, .. } = *self;
        computed.check_any(pipeline)?;
        computed.wafers.sort();
        computed.inputs.sort_by(|a, b| a.path.cmp(&b.path));
        computed.inputs.dedup();
        let names = publish::check_names(folder, pipeline, self.format)?;
        let staged = folder.scratch().join("results");
        fs::create_dir_all(&staged).map_err(RunError::at("create", &staged))?;

        let mut manifest = Manifest {
            format_version: FORMAT_VERSION,
            program: "waferfit".to_owned(),
            program_version: env!("CARGO_PKG_VERSION").to_owned(),
            pipeline: pipeline.resolved(),
            notes: computed.notes.iter().cloned().collect(),
            seconds: computed.seconds.clone(),
            ..Manifest::default()
        };
        if let count @ 1.. = computed.inventory.devices_without_temperature {
            let note =
                format!("{count} devices have no `temp_k`; the methods used {DEFAULT_TEMP_K} K");
            manifest.notes.push(note);
        }
        let clock = Instant::now();
        self.join_wafers(&computed, &staged, &mut manifest)?;
        manifest.seconds.insert("write".into(), clock.elapsed().as_secs_f64());
        let clock = Instant::now();
        self.run_lot_steps(&staged, &mut manifest)?;
        manifest.seconds.insert("lot".into(), clock.elapsed().as_secs_f64());

        manifest.wafers = computed.wafers.into_iter().map(|(key, _)| key).collect();
        manifest.inputs = computed.inputs;
        manifest.unreadable = computed.unreadable.into_iter().collect();
        manifest.seconds.insert("total".into(), self.started.elapsed().as_secs_f64());
        let path = staged.join(MANIFEST_FILE);
        write_atomically(&path, |file| Ok(serde_json::to_writer_pretty(file, &manifest)?))
            .map_err(RunError::at("write", &path))?;
        publish::publish(folder, &staged, &names)?;
        self.store.evict();
        Ok(manifest)
    }

    fn join_wafers(
        &self,
        computed: &Computed,
        staged: &Path,
        manifest: &mut Manifest,
    ) -> Result<(), RunError> {
        let steps = self
            .pipeline
            .steps
            .par_iter()
            .zip(fingerprint::steps(self.pipeline))
            .zip(&computed.effort);
        let joined = steps.filter(|((step, _), _)| step.runs_on_each_wafer()).map(
            |((step, print), effort)| {
                let (mut files, mut matched) = (StepFiles::new(step, staged, self.format), false);
                for (key, wafer) in &computed.wafers {
                    let result = self
                        .store
                        .result(&fingerprint::result(wafer, &print))
                        .ok_or_else(|| {
                            RunError::Failed(format!(
                                "the stored results of {key} were lost or damaged; run again"
                            ))
                        })?;
                    matched |= result.matched;
                    for (index, table) in result.tables.iter().enumerate() {
                        files.append(index, &table.batch)?;
                    }
                }
                (files.record.wafers_computed, files.record.wafers_reused) =
                    (effort.computed, effort.reused);
                Ok((files.finish(effort.seconds, self.observer)?, matched))
            },
        );
        let (records, matched): (_, Vec<bool>) =
            joined.collect::<Result<Vec<_>, RunError>>()?.into_iter().unzip();
        computed.inventory.check_selects(self.pipeline, &matched)?;
        manifest.steps = records;
        for step in manifest.steps.iter().filter(|step| step.rows.total() == 0) {
            manifest.notes.push(format!(
                "step `{}` found no curves that it suits, so its table is empty; see `waferfit steps {}`",
                step.id, step.uses
            ));
        }
        Ok(())
    }

    /// One at a time, so that their memory does not add up.
    fn run_lot_steps(&self, staged: &Path, manifest: &mut Manifest) -> Result<(), RunError> {
        for step in &self.pipeline.steps {
            let Work::Lot(work) = &step.work else { continue };
            let input = |&(_, index): &(&str, usize)| {
                let PlannedStep { id, entry, .. } = &self.pipeline.steps[index];
                let record = manifest.tables().find(|table| table.name == *id)?;
                let table = StoredTable::new(staged, record);
                Some(LotInput { id, uses: entry.name, spec: entry.tables.first()?, table })
            };
            let quality = manifest.tables().find(|table| table.name.eq_ignore_ascii_case(QUALITY));
            let quality =
                quality.ok_or_else(|| RunError::Failed("the quality table is missing".into()))?;
            let context = LotContext {
                select: &step.select,
                inputs: step.needs.iter().filter_map(input).collect(),
                quality: StoredTable::new(staged, quality),
            };
            let mut output =
                LotFiles { files: StepFiles::new(step, staged, self.format), manifest };
            let clock = Instant::now();
            work.run(&context, &mut output)
                .map_err(|problem| RunError::Failed(format!("step `{}`: {problem}", step.id)))?;
            let record = output.files.finish(clock.elapsed().as_secs_f64(), self.observer)?;
            manifest.steps.push(record);
        }
        Ok(())
    }
}

/// One step's tables while they are written. A file is opened by its first batch, which has the schema.
struct StepFiles<'a> {
    step: &'a PlannedStep,
    dir: &'a Path,
    format: Format,
    writers: Vec<Option<TableWriter>>,
    record: StepRecord,
}

impl<'a> StepFiles<'a> {
    fn new(step: &'a PlannedStep, dir: &'a Path, format: Format) -> Self {
        let record = StepRecord {
            id: step.id.clone(),
            uses: step.entry.name.to_owned(),
            ..StepRecord::default()
        };
        let writers = step.entry.tables.iter().map(|_| None).collect();
        Self { step, dir, format, writers, record }
    }

    fn append(&mut self, table: usize, batch: &RecordBatch) -> Result<(), TableError> {
        if table == 0 {
            self.record.rows.add(batch);
        }
        let writer = match &mut self.writers[table] {
            Some(writer) => writer,
            unopened => {
                let name = self.step.entry.tables[table].stem(&self.step.id);
                unopened.insert(TableWriter::create(
                    self.dir,
                    &name,
                    self.format,
                    batch.schema_ref(),
                )?)
            }
        };
        writer.write(batch)
    }

    fn finish(mut self, seconds: f64, observer: Observer) -> Result<StepRecord, TableError> {
        for (writer, spec) in self.writers.into_iter().zip(&self.step.entry.tables) {
            let name = spec.stem(&self.step.id);
            let writer = writer.map_or_else(
                || TableWriter::create(self.dir, &name, self.format, &spec.schema()),
                Ok,
            )?;
            let (rows, keys) = (writer.rows, spec.key_names());
            self.record.tables.push(TableRecord {
                name,
                scope: spec.scope,
                keys,
                rows,
                files: writer.finish()?,
            });
        }
        observer(Event::StepDone { step: &self.step.id, rows: self.record.rows.total(), seconds });
        Ok(StepRecord { seconds, ..self.record })
    }
}

struct LotFiles<'a> {
    files: StepFiles<'a>,
    manifest: &'a mut Manifest,
}

impl LotOutput for LotFiles<'_> {
    fn write(&mut self, table: usize, batch: &RecordBatch) -> Result<(), String> {
        self.files.append(table, batch).map_err(|error| error.to_string())
    }

    fn fail_gate(&mut self, why: String) {
        self.manifest.failed_gates.push(format!("step `{}`: {why}", self.files.step.id));
    }

    fn note(&mut self, note: String) {
        self.manifest.notes.push(format!("step `{}`: {note}", self.files.step.id));
    }
}
