//! `waferfit compare`.

use std::fs::File;

use arrow_ipc::reader::FileReader;
use arrow_ipc::writer::FileWriter;
use serde_json::{Value, json};

use super::{Transistor, measured, pipeline, ramp};
use crate::support::{Ended, Scratch};

const THRESHOLDS: &str = "steps:\n  vt: {uses: constant_current}";
const ONLY_VT: &str =
    "tolerances:\n  - {ignore: true}\n  - {table: vt, column: vt, absolute: 1e-4}\n";

struct Runs(Scratch, Scratch);

impl Runs {
    /// Two wafers, before and after a change.
    fn of(pipelines: [&str; 2], change: impl FnOnce(&mut Vec<Transistor>)) -> Self {
        let before = [ramp("01", 0.4), ramp("02", 0.4)].concat();
        let mut after = before.clone();
        change(&mut after);
        let runs = Self(measured(&before), measured(&after));
        runs.0.run(pipelines[0], "lot.parquet");
        runs.1.run(pipelines[1], "lot.parquet");
        runs
    }

    fn compare(&self, more: &[&str]) -> Ended {
        self.0.waferfit(&[&["compare", "out", self.1.path("out").to_str().unwrap()], more].concat())
    }

    fn within(&self, tolerances: &str) -> Ended {
        self.0.write("tolerances.yaml", tolerances);
        self.compare(&["--tolerances", "tolerances.yaml"])
    }
}

#[test]
fn a_threshold_may_move_by_a_tenth_of_a_millivolt() {
    let moved_by = |volts: f64| Runs::of([THRESHOLDS; 2], |all| all[30].vt += volts).compare(&[]);
    moved_by(0.9e-4).with_status(0).saying(&["No differences", "100 rows of 2 tables"]);
    moved_by(1.1e-4)
        .with_status(4)
        .saying(&["value moved: vt `vt`", r#"wafer=02 die_x=-1 die_y=-2"#]);
}

#[test]
fn differences_come_worst_first() {
    let runs = Runs::of([THRESHOLDS; 2], |all| {
        all[1].vt += 0.001;
        all[2].vt -= 0.02;
        all[3].vt = f64::NAN;
        all.remove(4);
        all.push(Transistor::new("00", (0, 0), 0.4));
    });
    runs.0.write(
        "t.yaml",
        "tolerances:\n  - {table: quality, ignore: true}\n  - {column: '*_se', ignore: true}",
    );
    let answer = |limit| -> Value {
        let ended =
            runs.compare(&["--json", "--tolerances", "t.yaml", "--limit", limit]).with_status(4);
        serde_json::from_str(&ended.stdout).unwrap()
    };
    let all = answer("20");
    let listed = all["differences"].as_array().unwrap().iter();
    let listed: Value = listed.map(|one| json!([one["kind"], one["key"]["die_y"]])).collect();
    let expected = [
        ("row_only_in_a", 2),
        ("row_only_in_b", 0),
        ("status_changed", 1),
        ("value_moved", 0),
        ("value_moved", -1),
    ];
    assert_eq!(listed, json!(expected));
    let worst = answer("1");
    assert_eq!(worst["differences"], json!([all["differences"][0]]));
    assert_eq!((&worst["total_differences"], &worst["same"]), (&json!(5), &json!(false)));
}

#[test]
fn missing_tables_and_columns_are_differences() {
    let other_method = "steps:\n  vt: {uses: max_gm}";
    Runs::of([&pipeline("statistics", ""), other_method], |_| {})
        .compare(&[])
        .with_status(4)
        .saying(&["table only in A: it.wide", "column only in B: vt `gm_max`"]);
}

/// Makes a result folder look as if written before `table` had `column`.
fn drop_column(scratch: &Scratch, table: &str, column: &str) {
    let path = scratch.path(format!("out/{table}.arrow"));
    let reader = FileReader::try_new(File::open(&path).unwrap(), None).unwrap();
    let mut batches: Vec<_> = reader.map(Result::unwrap).collect();
    for batch in &mut batches {
        batch.remove_column(batch.schema().index_of(column).unwrap());
    }
    let mut writer =
        FileWriter::try_new(File::create(path).unwrap(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap();
}

#[test]
fn what_the_newer_run_adds_is_noted_and_what_it_loses_fails() {
    let steps = |parameters| {
        let with = format!("with: {{parameters: [{parameters}]}}");
        pipeline("statistics", &with).replace("constant_current", "max_gm")
    };
    let newer = steps("vt, gm_max") + "  more: {uses: constant_current}";
    let runs = Runs::of([&steps("vt"), &newer], |_| {});
    drop_column(&runs.0, "vt", "gm_max");
    drop_column(&runs.0, "vt", "doubted");
    runs.compare(&[]).with_status(0).saying(&[
        "No differences",
        "note: table only in B: more",
        "note: column only in B: vt `doubted`",
        "note: row only in B: it `gm_max`",
    ]);
    let older = runs.0.path("out");
    let lost = runs.1.waferfit(&["compare", "out", older.to_str().unwrap(), "--limit", "999"]);
    lost.with_status(4).saying(&["table only in A: more", "column only in A: vt `gm_max`"]);
}

#[test]
fn a_lot_table_takes_its_tolerance_from_the_row_s_unit() {
    let runs = Runs::of([&pipeline("statistics", ""); 2], |all| all[24].vt += 0.9e-4);
    let said = runs.compare(&["--limit", "1000"]).stdout;
    assert!(!said.contains("value moved: it `"), "{said}");
    runs.within("tolerances: [{table: it, relative: 1e-4}]").with_status(4).saying(&["it `max`"]);
}

#[test]
fn a_file_overrides_tolerances_and_its_mistakes_are_explained() {
    let runs = Runs::of([THRESHOLDS; 2], |all| all[0].vt += 0.002);
    runs.within(ONLY_VT).with_status(4).saying(&["1 difference "]);
    runs.within(&format!("{ONLY_VT}  - {{table: 'v*', column: vt, relative: 0.01}}"))
        .with_status(0);
    for (rule, message) in [
        ("{column: vth, absolute: 1}", "did you mean `vt`?"),
        ("{table: qualty, ignore: true}", "did you mean `quality`?"),
        ("{column: vt, absolut: 1}", "did you mean `absolute`?"),
        ("{column: vt}", "give `absolute` or `relative`"),
    ] {
        runs.within(&format!("tolerances: [{rule}]"))
            .with_status(2)
            .saying(&["tolerances.yaml", message]);
    }
}

#[test]
fn a_damaged_result_is_an_error_and_not_a_pass() {
    let runs = Runs::of([THRESHOLDS; 2], |_| {});
    runs.1.write("out/vt.arrow", "ARROW1");
    runs.compare(&[]).with_status(1).saying(&["vt.arrow"]);
}
