//! What a night writes, and what it leaves alone.

use std::fs;
use std::process::Command;

use super::{Fab, PART, PIPELINE, RUN, points};
use crate::support::{Ended, Table, repository};

#[test]
fn a_night_writes_only_its_own_wafers_and_lots() {
    let fab = Fab::with(&["A", "B"]);
    fab.night(&[]).with_status(0);
    assert!(fab.path(format!("out/vt/lot=A/wafer=03/{PART}")).is_file());
    assert_eq!(fab.written_by(&[]), [""; 0]);

    fab.add_lot("C", 0.5);
    let written = fab.written_by(&[]);
    assert!(
        written.len() > 10 && written.iter().all(|name| name.contains("lot=C/")),
        "{written:?}"
    );
    assert_eq!([fab.count("vt", "wafers_computed"), fab.count("vt", "wafers_reused")], [2, 4]);
    assert_eq!([fab.count("stats", "lots_computed"), fab.count("stats", "lots_reused")], [1, 2]);

    fab.measure("A", "04", 0.45);
    let written = fab.written_by(&[]);
    assert!(written.iter().all(|name| name.contains("lot=A/") && !name.contains("wafer=03")));
    assert!(written.contains(&format!("stats/lot=A/{PART}")));
    fab.assert_as_plain_run();
    assert!(fab.found("out/.waferfit/cache/*").is_empty());

    // A lot's statistics are those of that lot run alone.
    fab.waferfit(&["run", "pipeline.yaml", "--input", "lots/A", "--out", "alone"]).with_status(0);
    assert_eq!(fab.scan("out/stats/lot=A"), Table::read(fab.path("alone/stats.arrow")));
}

#[test]
fn a_changed_step_is_written_again_with_those_that_need_it() {
    let fab = Fab::with(&["A"]);
    fab.night(&[]).with_status(0);
    let tables = |written: Vec<String>| {
        let mut names: Vec<String> =
            written.iter().map(|name| name.split(['/', '.']).next().unwrap().to_owned()).collect();
        names.dedup();
        names
    };
    let changed = PIPELINE.replace("1e-7", "2e-7");
    fab.write("pipeline.yaml", &changed);
    assert_eq!(tables(fab.written_by(&[])), ["_lots", "stats", "vt_cc"]);
    assert_eq!(fab.count("vt", "wafers_computed"), 0);
    fab.assert_as_plain_run();

    let changed = changed.replace("needs: {vt: vt}", "needs: {vt: vt}, select: {die_x: [0, 1]}");
    fab.write("pipeline.yaml", &changed);
    assert_eq!(tables(fab.written_by(&[])), ["rsd"]);
    fab.assert_as_plain_run();

    fab.write("pipeline.yaml", "{version: 1, input: {path: lots}, steps: {vt: {uses: max_gm}}}");
    assert_eq!(fab.written_by(&[]), [""; 0]);
    let left: Vec<String> = fab.inodes("[!.]*").into_keys().collect();
    assert_eq!(left, ["_lots", "manifest.json", "quality", "vt"]);
}

#[test]
fn what_is_lost_is_made_again_and_no_more() {
    let fab = Fab::with(&["A", "B"]);
    fab.night(&[]).with_status(0);
    fs::remove_dir_all(fab.path("out/.waferfit")).unwrap();
    fs::remove_file(fab.path("out/manifest.json")).unwrap();
    assert_eq!(fab.written_by(&[]), [""; 0]);

    fs::rename(fab.path("lots"), fab.path("moved")).unwrap();
    assert_eq!(fab.written_by(&["--input", "moved"]), [""; 0]);
    fs::rename(fab.path("moved"), fab.path("lots")).unwrap();

    let [cut, gone] = [format!("rsd/lot=A/wafer=03/{PART}"), format!("stats/lot=B/{PART}")];
    fab.write(&format!("out/{cut}"), "PAR1");
    fs::remove_file(fab.path(format!("out/{gone}"))).unwrap();
    fab.waferfit(&["show", "out", "stats"]).with_status(1).saying(&["lot=B"]);
    let written = fab.written_by(&[]);
    assert!(written.contains(&cut) && written.contains(&gone), "{written:?}");
    assert!(!written.iter().any(|name| name.starts_with("vt")), "{written:?}");
    fab.assert_as_plain_run();
}

#[test]
fn a_change_that_keeps_size_and_times_is_found_by_rehash() {
    let fab = Fab::with(&["A"]);
    fab.night(&[]).with_status(0);
    let known = |out: &str| -> serde_json::Value {
        let text = fs::read(fab.path(format!("{out}/.waferfit/hashes.json"))).unwrap();
        serde_json::from_slice(&text).unwrap()
    };
    fab.measure("A", "03", 0.45);
    // No program can set a file's change time back, so the old hash is given the new stamp instead.
    fab.waferfit(&["run", "pipeline.yaml", "--out", "other", "--partitioned"]).with_status(0);
    let (mut stale, now) = (known("out"), known("other"));
    for (path, entry) in stale.as_object_mut().unwrap() {
        assert_eq!(entry[0]["bytes"], now[path][0]["bytes"]);
        entry[0] = now[path][0].clone();
    }
    fab.write("out/.waferfit/hashes.json", stale.to_string());

    assert_eq!(fab.written_by(&[]), [""; 0]);
    assert!(fab.written_by(&["--rehash"]).contains(&format!("vt/lot=A/wafer=03/{PART}")));
    fab.assert_as_plain_run();
}

