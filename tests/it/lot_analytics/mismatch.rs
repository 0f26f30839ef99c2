//! `mismatch`.

use super::{Transistor, measured, pipeline, ramp};
use crate::support::{Point, Scratch, assert_close, normal_draws, write_points};

#[test]
fn parallel_devices_count_with_their_whole_area_and_layout_offsets_do_not() {
    // On 24 dies the second device is 20 mV high, give or take 1 mV.
    let pair = |(index, first): (usize, Transistor)| {
        let named = |name: &str| {
            first.clone().with(|at| (at.device, at.multiplier) = (Some(name.to_owned()), 4.0))
        };
        let vt = first.vt + 0.02 + [1e-3, -1e-3][index % 2];
        [named("left"), Transistor { vt, ..named("right") }]
    };
    let scratch = measured(
        &ramp("01", 0.4).into_iter().take(24).enumerate().flat_map(pair).collect::<Vec<_>>(),
    );
    scratch.run(&pipeline("mismatch", ""), "lot.parquet");
    let sigma_mv = (24.0f64 / 23.0).sqrt();
    let sizes = scratch.table("it.sizes");
    assert_close(sizes.one(&[("pairs", "23")]).number("sigma_delta_vt_mv"), sigma_mv, 0.01);
    let table = scratch.table("it");
    assert_close(table.one(&[("status", "ok")]).number("a_vt_mv_um"), sigma_mv * 40f64.sqrt(), 0.1);
}

#[test]
fn without_repeated_devices_the_row_says_what_to_measure() {
    let scratch = measured(&ramp("01", 0.4));
    scratch.run(&pipeline("mismatch", ""), "lot.parquet");
    let table = scratch.table("it");
    assert_eq!(table.one(&[]).grade(), ("failed", "no_repeated_devices"));
    assert_eq!(table.one(&[]).maybe("a_vt_mv_um"), None);
}

#[test]
fn a_planted_mismatch_in_gain_gives_a_beta() {
    const A_BETA_PCT_UM: f64 = 2.0;
    let mut normal = normal_draws(3);
    let mut points = Vec::new();
    for die in [ramp("01", 0.4), ramp("02", 0.4), ramp("03", 0.4)].concat() {
        for (name, w_um) in [("a", 1.0), ("b", 1.0), ("c", 4.0), ("d", 4.0)] {
            let [gain, vt] = [A_BETA_PCT_UM / 100.0, 4e-3]
                .map(|pelgrom| pelgrom * normal.next().unwrap() / f64::sqrt(2.0 * w_um));
            points.extend((0..=72).map(|step| {
                let vgs = 0.025 * f64::from(step);
                let overdrive = 0.04 * ((vgs - die.vt - vt) / 0.04).exp().ln_1p();
                let value = 1e-5 * w_um * gain.exp() * overdrive / (1.0 + 0.2 * overdrive);
                Point { device: Some(name.to_owned()), w_um, vgs, value, ..die.at.clone() }
            }));
        }
    }
    let scratch = Scratch::new();
    write_points(scratch.path("lot.parquet"), &points);
    scratch.run(
        "steps: {gm: {uses: max_gm}, y: {uses: y_function}, cc: {uses: constant_current},
                 it: {uses: mismatch, needs: {of: [gm, y, cc]}}}",
        "lot.parquet",
    );
    let table = scratch.table("it");
    for step in ["gm", "y"] {
        let row = table.one(&[("step", step), ("status", "ok")]);
        assert!(row.number("a_beta_pct_um_se") < 0.15);
        assert_close(
            row.number("a_beta_pct_um"),
            A_BETA_PCT_UM,
            3.0 * row.number("a_beta_pct_um_se"),
        );
    }
    assert_eq!(table.one(&[("step", "cc")]).maybe("a_beta_pct_um"), None);
}
