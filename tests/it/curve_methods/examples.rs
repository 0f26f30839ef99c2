//! The example pipelines, run by the commands in their own comments.

use std::fs;

use super::bench::OK;
use crate::support::{Scratch, Table, assert_close, repository};

fn follow(name: &str) -> Scratch {
    let (scratch, path) = (Scratch::new(), format!("pipelines/{name}.yaml"));
    let text = fs::read_to_string(repository(&path)).unwrap();
    scratch.write(&path, &text);
    for command in text.lines().filter_map(|line| line.strip_prefix("#   waferfit ")) {
        scratch.waferfit(&Vec::from_iter(command.split(' '))).with_status(0);
    }
    scratch
}

#[test]
fn lcdo_and_the_second_derivative_follow_the_same_roll_off() {
    let scratch = follow("lcdo-vs-second-derivative");
    let [lcdo, second] = ["lcdo", "second_derivative"]
        .map(|step| Table::read(scratch.path(format!("results/{step}.arrow"))));
    assert!(lcdo.rows.len() >= 6);
    for (a, b) in lcdo.rows.iter().zip(&second.rows) {
        assert_eq!((a.grade(), b.grade()), (OK, OK));
        assert_close(a.number("vt"), b.number("vt"), 0.02);
    }
    let truth = Table::read(scratch.path("lot/truth-devices.csv"));
    let roll_off = |table: &Table| {
        table.one(&[("l_um", "0.35")]).number("vt") - table.one(&[("l_um", "0.18")]).number("vt")
    };
    assert!(roll_off(&truth) > 0.03);
    assert_close(roll_off(&lcdo), roll_off(&truth), 5e-3);
    assert_close(roll_off(&second), roll_off(&truth), 5e-3);
}

#[test]
fn the_ratio_method_outranks_rudenkos_correction() {
    let table = Table::read(follow("pec-ranking").path("results/pec.arrow"));
    assert_eq!(table.all(&[("status", "ok")]).len(), 4);
    let of = |method| table.one(&[("method", method)]);
    assert_close(of("peak_rudenko").number("pec"), 61.0, 3.0);
    for method in ["ratio_charge_one", "ratio_charge_half", "peak_exact"] {
        assert!(of(method).number("pec_min") > 90.0, "{:?}", of(method));
    }
}
