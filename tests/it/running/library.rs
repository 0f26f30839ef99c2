//! The Rust API gives the command's results, and leaves its host process alone.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use arrow_array::RecordBatch;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::json;
use waferfit::{Cancel, ErrorKind, Pipeline, Progress, Results, Run};

use super::{RUN, computed, reference, tables, with_lot};
use crate::support::{Ended, Scratch};

fn run_in(scratch: &Scratch) -> Run<'static> {
    Run::new(Pipeline::from_file(scratch.path("pipeline.yaml")).unwrap())
}

fn batches(file: &Path) -> Vec<RecordBatch> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap()).unwrap();
    reader.with_batch_size(1000).build().unwrap().map(Result::unwrap).collect()
}

#[test]
fn files_and_batches_give_the_commands_tables() {
    let scratch = with_lot(2);
    let expected = reference(&scratch, "pipeline.yaml");
    let rows = || ["01", "02"].map(|id| batches(&scratch.path(format!("lot/wafer-{id}.parquet"))));
    run_in(&scratch).out(scratch.path("files")).execute().unwrap();
    run_in(&scratch).batches(rows().concat()).out(scratch.path("batches")).execute().unwrap();
    assert_eq!(tables(scratch.path("files")), expected);
    let differing =
        tables(scratch.path("batches")).into_iter().filter(|(name, hash)| expected[name] != *hash);
    assert_eq!(differing.map(|(name, _)| name).collect::<Vec<_>>(), ["quality.arrow"]);

    let stored = Results::open(scratch.path("reference")).unwrap();
    let kept = run_in(&scratch).batches(rows().concat()).threads(1).execute().unwrap();
    assert!(kept.names().eq(stored.names()) && kept.dir().is_none());
    assert_eq!(stored.names().count(), expected.len());
    // Only `source` differs, since it names the files.
    let values = |results: &Results, name| {
        let mut table = results.table(name).unwrap();
        table.schema().index_of("source").into_iter().for_each(|at| _ = table.remove_column(at));
        table
    };
    for name in stored.names() {
        assert_eq!(values(&kept, name), values(&stored, name), "{name}");
    }
    let schema = stored.schema("vt").unwrap();
    assert_eq!(schema.field_with_name("vt").unwrap().metadata()["unit"], "V");
}

#[test]
fn the_cache_tells_batches_apart() {
    let scratch = with_lot(1);
    let all = batches(&scratch.path("lot/wafer-01.parquet"));
    let rows = |batches: &[RecordBatch]| {
        let run = run_in(&scratch).batches(batches.to_vec()).out(scratch.path("out"));
        let results = run.execute().unwrap();
        (results.table("vt").unwrap().num_rows(), results)
    };
    let (whole, earlier) = rows(&all);
    assert_eq!((rows(&all).0, computed(&scratch)), (whole, [0; 3]));
    assert!(rows(&all[..all.len() / 2]).0 < whole);
    assert_eq!(earlier.table("vt").unwrap_err().kind(), ErrorKind::Results);
    assert_eq!(rows(&all).0, whole);
    assert_eq!(earlier.table("vt").unwrap().num_rows(), whole);
}

#[test]
fn errors_have_a_kind_and_the_commands_message() {
    let scratch = with_lot(1);
    scratch.write("typo.yaml", "version: 1\nsteps: {vt: {uses: max_gn}}");
    scratch.write("narrow.yaml", "version: 1\nsteps: {vt: {uses: max_gm, select: {w_um: 7}}}");
    scratch.write("damaged.parquet", "PAR1");
    scratch.write("taken/vt.arrow", "the user's own");
    for (pipeline, input, out, kind, status) in [
        ("typo.yaml", "lot", "out", ErrorKind::Pipeline, 2),
        ("narrow.yaml", "lot", "out", ErrorKind::Pipeline, 2),
        ("pipeline.yaml", "absent", "out", ErrorKind::Input, 1),
        ("pipeline.yaml", "damaged.parquet", "out", ErrorKind::Input, 1),
        ("pipeline.yaml", "lot", "taken", ErrorKind::Run, 1),
    ] {
        let paths = [pipeline, input, out].map(|name| scratch.path(name));
        let [pipeline, input, out] = paths.each_ref().map(|path| path.to_str().unwrap());
        let error = Pipeline::from_file(pipeline)
            .and_then(|pipeline| Run::new(pipeline).input(input).out(out).execute())
            .unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        let ended = scratch.waferfit(&["run", pipeline, "--input", input, "--out", out]);
        ended.with_status(status).saying(&[&format!("error: {error}\n")]);
    }
    assert_eq!(Results::open(scratch.path("lot")).unwrap_err().kind(), ErrorKind::Results);
    let missing = run_in(&scratch).execute().unwrap().table("rds").unwrap_err();
    assert_eq!(missing.kind(), ErrorKind::NoSuchTable);
}

