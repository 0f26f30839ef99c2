//! The simulator's absence, death and hanging; threads, the cache and shards.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::{published, small_lot};
use crate::support::{Ended, Scratch};

fn step(with: &str) -> String {
    format!("steps: {{card: {{uses: spice_model, select: {{family: nch}}, with: {{{with}}}}}}}")
}

/// Writes the program `simulator`, which notes its process in `started` and then runs `script`.
fn stand_in(scratch: &Scratch, script: &str) {
    let here = scratch.path("");
    let head = format!("#!/bin/sh\nhere='{}'\necho $$ >> \"$here/started\"\n", here.display());
    scratch.write("simulator", format!("{head}{script}\n"));
    fs::set_permissions(scratch.path("simulator"), fs::Permissions::from_mode(0o755)).unwrap();
}

/// Hangs in a process of its own, which it notes too.
const HANG: &str = r#"sleep 600 & echo $! >> "$here/started"; wait"#;

fn started(scratch: &Scratch) -> Vec<String> {
    let text = fs::read_to_string(scratch.path("started")).unwrap_or_default();
    text.lines().map(str::to_owned).collect()
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let since = Instant::now();
    while !condition() {
        assert!(since.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[track_caller]
fn assert_all_ended(scratch: &Scratch) {
    let is_running = |id: &String| {
        fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
    };
    assert!(!started(scratch).is_empty());
    wait_until(|| !started(scratch).iter().any(is_running));
}

#[test]
fn a_missing_simulator_or_device_is_an_error_before_any_work() {
    let scratch = small_lot(["nch", "pch"]);
    scratch
        .write("pipeline.yaml", format!("version: 1\ninput: {{path: lot.parquet}}\n{}", step("")));
    for args in [&["check", "pipeline.yaml"][..], &["run", "pipeline.yaml", "--out", "out"]] {
        Ended::of(scratch.command(args).env("PATH", scratch.path(""))).with_status(2).saying(&[
            "step `card`",
            "`ngspice` was not found",
            "apt install ngspice",
        ]);
    }
    stand_in(&scratch, "");
    for (with, said) in [
        ("ngspice: ./none", "none` was not found"),
        ("ngspice: ./simulator, library: none.lib", "cannot read"),
        ("ngspice: ./simulator, library: rough.lib, device: nhc", "no device `nhc`"),
        ("ngspice: ./simulator, library: rough.lib, section: tt", "no section `tt`"),
        ("ngspice: ./simulator, device: nch", "needs a `library`"),
    ] {
        scratch.try_run(&step(with), "lot.parquet").with_status(2).saying(&[said]);
    }
    assert!(!scratch.path("out").exists() && started(&scratch).is_empty());
}

#[test]
fn a_simulator_that_never_works_fails_the_family_and_none_is_left() {
    for (script, said) in [("echo 'Error: no licence'", "no licence"), (HANG, "did not answer")] {
        let scratch = small_lot(["nch", "pch"]);
        stand_in(&scratch, script);
        scratch.run(&step("ngspice: ./simulator, timeout_s: 2"), "lot.parquet").saying(&[said]);
        assert_eq!(scratch.table("card").one(&[]).grade(), ("failed", "simulator_failed"));
        assert_eq!(scratch.table("card.dies").all(&[("reason", "simulator_failed")]).len(), 24);
        assert!(!published(&scratch).contains(".subckt"));
        assert_all_ended(&scratch);
    }
}

#[test]
fn no_simulator_outlives_a_run_that_is_killed() {
    let scratch = small_lot(["nch", "pch"]);
    stand_in(&scratch, HANG);
    scratch.write("pipeline.yaml", format!("version: 1\n{}", step("ngspice: ./simulator")));
    let mut command = scratch.command(&["run", "pipeline.yaml", "--input", "lot.parquet"]);
    let mut run = command.args(["--out", "out"]).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| started(&scratch).len() >= 2);
    run.kill().unwrap();
    run.wait().unwrap();
    assert_all_ended(&scratch);
}

#[test]
#[ignore = "needs ngspice"]
fn the_library_is_the_same_for_any_threads_faults_cache_or_shards() {
    let scratch = small_lot(["nch", "pch"]);
    let pipeline = step("ngspice: ./simulator, timeout_s: 10, draws: 60");
    scratch.write("pipeline.yaml", format!("version: 1\ninput: {{path: lot.parquet}}\n{pipeline}"));
    let run = |more: &[&str]| {
        scratch.waferfit(&[&["run", "pipeline.yaml", "--out", "out"], more].concat()).with_status(0)
    };
    let results = || {
        (published(&scratch), ["card", "card.dies", "card.spread"].map(|name| scratch.table(name)))
    };

    // In the middle of their work, the first simulator dies and the second hangs.
    stand_in(
        &scratch,
        &format!(
            "if mkdir \"$here/died\" 2>/dev/null; then sed -u 60q | ngspice \"$@\"\n\
             elif mkdir \"$here/hung\" 2>/dev/null; then {{ sed -u 60q; {HANG}; }} | ngspice \"$@\"\n\
             else exec ngspice \"$@\"; fi"
        ),
    );
    run(&["--threads", "3"]).saying(&["card: nch: fitting saturation"]);
    assert_all_ended(&scratch);
    let (first, count) = (results(), started(&scratch).len());
    assert_eq!(first.1[0].one(&[]).grade(), ("ok", ""));

    run(&[]);
    assert_eq!((results(), started(&scratch).len()), (first.clone(), count));

    fs::remove_dir_all(scratch.path("out")).unwrap();
    run(&["--shard", "0/2"]);
    run(&["--shard", "1/2"]);
    scratch.waferfit(&["merge", "out", "--threads", "1"]).with_status(0);
    assert_eq!(results(), first);

    // The library is a result like any other: it goes with its step, and replaces no user's file.
    scratch.run("steps: {vt: {uses: max_gm}}", "lot.parquet");
    assert!(!scratch.path("out/card.lib").exists());
    fs::remove_dir_all(scratch.path("out")).unwrap();
    scratch.write("out/card.lib", "mine");
    scratch.try_run(&pipeline, "lot.parquet").with_status(1).saying(&["would be overwritten"]);
}

#[test]
#[ignore = "needs ngspice"]
fn in_a_history_each_lot_has_a_library_which_outlives_its_input() {
    let scratch = small_lot(["nch", "pch"]);
    let pipeline = step("library: rough.lib");
    scratch.run(&pipeline, "lot.parquet");
    fs::create_dir(scratch.path("lots")).unwrap();
    fs::rename(scratch.path("lot.parquet"), scratch.path("lots/lot.parquet")).unwrap();
    let night = || {
        let args = ["run", "pipeline.yaml", "--input", "lots", "--out", "all", "--partitioned"];
        scratch.waferfit(&[&args[..], &["--report"]].concat()).with_status(0)
    };
    let library = || fs::read_to_string(scratch.path("all/_lots/lot=T/card.lib")).unwrap();
    night().saying(&["step `card` is fitted to each lot alone"]);
    assert_eq!(library(), published(&scratch));
    night().saying(&["reading 0 wafers"]);

    fs::remove_file(scratch.path("lots/lot.parquet")).unwrap();
    fs::remove_dir_all(scratch.path("all/.waferfit")).unwrap();
    assert!(!night().stderr.contains("not up to date"));
    scratch.write("pipeline.yaml", format!("version: 1\n{}", step("")));
    night().saying(&["step `card`: some wafers' curves are gone"]);
    scratch.write("other.yaml", "{version: 1, steps: {vt: {uses: max_gm}}}");
    scratch
        .waferfit(&["run", "other.yaml", "--input", "lots", "--out", "all", "--partitioned"])
        .with_status(2)
        .saying(&["no longer has the step `card`"]);
    assert_eq!(library(), published(&scratch));
}
