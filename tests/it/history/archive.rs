//! A wafer whose input is gone keeps its history.

use std::fs::{self, File};

use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::{Value, json};

use super::{Fab, PART, PIPELINE, points};

/// Lots A and B, of which A's input has gone since.
fn with_archived_lot() -> Fab {
    let fab = Fab::with(&["A", "B"]);
    fab.night(&[]).with_status(0);
    fab.archive("A");
    fab
}

#[test]
fn archived_wafers_stay_until_their_partitions_are_deleted() {
    let fab = with_archived_lot();
    fs::remove_dir_all(fab.path("out/.waferfit")).unwrap();
    assert_eq!(fab.written_by(&[]), [""; 0]);
    assert_eq!(fab.manifest()["archived"][1], json!({"lot": "A", "wafer": "04"}));
    fab.archive("B");
    fab.night(&["--no-cache"]).with_status(0).saying(&["keeps 4 wafers whose input is gone"]);
    fab.add_lot("C", 0.5);
    fab.night(&[]).with_status(0);
    assert_eq!(fab.wafers("vt"), ["A/03", "A/04", "B/03", "B/04", "C/03", "C/04"]);

    fab.delete("lot=A");
    fab.delete("lot=B/wafer=03");
    fab.night(&[]).with_status(0).saying(&["lot B, wafer 03 has left the history"]);
    assert_eq!(fab.wafers("vt"), ["B/04", "C/03", "C/04"]);
    assert!(fab.scan("out/stats").all(&[("lot", "B"), ("wafer", "03")]).is_empty());
    assert_eq!(fab.manifest()["wafers"].as_array().unwrap().len(), 3);

    fab.delete("lot=B/wafer=04");
    fab.night(&[]).with_status(0);
    assert!(fab.found("out/*/lot=B").is_empty());
}

#[test]
fn a_changed_pipeline_keeps_archived_rows_and_says_so() {
    let fab = with_archived_lot();
    let before = fab.scan("out/vt_cc");
    let changed = PIPELINE.replace("1e-7", "2e-7") + "  peak: {uses: max_gm}\n";
    fab.write("pipeline.yaml", &changed);
    for _ in 0..2 {
        let night = fab.night(&[]).with_status(0).saying(&[
            "step `vt_cc`: 2 wafers could not be computed again",
            "step `peak`: 2 wafers could not be computed again",
        ]);
        assert!(!night.stderr.contains("step `vt`:"));
    }
    let after = fab.scan("out/vt_cc");
    assert_eq!(after.all(&[("lot", "A")]), before.all(&[("lot", "A")]));
    assert_ne!(after.all(&[("lot", "B")]), before.all(&[("lot", "B")]));
    assert_eq!(fab.wafers("peak"), ["B/03", "B/04"]);

    fs::rename(fab.path("archive-A"), fab.path("lots/A")).unwrap();
    assert!(!fab.night(&[]).with_status(0).stderr.contains("could not be computed"));
    fab.assert_as_plain_run();
}

#[test]
fn a_step_with_archived_rows_is_dropped_only_on_purpose() {
    let fab = with_archived_lot();
    let before = fab.inodes("**/*.parquet");
    let without = PIPELINE.replace("  rsd: {uses: rm_vs_l, needs: {vt: vt}}\n", "");
    for pipeline in [format!("{without}  rsd: {{uses: max_gm}}\n"), without] {
        fab.write("pipeline.yaml", pipeline);
        fab.night(&[]).with_status(2).saying(&["step `rsd`", "could never be made again"]);
        assert_eq!(fab.inodes("**/*.parquet"), before);
    }
    fab.found("out/rsd*").into_iter().for_each(|table| fs::remove_dir_all(table).unwrap());
    fab.night(&[]).with_status(0);
    assert_eq!(fab.wafers("vt").len(), 4);
}

