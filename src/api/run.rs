//! One run of a pipeline.

use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;

use super::{Error, ErrorKind, Pipeline, Progress, Results};
use crate::cancel::Cancel;
use crate::cli::Bar;
use crate::pipeline::absolute;
use crate::run::{self, Job, Outputs};
use crate::tables::Manifest;

/// As many as the command's `--threads` allows.
const MOST_THREADS: usize = 1024;

type Listener<'a> = Box<dyn Fn(Progress) + Send + Sync + 'a>;

/// A run that is being set up. It gives the same tables as `waferfit run`.
#[must_use = "nothing happens until `execute` is called"]
pub struct Run<'a> {
    pipeline: Pipeline,
    batches: Option<Vec<RecordBatch>>,
    out: Option<PathBuf>,
    partitioned: bool,
    rehash: bool,
    threads: usize,
    cancel: Cancel,
    listener: Option<Listener<'a>>,
    progress_bar: bool,
}

impl<'a> Run<'a> {
    /// A silent run on the pipeline's own input and on all cores, whose results stay in memory.
    pub fn new(pipeline: Pipeline) -> Self {
        Self {
            pipeline,
            batches: None,
            out: None,
            partitioned: false,
            rehash: false,
            threads: 0,
            cancel: Cancel::new(),
            listener: None,
            progress_bar: false,
        }
    }

    /// Reads this file, folder or glob instead of the pipeline's `input.path`.
    pub fn input(mut self, path: impl AsRef<Path>) -> Self {
        self.pipeline.0.input.path = Some(absolute(path.as_ref()));
        Self { batches: None, ..self }
    }

    /// Reads a measurement table from memory instead. The pipeline's other `input` keys still apply.
    /// The results keep the batches, to plot them.
    pub fn batches(mut self, batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        self.pipeline.0.input.path = None;
        Self { batches: Some(batches.into_iter().collect()), ..self }
    }

    /// Publishes the results in this folder, and keeps a cache there. Without one, the run works in
    /// the system's temporary folder, and leaves nothing behind.
    pub fn out(self, dir: impl AsRef<Path>) -> Self {
        Self { out: Some(absolute(dir.as_ref())), ..self }
    }

    /// Whether the folder given to [`Self::out`] is a history, as with the command's `--partitioned`:
    /// the tables are Hive-partitioned Parquet, and a run adds its wafers to those already there.
    pub fn partitioned(self, partitioned: bool) -> Self {
        Self { partitioned, ..self }
    }

    /// Whether a history's input files are hashed even if their size and times have not changed.
    pub fn rehash(self, rehash: bool) -> Self {
        Self { rehash, ..self }
    }

    /// The size of the run's own thread pool; 0, the default, is all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.min(MOST_THREADS), ..self }
    }

    /// Lets another thread, or the listener, stop the run.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Calls `listener` at each stage, from any of the run's threads.
    pub fn on_progress(self, listener: impl Fn(Progress) + Send + Sync + 'a) -> Self {
        Self { listener: Some(Box::new(listener)), ..self }
    }

    /// Whether to draw the command's progress bar on stderr, if that is a terminal.
    pub fn progress_bar(self, progress_bar: bool) -> Self {
        Self { progress_bar, ..self }
    }

    /// Runs the pipeline, and returns when all its threads have ended.
    ///
    /// Some unreadable files, or a failed gate, are no error: see [`Results::unreadable`] and
    /// [`Results::failed_gates`]. After an error, earlier results in the folder are untouched.
    pub fn execute(self) -> Result<Results, Error> {
        let batches = self.batches.clone();
        if let Some(out) = self.out.clone() {
            return Ok(Results::in_folder(self.publish(&out, true)?, &out).made_from(batches));
        }
        let scratch = tempfile::Builder::new().prefix("waferfit-").tempdir().map_err(|error| {
            Error::new(ErrorKind::Run, format!("cannot make a temporary folder: {error}"))
        })?;
        let results = Results::in_memory(self.publish(scratch.path(), false)?, scratch.path())?;
        Ok(results.made_from(batches))
    }

    fn publish(self, out: &Path, use_cache: bool) -> Result<Manifest, Error> {
        let Self {
            pipeline,
            batches,
            threads,
            cancel,
            listener,
            progress_bar,
            partitioned,
            rehash,
            ..
        } = self;
        let (pipeline, out) = (pipeline.0, out.to_owned());
        let outputs = Outputs { partitioned, ..Outputs::default() };
        let job = Job { pipeline, batches, out, outputs, use_cache, rehash };
        let bar = progress_bar.then(Bar::on_terminal).flatten();
        let work = || {
            run::run(&job, &|event| {
                bar.iter().for_each(|bar| bar.show(event));
                listener.iter().for_each(|listener| listener(Progress::of(event)));
            })
        };
        let outcome = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("waferfit-{index}"))
            .build_scoped(|thread| cancel.govern(|| thread.run()), |pool| pool.install(work))
            .map_err(|error| {
                Error::new(ErrorKind::Run, format!("cannot start threads: {error}"))
            })?;
        outcome.map_err(Error::of_run)
    }
}

impl std::fmt::Debug for Run<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Run")
            .field("pipeline", &self.pipeline)
            .field("out", &self.out)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
