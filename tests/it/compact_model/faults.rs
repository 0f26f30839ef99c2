//! Dies with something wrong or missing.

use super::{SYNTH_PROCESS, exact_die, pipeline, points_of};
use crate::support::{Point, Record, Scratch, assert_close, write_points};

fn exact_points() -> Vec<Point> {
    points_of(&exact_die("n"))
}

/// The rows of `vt_model` and `ids_model`.
fn fit_with(families: &str, vt_with: &str, points: Vec<Point>) -> [Record; 2] {
    let scratch = Scratch::new();
    write_points(scratch.path("die.parquet"), &points);
    let ids_with = "{vsat_cm_s: [4e6, 6e6, 8e6]}";
    scratch.run(&pipeline(families, "{}", vt_with, ids_with), "die.parquet");
    ["vt_model", "ids_model"].map(|step| scratch.table(step).one(&[]).clone())
}

fn fit(points: impl IntoIterator<Item = Point>) -> [Record; 2] {
    fit_with(
        SYNTH_PROCESS,
        "{sigma: [0.54, 0.63, 0.72], l_mu_nm: -40}",
        points.into_iter().collect(),
    )
}

fn reasons(rows: &[Record; 2]) -> [&str; 2] {
    rows.each_ref().map(|row| row.text("reason"))
}

#[test]
fn a_dead_device_is_set_aside_and_an_odd_one_is_never_ok() {
    let points = exact_points();
    let changing = |change: fn(Point) -> Point| {
        fit(points
            .iter()
            .cloned()
            .map(|point| if point.l_um == 0.5 { change(point) } else { point }))
    };
    let dead = changing(|point| Point { value: 1e-13 * (1e3 * point.vgs).sin(), ..point });
    assert_eq!(reasons(&dead), ["", ""]);
    assert!(dead[0].has(&[("sigma", "0.63"), ("lengths", "7"), ("set_aside", "1")]));

    let shifted = changing(|point| Point { vgs: point.vgs + 0.09, ..point });
    assert_eq!(shifted[0].grade(), ("suspect", "poor_fit"));
    assert_eq!(shifted[1].text("status"), "suspect");
    let weak = changing(|point| Point { value: point.value * (1.0 - 0.15 * point.vgs), ..point });
    assert_eq!(weak[1].grade(), ("suspect", "poor_fit"));
}

#[test]
fn a_stray_among_repeats_is_set_aside() {
    let mut points = exact_points();
    let shortest: Vec<Point> = points.iter().filter(|point| point.l_um == 0.18).cloned().collect();
    for (name, shift) in [("copy", 0.0), ("stray", 0.1)] {
        let copy = |point: &Point| Point {
            device: Some(name.to_owned()),
            vgs: point.vgs + shift,
            ..point.clone()
        };
        points.extend(shortest.iter().map(copy));
    }
    let rows = fit(points);
    assert_eq!(reasons(&rows), ["", ""]);
    assert!(rows[0].has(&[("sigma", "0.63"), ("lengths", "8"), ("set_aside", "1")]));
    assert!(rows[1].number("rms_pct") < 0.5);
}

#[test]
fn missing_measurements_are_named() {
    let points = exact_points();
    let keeping =
        |keep: fn(&Point) -> bool| fit(points.iter().filter(|point| keep(point)).cloned());

    let few = keeping(|point| point.l_um > 0.4);
    assert_eq!(few[0].grade(), ("failed", "too_few_lengths"));
    assert_eq!(few[1].grade(), ("failed", "no_vt_model"));
    assert_eq!(reasons(&keeping(|point| point.vbs == 0.0))[0], "too_few_body_biases");
    assert_eq!(reasons(&keeping(|point| point.vds < 0.1))[0], "too_few_drain_biases");

    let no_output = keeping(|point| point.sweep == "idvg");
    assert_eq!(reasons(&no_output), ["", "no_output_curves"]);
    assert_eq!(no_output[1].number("vsat_cm_s"), 6e6);

    let two_biases = keeping(|point| point.vbs == 0.0 || point.vbs < -1.7);
    assert_eq!(reasons(&two_biases), ["", ""]);
    assert!(two_biases[0].has(&[("body", "linear"), ("rms_held_out_mv", ""), ("sigma", "0.63")]));

    let from_threshold = keeping(|point| point.value > 2e-8 * point.w_um / point.l_um);
    assert_eq!(reasons(&from_threshold)[1], "no_subthreshold");
    assert_eq!(from_threshold[1].maybe("voff"), None);
}

#[test]
fn an_unknown_or_wrong_process_still_gives_a_fit_that_is_not_ok() {
    let points = exact_points();
    let unknown = fit_with("{default: {tox_nm: 4}}", "{sigma: 1.05, l_mu_nm: -40}", points.clone());
    assert_eq!(reasons(&unknown), ["process_guessed", "suspect_vt_model"]);
    assert!(unknown[1].trusts("mu1") && !unknown[1].trusts("r1_ohm_um"));
    assert_close(unknown[0].number("delta_l_um"), 0.126, 1e-6);
    assert_eq!(reasons(&fit_with("{}", "{}", points.clone()))[0], "process_guessed");

    // With junctions this deep, the default grid must shrink to leave any channel.
    let [deep, _] = fit_with("{default: {tox_nm: 4, xj_nm: 400}}", "{}", points);
    assert_close(deep.number("delta_l_um"), 0.126, 1e-6);
}

#[test]
fn the_etched_length_is_taken_from_sigma() {
    let process =
        |delta_cd_nm| format!("{{default: {{tox_nm: 4, xj_nm: 100, delta_cd_nm: {delta_cd_nm}}}}}");
    let points = exact_points();
    let rows = fit_with(&process(36), "{l_mu_nm: -40}", points.clone());
    assert_eq!(reasons(&rows), ["", ""]);
    assert!(rows[0].has(&[("sigma", "0.45"), ("delta_cd_nm", "36")]));
    assert_close(rows[0].number("delta_l_um"), 0.126, 1e-6);
    assert!(rows[1].number("rms_pct") < 0.5);
    assert_eq!(reasons(&fit_with(&process(180), "{}", points))[0], "no_cell_fits");
}
