//! Shards and their merge equal one run, or the merge says why not.

use std::fs;
use std::process::Stdio;

use super::{PIPELINE, RUN, manifest, reference, tables, with_lot};
use crate::support::{Ended, Scratch};

fn shard(scratch: &Scratch, share: &str) -> Ended {
    scratch.waferfit(&[&RUN[..], &["--shard", share]].concat())
}

fn merge(scratch: &Scratch) -> Ended {
    scratch.waferfit(&["merge", "out"])
}

#[test]
fn merged_shards_equal_a_single_run() {
    let scratch = with_lot(5);
    let expected = reference(&scratch, "pipeline.yaml");
    for count in [1, 3, 7] {
        let start = |index| {
            let mut command = scratch.command(&RUN);
            command.args(["--shard", &format!("{index}/{count}"), "--no-cache"]);
            command.stderr(Stdio::null()).spawn().unwrap()
        };
        let running: Vec<_> = (0..count).map(start).collect();
        assert!(running.into_iter().all(|mut shard| shard.wait().unwrap().success()));
        merge(&scratch).with_status(0);
        assert_eq!(tables(scratch.path("out")), expected);
        let (merged, single) = (manifest(scratch.path("out")), manifest(scratch.path("reference")));
        for field in ["pipeline", "inputs", "wafers", "notes"] {
            assert_eq!(merged[field], single[field]);
        }
    }
}

#[test]
fn a_shard_reads_only_its_own_wafers_and_publishes_nothing() {
    let scratch = with_lot(4);
    let path = scratch.path("lot/wafer-02.parquet");
    let mut bytes = fs::read(&path).unwrap();
    let half = bytes.len() / 2;
    bytes[4..half].fill(0xff);
    fs::write(path, bytes).unwrap();
    shard(&scratch, "0/2").with_status(0).saying(&[
        "2 wafers from 2 files",
        "wafer 01",
        "wafer 03",
    ]);
    assert!(tables(scratch.path("out")).is_empty());
    shard(&scratch, "1/2").with_status(3).saying(&["wafer-02.parquet"]);
    merge(&scratch).with_status(3).saying(&["wafer-02.parquet"]);
}

#[test]
fn a_merge_names_what_is_missing_or_damaged() {
    let scratch = with_lot(3);
    merge(&scratch).with_status(1).saying(&["no finished shards"]);
    shard(&scratch, "1/3").with_status(0);
    merge(&scratch).with_status(1).saying(&["shards 0/3, 2/3 are missing"]);
    fs::remove_dir_all(scratch.path("out/.waferfit/cache")).unwrap();
    shard(&scratch, "0/3").with_status(0);
    shard(&scratch, "2/3").with_status(0);
    merge(&scratch).with_status(1).saying(&["shard 1/3 is damaged"]);
    assert!(tables(scratch.path("out")).is_empty());
    shard(&scratch, "1/3").with_status(0);
    merge(&scratch).with_status(0);
}

#[test]
fn shards_of_different_pipelines_or_inputs_do_not_merge() {
    let scratch = with_lot(3);
    shard(&scratch, "0/2").with_status(0);
    scratch.write("pipeline.yaml", PIPELINE.replace("1e-7", "5e-8"));
    shard(&scratch, "1/2").with_status(0);
    merge(&scratch).with_status(1).saying(&["different pipelines"]);
    fs::remove_file(scratch.path("lot/wafer-03.parquet")).unwrap();
    shard(&scratch, "0/2").with_status(0);
    merge(&scratch).with_status(1).saying(&["different inputs"]);
}

#[test]
fn last_night_s_receipts_are_not_merged_for_tonight_s_input() {
    let scratch = with_lot(3);
    fs::rename(scratch.path("lot/wafer-03.parquet"), scratch.path("tonight")).unwrap();
    shard(&scratch, "0/2").with_status(0);
    shard(&scratch, "1/2").with_status(0);
    merge(&scratch).with_status(0);
    fs::rename(scratch.path("tonight"), scratch.path("lot/wafer-03.parquet")).unwrap();
    merge(&scratch).with_status(1).saying(&["an earlier input"]);
    // A merge may run where the input is not mounted.
    fs::rename(scratch.path("lot"), scratch.path("elsewhere")).unwrap();
    merge(&scratch).with_status(0).saying(&["not checked against it"]);
}
