//! The synthetic lot.

use std::collections::BTreeSet;
use std::fs;

use super::{IV_METHODS, IV_STEPS, assert_ratio, truth_of};
use crate::support::{Ended, Scratch, Table, assert_close};

const ONE_CURVE: &str = "--plan screening --polarity n --lengths 1 --vds 0.05";

fn synth(scratch: &Scratch, flags: &str) -> Ended {
    let words: Vec<&str> = ["synth"].into_iter().chain(flags.split_whitespace()).collect();
    scratch.waferfit(&words)
}

fn made(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    synth(&scratch, &format!("--out lot {flags}")).with_status(0);
    scratch
}

fn files(scratch: &Scratch) -> Vec<String> {
    let entries = fs::read_dir(scratch.path("lot")).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn a_wafer_depends_on_the_seed_but_not_on_threads_or_other_wafers() {
    let second = |flags: &str| {
        let scratch = made(&format!("{ONE_CURVE} --dies 9 {flags}"));
        fs::read(scratch.path("lot/wafer-02.parquet")).unwrap()
    };
    let alone = second("--wafers 2 --threads 1");
    assert!(alone == second("--wafers 4 --threads 3"));
    assert!(alone != second("--wafers 2 --threads 1 --seed 2"));
}

#[test]
fn the_thresholds_plan_has_two_curves_of_145_points_on_exactly_the_dies_asked_for() {
    let scratch = made("--plan thresholds --lengths 1 --wafers 1 --dies 10");
    let points = Table::read(scratch.path("lot/wafer-01.parquet"));
    let dies = points.rows.iter().map(|row| (row.text("die_x"), row.text("die_y")));
    assert_eq!(dies.collect::<BTreeSet<_>>().len(), 10);
    assert_eq!(points.rows.len(), 10 * 2 * 2 * 145);
    assert_eq!(points.all(&[("family", "pmos"), ("vds", "-1.8")]).len(), 10 * 145);
}

#[test]
fn noise_is_relative_with_a_floor_and_zero_removes_both() {
    let currents = |noise: &str| -> Vec<f64> {
        let scratch = made(&format!("{ONE_CURVE} --wafers 1 --dies 20 --nominal --noise {noise}"));
        let points = Table::read(scratch.path("lot/wafer-01.parquet"));
        points.rows.iter().map(|row| row.number("ids")).collect()
    };
    let (clean, noisy) = (currents("0"), currents("0.01"));
    assert!(clean[..145].windows(2).all(|pair| 0.0 < pair[0] && pair[0] < pair[1]));
    let rms = |error: &dyn Fn(f64, f64) -> Option<f64>| {
        let errors: Vec<f64> =
            clean.iter().zip(&noisy).filter_map(|(a, b)| error(*a, *b)).collect();
        (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt()
    };
    assert_ratio(rms(&|clean, noisy| (clean > 1e-7).then_some(noisy / clean - 1.0)), 0.01, 0.1);
    assert_ratio(rms(&|clean, noisy| (clean < 1e-10).then_some(noisy - clean)), 1e-11, 0.1);
}

#[test]
fn an_earlier_lot_is_replaced_whole_and_only_on_request() {
    let scratch = made(&format!("{ONE_CURVE} --dies 1 --wafers 3"));
    scratch.write("lot/notes.txt", "mine");
    let again = format!("--out lot {ONE_CURVE} --dies 1 --wafers 1");
    synth(&scratch, &again).with_status(2).saying(&["--replace"]);
    assert_eq!(files(&scratch).len(), 7);
    synth(&scratch, &format!("{again} --replace")).with_status(0);
    let expected =
        ["notes.txt", "truth-devices.csv", "truth-lot.csv", "truth.csv", "wafer-01.parquet"];
    assert_eq!(files(&scratch), expected);
}

#[test]
fn measurements_are_never_replaced() {
    let scratch = Scratch::new();
    scratch.write("lot/wafer-01.parquet", "measured");
    synth(&scratch, "--out lot --replace").with_status(2).saying(&["wafer-01.parquet"]);
    assert_eq!(fs::read(scratch.path("lot/wafer-01.parquet")).unwrap(), b"measured");
}

#[test]
fn absurd_arguments_are_refused_together_before_anything_is_written() {
    let scratch = Scratch::new();
    for (flags, words) in [
        ("--wafers 0 --noise NaN --lengths 0.01", &["--wafers", "--noise", "--lengths"][..]),
        ("--dies 4000000000 --noise -1", &["--dies", "--noise"]),
        ("--wafers 10000 --dies 100000", &["too many"]),
        ("--delta-l-gate 0.13,0.6", &["longer --lengths"]),
        ("--rsd-gate 5", &["comma"]),
        ("--model acm --rsd-gate 5,0", &["--model standard"]),
    ] {
        synth(&scratch, &format!("--out lot {flags}")).with_status(2).saying(words);
    }
    assert!(!scratch.path("lot").exists());
}

#[test]
fn the_truth_names_the_dead_devices_and_the_others_thresholds() {
    let scratch =
        made("--plan screening --vds 0.05 --lengths 0.18,2 --wafers 1 --dies 9 --dead 0.25");
    scratch.run("steps: {vt: {uses: lcdo}}", "lot");
    let truth = Table::read(scratch.path("lot/truth-devices.csv"));
    assert!(truth.all(&[("fault", "")]).len() < 33);
    assert_eq!(scratch.table("vt").rows.len(), 36);
    for row in &scratch.table("vt").rows {
        let truth = truth_of(&truth, row, &["die_x", "die_y", "family", "device"]);
        assert_eq!(row.text("status") == "ok", truth.text("fault").is_empty(), "{row:?}");
        if truth.text("fault").is_empty() {
            assert_close(row.number("vt"), truth.number("vt"), 0.015);
        }
    }
}

#[test]
fn at_a_tenth_of_a_percent_noise_the_true_delta_l_is_within_two_standard_errors() {
    let scratch = made("--plan screening --vds 0.05 --wafers 1 --dies 30 --noise 0.001");
    scratch.run(IV_STEPS, "lot");
    let truth = Table::read(scratch.path("lot/truth.csv"));
    for method in IV_METHODS {
        let rows = scratch.table(method).rows;
        assert_eq!(rows.len(), 60);
        let mut covered = 0;
        for row in &rows {
            let truth = truth_of(&truth, row, &["die_x", "die_y", "family"]);
            let error = row.number("delta_l_um") - truth.number("delta_l_um");
            covered += usize::from(error.abs() <= 2.0 * row.number("delta_l_um_se"));
            assert_eq!(row.grade(), ("ok", ""), "{method}");
            // Coverage must not be bought with a wide error.
            assert!(row.number("delta_l_um_se") < 0.006, "{method}: {row:?}");
            assert_ratio(row.number("rsd_ohm_um"), truth.number("rsd_ohm_um"), 0.04);
        }
        assert!(covered >= 54, "{method}: {covered} of 60");
    }
}
