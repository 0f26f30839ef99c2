//! Whatever ends a run, the folder holds one whole set of results and the next run succeeds.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::time::Instant;

use rand::{RngExt, SeedableRng};

use super::{PIPELINE, RUN, computed, manifest, reference, synth, tables, with_lot};
use crate::support::{Ended, Scratch};

/// Two pipelines whose results differ in names and in values, each with its tables.
fn two_versions(scratch: &Scratch) -> [(&'static str, BTreeMap<String, String>); 2] {
    let other =
        PIPELINE.replace("vt_cc", "other").replace("max_gm", "max_gm, with: {half_vds: false}");
    scratch.write("other.yaml", other);
    ["pipeline.yaml", "other.yaml"].map(|name| (name, reference(scratch, name)))
}

/// Which of the versions the folder shows, tables and manifest alike.
#[track_caller]
fn shown(scratch: &Scratch, versions: &[(&str, BTreeMap<String, String>); 2]) -> usize {
    let version =
        usize::from(manifest(scratch.path("out"))["pipeline"]["steps"].get("other").is_some());
    assert_eq!(tables(scratch.path("out")), versions[version].1);
    assert_eq!(fs::read(scratch.path("out/notes.txt")).unwrap(), b"mine");
    version
}

#[test]
fn sixty_kills_at_random_moments_lose_nothing() {
    let scratch = with_lot(4);
    let versions = two_versions(&scratch);
    scratch.write("out/notes.txt", "mine");
    let mut random = rand_pcg::Pcg64::seed_from_u64(8);
    let started = Instant::now();
    scratch.waferfit(&RUN).with_status(0);
    let (mut span, mut killed) = (started.elapsed(), 0);
    while killed < 60 {
        let next = 1 - shown(&scratch, &versions);
        let args = ["run", versions[next].0, "--out", "out"];
        if random.random_bool(0.7) {
            fs::remove_dir_all(scratch.path("out/.waferfit/cache")).unwrap();
        }
        let mut run = scratch.command(&args).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(span.mul_f64(random.random()));
        run.kill().unwrap();
        // The span follows the run's length, however loaded the machine is.
        match run.wait().unwrap().code() {
            None => (span, killed) = (span.mul_f64(1.02), killed + 1),
            Some(_) => span = span.mul_f64(0.9),
        }
        shown(&scratch, &versions);
        scratch.waferfit(&args).with_status(0);
        assert_eq!(shown(&scratch, &versions), next);
    }
}

/// Publishing takes a millisecond, which random kills seldom hit, so this aims at each of its calls.
#[test]
#[ignore = "needs strace"]
fn a_kill_or_a_full_disk_at_each_step_of_publishing_loses_nothing() {
    let scratch = with_lot(1);
    let versions = two_versions(&scratch);
    scratch.write("out/notes.txt", "mine");
    scratch.waferfit(&RUN).with_status(0);
    let mut seen = [0, 0];
    for fault in ["signal=KILL", "error=ENOSPC"] {
        for calls in ["?rename,?renameat,?renameat2", "?symlink,?symlinkat"] {
            for nth in 1.. {
                let mut strace = Command::new("strace");
                strace.current_dir(scratch.path("")).args(["-o", "trace", "-e"]);
                strace.arg(format!("inject={calls}:{fault}:when={nth}"));
                strace.args([env!("CARGO_BIN_EXE_waferfit"), "run", "other.yaml", "--out", "out"]);
                let status = Ended::of(&mut strace).status;
                let version = shown(&scratch, &versions);
                assert!(status == -1 || (status, version) == (0, 1) || (status, version) == (1, 0));
                scratch.waferfit(&RUN).with_status(0);
                assert_eq!(shown(&scratch, &versions), 0);
                let trace = fs::read_to_string(scratch.path("trace")).unwrap();
                if !trace.contains("INJECTED") && !trace.contains("killed by SIGKILL") {
                    break;
                }
                seen[version] += 1;
            }
        }
    }
    assert!(seen[0] > 10 && seen[1] > 10, "{seen:?}");
}

#[test]
#[ignore = "needs strace"]
fn a_file_system_without_locks_or_links_is_usable() {
    let scratch = with_lot(1);
    let versions = two_versions(&scratch);
    scratch.write("out/notes.txt", "mine");
    let links = "?symlink,?symlinkat";
    for (calls, error) in [("flock", "ENOLCK"), ("flock", "524"), (links, "EPERM"), (links, "524")]
    {
        scratch.waferfit(&RUN).with_status(0);
        let mut strace = Command::new("strace");
        strace.current_dir(scratch.path("")).args(["-o", "trace", "-e"]);
        strace.arg(format!("inject={calls}:error={error}"));
        strace.args([env!("CARGO_BIN_EXE_waferfit"), "run", "other.yaml", "--out", "out"]);
        Ended::of(&mut strace).with_status(0);
        assert!(fs::read_to_string(scratch.path("trace")).unwrap().contains("INJECTED"));
        assert_eq!(shown(&scratch, &versions), 1, "{calls} {error}");
    }
}

#[test]
fn a_disk_that_fills_leaves_the_previous_results() {
    let scratch = with_lot(4);
    let versions = two_versions(&scratch);
    scratch.write("out/notes.txt", "mine");
    scratch.waferfit(&RUN).with_status(0);
    // A limit on file size fails writes as a full disk does: first in the cache, then in the tables.
    for blocks in ["1", "80"] {
        let mut limited = Command::new("sh");
        limited.current_dir(scratch.path("")).arg("-c");
        limited.arg(format!("ulimit -f {blocks}; exec \"$0\" run other.yaml --out out"));
        Ended::of(limited.arg(env!("CARGO_BIN_EXE_waferfit")))
            .with_status(1)
            .saying(&["File too large"]);
        assert_eq!(shown(&scratch, &versions), 0);
    }
    scratch.waferfit(&["run", "other.yaml", "--out", "out"]).with_status(0);
    assert_eq!(shown(&scratch, &versions), 1);
}

#[test]
fn an_unwritable_folder_leaves_the_previous_results() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    let scratch = with_lot(1);
    scratch.waferfit(&RUN).with_status(0);
    let before = tables(scratch.path("out"));
    let chmod = |mode: &str, path: &str| {
        Ended::of(Command::new("chmod").args(["-R", mode]).arg(scratch.path(path)))
    };
    let mut run = scratch.command(&RUN);
    if scratch.path("").metadata().unwrap().uid() == 0 {
        // Root may write anywhere, so the run is `nobody`'s, from a place that it can reach.
        Ended::of(Command::new("cp").arg(env!("CARGO_BIN_EXE_waferfit")).arg(scratch.path("")))
            .with_status(0);
        run = Command::new(scratch.path("waferfit"));
        run.args(RUN).current_dir(scratch.path("")).uid(65534);
    }
    chmod("a+rX", "").with_status(0);
    chmod("a-w", "out").with_status(0);
    let ended = Ended::of(&mut run);
    chmod("u+w", "out").with_status(0);
    ended.with_status(1).saying(&["cannot write to the output folder out"]);
    assert_eq!(tables(scratch.path("out")), before);
    scratch.waferfit(&RUN).with_status(0);
}

