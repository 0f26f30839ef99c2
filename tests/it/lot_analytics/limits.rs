//! `limits`: specs, yield, outliers and the gate.

use super::{Transistor, measured, pipeline, ramp};
use crate::support::{Ended, Scratch, assert_close};

const SPEC: &str = "specs: [{parameter: vt, min: 0.4005, max: 0.45}]";

fn limits(scratch: &Scratch, options: &str) -> Ended {
    scratch.try_run(&pipeline("limits", &format!("with: {{{options}}}")), "lot.parquet")
}

/// Two wafers of NMOS and PMOS. On the first, one die is low, one has a dead PMOS and one lacks its PMOS.
fn troubled_lot() -> Scratch {
    let nmos = [ramp("01", 0.4), ramp("02", 0.41)].concat();
    let mut pmos: Vec<_> = nmos.iter().cloned().map(Transistor::pmos).collect();
    pmos[1].vt = f64::NAN;
    pmos.remove(2);
    measured(&[nmos, pmos].concat())
}

#[test]
fn limits_are_mirrored_and_a_dead_device_costs_yield() {
    let scratch = troubled_lot();
    limits(&scratch, SPEC).with_status(0);
    let table = scratch.table("it");
    let pmos =
        table.one(&[("family", "pmos"), ("wafer", "01"), ("lsl", "-0.45"), ("usl", "-0.4005")]);
    assert!(pmos.has(&[("count", "24"), ("above", "1"), ("below", "0"), ("failed", "1")]));
    assert_close(pmos.number("yield_pct"), 100.0 * 22.0 / 24.0, 1e-9);
    let nmos = table.one(&[("family", "nmos"), ("level", "lot")]);
    let within = 1e-3 * (25.0 * 26.0 / 12.0f64).sqrt();
    assert_close(nmos.number("cpk"), (0.417 - 0.4005) / (3.0 * within), 0.002);
    assert_close(
        nmos.number("ppk"),
        (0.417 - 0.4005) / (3e-3 * (77.0 * 50.0 / 49.0f64).sqrt()),
        0.002,
    );

    let dies = scratch.table("it.dies").rows;
    assert!(dies[0].has(&[("passed", "false"), ("out_of_spec", "2")]));
    assert!(dies[1].has(&[("passed", "false"), ("failed", "1")]));
    assert!(dies[2].has(&[("passed", "true"), ("missing", "1")]));
    assert!(scratch.table("it.yield").one(&[("level", "lot")]).has(&[("yield_pct", "96")]));
    assert_eq!(scratch.table("it.flagged").rows.len(), 3);
}

#[test]
fn a_gate_ends_with_status_4_after_publishing() {
    let scratch = troubled_lot();
    let gate = |gate: &str| limits(&scratch, &format!("{SPEC}, gate: {{{gate}}}"));
    gate("min_yield_pct: 96, per: wafer").with_status(4).saying(&["wafer 01: yield is 92.0 %"]);
    assert_eq!(scratch.table("it.dies").rows.len(), 50);
    gate("min_yield_pct: 96, per: wafer").with_status(4);
    gate("min_yield_pct: 96, min_cpk: 0.7, max_outlier_dies_pct: 0").with_status(0);
    gate("min_ppk: 0.7").with_status(4).saying(&["Ppk of `vt` on nmos"]);
}

#[test]
fn a_gate_that_cannot_be_judged_fails() {
    let scratch = measured(&[Transistor::new("01", (0, 0), 0.42)]);
    limits(&scratch, &format!("{SPEC}, gate: {{min_cpk: 1}}"))
        .with_status(4)
        .saying(&["cannot be estimated"]);
    assert_eq!(scratch.table("it").rows[0].grade(), ("suspect", "few_values"));
    let specs = "specs: [{parameter: vt, min: 0}, {parameter: vt, min: 0, select: {l_um: 0.13}}]";
    limits(&scratch, &format!("{specs}, gate: {{min_yield_pct: 50}}"))
        .with_status(4)
        .saying(&["spec `vt#2` matches no row", "l_um: 1;"]);
    assert_eq!(
        scratch.table("it").one(&[("spec", "vt#2")]).grade(),
        ("failed", "spec_matches_nothing")
    );
}

#[test]
fn outliers_are_found_in_a_wafer_and_in_a_lot_without_options() {
    let mut transistors: Vec<_> =
        ["01", "02", "03"].iter().flat_map(|wafer| ramp(wafer, 0.4)).collect();
    transistors[7].vt = 0.5;
    // Too few for limits of their own wafer.
    transistors.extend(ramp("04", 0.55).into_iter().take(2));
    let scratch = measured(&transistors);
    scratch.run(&pipeline("limits", ""), "lot.parquet");
    let flagged = scratch.table("it.flagged");
    assert_eq!(flagged.rows.len(), 3);
    assert!(flagged.one(&[("outlier_in", "wafer")]).has(&[
        ("wafer", "01"),
        ("die_x", "-1"),
        ("die_y", "0")
    ]));
    assert_eq!(flagged.all(&[("outlier_in", "lot"), ("wafer", "04")]).len(), 2);
    limits(&scratch, "gate: {max_outlier_dies_pct: 2}").with_status(4).saying(&["3 of 77 dies"]);
}

#[test]
fn equal_values_have_no_outliers() {
    let mut transistors = ramp("01", 0.4);
    transistors.iter_mut().skip(1).for_each(|transistor| transistor.vt = 0.41);
    let scratch = measured(&transistors);
    scratch.run(&pipeline("limits", ""), "lot.parquet");
    assert_eq!(scratch.table("it").rows[0].grade(), ("suspect", "no_spread"));
    assert!(scratch.table("it.flagged").rows.is_empty());
}

#[test]
fn mistakes_in_specs_and_gates_are_explained() {
    let scratch = troubled_lot();
    for (options, message) in [
        ("specs: [{parameter: vt}]", "needs `min`, `max` or both"),
        ("specs: [{parameter: vt, min: 2, max: 1}]", "`min` above `max`"),
        ("gate: {min_cpk: 1}", "need `specs`"),
        ("gate: {}", "give `min_yield_pct`"),
    ] {
        limits(&scratch, options).with_status(2).saying(&[message]);
    }
    let negative = "specs: [{parameter: vt, min: -0.5, max: -0.3, select: {polarity: p}}]";
    limits(&scratch, negative).with_status(0).saying(&["wrong sign"]);
}
