//! The cases of `../shared/cases/verdicts` that concern one curve or one device.

use super::{covers, trusts};
use crate::curve_methods::bench::OK;
use crate::support::{Record, Scratch, assert_close, repository};

fn run(case: &str) -> Scratch {
    let (scratch, pipeline) =
        (Scratch::new(), repository(&format!("../shared/cases/verdicts/{case}/p.yaml")));
    scratch.waferfit(&["run", &pipeline, "--out", "out"]).with_status(0);
    scratch
}

fn only(case: &str, table: &str) -> Record {
    run(case).table(table).one(&[]).clone()
}

#[test]
#[ignore = "needs ../shared"]
fn impossible_curves_are_named() {
    for (case, table, reason) in [
        ("jump", "max_gm", "jump"),
        ("jump", "second_derivative", "jump"),
        ("series-limited", "max_gm", "series_resistance"),
        ("falling-current", "f", "falling_current"),
        ("falling-current", "sd", "falling_current"),
        ("output-only-short", "figures", "no_saturation"),
        ("hump", "gm_over_id_peak", "hump"),
        ("hump", "figures", "hump"),
        ("weak-tft", "vt", "never_off"),
    ] {
        assert_eq!(only(case, table).text("reason"), reason, "{case}");
    }
    assert!(only("weak-tft", "vt").maybe("vt").is_some());
    assert_close(only("stuck-readings", "max_gm").number("vt"), -0.61, 0.03);
}

#[test]
#[ignore = "needs ../shared"]
fn figures_are_right_or_doubted() {
    for (case, column, truth, tolerance) in [
        ("dibl-at-10mv", "dibl_mv_v", 0.0, 1.0),
        ("lagging-sweep", "swing_mv_dec", 84.0, 1.5),
        ("swing-under-leakage", "swing_mv_dec", 104.5, 1.5),
    ] {
        let row = only(case, "figures");
        assert!(trusts(&row, column), "{row:?}");
        assert_close(row.number(column), truth, tolerance);
    }
    let retest = only("dead-retest", "figures");
    assert!(!trusts(&retest, "gd") || (3e-5..5e-5).contains(&retest.number("gd")));
    assert!(!trusts(&only("meter-offset", "figures"), "ioff"));
    let censored = run("censored-ioff").table("figures");
    let under = censored.all(&[("reason", "below_floor")]);
    assert!(
        under.len() > 20 && under.iter().all(|row| row.number("ioff_bound") > row.number("ioff"))
    );
}

#[test]
#[ignore = "needs ../shared"]
fn good_data_is_kept() {
    let noisy = run("noisy-but-on").table("max_gm");
    assert_eq!(noisy.rows.len(), 6);
    noisy.rows.iter().for_each(|row| assert_close(row.number("vt"), -0.92, 0.02));
    let floor = run("meter-floor").table("max_gm");
    let good = floor.one(&[("vds", "-0.05")]);
    assert_eq!(good.grade(), OK);
    assert_close(good.number("vt"), -0.467, 2e-3);
}

#[test]
#[ignore = "needs ../shared"]
fn a_bench_and_a_clean_curve_agree_within_their_errors() {
    let scratch = run("range-steps");
    for method in ["lcdo", "y_function"] {
        let table = scratch.table(method);
        let [bench, clean] = ["bench", "clean"].map(|wafer| table.one(&[("wafer", wafer)]));
        assert!(covers(bench, "vt", clean.number("vt")), "{bench:?}");
        assert_eq!(bench.grade(), clean.grade());
    }
}
