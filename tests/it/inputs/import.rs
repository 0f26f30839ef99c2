//! `waferfit import`.

use super::fixture::*;
use crate::support::{Ended, Scratch, Table};

pub fn import(scratch: &Scratch, pipeline: &str, input: &str) -> Ended {
    scratch.waferfit(&["import", pipeline, "--input", input, "--out", "table.parquet"])
}

#[test]
fn the_imported_table_holds_the_points_as_measured_and_gives_the_same_results() {
    let scratch = with_file("in/wafer=1/a.mdm", mdm());
    scratch.write("in/wafer=1/b.csv", tagged(0.8) + &tagged(VT));
    let out = lines(&[0.0], |vgs, _, ids| {
        format!("{vgs},0.05,{}{ids},p", if vgs == 1.0 { "C" } else { "" })
    });
    let back: String = out.lines().rev().map(|line| format!("{line}\n")).collect();
    scratch.write("in/wafer=2/double.csv", format!("vg,vd,id,polarity\n{out}{back}"));
    scratch.write("in/wafer=3/1.csv", format!("vg,vd,id,polarity\n{out}"));
    scratch.write(
        "in/wafer=3/2.csv",
        format!("vg,vd,id,polarity\n{back}").replace(",C", ",9.91e37,p\n#"),
    );
    let expected = Results::of(&scratch, CHANNELS, "in");

    import(&scratch, "pipeline.yaml", "in").with_status(0).saying(&["710 points of 3 wafers"]);
    let table = Table::read(scratch.path("table.parquet"));
    let flagged = table.all(&[("wafer", "2"), ("flagged", "true")]);
    assert!(
        flagged.len() == 2
            && flagged[0].has(&[("vgs", "1"), ("ids", &current(1.0, 0.05, 0.0, VT).to_string())])
    );
    assert_eq!(Results::of(&scratch, CHANNELS, "table.parquet"), expected);
    assert_eq!(Results::of(&scratch, STEPS, "table.parquet"), expected);
}

#[test]
fn an_unreadable_file_is_reported_and_no_measurement_is_overwritten() {
    let scratch = with_file("in/a.mdm", &mdm()[..900]);
    scratch.write("pipeline.yaml", format!("version: 1\n{STEPS}"));
    import(&scratch, "pipeline.yaml", "in").with_status(1).saying(&["a.mdm", "truncated"]);
    assert!(!scratch.path("table.parquet").exists());

    scratch.write("in/b.mdm", mdm());
    import(&scratch, "pipeline.yaml", "in").with_status(3).saying(&["a.mdm", "142 points"]);
    import(&scratch, "pipeline.yaml", "table.parquet").with_status(2).saying(&["the input itself"]);
    scratch
        .waferfit(&["import", "pipeline.yaml", "--input", "in", "--out", "in/b.mdm"])
        .with_status(2);
    assert_eq!(std::fs::read_to_string(scratch.path("in/b.mdm")).unwrap(), mdm());
}