#[test]
fn results_that_another_run_replaced_are_not_passed_off() {
    let scratch = with_lot(1);
    let run = |current: f64| {
        let step = json!({"uses": "constant_current", "with": {"current": current}});
        let pipeline = Pipeline::from_value(&json!({"version": 1, "steps": {"vt": step}})).unwrap();
        Run::new(pipeline).input(scratch.path("lot")).out(scratch.path("out")).execute().unwrap()
    };
    let (first, again) = (run(1e-7), run(1e-7));
    assert_eq!(first.table("vt").unwrap(), again.table("vt").unwrap());
    run(1e-8);
    assert!(first.table("vt").unwrap_err().to_string().contains("replaced"));
}

#[test]
fn progress_is_told_from_the_runs_own_threads() {
    let (scratch, told) = (with_lot(2), Mutex::new(Vec::new()));
    let listener = |progress: Progress| {
        assert_eq!(rayon::current_num_threads(), 3);
        told.lock().unwrap().push(match progress {
            Progress::Started { wafers, .. } => format!("{wafers} wafers"),
            Progress::WaferDone { wafer, .. } => wafer.unwrap().to_owned(),
            Progress::StepDone { step, .. } => step.to_owned(),
            _ => unreachable!(),
        });
    };
    run_in(&scratch).threads(3).on_progress(listener).execute().unwrap();
    let mut told = told.into_inner().unwrap();
    told[1..3].sort();
    told[3..].sort();
    assert_eq!(told, ["2 wafers", "01", "02", "lot", "quality", "rsd", "vt", "vt_cc"]);
}

#[test]
fn a_cancelled_run_publishes_nothing_and_spoils_no_later_one() {
    let scratch = with_lot(3);
    let cancel_at = |stop: fn(&Progress) -> bool| {
        let cancel = Cancel::new();
        let run = run_in(&scratch).out(scratch.path("out")).threads(1).cancel_with(&cancel);
        let listener = |progress: Progress| {
            if stop(&progress) {
                cancel.cancel();
            }
        };
        assert_eq!(run.on_progress(listener).execute().unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(tables(scratch.path("out")).is_empty());
    };
    cancel_at(|progress| matches!(progress, Progress::Started { .. }));
    cancel_at(|progress| matches!(progress, Progress::WaferDone { .. }));
    scratch.waferfit(&RUN).with_status(0);
    assert_eq!(computed(&scratch), [2; 3]);
    assert_eq!(tables(scratch.path("out")), reference(&scratch, "pipeline.yaml"));

    fs::remove_dir_all(scratch.path("out")).unwrap();
    cancel_at(|progress| matches!(progress, Progress::StepDone { step: "lot", .. }));
}

/// A process's hooks, signals and streams can be watched only where no other test runs, so this
/// test starts itself again, alone, in the folder that it has prepared.
#[test]
#[cfg(target_os = "linux")]
fn a_run_leaves_its_process_alone() {
    const ALONE: &str = "WAFERFIT_TEST_ALONE";
    if std::env::var_os(ALONE).is_some() {
        return as_a_host();
    }
    let scratch = with_lot(1);
    scratch.write("lot/damaged.parquet", "PAR1");
    fs::create_dir(scratch.path("tmp")).unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", "running::library::a_run_leaves_its_process_alone"]);
    command.current_dir(scratch.path("")).env(ALONE, "1").env("TMPDIR", scratch.path("tmp"));
    let ended = Ended::of(&mut command).with_status(0).saying(&["<before><after>", "1 passed"]);
    assert_eq!(ended.stderr, "");
    assert_eq!(fs::read_dir(scratch.path("tmp")).unwrap().count(), 0);
    assert!(!scratch.path("results").exists());
}

#[cfg(target_os = "linux")]
fn as_a_host() {
    let status = |field: &str| {
        let status = fs::read_to_string("/proc/self/status").unwrap();
        status.lines().find(|line| line.starts_with(field)).unwrap().to_owned()
    };
    // Starting a first thread makes the C library catch a signal of its own.
    std::thread::spawn(|| {}).join().unwrap();
    let signals = ["SigCgt", "SigIgn"].map(status);
    // It captures something, so that it has an address to be known by.
    let report = std::panic::take_hook();
    let hook: Box<dyn Fn(&std::panic::PanicHookInfo) + Send + Sync> =
        Box::new(move |info| report(info));
    let address = std::ptr::from_ref(&*hook).addr();
    std::panic::set_hook(hook);

    print!("<before>");
    let run = || Run::new(Pipeline::from_file("pipeline.yaml").unwrap());
    assert_eq!(run().execute().unwrap().unreadable().count(), 1);
    assert!(run().input("absent").execute().is_err());
    println!("<after>");

    assert_eq!(["SigCgt", "SigIgn"].map(status), signals);
    assert_eq!(std::ptr::from_ref(&*std::panic::take_hook()).addr(), address);
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    let names = tasks.filter_map(|task| fs::read_to_string(task.path().join("comm")).ok());
    assert_eq!(names.filter(|name| name.starts_with("polars")).count(), 0);
    rayon::ThreadPoolBuilder::new().build_global().expect("the global pool is still the host's");
}
