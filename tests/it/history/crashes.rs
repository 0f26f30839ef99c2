//! Whatever ends a night, every table shows the same night's wafers, and the next night succeeds.

use std::collections::BTreeMap;
use std::fs;
use std::process::{Command, Stdio};
use std::time::Instant;

use rand::{RngExt, SeedableRng};

use super::{Fab, RUN};
use crate::support::{Ended, Table};

const PIPELINE: &str = "{version: 1, input: {path: lots}, steps: {vt: {uses: max_gm}}}";

/// What another program finds in each table, and which wafers the manifest lists.
type Seen = (BTreeMap<String, Table>, serde_json::Value);

fn seen(fab: &Fab) -> Seen {
    let tables = fab.inodes("[a-z]*/").into_keys().map(|name| {
        let rows = fab.scan(&format!("out/{name}"));
        (name, rows)
    });
    (tables.filter(|(_, table)| !table.rows.is_empty()).collect(), fab.manifest()["wafers"].clone())
}

fn copy(fab: &Fab, from: &str, to: &str) {
    let _ = fs::remove_dir_all(fab.path(to));
    Ended::of(Command::new("cp").arg("-a").args([fab.path(from), fab.path(to)])).with_status(0);
}

/// A history, kept in `before`, whose next night changes a wafer, adds a lot and swaps a step.
fn on_the_eve(pipeline: &str) -> (Fab, [Seen; 2]) {
    let fab = Fab::with(&["A"]);
    fab.write("pipeline.yaml", pipeline.replace("steps: {", "steps: {old: {uses: max_gm}, "));
    fab.night(&[]).with_status(0);
    copy(&fab, "out", "before");
    let before = seen(&fab);
    fab.write("pipeline.yaml", pipeline);
    fab.measure("A", "03", 0.45);
    fab.measure("B", "01", 0.5);
    fab.night(&[]).with_status(0);
    let after = seen(&fab);
    (fab, [before, after])
}

/// Says which night the folder shows, after making sure that the next one puts all in order.
#[track_caller]
fn shown(fab: &Fab, nights: &[Seen; 2]) -> usize {
    let now = seen(fab);
    let night = nights.iter().position(|night| *night == now).expect("a mix of two nights");
    fab.waferfit(&["show", "out", "vt"]).with_status(0);
    recover(fab, nights);
    night
}

#[track_caller]
fn recover(fab: &Fab, nights: &[Seen; 2]) {
    fab.night(&[]).with_status(0);
    assert!(seen(fab) == nights[1]);
    assert!(!fab.found("out/**/*").iter().any(|path| path.is_symlink()));
    assert!(!fab.path("out/old").exists());
}

#[test]
fn kills_at_random_moments_lose_nothing() {
    let stats = "steps: {stats: {uses: statistics, needs: {of: [vt]}}, ";
    let (fab, nights) = on_the_eve(&PIPELINE.replace("steps: {", stats));
    let mut random = rand_pcg::Pcg64::seed_from_u64(18);
    copy(&fab, "before", "out");
    let started = Instant::now();
    fab.night(&[]).with_status(0);
    let (mut span, mut killed) = (started.elapsed(), 0);
    while killed < 20 {
        copy(&fab, "before", "out");
        let mut run = fab.command(&RUN).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(span.mul_f64(random.random()));
        run.kill().unwrap();
        match run.wait().unwrap().code() {
            None => killed += 1,
            Some(_) => span = span.mul_f64(0.9),
        }
        shown(&fab, &nights);
    }
}

/// Runs the night with faults in system calls. `None` if the last of them was never met.
fn disturbed(fab: &Fab, faults: &[String]) -> Option<i32> {
    copy(fab, "before", "out");
    let mut strace = Command::new("strace");
    strace.current_dir(fab.path("")).args(["-o", "trace"]);
    strace.args(faults.iter().flat_map(|fault| ["-e".to_owned(), format!("inject={fault}")]));
    let status = Ended::of(strace.arg(env!("CARGO_BIN_EXE_waferfit")).args(RUN)).status;
    let trace = fs::read_to_string(fab.path("trace")).unwrap();
    (trace.contains("ENOSPC") || trace.contains("killed by SIGKILL")).then_some(status)
}

const RENAMES: &str = "?rename,?renameat,?renameat2";

#[test]
#[ignore = "needs strace"]
fn a_kill_or_a_full_disk_at_each_step_of_publishing_tears_no_wafer() {
    let (fab, nights) = on_the_eve(PIPELINE);
    let mut counts = [0, 0];
    for fault in ["signal=KILL", "error=ENOSPC"] {
        for nth in 1.. {
            let Some(status) = disturbed(&fab, &[format!("{RENAMES}:{fault}:when={nth}")]) else {
                break;
            };
            let night = shown(&fab, &nights);
            assert!(status == -1 || (status, night) == (0, 1) || (status, night) == (1, 0));
            counts[night] += 1;
        }
    }
    assert!(counts[0] > 10 && counts[1] > 10, "{counts:?}");
}

#[test]
#[ignore = "needs strace"]
fn without_links_the_next_night_finishes_what_a_kill_left() {
    let (fab, nights) = on_the_eve(PIPELINE);
    let no_links = "?symlink,?symlinkat:error=EPERM".to_owned();
    for nth in 1.. {
        let kill = format!("{RENAMES}:signal=KILL:when={nth}");
        if disturbed(&fab, &[no_links.clone(), kill]).is_none() {
            assert!(nth > 8 && seen(&fab) == nights[1]);
            break;
        }
        recover(&fab, &nights);
    }
}
