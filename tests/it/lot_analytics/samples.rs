//! Statistics of values that do not stand for all the devices.

use super::{measured, pipeline, ramp};
use crate::support::{Point, Scratch, assert_close, normal_draws, repository, write_points};

#[test]
fn values_lost_from_one_tail_doubt_the_statistic_but_dead_devices_do_not() {
    let with_five = |vt: f64| {
        let mut wafer = ramp("01", 0.4);
        wafer.iter_mut().take(5).for_each(|device| device.vt = vt);
        let scratch = measured(&wafer);
        scratch.run(&pipeline("statistics", ""), "lot.parquet");
        scratch
    };
    let dead = with_five(f64::NAN).table("it");
    assert_eq!(dead.one(&[("level", "lot")]).grade(), ("ok", ""));

    // These work, but cross the target current before the sweep starts.
    let cut_off = with_five(-0.05);
    assert_eq!(cut_off.table("vt").all(&[("reason", "no_crossing")]).len(), 5);
    assert_eq!(cut_off.table("it").one(&[("level", "lot")]).grade(), ("suspect", "many_left_out"));
    cut_off
        .waferfit(&["export", "out", "--spice", "lot.sp"])
        .saying(&["statistics of 1 are suspect"]);
    let deck = std::fs::read_to_string(cut_off.path("lot.sp")).unwrap();
    assert!(deck.contains("suspect (many_left_out)"), "{deck}");
}

/// Forty dies whose Ioff rises evenly from 0.5 to 5.5 pA, on a meter with 1 pA of noise.
fn near_the_floor() -> Scratch {
    let mut points = Vec::new();
    for (die, vds) in (0..40).flat_map(|die| [(die, 0.05), (die, 1.2)]) {
        let ioff = 0.5e-12 + 5e-12 * f64::from(die) / 39.0;
        points.extend((-12..=48).map(|step| {
            let vgs = 0.025 * f64::from(step);
            let charge = |drain: f64| (ioff.sqrt() * 1e3 * ((vgs - drain) / 0.07).exp()).ln_1p();
            let value = 1e-6 * (charge(0.0).powi(2) - charge(1.35 * vds).powi(2));
            Point { die: (die, 0), vgs, vds, value, ..Point::default() }
        }));
    }
    points.iter_mut().zip(normal_draws(1)).for_each(|(point, draw)| point.value += 1e-12 * draw);
    let scratch = Scratch::new();
    write_points(scratch.path("lot.parquet"), &points);
    scratch
}

#[test]
fn values_under_the_floor_are_counted_and_are_judged_by_their_bound() {
    let scratch = near_the_floor();
    let steps = "steps:
  figures: {uses: figures}
  stats: {uses: statistics, needs: {of: [figures]}}
  limits:
    uses: limits
    needs: {of: [figures]}
    with:
      specs:
        - {name: loose, parameter: ioff, max: 1e-10}
        - {name: tight, parameter: ioff, max: 1e-12}
        - {name: high, parameter: ioff, min: 1e-10}";
    scratch.run(steps, "lot.parquet");
    let buried =
        scratch.table("figures").rows.iter().filter_map(|row| row.maybe("ioff_bound")).count();
    assert!((5..35).contains(&buried), "{buried}");

    let stats = scratch.table("stats");
    assert!(stats.all(&[("parameter", "ioff_bound")]).is_empty());
    assert_eq!(stats.one(&[("parameter", "ion"), ("level", "lot")]).grade(), ("ok", ""));
    let ioff = stats.one(&[("parameter", "ioff"), ("level", "lot")]);
    assert_eq!(ioff.grade(), ("suspect", "values_below_floor"));
    assert_eq!((ioff.number("count"), ioff.number("below_floor")), (40.0, buried as f64));
    assert_close(ioff.number("mean"), 3e-12, 0.4e-12);

    let limits = scratch.table("limits");
    let spec = |name| limits.one(&[("spec", name), ("level", "lot")]);
    assert!(spec("loose").trusts("yield_pct") && !spec("loose").trusts("cpk"));
    assert_eq!(spec("loose").number("yield_pct"), 100.0);
    assert_eq!(
        (spec("tight").number("yield_pct"), spec("tight").number("failed")),
        (0.0, buried as f64)
    );
    assert_eq!(spec("high").number("below"), 40.0);
}

#[test]
#[ignore = "needs ../shared"]
fn a_simulated_lot_near_the_floor_keeps_its_true_mean() {
    let scratch = Scratch::new();
    let pipeline = repository("../shared/cases/verdicts/censored-ioff/p.yaml");
    scratch.waferfit(&["run", &pipeline, "--out", "out"]).with_status(0);
    let stats = scratch.table("stats");
    for (l_um, mean) in [("0.6", 3.1e-12), ("2.5", 3.3e-12)] {
        let row = stats.one(&[("l_um", l_um), ("level", "lot")]);
        assert_close(row.number("mean"), mean, 0.15 * mean);
    }
}
