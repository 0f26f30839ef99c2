//! Statistics of values that do not stand for all the devices.

use super::{measured, pipeline, ramp};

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