/// A run of many wafers, frozen just after its first.
struct Frozen {
    scratch: Scratch,
    run: Child,
    log: Lines<BufReader<ChildStderr>>,
}

impl Frozen {
    const WAFERS: u64 = 12;

    fn start() -> Self {
        let scratch = Scratch::new();
        synth(&scratch, "lot", Self::WAFERS as usize, 30);
        scratch.write("pipeline.yaml", PIPELINE);
        // The shell that reads the log also sends the signal, since starting `kill` can take long.
        let mut run =
            scratch.command(&RUN).args(["--threads", "1"]).stderr(Stdio::piped()).spawn().unwrap();
        let mut freezer = Command::new("sh");
        freezer.args([
            "-c",
            "while read line; do case $line in '[1/'*) kill -STOP $0; exit;; esac; done; exit 1",
        ]);
        let stderr = std::os::fd::OwnedFd::from(run.stderr.take().unwrap());
        Ended::of(freezer.arg(run.id().to_string()).stdin(stderr.try_clone().unwrap()))
            .with_status(0);
        Self { scratch, run, log: BufReader::new(stderr.into()).lines() }
    }

    /// Sends the signals, and gives the exit status and the rest of the log.
    fn end(&mut self, signals: &[&str]) -> Ended {
        for signal in signals {
            Ended::of(
                Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", self.run.id())),
            )
            .with_status(0);
        }
        let stderr = self.log.by_ref().map(|line| line.unwrap() + "\n").collect();
        Ended {
            status: self.run.wait().unwrap().code().unwrap_or(-1),
            stdout: String::new(),
            stderr,
        }
    }
}

#[test]
fn an_interrupt_stops_the_run_and_keeps_finished_wafers() {
    for signal in ["INT", "TERM"] {
        let mut frozen = Frozen::start();
        frozen
            .end(&[signal, "CONT"])
            .with_status(1)
            .saying(&[&format!("interrupted by SIG{signal}")]);
        let scratch = &frozen.scratch;
        assert!(!scratch.path("out/manifest.json").exists());
        scratch.waferfit(&RUN).with_status(0);
        assert!((1..Frozen::WAFERS).contains(&computed(scratch)[0]));
        assert_eq!(tables(scratch.path("out")), reference(scratch, "pipeline.yaml"));
    }
}

#[test]
fn a_second_run_is_refused_until_the_first_is_dead() {
    let mut frozen = Frozen::start();
    frozen
        .scratch
        .waferfit(&RUN)
        .with_status(1)
        .saying(&["another waferfit run is already using it"]);
    frozen
        .scratch
        .waferfit(&[&RUN[..], &["--shard", "0/2"]].concat())
        .with_status(1)
        .saying(&["locked"]);
    frozen.end(&["KILL"]);
    frozen.scratch.waferfit(&RUN).with_status(0);
}

#[test]
fn an_input_that_changes_during_the_run_is_reported_and_not_cached() {
    let mut frozen = Frozen::start();
    let path = frozen.scratch.path("lot/wafer-12.parquet");
    let modified = path.metadata().unwrap().modified().unwrap();
    fs::write(&path, fs::read(&path).unwrap()).unwrap();
    File::open(&path).unwrap().set_modified(modified).unwrap();
    frozen.end(&["CONT"]).with_status(3).saying(&["wafer-12.parquet: changed while it was read"]);
    assert!(frozen.scratch.table("vt").all(&[("wafer", "12")]).is_empty());
    frozen.scratch.waferfit(&RUN).with_status(0);
    assert_eq!(computed(&frozen.scratch), [1, 1, 1]);
}
