//! Data made by the model, and the options.

use super::{SYNTH_PROCESS, exact_die, pipeline, rms, synthetic};
use crate::support::{Record, Scratch, assert_close};

const TRUE_CELL: &str = "sigma: 0.63, l_mu_nm: -40";

fn run(scratch: &Scratch, vt_with: &str, ids_with: &str) {
    let [vt_with, ids_with] = [vt_with, ids_with].map(|with| format!("{{{with}}}"));
    scratch.run(&pipeline(SYNTH_PROCESS, "{}", &vt_with, &ids_with), "lot");
}

fn least<'a>(rows: Vec<&'a Record>, column: &str) -> &'a Record {
    let fitted = rows.into_iter().filter(|row| row.maybe(column).is_some());
    fitted.min_by(|a, b| a.number(column).total_cmp(&b.number(column))).unwrap()
}

#[test]
fn the_default_grids_minima_land_on_the_true_values() {
    let scratch = exact_die("both");
    run(&scratch, "", "");
    let (vt_map, ids_map) = (scratch.table("vt_model.rms_map"), scratch.table("ids_model.rms_map"));
    for (family, sign) in [("nmos", 1.0), ("pmos", -1.0)] {
        let own = ("family", family);
        let (vt, ids) = (scratch.table("vt_model"), scratch.table("ids_model"));
        let (vt, ids) = (vt.one(&[own]), ids.one(&[own]));
        for row in [vt, least(vt_map.all(&[own]), "rms_mv")] {
            assert!(row.has(&[("sigma", "0.63"), ("l_mu_nm", "-40")]), "{row:?}");
            assert!(row.number("rms_mv") < 0.1);
        }
        for row in [ids, least(ids_map.all(&[own, ("iteration", "2")]), "rms_pct")] {
            assert_eq!(row.number("vsat_cm_s"), 6e6);
            assert!(row.number("rms_pct") < 0.5);
        }
        assert_eq!([vt.grade(), ids.grade()], [("ok", ""); 2]);
        assert_close(vt.number("vds_high"), sign * 1.8, 1e-6);
        assert_eq!(vt_map.all(&[own]).len(), 96);
    }
    // At σ = 0.9 the junctions of the 0.18 µm device meet.
    assert!(vt_map.all(&[("sigma", "0.9")]).iter().all(|row| row.maybe("rms_mv").is_none()));
}

#[test]
fn two_iterations_beat_one_and_a_parabolic_body_beats_a_linear() {
    let scratch = exact_die("n");
    let unseen_error = |with: &str| {
        run(&scratch, &format!("{TRUE_CELL}, {with}"), "vsat_cm_s: 6e6");
        let residuals = scratch.table("vt_model.residuals");
        let unseen = ["-0.45", "-1.35"].map(|vbs| residuals.all(&[("vbs", vbs)])).concat();
        assert!(unseen.len() == 32 && unseen.iter().all(|row| row.text("role") == "held_out"));
        let corners = scratch.table("vt_model").one(&[]).number("rms_mv");
        (corners, rms(unseen, |row| row.number("error_mv")))
    };
    let [one, linear, two] = ["iterations: 1", "body: linear", "iterations: 2"].map(unseen_error);
    assert!(two.0 < 0.1 * one.0, "{two:?} {one:?}");
    assert!(two.1 < 0.1 * linear.1, "{two:?} {linear:?}");

    let map = scratch.table("ids_model.rms_map");
    let [one, two] = ["1", "2"].map(|n| map.one(&[("iteration", n)]).number("rms_pct"));
    assert!(two < 0.7 * one, "{two} {one}");
}

#[test]
fn refinement_finds_values_between_the_cells() {
    let scratch = exact_die("n");
    let vt_with = "sigma: [0.48, 0.6, 0.72], l_mu_nm: -40, refine: 2";
    run(&scratch, vt_with, "vsat_cm_s: [3e6, 5e6, 7e6, 9e6], refine: 1");
    assert_eq!(scratch.table("vt_model").one(&[]).number("sigma"), 0.63);
    assert_eq!(scratch.table("ids_model").one(&[]).number("vsat_cm_s"), 6e6);
    assert_eq!(scratch.table("vt_model.rms_map").one(&[("sigma", "0.63")]).text("refinement"), "2");
}

#[test]
fn an_edge_a_flat_map_and_a_bound_are_suspect() {
    let scratch = exact_die("n");
    let reasons = |vt_with: &str, ids_with: &str| {
        run(&scratch, vt_with, ids_with);
        ["vt_model", "ids_model"].map(|step| scratch.table(step).one(&[]).text("reason").to_owned())
    };
    let low_sigma = "sigma: [0.5, 0.55, 0.6], l_mu_nm: -40";
    assert_eq!(reasons(low_sigma, "vsat_cm_s: 6e6"), ["grid_edge", "suspect_vt_model"]);
    assert_eq!(reasons(TRUE_CELL, "vsat_cm_s: [5e6, 5.5e6]"), ["", "grid_edge"]);
    assert_eq!(reasons(TRUE_CELL, "vsat_cm_s: 9e6"), ["", "parameter_at_bound"]);
    assert_eq!(scratch.table("ids_model").one(&[]).text("at_bound"), "xi");
    assert_eq!(reasons("sigma: 0.45, l_mu_nm: -40", "")[0], "pin_contradicted");
    assert_eq!(reasons(TRUE_CELL, "vsat_cm_s: 3e6"), ["", "poor_fit"]);
    assert_eq!(reasons("sigma: 0.95", ""), ["no_cell_fits", "no_vt_model"]);

    // Mismatch of a millivolt hides l_μ.
    let scratch = synthetic("--model compact --dies 9 --polarity n --dead 0");
    run(&scratch, "", "vsat_cm_s: 6e6");
    let rows = scratch.table("vt_model");
    assert!(!rows.all(&[("status", "suspect"), ("reason", "flat_map")]).is_empty());
    for row in rows.all(&[("status", "ok")]) {
        assert_close(row.number("sigma"), 0.63, 3.0 * row.number("sigma_se"));
        assert_close(row.number("l_mu_nm"), -40.0, 3.0 * row.number("l_mu_nm_se"));
    }
}

#[test]
fn threads_and_a_cached_threshold_model_change_nothing() {
    let scratch = synthetic("--dies 3");
    let tables = || {
        let vt = ["", ".rms_map", ".residuals"].map(|name| format!("vt_model{name}"));
        let ids = ["", ".rms_map", ".residuals", ".errors"].map(|name| format!("ids_model{name}"));
        vt.iter().chain(&ids).map(|name| scratch.table(name)).collect::<Vec<_>>()
    };
    for with in ["polish: true", "polish: true, pool: wafer"] {
        run(&scratch, with, "vsat_cm_s: 1e7");
        run(&scratch, with, with);
        let cached = tables();
        for threads in ["1", "3"] {
            let command = "run pipeline.yaml --input lot --out out --no-cache --threads";
            let command: Vec<_> = command.split(' ').chain([threads]).collect();
            scratch.waferfit(&command).with_status(0);
            assert!(tables() == cached, "{with} on {threads} threads");
        }
    }
}

#[test]
fn grids_out_of_range_or_too_large_are_refused() {
    let large = "{sigma: {from: 0, to: 1, points: 101}, l_mu_nm: {from: -80, to: 80, points: 100}}";
    Scratch::new()
        .try_run(&pipeline(SYNTH_PROCESS, "{}", large, "{vsat_cm_s: [6e4]}"), "lot")
        .with_status(2)
        .saying(&["10100 cells", "60000 is not between"]);
}
