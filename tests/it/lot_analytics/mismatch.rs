//! `mismatch`.

use super::{Transistor, measured, pipeline, ramp};
use crate::support::assert_close;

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
