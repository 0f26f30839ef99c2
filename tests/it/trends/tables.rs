//! Tables of finished parameters.

use std::fs::File;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, TimestampSecondArray};
use parquet::arrow::ArrowWriter;

use super::synthesised;
use crate::support::{Scratch, assert_close, repository};

const STEPS: &str =
    "steps:\n  wat: {uses: parameter_table}\n  stats: {uses: statistics, needs: {of: [wat]}}\n";

fn read(text: &str, input: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("wat.csv", text);
    scratch.run(&format!("input: {{{input}}}\n{STEPS}"), "wat.csv");
    scratch
}

#[test]
fn each_layout_gives_the_same_values() {
    for text in [
        "Lot,Wafer,Site,VTN (V),RS [ohm]\nA,1,1,0.5,7\nA,1,2,0.6,8\nA,2,1,0.7,9\n",
        "Lot;Wafer;Site;Operator;VTN;RS\n;;;;V;ohm\n;;LSL;;0,4;1\nA;1;1;T1;0,5;7\n;;2;T1;0,6;8\n;2;1;T2;0,7;9\n;;Mean;;0,6;8\n",
        "Lot: A\nWafer: 1\nSite\tVTN (V)\tRS (ohm)\n1\t0.5\t7\n2\t0.6\t8\n\nWafer: 2\nSite\tRS (ohm)\tVTN (V)\n1\t9\t0.7 V\n",
        "LOT_ID,WAFER_ID,SITE,PARAMETER,UNIT,USL,VALUE\nA,2,1,VTN,V,1,0.7\nA,1,1,VTN,V,1,0.5\nA,1,2,VTN,V,1,0.6\nA,1,1,RS,ohm,10,7\nA,1,2,RS,ohm,10,8\nA,2,1,RS,ohm,10,9\n",
        "Lot,Wafer,Item,Unit,Site 1,Site 2\nA,1,VTN,V,0.5,0.6\nA,1,RS,ohm,7,8\nA,2,VTN,V,0.7,\nA,2,RS,ohm,9,\n",
    ] {
        let rows = read(text, "").table("wat").rows;
        let columns = ["lot", "wafer", "device", "parameter", "unit", "value", "status"];
        let rows: Vec<_> =
            rows.iter().map(|row| columns.map(|name| row.text(name)).join(" ")).collect();
        let expected = [
            "A 1 1 RS ohm 7.0 ok",
            "A 1 1 VTN V 0.5 ok",
            "A 1 2 RS ohm 8.0 ok",
            "A 1 2 VTN V 0.6 ok",
            "A 2 1 RS ohm 9.0 ok",
            "A 2 1 VTN V 0.7 ok",
        ];
        assert_eq!(rows, expected, "{text}");
    }
}

