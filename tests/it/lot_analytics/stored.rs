//! The regression gate: a fresh run against the result stored in `tests/stored`.

use std::fs::{self, File};
use std::path::Path;

use arrow_ipc::reader::FileReader;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions};
use serde_json::{Value, json};

use crate::support::{Scratch, repository};

/// Keeps the tables, compressed, and of the manifest only what is the same on every machine.
fn store(fresh: &Path, stored: &Path) {
    let _ = fs::remove_dir_all(stored);
    fs::create_dir_all(stored).unwrap();
    let manifest: Value =
        serde_json::from_slice(&fs::read(fresh.join("manifest.json")).unwrap()).unwrap();
    let mut steps = Vec::new();
    for step in manifest["steps"].as_array().unwrap() {
        let mut tables = step["tables"].as_array().unwrap().clone();
        for table in &mut tables {
            let name = format!("{}.arrow", table["name"].as_str().unwrap());
            let reader = FileReader::try_new(File::open(fresh.join(&name)).unwrap(), None).unwrap();
            let options =
                IpcWriteOptions::try_new(8, false, arrow_ipc::MetadataVersion::V5).unwrap();
            let options =
                options.try_with_compression(Some(arrow_ipc::CompressionType::ZSTD)).unwrap();
            let file = File::create(stored.join(&name)).unwrap();
            let mut writer =
                FileWriter::try_new_with_options(file, &reader.schema(), options).unwrap();
            reader.for_each(|batch| writer.write(&batch.unwrap()).unwrap());
            writer.finish().unwrap();
            table["files"] = json!({});
        }
        steps.push(json!({"id": step["id"], "uses": step["uses"], "tables": tables}));
    }
    let kept = json!({"format_version": manifest["format_version"], "program": "waferfit", "steps": steps});
    fs::write(stored.join("manifest.json"), format!("{kept:#}\n")).unwrap();
}

#[test]
fn a_fresh_run_matches_the_stored_result() {
    let (scratch, stored) = (Scratch::new(), repository("tests/stored/result"));
    scratch
        .waferfit(&["run", &repository("tests/stored/pipeline.yaml"), "--out", "out"])
        .with_status(0);
    if std::env::var_os("WAFERFIT_UPDATE").is_some() {
        store(&scratch.path("out"), Path::new(&stored));
    }
    let ended = scratch.waferfit(&["compare", &stored, "out"]);
    let remedy =
        "If this change is meant, run `WAFERFIT_UPDATE=1 cargo test --test it stored_result`.";
    assert_eq!(ended.status, 0, "{}{}\n{remedy}", ended.stdout, ended.stderr);
}
