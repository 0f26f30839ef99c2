//! What users stored with the first release still opens whole.

use serde_json::Value;

use crate::support::{Scratch, Table, repository};

/// A copy, since `report` writes into the folder.
fn stored() -> Scratch {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(repository("tests/format1/result")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        scratch.write(&format!("old/{name}"), std::fs::read(&path).unwrap());
    }
    scratch
}

fn table_names(scratch: &Scratch) -> Vec<String> {
    let manifest = std::fs::read(scratch.path("old/manifest.json")).unwrap();
    let manifest: Value = serde_json::from_slice(&manifest).unwrap();
    let steps = manifest["steps"].as_array().unwrap().iter();
    let tables = steps.flat_map(|step| step["tables"].as_array().unwrap());
    tables.map(|table| table["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_result_folder_is_shown_reported_compared_and_exported() {
    let scratch = stored();
    scratch.waferfit(&["show", "old"]).with_status(0).saying(&["vt_model", "never_off 2"]);
    let names = table_names(&scratch);
    assert_eq!(names.len(), 47);
    for name in &names {
        scratch.waferfit(&["show", "old", name]).with_status(0);
    }
    scratch.waferfit(&["show", "old", "rsd"]).saying(&["delta_l_um", "SYNTH"]);

    scratch.waferfit(&["report", "old"]).with_status(0);
    let page = std::fs::read_to_string(scratch.path("old/report.html")).unwrap();
    assert!(page.contains("SYNTH") && page.contains("swing_mv_dec"));

    scratch.waferfit(&["compare", &repository("tests/format1/result"), "old"]).with_status(0);

    scratch.waferfit(&["export", "old", "--spice", "old.lib"]).with_status(0);
    let library = std::fs::read_to_string(scratch.path("old.lib")).unwrap();
    assert!(library.contains(".param vt_vt_nmos_w1_l1_t300_vd0p05_nom = 4.209474336e-1\n"));
}

#[test]
fn the_pipeline_runs_on_the_imported_table_and_keeps_every_column_and_threshold() {
    let scratch = stored();
    let pipeline = repository("tests/format1/pipeline.yaml");
    scratch.waferfit(&["run", &pipeline, "--out", "out"]).with_status(0);
    let old = |name: &str| Table::read(scratch.path(format!("old/{name}.arrow")));
    let schema = |folder: &str, name: &str| {
        let file = std::fs::File::open(scratch.path(format!("{folder}/{name}.arrow"))).unwrap();
        arrow_ipc::reader::FileReader::try_new(file, None).unwrap().schema()
    };
    for name in table_names(&scratch) {
        let new = schema("out", &name);
        for field in schema("old", &name).fields() {
            assert_eq!(new.field_with_name(field.name()).ok(), Some(&**field), "in {name}");
        }
    }
    for name in ["vt", "vt_cc", "vt_lcdo"] {
        let (old, new) = (old(name), scratch.table(name));
        assert_eq!(old.rows.len(), new.rows.len());
        for (old, new) in old.rows.iter().zip(&new.rows) {
            if old.text("status") == "ok" {
                crate::support::assert_close(new.number("vt"), old.number("vt"), 1e-4);
            }
        }
    }
}
