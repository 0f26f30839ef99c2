//! The troubles of `synth`, and what the steps make of them.

use super::{covers, trusts};
use crate::curve_methods::bench::pipeline;
use crate::support::{Record, Scratch, Table};

const LOT: &str =
    "synth --out lot --wafers 1 --dies 21 --widths 0.4,10 --lengths 0.25,2 --repeats 0 --dead 0";

fn measured(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    let words: Vec<&str> = LOT.split(' ').chain(flags.split_whitespace()).collect();
    scratch.waferfit(&words).with_status(0);
    let select = "select: {vds: low, vbs: 0}";
    let steps =
        ["max_gm", "gm_over_id_peak"].map(|uses| format!("  {uses}: {{uses: {uses}, {select}}}\n"));
    scratch.run(&(pipeline(&["figures"]) + &steps.concat()), "lot/wafer-01.parquet");
    scratch
}

fn same_device<'a>(table: &'a Table, row: &Record) -> &'a Record {
    table.one(&["die_x", "die_y", "family", "device"].map(|name| (name, row.text(name))))
}

#[test]
fn troubles_change_no_other_draw() {
    let [plain, idle, troubled] = ["", "--humps 0", "--bench bad-day"].map(measured);
    let read = |scratch: &Scratch, name| std::fs::read(scratch.path("lot").join(name)).ok();
    assert!(read(&plain, "wafer-01.parquet") == read(&idle, "wafer-01.parquet"));
    assert!(read(&plain, "wafer-01.parquet") != read(&troubled, "wafer-01.parquet"));
    assert!(read(&plain, "truth-devices.csv") == read(&troubled, "truth-devices.csv"));
    assert!(read(&plain, "truth-troubles.csv").is_none());
    let refused = plain.waferfit(&["synth", "--out", "other", "--humps", "2"]);
    refused.with_status(2).saying(&["--humps must be from 0 to 1"]);
}

#[test]
fn few_values_are_trusted_and_wrong_on_a_bad_day() {
    let [clean, bad] = ["--noise 0", "--bench bad-day --bad-contacts 0.15"].map(measured);
    for (step, column, tolerance) in [
        ("max_gm", "vt", 0.01),
        ("gm_over_id_peak", "vt", 0.015),
        ("figures", "swing_mv_dec", 5.0),
        ("figures", "dibl_mv_v", 5.0),
    ] {
        let (truth, table) = (clean.table(step), bad.table(step));
        let trusted: Vec<_> = table.rows.iter().filter(|row| trusts(row, column)).collect();
        let is_wrong = |row: &&&Record| {
            let truth = same_device(&truth, row).number(column);
            !covers(row, column, truth) && (row.number(column) - truth).abs() > tolerance
        };
        let (wrong, all) = (trusted.iter().filter(is_wrong).count(), table.rows.len());
        assert!(
            100 * wrong <= 3 * all && 2 * trusted.len() > all,
            "{column} of {step}: {wrong} of {}",
            trusted.len()
        );
    }
    let (planted, figures) =
        (Table::read(bad.path("lot/truth-troubles.csv")), bad.table("figures"));
    for (contact, column) in [("jump", "ion"), ("lifted", "gd")] {
        let devices = planted.all(&[("contact", contact)]);
        assert!(!devices.is_empty());
        assert!(devices.iter().all(|row| !trusts(same_device(&figures, row), column)), "{contact}");
    }
    let named = figures.all(&[("reason", "hump")]);
    assert!(named.len() > 10);
    let false_alarms =
        named.iter().filter(|row| same_device(&planted, row).text("hump") == "false");
    // Telegraph noise can pass for a hump.
    let false_alarms = false_alarms.count();
    assert!(100 * false_alarms <= 3 * figures.rows.len(), "{false_alarms}");
}
