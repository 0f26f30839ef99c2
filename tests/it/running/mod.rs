//! Pipelines, commands, the cache, crashes, shards and Slurm.

mod cache;
mod commands;
mod crashes;
mod library;
mod parity;
mod results;
mod shards;
mod slurm;
mod validation;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::Scratch;

const PIPELINE: &str = "version: 1
input: {path: lot}
steps:
  vt: {uses: max_gm}
  vt_cc: {uses: constant_current, with: {current: 1e-7}}
  rsd: {uses: rm_vs_l, needs: {vt: vt}}
  lot: {uses: statistics, needs: {of: [vt, rsd]}}
";
const RUN: [&str; 4] = ["run", "pipeline.yaml", "--out", "out"];

/// A folder that holds [`PIPELINE`] and a small lot for it.
fn with_lot(wafers: usize) -> Scratch {
    let scratch = Scratch::new();
    synth(&scratch, "lot", wafers, 3);
    scratch.write("pipeline.yaml", PIPELINE);
    scratch
}

fn synth(scratch: &Scratch, out: &str, wafers: usize, dies: usize) {
    let (wafers, dies) = (wafers.to_string(), dies.to_string());
    let args = ["synth", "--plan", "screening", "--out", out, "--wafers", &wafers, "--dies", &dies];
    scratch.waferfit(&args).with_status(0);
}

fn manifest(dir: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(dir.as_ref().join("manifest.json")).unwrap()).unwrap()
}

/// The hash of each Arrow table that a reader of the folder finds.
fn tables(dir: impl AsRef<Path>) -> BTreeMap<String, String> {
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let found =
        paths.filter(|path| path.extension().is_some_and(|end| end == "arrow") && path.exists());
    let hashed = |path: std::path::PathBuf| {
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        (name, blake3::hash(&fs::read(&path).unwrap()).to_string())
    };
    found.map(hashed).collect()
}

/// The tables of an undisturbed run of `pipeline`, with no cache.
fn reference(scratch: &Scratch, pipeline: &str) -> BTreeMap<String, String> {
    scratch.waferfit(&["run", pipeline, "--out", "reference", "--no-cache"]).with_status(0);
    let found = tables(scratch.path("reference"));
    assert!(found.len() >= 2);
    found
}

/// For the steps of [`PIPELINE`] that run on each wafer: how many wafers the last run computed.
fn computed(scratch: &Scratch) -> [u64; 3] {
    let manifest = manifest(scratch.path("out"));
    ["vt", "vt_cc", "rsd"].map(|id| {
        let step = manifest["steps"].as_array().unwrap().iter().find(|step| step["id"] == id);
        step.unwrap()["wafers_computed"].as_u64().unwrap()
    })
}
