//! `statistics` and its further tables.

use std::process::Command;

use super::{Transistor, measured, pipeline, ramp, synthesised};
use crate::support::{Ended, assert_close, repository};

const LOT: &[(&str, &str)] = &[("level", "lot")];

#[test]
#[ignore = "needs Python"]
fn statistics_limits_and_components_match_numpy() {
    let options = "--plan screening --lengths 0.18,0.3,1 --repeats 1 --step-mv 40 --dead 0.03";
    let scratch = synthesised(&format!("{options} --wafers 3 --dies 24 --lot A"));
    let second = format!("synth --out lot/b {options} --wafers 1 --dies 30 --lot B --seed 2");
    scratch.waferfit(&second.split(' ').collect::<Vec<_>>()).with_status(0);
    let pipeline = "steps:
  vt: {uses: max_gm}
  stats: {uses: statistics, needs: {of: [vt]}}
  limits: {uses: limits, needs: {of: [vt]}, with: {specs: [{parameter: vt, min: 0.39, max: 0.47}]}}";
    scratch.run(pipeline, "lot");
    let mut python = Command::new("python3");
    python.arg(repository("tests/it/lot_analytics/against_numpy.py")).arg(scratch.path("out"));
    Ended::of(&mut python).with_status(0).saying(&[
        "statistics agree",
        "limits agree",
        "components agree",
    ]);
}

#[test]
fn a_dead_device_is_counted_apart_and_a_missing_die_not_at_all() {
    let mut transistors = [ramp("01", 0.4), ramp("02", 0.45)].concat();
    transistors[0].vt = f64::NAN;
    transistors.remove(24);
    let scratch = measured(&transistors);
    scratch.run(&pipeline("statistics", ""), "lot.parquet");
    let table = scratch.table("it");
    let first = table.one(&[("wafer", "01"), ("count", "23"), ("failed", "1"), ("unit", "V")]);
    assert_close(first.number("mean"), 0.412, 1e-4);
    assert_close(first.number("sigma"), 1e-3 * 46f64.sqrt(), 1e-5);
    assert_eq!(first.maybe("sigma_wafer_to_wafer"), None);
    let lot = table.one(LOT);
    assert!(lot.has(&[("count", "48"), ("suspect_counted", "false"), ("status", "ok")]));
    assert_close(lot.number("sigma_wafer_to_wafer"), 0.05 / 2f64.sqrt(), 1e-4);

    let wide = scratch.table("it.wide");
    assert_eq!(wide.rows.len(), 49);
    let column = "vt_vt_nmos_w10_l1_t300_vd0p05";
    assert_eq!(wide.rows[0].maybe(column), None);
    assert_close(wide.rows[1].number(column), 0.401, 1e-4);
}

#[test]
fn one_die_has_a_mean_and_no_spread_and_a_dead_one_neither() {
    let live = Transistor::new("01", (0, 0), 0.4);
    let scratch = measured(&[live.clone(), Transistor { vt: f64::NAN, ..live.pmos() }]);
    scratch.run(&pipeline("statistics", ""), "lot.parquet");
    let table = scratch.table("it");
    let row = table.one(&[("level", "lot"), ("family", "nmos"), ("status", "ok")]);
    assert_close(row.number("median"), 0.4, 1e-4);
    assert_eq!(["sigma", "robust_sigma", "radial"].map(|name| row.maybe(name)), [None; 3]);
    let dead = table.one(&[("level", "lot"), ("family", "pmos")]);
    assert_eq!((dead.grade(), dead.maybe("mean")), (("failed", "no_values"), None));
    assert!(scratch.table("it.correlation").rows.is_empty());
}

#[test]
fn constants_are_not_correlated_and_few_dies_give_few_components() {
    let transistor = |die: i32, size: i32| {
        let vt = 0.4 + 0.01 * f64::from(size * die * (size + die) % 7);
        Transistor::new("01", (die, 0), vt).with(|at| at.l_um = f64::from(size + 1))
    };
    let all: Vec<_> =
        (1..=3).flat_map(|die| (0..7).map(move |size| transistor(die, size))).collect();
    let scratch = measured(&all);
    scratch.run(&pipeline("statistics", ""), "lot.parquet");
    let variables = scratch.table("it.variables");
    assert!(variables.one(&[("l_um", "1")]).has(&[("sigma", "0"), ("correlated", "false")]));
    assert_eq!(scratch.table("it.correlation").rows.len(), 36);
    let components = scratch.table("it.components").rows;
    assert_eq!(components.len(), 2);
    assert_close(components[1].number("cumulative_pct"), 100.0, 1e-6);
}

