//! Pooled fits of wafers that BSIM simulated, whose planted values are known.

use super::{Dies, POOLED, mean, pipeline};
use crate::support::{Scratch, Table, assert_close, shared};

/// The rows of `vt_model` and `ids_model`, held to what is asked of every wafer.
fn fit(name: &str, tox_nm: f64, xj_nm: f64) -> [Dies; 2] {
    let scratch = Scratch::new();
    let families = format!("{{default: {{tox_nm: {tox_nm}, xj_nm: {xj_nm}}}}}");
    let input = shared(&format!("processes/{name}.parquet"));
    scratch.run(&pipeline(&families, "{w_um: 10}", POOLED, POOLED), &input);
    let truth = Table::read(shared(&format!("processes/{name}.csv")));
    let [vt, ids] = ["vt_model", "ids_model"].map(|step| Dies::new(scratch.table(step), &truth));
    assert_eq!((vt.0.len(), ids.0.len()), (37, 37));
    assert!(vt.share_trusted("vfb") >= 0.9);
    vt.assert_follows("nch_cm3", "die_k1", 0.98);
    ids.assert_follows("mu1", "die_mobility_factor", 0.95);
    for (found, truth) in ids.trusted("vsat_cm_s", "die_vsat_cm_s") {
        assert_close(found / truth, 1.0, 0.3);
    }
    [vt, ids]
}

#[test]
#[ignore = "needs ../shared"]
fn each_die_s_doping_mobility_length_and_resistance_are_found() {
    let wafers = [
        ("500nm", 12.0, 200.0, 0.5),
        ("180nm", 4.0, 100.0, 0.18),
        ("180nm-398K", 4.0, 100.0, 0.18),
    ];
    for (name, tox_nm, xj_nm, shortest_um) in wafers {
        let [vt, ids] = fit(name, tox_nm, xj_nm);
        ids.assert_follows("r1_ohm_um", "die_rsd_ohm_um", 0.75);
        ids.assert_follows("vsat_cm_s", "die_vsat_cm_s", 0.9);
        vt.assert_follows("delta_l_um", "die_delta_l_um", 0.9);
        let lengths = vt.trusted("delta_l_um", "die_delta_l_um");
        assert_close(
            mean(lengths.iter().map(|(found, truth)| found - truth)),
            0.0,
            0.03 * shortest_um,
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_bad_day_on_the_bench_changes_little() {
    let [vt, ids] = fit("180nm-bad-day", 4.0, 100.0);
    ids.assert_follows("r1_ohm_um", "die_rsd_ohm_um", 0.75);
    vt.assert_follows("delta_l_um", "die_delta_l_um", 0.9);
}

/// Its currents give a ΔL of −37 nm for the true 76.
#[test]
#[ignore = "needs ../shared"]
fn a_strong_halo_costs_the_length_and_what_rests_on_it_but_no_more() {
    let [vt, ids] = fit("130nm", 2.65, 40.0);
    assert_eq!([vt.share_trusted("delta_l_um"), ids.share_trusted("r1_ohm_um")], [0.0; 2]);
}

#[test]
#[ignore = "needs ../shared"]
fn under_a_halo_the_thresholds_still_tell_a_wrong_pin_from_the_true_one() {
    let scratch = Scratch::new();
    for (sigma, is_right) in [(0.95, true), (0.1, false)] {
        let with = format!("{{pool: wafer, polish: true, sigma: {sigma}}}");
        let (families, select) = ("{default: {tox_nm: 2.65, xj_nm: 40}}", "{w_um: 10, die_y: 0}");
        let pipeline = pipeline(families, select, &with, "{pool: wafer}");
        scratch.run(&pipeline, &shared("processes/130nm.parquet"));
        let rows = scratch.table("vt_model").rows;
        assert!(rows.iter().all(|row| row.trusts("sigma") == is_right), "{:?}", rows[0]);
    }
}
