//! What `synth` plants in a lot is found again.

use super::synthesised;
use crate::support::{Record, Table, assert_close};

#[test]
fn a_radial_trend_an_outlier_die_and_a_vt_are_recovered() {
    let scratch = synthesised(
        "--plan screening --lengths 0.18,0.5,1 --vds 0.05 --step-mv 25 --repeats 2 --wafers 3 --dies 69 \
         --radial-mv 20 --outlier-mv 90 --a-vt 3 --dead 0.01",
    );
    let pipeline = "steps:
  vt: {uses: max_gm}
  stats: {uses: statistics, needs: {of: [vt]}, select: {w_um: 10}}
  limits: {uses: limits, needs: {of: [vt]}}
  mismatch: {uses: mismatch, needs: {of: [vt]}}";
    scratch.run(pipeline, "lot");

    let statistics = scratch.table("stats");
    for (family, sign) in [("nmos", 1.0), ("pmos", -1.0)] {
        let trend = statistics.one(&[
            ("level", "lot"),
            ("parameter", "vt"),
            ("family", family),
            ("l_um", "1"),
        ]);
        assert_close(trend.number("radial"), sign * 0.020, 0.002);
        assert!((0.0005..0.001).contains(&trend.number("radial_se")), "{trend:?}");
        let mismatch = scratch.table("mismatch");
        let found = mismatch.one(&[("family", family), ("status", "ok")]);
        assert_close(found.number("a_vt_mv_um"), 3.0, 3.0 * found.number("a_vt_mv_um_se"));
        assert!(found.number("a_vt_mv_um_se") < 0.12, "{found:?}");
    }

    let dies = |rows: Vec<&Record>| {
        let place = |row: &Record| ["wafer", "die_x", "die_y"].map(|key| row.text(key).to_owned());
        rows.into_iter().map(place).collect::<std::collections::BTreeSet<_>>()
    };
    let planted = dies(Table::read(scratch.path("lot/truth.csv")).all(&[("outlier", "true")]));
    assert_eq!(planted.len(), 3);
    assert_eq!(dies(scratch.table("limits.flagged").all(&[("suspect", "false")])), planted);
}