#[test]
fn select_is_mirrored_and_read_back_error_does_not_split_a_lot() {
    let at = |wafer, vds| {
        let pmos = ramp(wafer, 0.4).into_iter().map(Transistor::pmos);
        pmos.map(move |transistor| transistor.with(|at| at.vds = vds))
    };
    let curves = [at("01", 0.05), at("01", 1.0), at("02", 0.05004), at("02", 1.0)];
    let scratch = measured(&curves.into_iter().flatten().collect::<Vec<_>>());
    for vds in ["low", "0.05"] {
        scratch.run(
            &pipeline("statistics", &format!("select: {{vds: {vds}, die_x: {{min: 0}}}}")),
            "lot.parquet",
        );
        let table = scratch.table("it");
        assert!(table.one(LOT).has(&[("vds", "-0.05"), ("count", "30")]));
        assert_close(table.one(LOT).number("mean"), -0.417, 1e-4);
    }
    let ended = scratch.try_run(&pipeline("statistics", "select: {l_um: 7}"), "lot.parquet");
    ended.with_status(2).saying(&["matches no row", "l_um: 1;", "vds: 1, 0.05"]);
}

#[test]
fn outliers_are_left_out_on_request() {
    let mut transistors = ramp("01", 0.4);
    transistors[12].vt = 0.6;
    let scratch = measured(&transistors);
    scratch.run(&pipeline("statistics", "with: {outlier_sigmas: 6}"), "lot.parquet");
    assert_close(
        scratch.table("it").one(&[("level", "lot"), ("count", "24")]).number("max"),
        0.424,
        1e-4,
    );
    assert!(scratch.table("it.variables").rows[0].has(&[("dies", "24")]));
}

#[test]
fn a_misspelt_parameter_is_refused_before_any_data_is_read() {
    let scratch = measured(&ramp("01", 0.4));
    for (uses, options, nearest) in [
        ("statistics", "parameters: [vth]", "`vt`?"),
        ("limits", "specs: [{parameter: vt.vtt, min: 0}]", "`vt.vt`?"),
    ] {
        let ended = scratch.try_run(&pipeline(uses, &format!("with: {{{options}}}")), "absent");
        ended.with_status(2).saying(&["did you mean", nearest]);
    }
}

const EVERY_LOT_STEP: &str = "steps:
  vt: {uses: max_gm}
  stats: {uses: statistics, needs: {of: [vt]}}
  limits: {uses: limits, needs: {of: [vt]}}
  mismatch: {uses: mismatch, needs: {of: [vt]}}";

#[test]
fn tables_do_not_depend_on_the_thread_count() {
    let scratch = synthesised(
        "--plan screening --lengths 0.18,1 --repeats 1 --step-mv 40 --wafers 2 --dies 21",
    );
    scratch.write("p.yaml", format!("version: 1\n{EVERY_LOT_STEP}"));
    for threads in ["1", "3"] {
        scratch
            .waferfit(&["run", "p.yaml", "--input", "lot", "--out", threads, "--threads", threads])
            .with_status(0);
    }
    scratch.write("exact.yaml", "tolerances: [{absolute: 0}]");
    scratch
        .waferfit(&["compare", "1", "3", "--tolerances", "exact.yaml"])
        .with_status(0)
        .saying(&["of 14 tables"]);
}

#[test]
#[ignore = "needs strace"]
fn polars_starts_no_threads_of_its_own() {
    let scratch = measured(&[ramp("01", 0.4), vec![Transistor::new("02", (0, 0), 0.4)]].concat());
    scratch.write("p.yaml", format!("version: 1\n{EVERY_LOT_STEP}"));
    let mut strace = Command::new("strace");
    strace.current_dir(scratch.path("")).env("POLARS_MAX_THREADS", "40");
    strace.args(["-f", "-e", "trace=clone,clone3", "-o", "trace", env!("CARGO_BIN_EXE_waferfit")]);
    strace.args("run p.yaml --input lot.parquet --out out --report --threads 2".split(' '));
    Ended::of(&mut strace).with_status(0);
    let started =
        std::fs::read_to_string(scratch.path("trace")).unwrap().matches("CLONE_THREAD").count();
    assert!((1..40).contains(&started), "{started} threads");
}
