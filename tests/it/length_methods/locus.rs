//! `locus` through the binary, on the fits of Hwang, Kuo and Woo (1995), with extracted thresholds.

use super::{assert_ratio, run_on, transfer};
use crate::support::{Point, Scratch, assert_close};

/// Cox·W for 15 nm and 10 µm, times 1 cm²/V·s.
const GAIN_PER_MOBILITY: f64 = 3.9 * 8.854_187_8e-12 / 15e-9 * 1e-4 * 10.0;

fn reciprocal([constant, scale, offset]: [f64; 3]) -> impl Fn(f64) -> f64 {
    move |x| constant + scale / (x + offset)
}

/// Runs the steps on devices whose (Rsd, ΔL, μ_eff·V) at an overdrive are `law`'s.
fn run(steps: &str, law: impl Fn(f64) -> [f64; 3]) -> Scratch {
    let device = |l_um: f64| {
        transfer(&Point { l_um, vds: 0.02, ..Point::default() }, 0.7, 5.9, |overdrive| {
            let [rsd, delta_l_um, drive] = law(overdrive);
            rsd + (l_um - delta_l_um) / (GAIN_PER_MOBILITY * drive)
        })
    };
    let pipeline = format!(
        "families: {{default: {{tox_nm: 15, max_mobility: 6000}}}}\nsteps:\n  vt: {{uses: max_gm}}\n{steps}"
    );
    run_on(&[2.0, 3.0, 4.0, 5.0].map(device).concat(), &pipeline)
}

fn step(id: &str, with: &str) -> String {
    let overdrive = "overdrive: {from: 1, to: 5, points: 17}";
    format!("  {id}: {{uses: locus, needs: {{vt: vt}}, with: {{{overdrive}, {with}}}}}\n")
}

#[track_caller]
fn assert_recovered(scratch: &Scratch, law: impl Fn(f64) -> [f64; 3]) {
    let (pinned, free) = (scratch.table("pinned"), scratch.table("free"));
    assert_eq!(pinned.one(&[("identifiable", "true")]).grade(), ("ok", ""));
    assert_eq!(free.one(&[("identifiable", "false")]).grade(), ("suspect", "not_identifiable"));
    let curve = scratch.table("pinned.curve").rows;
    assert_eq!(curve.len(), 17);
    for point in &curve {
        let [rsd, delta_l_um, _] = law(point.number("overdrive"));
        assert_ratio(point.number("rsd_ohm_um"), 10.0 * rsd, 0.02);
        assert_ratio(point.number("delta_l_um"), delta_l_um, 0.02);
    }
    for point in &scratch.table("free.curve").rows {
        assert!(
            point.number("rsd_ohm_um") > 0.0 && (0.0..2.0).contains(&point.number("delta_l_um"))
        );
    }
}

/// `theta` of 0 stands for the overdrive axis.
#[track_caller]
fn assert_form_recovered(rsd: [f64; 3], delta_l: [f64; 3], mu0: f64, theta: f64) -> Scratch {
    let law = |overdrive: f64| {
        let drive = mu0 * overdrive / (1.0 + theta * overdrive);
        let x = if theta == 0.0 { overdrive } else { drive };
        [reciprocal(rsd)(x), reciprocal(delta_l)(x), drive]
    };
    let axis = if theta == 0.0 { "axis: overdrive" } else { "axis: mobility" };
    let pins = format!("{axis}, pin: {{a: {}, d0: {}, b: {}}}", rsd[2], delta_l[0], delta_l[2]);
    let plain = "  plain: {uses: rm_vs_l, needs: {vt: vt}, with: {overdrive: [4, 4.5, 5]}}";
    let scratch = run(&(step("pinned", &pins) + &step("free", axis) + plain), law);
    assert_recovered(&scratch, law);
    scratch
}

#[test]
fn the_uniform_profile_at_300_k_and_its_locus_point() {
    let scratch = assert_form_recovered([68.0, 37.0, 0.0], [0.44, 0.13, 0.6], 650.0, 0.0);
    let points = scratch.table("pinned.points");
    for (column, fitted, expected) in
        [("delta_l_um", "delta_l_fit_um", 0.47310), ("rsd_ohm_um", "rsd_fit_ohm_um", 808.52)]
    {
        let around = ["1.875", "2.125"].map(|overdrive| points.one(&[("overdrive", overdrive)]));
        for column in [column, fitted] {
            assert_ratio(
                0.5 * (around[0].number(column) + around[1].number(column)),
                expected,
                0.01,
            );
        }
    }
}

#[test]
fn the_uniform_profile_at_77_k() {
    assert_form_recovered([29.0, 35.0, 0.0], [0.43, 0.14, 0.18], 650.0, 0.0);
}

#[test]
fn the_gaussian_profile_at_300_k() {
    assert_form_recovered([200.0, 1.52e6, 934.0], [0.41, 43.0, 934.0], 600.0, 0.08);
}

#[test]
fn the_gaussian_profile_at_77_k_where_plain_rsd_is_negative() {
    let scratch =
        assert_form_recovered([340.0, 3.74e5, -16400.0], [0.12, 658.0, 1200.0], 5500.0, 0.2);
    let plain = scratch.table("plain");
    assert!(plain.one(&[("reason", "unphysical_rsd")]).number("rsd_ohm_um") < 0.0);
}

#[test]
fn polynomials_come_back_on_both_axes_once_delta_l_has_its_slope() {
    let law = |overdrive: f64| {
        [
            120.0 - 12.0 * overdrive + overdrive * overdrive,
            0.5 - 0.013 * overdrive,
            650.0 * overdrive,
        ]
    };
    for (axis, d1) in [("overdrive", -0.013), ("mobility", -0.013 / 650.0)] {
        let form = format!("form: polynomial, degree: 2, axis: {axis}");
        let steps =
            step("pinned", &format!("{form}, pin: {{d1: {d1}, d2: 0}}")) + &step("free", &form);
        let scratch = run(&steps, law);
        assert_recovered(&scratch, law);
        assert_close(scratch.table("pinned").one(&[]).number("d0"), 0.5, 0.01);
    }
}

#[test]
fn pins_that_leave_a_valley_or_contradict_the_data_are_never_ok() {
    let law = |overdrive: f64| {
        [68.0 + 37.0 / overdrive, 0.44 + 0.13 / (overdrive + 0.6), 650.0 * overdrive]
    };
    let steps = [
        step("offsets", "pin: {a: 0, b: 0.6}"),
        step("asymptote", "pin: {d0: 0.44}"),
        step("wrong", "pin: {a: 0, b: 0.6, d0: 0.44, r0: 100}"),
        step("pole", "pin: {a: -2}"),
    ];
    let scratch = run(&steps.concat(), law);
    for id in ["offsets", "asymptote"] {
        assert_eq!(scratch.table(id).one(&[]).grade(), ("suspect", "not_identifiable"), "{id}");
    }
    assert_eq!(scratch.table("wrong").one(&[]).text("status"), "suspect");
    assert_eq!(scratch.table("pole").one(&[]).grade(), ("failed", "pole_in_range"));
}