#[test]
fn parquet_is_read_with_its_types() {
    let floats = |values: [f64; 2]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    let times = TimestampSecondArray::from(vec![1_711_377_000; 2]).with_timezone("UTC");
    let columns = [
        ("wafer", floats([3.0; 2])),
        ("site", floats([1.0, 2.0])),
        ("vt", floats([0.5, f64::NAN])),
    ];
    let batch = RecordBatch::try_from_iter(
        columns.into_iter().chain([("tested_at", Arc::new(times) as _)]),
    )
    .unwrap();
    let scratch = Scratch::new();
    let file = File::create(scratch.path("wat.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    scratch.run(STEPS, "wat.parquet");
    let rows = scratch.table("wat").rows;
    let first = ["wafer", "value", "tested_at"].map(|name| rows[0].text(name));
    assert_eq!(
        (first, rows[1].grade()),
        (["3", "0.5", "2024-03-25T14:30:00"], ("failed", "not_a_number"))
    );
}

#[test]
fn what_is_no_sound_value_is_not_ok() {
    let text =
        "wafer,site,R\n1,1,FAIL\n1,2,9.91e37\n1,3,-999\n1,4,\"1,234\"\n1,5,-1\n1,6,2.5\n1,6,3.5\n";
    let wat = read(text, "parameter_tables: {markers: [-1]}").table("wat");
    let reasons: Vec<&str> = wat.rows.iter().map(|row| row.text("reason")).collect();
    assert_eq!(
        reasons,
        ["not_a_number", "marker", "looks_like_marker", "not_a_number", "marker", "several_values"]
    );
    let first = read(text, "retest: first").table("wat");
    assert!(first.rows[5].has(&[("value", "2.5"), ("status", "ok"), ("retests", "1")]));
}

#[test]
fn a_site_or_a_lot_is_not_taken_for_a_row_of_limits() {
    let text =
        "lot,site,R\n,Spec High,9\n,Low,1\nSPECIAL,Upper,2\nSPECIAL,Lower,４\nSPECIAL,Max,4\n";
    let rows = read(text, "").table("wat").rows;
    assert_eq!(rows.iter().map(|row| row.number("value")).collect::<Vec<_>>(), [4.0, 2.0]);
}

#[test]
fn other_devices_biases_and_units_are_not_pooled() {
    let text = "wafer,site,device,Vd,name,unit,value\n1,1,N,1,VT,V,1\n1,1,P,1,VT,V,2\n1,1,N,2,VT,V,3\n1,2,N,1,VT,mV,4\n";
    let stats = read(text, "").table("stats");
    assert_eq!(stats.all(&[("level", "wafer"), ("count", "1")]).len(), 4);
    assert_close(
        stats.one(&[("level", "wafer"), ("detail", "device=P Vd=1")]).number("mean"),
        2.0,
        0.0,
    );
}

#[test]
fn a_row_with_a_cell_too_many_makes_its_file_unreadable() {
    let scratch = Scratch::new();
    scratch.write("in/a.csv", "wafer,site,R,C\n1,1,2.5,3\n");
    scratch.write("in/b.csv", "wafer,site,R,C\n2,1,2,5,3\n");
    scratch.try_run(STEPS, "in").with_status(3).saying(&[
        "b.csv",
        "line 2",
        "5 cells under 4 names",
    ]);
    assert_eq!(scratch.table("wat").rows.len(), 2);
}

#[test]
fn finished_values_stand_beside_extracted_ones_and_a_changed_one_is_read_again() {
    let scratch = synthesised("--wafers 1 --dies 5 --nominal");
    let steps = "input: {parameter_tables: {files: 'wat'}}\nsteps:\n  vt: {uses: constant_current}\n  wat: {uses: parameter_table}\n  \
        limits: {uses: limits, needs: {of: [vt, wat]}, select: {family: pmos, vds: low},\n    \
        with: {specs: [{parameter: vt, min: 0.1}, {parameter: wat.RS, max: 10}]}}\n";
    for (value, passed) in [(11, 4.0), (9, 5.0)] {
        let text =
            format!("Lot,Wafer,X,Y,RS\nSYNTH,01,0,0,8\nSYNTH,01,1,0,{value}\nSYNTH,02,0,0,8\n");
        scratch.write("lots/wat.csv", text);
        scratch.run(steps, "lots");
        let wafer = scratch.table("limits.yield").one(&[("wafer", "01")]).clone();
        assert_eq!((wafer.number("judged"), wafer.number("passed")), (5.0, passed));
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_shared_cases_are_right() {
    let (scratch, cases) = (Scratch::new(), repository("../shared/cases/lots"));
    scratch.run(STEPS, &format!("{cases}/wat-table/wat.csv"));
    for (wafer, mean) in [("1", 0.52), ("2", 0.54)] {
        let stats = scratch.table("stats");
        assert_close(
            stats.one(&[("parameter", "VTN"), ("wafer", wafer)]).number("mean"),
            mean,
            1e-12,
        );
    }
    scratch
        .waferfit(&["run", &format!("{cases}/die-origins/p.yaml"), "--out", "out"])
        .with_status(0);
    scratch.table("s").rows.iter().for_each(|row| assert_close(row.number("radial"), 0.02, 5e-4));
}
