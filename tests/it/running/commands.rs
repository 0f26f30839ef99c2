//! `demo`, `check`, `steps`, `show` and the log.

use std::fs;

use serde_json::Value;

use super::{RUN, manifest, tables, with_lot};
use crate::support::{Scratch, repository};

#[test]
fn the_demo_runs_every_step_and_any_thread_count_agrees() {
    let scratch = Scratch::new();
    scratch
        .waferfit(&["demo", "--threads", "3"])
        .with_status(0)
        .saying(&["results: waferfit-demo", "report.html"]);
    let manifest = manifest(scratch.path("waferfit-demo"));
    for step in manifest["steps"].as_array().unwrap() {
        let count = |status: &str| step["rows"][status].as_u64().unwrap();
        // Doubts that touch few columns: off-currents under the floor, an l_μ that mismatch hides,
        // and the v_sat of holes. `compact_model::pooled` checks what the models' rows trust.
        let narrow = ["below_floor", "flat_map", "on_grid_edge", "vsat_assumed"];
        let narrow = narrow.iter().filter_map(|reason| step["rows"]["reasons"][reason].as_u64());
        assert!(
            2 * (count("ok") + narrow.sum::<u64>())
                > count("ok") + count("suspect") + count("failed"),
            "{}: {}",
            step["id"],
            step["rows"]
        );
    }
    scratch.waferfit(&["run", "waferfit-demo/pipeline.yaml", "--threads", "1"]).with_status(0);
    assert_eq!(tables(scratch.path("results")), tables(scratch.path("waferfit-demo")));
}

#[test]
fn every_shipped_pipeline_is_valid() {
    let files: Vec<_> = fs::read_dir(repository("pipelines")).unwrap().collect();
    assert!(files.len() > 5);
    for file in files {
        Scratch::new().waferfit(&["check", file.unwrap().path().to_str().unwrap()]).with_status(0);
    }
}

#[test]
fn check_prints_the_dag_and_the_input_and_writes_nothing() {
    let scratch = with_lot(2);
    let ended = scratch.waferfit(&["check", "pipeline.yaml"]).with_status(0);
    ended.saying(&["<- vt, rsd", "2 wafers", "01, 02", "nmos, pmos"]);
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 2);
}

#[test]
fn steps_describes_options_and_columns() {
    let scratch = Scratch::new();
    scratch.waferfit(&["steps"]).with_status(0).saying(&["max_gm", "rm_vs_l", "statistics"]);
    scratch
        .waferfit(&["steps", "max_gm"])
        .with_status(0)
        .saying(&["half_vds", "true", "vt_se", "gm_max"]);
    scratch.waferfit(&["steps", "max_mg"]).with_status(2).saying(&["did you mean `max_gm`?"]);
}

#[test]
fn show_prints_a_summary_or_chosen_rows() {
    let scratch = with_lot(1);
    scratch.waferfit(&RUN).with_status(0);
    scratch.waferfit(&["show", "out"]).with_status(0).saying(&["rm_vs_l", "rsd.lines"]);
    let args = ["show", "out", "rsd", "--columns", "family,rsd_ohm_um", "--where", "family=pmos"];
    let shown = scratch.waferfit(&args).with_status(0).saying(&["3 rows"]);
    assert!(!shown.stdout.contains("nmos") && !shown.stdout.contains("delta_l_um"));
    scratch.waferfit(&["show", "out", "rds"]).with_status(2).saying(&["`rsd`"]);
    scratch.waferfit(&["show", "lot"]).with_status(1).saying(&["manifest.json"]);
}

#[test]
fn a_wrong_call_is_status_2() {
    let scratch = with_lot(1);
    for extra in [["--threads", "0"], ["--format", "xml"], ["--shard", "2/2"], ["--shard", "1"]] {
        scratch.waferfit(&[&RUN[..], &extra].concat()).with_status(2);
    }
    scratch.waferfit(&["run", "absent.yaml"]).with_status(2).saying(&["absent.yaml"]);
}

#[test]
fn the_json_log_is_one_object_a_line() {
    let scratch = with_lot(2);
    let events = |args: &[&str], status| -> Vec<Value> {
        let ended = scratch.waferfit(&[args, &["--log", "json"]].concat()).with_status(status);
        assert_eq!(ended.stdout, "");
        ended.stderr.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let log = events(&RUN, 0);
    let count = |name: &str| log.iter().filter(|event| event["event"] == name).count();
    assert_eq!(["started", "wafer_done", "step_done", "finished"].map(count), [1, 2, 5, 1]);
    assert!(log.iter().all(|event| event["time"].is_f64()));
    assert_eq!(events(&["run", "absent.yaml"], 2)[0]["event"], "error");
}