#[test]
fn a_part_of_a_wafer_does_not_replace_the_whole() {
    let fab = Fab::with(&[]);
    let key = [Some("A"), Some("03")];
    fab.save("left", key, &points(0..2, 0.4));
    fab.save("right", key, &points(2..4, 0.4));
    fab.night(&[]).with_status(0);
    let whole = fab.scan("out/vt");

    fab.archive("left.parquet");
    fab.night(&[]).with_status(0).saying(&["keeps 1 wafer whose input is gone, wholly or in part"]);
    fab.write("lots/right.parquet", "PAR1 torn");
    fab.night(&[]).with_status(3).saying(&["right.parquet"]);
    fab.archive("right.parquet");
    fab.save("retest", key, &points(0..1, 0.5));
    fab.night(&[]).with_status(3).saying(&["retest.parquet", "has curves whose files are gone"]);
    assert_eq!(fab.scan("out/vt"), whole);

    fab.save("retest", key, &points(0..4, 0.5));
    fab.night(&[]).with_status(0);
    fab.assert_as_plain_run();
}

#[test]
fn a_wafer_under_a_new_name_is_not_counted_twice_in_silence() {
    let fab = Fab::with(&[]);
    fab.save("x/w", [None, Some("03")], &points(0..4, 0.4));
    let naming = |how: &str| PIPELINE.replace("path: lots", &format!("path: lots, {how}"));
    fab.write("pipeline.yaml", naming("defaults: {lot: old}"));
    fab.night(&[]).with_status(0);
    fab.write("pipeline.yaml", naming("path_pattern: '(?P<lot>[a-z]+)/w'"));
    fab.night(&[]).with_status(0);
    assert_eq!(fab.wafers("vt"), ["x/03"]);

    fs::rename(fab.path("lots/x"), fab.path("lots/y")).unwrap();
    fab.night(&[]).with_status(0).saying(&["lot y, wafer 03 has the very files that lot x"]);
}

#[test]
fn archived_partitions_get_the_columns_of_a_later_version() {
    let fab = with_archived_lot();
    // As an earlier version would have left it, which had no column `doubted`.
    let path = fab.path(format!("out/vt/lot=A/wafer=03/{PART}"));
    let read = || ParquetRecordBatchReaderBuilder::try_new(File::open(&path).unwrap()).unwrap();
    let mut batch = read().build().unwrap().next().unwrap().unwrap();
    let schema = batch.schema();
    batch.remove_column(schema.index_of("doubted").unwrap());
    let mut writer =
        ArrowWriter::try_new(File::create(&path).unwrap(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    let name = "out/_lots/lot=A/record.json";
    let mut record: Value = serde_json::from_slice(&fs::read(fab.path(name)).unwrap()).unwrap();
    let step = &mut record["wafers"][0]["steps"]["vt"];
    step["columns"] = json!("earlier");
    step["parts"][0]["bytes"] = json!(path.metadata().unwrap().len());
    fab.write(name, record.to_string());

    fab.night(&[]).with_status(0);
    let now = read().build().unwrap().next().unwrap().unwrap();
    assert_eq!(now.schema().fields(), schema.fields());
    assert_eq!(&now["vt"], &batch["vt"]);
}

#[test]
fn damage_to_what_cannot_be_made_again_is_reported() {
    let fab = with_archived_lot();
    fab.write(&format!("out/rsd/lot=A/wafer=03/{PART}"), "PAR1");
    fab.night(&[]).with_status(3).saying(&["rsd/lot=A/wafer=03", "is damaged"]);
    fab.write("out/_lots/lot=A/record.json", "{");
    fab.night(&[]).with_status(1).saying(&["record.json is damaged"]);
    fs::remove_file(fab.path("out/_lots/lot=A/record.json")).unwrap();
    fab.night(&[]).with_status(1).saying(&["record.json is missing"]);
    assert_eq!(fab.wafers("vt").len(), 4);
}

#[test]
fn a_table_of_parameters_that_is_overwritten_each_night_adds_up() {
    let fab = Fab::with(&["A"]);
    let steps = "wat: {uses: parameter_table}, vt: {uses: max_gm}, stats: {uses: statistics, needs: {of: [wat]}}";
    fab.write(
        "pipeline.yaml",
        format!("{{version: 1, input: {{path: lots}}, steps: {{{steps}}}}}"),
    );
    for lot in ["A", "B"] {
        let rows = (1..=5).map(|site| format!("{lot},03,{site},0.4{site}\n"));
        fab.write("lots/wat.csv", format!("lot,wafer,site,vtn\n{}", rows.collect::<String>()));
        fab.night(&[]).with_status(0);
    }
    assert_eq!(fab.wafers("wat"), ["A/03", "B/03"]);
    assert_eq!(fab.scan("out/stats").one(&[("lot", "A"), ("level", "lot")]).number("count"), 5.0);
}
