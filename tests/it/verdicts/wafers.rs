//! How often a value is trusted and wrong, on the simulated wafers of `../shared/data/processes`.

use std::collections::HashMap;

use super::{covers, trusts};
use crate::curve_methods::bench::pipeline;
use crate::support::{Record, Scratch, Table, shared};

/// The step, its column, the truth's column, and how far off a value must be to be wrong.
const VALUES: [(&str, &str, &str, f64); 5] = [
    ("max_gm", "vt", "ref_max_gm", 0.010),
    ("gm_over_id_peak", "vt", "ref_gm_over_id_peak", 0.015),
    ("figures", "swing_mv_dec", "ref_swing_mv_dec", 5.0),
    ("figures", "dibl_mv_v", "ref_dibl_mv_v", 5.0),
    ("constant_current", "vt", "ref_constant_current", 0.010),
];
/// For each of those, the percentage of trusted values that must lie within three errors of the truth.
const LEAST_COVERED: [f64; 5] = [80.0, 80.0, 95.0, 65.0, 45.0];

fn key(row: &Record) -> [&str; 3] {
    ["die_x", "die_y", "device"].map(|name| row.text(name))
}

/// The limits are percentages of all rows.
fn check(wafer: &str, tox_nm: f64, most_wrong: f64, most_doubted: f64) {
    let scratch = Scratch::new();
    let steps = pipeline(&["max_gm", "gm_over_id_peak", "constant_current", "figures"]);
    let input = shared(&format!("processes/{wafer}.parquet"));
    scratch.run(&format!("families: {{default: {{tox_nm: {tox_nm}}}}}\n{steps}"), &input);
    let truth = Table::read(shared(&format!("processes/{wafer}.csv")));
    let truth: HashMap<_, _> = truth.rows.iter().map(|row| (key(row), row)).collect();
    for ((step, column, reference, tolerance), least_covered) in
        VALUES.into_iter().zip(LEAST_COVERED)
    {
        let table = scratch.table(step);
        let rows =
            table.all(if step == "figures" { &[] } else { &[("vbs", "0"), ("vds", "0.05")] });
        assert_eq!(rows.len(), truth.len());
        let (mut trusted, mut covered, mut wrong) = (0.0, 0.0, 0.0);
        for row in rows.iter().filter(|row| trusts(row, column)) {
            let truth = truth[&key(row)].number(reference);
            let is_covered = covers(row, column, truth);
            trusted += 1.0;
            covered += f64::from(is_covered);
            wrong += f64::from(!is_covered && (row.number(column) - truth).abs() > tolerance);
        }
        let all = rows.len() as f64;
        let [wrong, doubted, covered] =
            [wrong / all, 1.0 - trusted / all, covered / trusted].map(|share| 100.0 * share);
        let case = format!(
            "{wafer} {step} {column}: {wrong:.1} % wrong, {doubted:.1} % not trusted, {covered:.0} % covered"
        );
        println!("{case}");
        assert!(
            wrong <= most_wrong && doubted <= most_doubted && covered >= least_covered,
            "{case}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn an_ordinary_bench_at_180_nm() {
    check("180nm", 4.0, 1.0, 10.0);
}

#[test]
#[ignore = "needs ../shared"]
fn an_ordinary_bench_at_500_nm() {
    check("500nm", 12.0, 1.0, 10.0);
}

#[test]
#[ignore = "needs ../shared"]
fn a_halo_at_130_nm() {
    check("130nm", 2.65, 1.0, 10.0);
}

#[test]
#[ignore = "needs ../shared"]
fn leakage_at_398_k() {
    check("180nm-398K", 4.0, 1.0, 30.0);
}

#[test]
#[ignore = "needs ../shared"]
fn a_bad_day() {
    check("180nm-bad-day", 4.0, 3.0, 25.0);
}
