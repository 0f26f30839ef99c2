//! Folders, globs, and what paths and side tables say.

use super::fixture::*;
use crate::support::{Point, Scratch, write_points};

#[test]
fn hive_folders_supply_columns() {
    let scratch = Scratch::new();
    let batch = without(&curve("m", VT), &["lot", "wafer", "die_x"]);
    for folder in ["lot=A%2F1/wafer=03/die_x=-2", "lot=B/wafer=__HIVE_DEFAULT_PARTITION__/die_x=4"]
    {
        write_batch(scratch.path(format!("in/{folder}/part-0.snappy.parquet")), &batch, None);
        scratch.write(&format!("in/{folder}/.part-0.snappy.parquet.crc"), "crc");
    }
    write_batch(scratch.path("in/lot=B/wafer=9/part-1.parquet"), &batch.slice(0, 0), None);
    scratch.write("in/_SUCCESS", "");
    let first = [("lot", "A/1"), ("wafer", "03"), ("die_x", "-2"), ("status", "ok")];
    let vt = Results::of(&scratch, STEPS, "in").vt;
    assert!(
        vt.rows.len() == 2
            && vt.rows[0].has(&first)
            && vt.rows[1].has(&[("lot", "B"), ("wafer", "")])
    );
    assert_eq!(Results::of(&scratch, STEPS, "in/lot=A%2F1").vt.rows, vt.rows[..1]);
    assert_eq!(Results::of(&scratch, STEPS, "in/*/wafer=0?/**/*.parquet").vt.rows, vt.rows[..1]);
}

#[test]
fn what_is_no_measurement_is_passed_over_and_what_is_damaged_is_not() {
    let scratch = Scratch::new();
    write_points(scratch.path("in/wafer.parquet"), &curve("m", VT));
    scratch.write("in/README.md", plain_csv());
    scratch.write("in/truth.csv", "device,vt\nm,0.5\n");
    scratch.write("in/photo.raw", [0, 159, 146, 150, 0, 0, 1]);
    scratch.run(STEPS, "in").saying(&["Passed over 2 files", "photo.raw"]);
    for out in ["in/results", "in", "in"] {
        scratch.waferfit(&["run", "pipeline.yaml", "--input", "in", "--out", out]).with_status(0);
    }
    let whole = std::fs::read(scratch.path("in/wafer.parquet")).unwrap();
    for (name, content) in [
        ("a.parquet", &b""[..]),
        ("b.parquet", b"not a table"),
        ("c.parquet", &whole[..2000]),
        ("d.csv", b""),
        ("e.mdm", b"\0\0\0"),
        ("f.xlsx", b"PK\x03\x04"),
    ] {
        scratch.write(&format!("in/{name}"), content);
        scratch.try_run(STEPS, "in").with_status(3).saying(&[name]);
        Results::last(&scratch).assert_thresholds(&[0.0]);
        std::fs::remove_file(scratch.path(format!("in/{name}"))).unwrap();
    }
}

#[test]
fn no_corrupt_byte_of_a_parquet_file_is_a_panic() {
    let scratch = with_points(&curve("m", VT));
    let whole = std::fs::read(scratch.path("in.parquet")).unwrap();
    for at in (4..whole.len()).step_by(11) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0xa5;
        scratch.write(&format!("in/{at}.parquet"), bytes);
    }
    let ended = scratch.try_run(STEPS, "in").with_status(3);
    assert!(!ended.stderr.contains("panicked"), "{}", ended.stderr);
}

#[test]
fn exports_below_a_table_are_its_originals_unless_they_name_a_wafer() {
    let scratch = with_file("in/raw/m.mdm", mdm());
    write_points(scratch.path("in/wafer.parquet"), &curve("m", VT));
    scratch.run(STEPS, "in").saying(&["originals", "m.mdm"]);
    Results::last(&scratch).assert_thresholds(&[0.0]);
    scratch.write("in/wafer=02/m.mdm", mdm());
    assert_eq!(Results::of(&scratch, STEPS, "in").vt.all(&[("wafer", "02")]).len(), 2);
}

#[test]
fn a_path_pattern_comes_before_the_header_and_the_defaults() {
    let scratch = with_file("in/W06/die_m3_2/nch_w0p42_l0u15_a_RT_b.mdm", mdm());
    scratch.write("in/W06/die_m3_2/old.mdm", "never read");
    let pipeline = r"
input:
  path_pattern: 'W(?<wafer>\d+)/die_(?<die_x>m?\d)_(?<die_y>\d)/(?<family>\w+?)_w(?<w_um>\w+?)_l(?<l_um>\w+?)_(?<device>\w)_(?<temp_c>\w+?)(?<device_2>_\w)\.'
  path_values: {nch: nmos_lv, RT: 25}
  exclude: old
  defaults: {lot: 007, l_um: 5}
steps: {vt: {uses: max_gm, select: {wafer: 06}}}";
    let results = Results::of(&scratch, pipeline, "in");
    results.assert_thresholds(&[0.0, -1.0]);
    let row = &results.vt.rows[0];
    let names = ["lot", "wafer", "die_x", "family", "device", "w_um", "l_um", "temp_k"];
    assert_eq!(
        names.map(|name| row.text(name)),
        ["007", "06", "-3", "nmos_lv", "a_b", "0.42", "0.15", "298.15"]
    );
}

#[test]
fn the_devices_table_and_columns_apply_to_parquet_too() {
    let scratch = with_file(
        "map.csv",
        "\u{feff}Test chip 4\r\nDevice;Family;W (um);L (nm)\r\n M1 ;io;2,5;350\r\n",
    );
    let batch = without(&[curve("m1", VT), curve("m2", VT)].concat(), &["w_um", "l_um", "family"]);
    let schema = batch.schema();
    let renamed = schema.fields().iter().map(|field| field.name().replace("ids", "meas"));
    let batch =
        arrow_array::RecordBatch::try_from_iter(renamed.zip(batch.columns().iter().cloned()))
            .unwrap();
    write_batch(scratch.path("in.parquet"), &batch, None);
    let pipeline = format!("input: {{devices: map.csv, columns: {{ids: MEAS}}}}\n{STEPS}");
    scratch.try_run(&pipeline, "in.parquet").with_status(3).saying(&["`m2`", "`w_um` is null"]);
    let results = Results::last(&scratch);
    results.assert_thresholds(&[0.0]);
    assert!(results.vt.rows[0].has(&[("family", "io"), ("w_um", "2.5"), ("l_um", "0.35")]));

    scratch.write("map.csv", "device,l_um\nm1,1\nM1,2\n");
    scratch.try_run(&pipeline, "in.parquet").with_status(1).saying(&["map.csv", "line 3", "again"]);
}

#[test]
fn a_later_file_is_a_retest() {
    let scratch = Scratch::new();
    for (name, vt) in [("run2", 0.7), ("run10", VT), ("run", 0.6)] {
        let points: Vec<Point> = shuffled(curve("m", vt));
        write_points(scratch.path(format!("in/{name}.parquet")), &points);
    }
    let results = Results::of(&scratch, &format!("input: {{retest: last}}\n{STEPS}"), "in");
    results.assert_thresholds(&[0.0]);
    assert_eq!(results.device("m").1.number("retests"), 2.0);
}