#[test]
#[ignore = "needs strace"]
fn unchanged_files_are_not_opened() {
    let fab = Fab::with(&["A"]);
    fab.night(&[]).with_status(0);
    fab.add_lot("B", 0.5);
    let opened = |more: &[&str]| {
        let mut strace = Command::new("strace");
        strace.current_dir(fab.path("")).args(["-f", "-o", "trace", "-e", "trace=?open,?openat"]);
        Ended::of(strace.arg(env!("CARGO_BIN_EXE_waferfit")).args(RUN).args(more)).with_status(0);
        let trace = fs::read_to_string(fab.path("trace")).unwrap();
        ["A/03.parquet", "B/03.parquet", "lot=A/wafer"].map(|name| trace.contains(name))
    };
    assert_eq!(opened(&[]), [false, true, false]);
    assert_eq!(opened(&["--rehash"]), [true, true, false]);
}

#[test]
fn a_gate_fails_until_a_later_night_brings_other_lots() {
    let fab = Fab::with(&["A"]);
    let gate = "  gate: {uses: limits, needs: {of: [vt]}, with: {specs: [{parameter: vt, max: 0.6}], gate: {min_yield_pct: 90}}}\n";
    fab.write("pipeline.yaml", format!("{PIPELINE}{gate}"));
    fab.night(&[]).with_status(0);
    fab.add_lot("B", 0.7);
    fab.night(&[]).with_status(4).saying(&["gate failed: lot B: step `gate`"]);
    fab.night(&[]).with_status(4);
    fab.add_lot("C", 0.4);
    fab.night(&[]).with_status(0).saying(&["1 earlier lot failed a gate"]);
}

#[test]
fn a_select_must_match_in_some_lot_but_not_in_each() {
    let fab = Fab::with(&["A", "B"]);
    let choosing = |lot: &str| {
        let select = format!("select: {{lot: {lot}}}, ");
        PIPELINE.replace("uses: statistics, ", &format!("uses: statistics, {select}"))
    };
    fab.write("pipeline.yaml", choosing("Z"));
    fab.night(&[]).with_status(2).saying(&["`select` matches no row"]);
    fab.write("pipeline.yaml", PIPELINE.replace("max_gm", "max_gm, select: {lot: Z}"));
    fab.night(&[]).with_status(2).saying(&["matches nothing"]);
    fab.write("pipeline.yaml", choosing("B"));
    fab.night(&[]).with_status(0);
    let rows = fab.scan("out/stats").rows;
    assert!(!rows.is_empty() && rows.iter().all(|row| row.text("lot") == "B"));
}

#[test]
fn layouts_are_never_mixed_and_other_files_never_overwritten() {
    let fab = Fab::with(&["A"]);
    fab.write("out/vt/mine.txt", "mine");
    fab.night(&[]).with_status(1).saying(&["out/vt is not a result of waferfit"]);
    fs::remove_dir_all(fab.path("out")).unwrap();
    fab.night(&[]).with_status(0);
    for more in [&[][..], &["--shard", "0/2"]] {
        fab.waferfit(&[&RUN[..4], more].concat()).with_status(2).saying(&["add --partitioned"]);
    }
    fab.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
    fab.waferfit(&["run", "pipeline.yaml", "--out", "plain", "--partitioned"])
        .with_status(2)
        .saying(&["leave out --partitioned"]);
}

#[test]
fn results_in_the_input_folder_are_not_read_as_input() {
    let fab = Fab::with(&["A"]);
    for _ in 0..2 {
        let run = fab.waferfit(&["run", "pipeline.yaml", "--out", "lots", "--partitioned"]);
        assert!(!run.with_status(0).stderr.contains("Passed over"));
    }
}

const AWKWARD: [[Option<&str>; 2]; 6] = [
    [None, None],
    [Some("../a/b c=d%20*"), Some("..")],
    [Some("007"), Some("03")],
    [Some("007"), Some("3")],
    [Some("NULL"), Some("1e3")],
    [Some("Los-é:1."), None],
];

fn with_awkward_names() -> Fab {
    let fab = Fab::with(&[]);
    for (key, index) in AWKWARD.into_iter().zip(0..) {
        fab.save(&index.to_string(), key, &points(0..4, 0.4 + 0.01 * f64::from(index)));
    }
    fab.night(&["--report"]).with_status(0);
    fab
}

#[test]
fn any_name_has_a_partition_of_its_own() {
    let fab = with_awkward_names();
    let long = "long".repeat(100);
    fab.save("long", [Some(&long), Some("01")], &points(0..4, 0.5));
    fab.night(&[]).with_status(0);
    let folders: Vec<String> = fab.inodes("vt/*/*").into_keys().collect();
    assert_eq!(
        folders[..6],
        [
            "vt/lot=%4EULL/wafer=1e3",
            "vt/lot=..%2Fa%2Fb%20c%3Dd%2520%2A/wafer=.%2E",
            "vt/lot=007/wafer=03",
            "vt/lot=007/wafer=3",
            "vt/lot=Los-é%3A1%2E/wafer=__HIVE_DEFAULT_PARTITION__",
            "vt/lot=__HIVE_DEFAULT_PARTITION__/wafer=__HIVE_DEFAULT_PARTITION__",
        ]
    );
    fab.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
    fab.waferfit(&["compare", "plain", "out"]).with_status(0);
    assert_eq!(fab.written_by(&[]), [""; 0]);
}

#[test]
#[ignore = "needs Python with polars and DuckDB"]
fn polars_and_duckdb_scan_each_table_as_one() {
    let numbered = Fab::with(&["100", "101"]);
    numbered.night(&[]).with_status(0);
    for fab in [with_awkward_names(), numbered] {
        fab.waferfit(&["run", "pipeline.yaml", "--out", "plain"]).with_status(0);
        let mut python = Command::new("python3");
        python.arg(repository("tests/it/history/scan.py")).current_dir(fab.path(""));
        Ended::of(&mut python).with_status(0).saying(&["scans agree"]);
    }
}
