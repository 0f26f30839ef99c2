//! `figures` and `mobility`, on devices whose answers are known.

use super::bench::{Bench, OK, TYPICAL, Transistor, changed, row, volts};
use crate::support::{Point, assert_close};

const DIBL: f64 = 0.04;
const GAMMA: f64 = 0.4;

/// Its current does not depend on Vds but through the threshold, so that DIBL is exact.
fn ids(vgs: f64, vds: f64, vbs: f64) -> f64 {
    let vt = TYPICAL.vt - DIBL * vds + GAMMA * ((0.85 - vbs).sqrt() - 0.85f64.sqrt());
    Transistor { vt, ..TYPICAL }.acm(vgs, 10.0)
}

fn device() -> Vec<Point> {
    let point = |sweep, vgs, vds, vbs| Point {
        sweep,
        vgs,
        vds,
        vbs,
        value: ids(vgs, vds, vbs),
        ..Point::default()
    };
    let mut points =
        Vec::from_iter(volts(0.0, 1.8, 0.05).into_iter().map(|vds| point("idvd", 1.8, vds, 0.0)));
    for (vds, vbs) in [(0.05, 0.0), (0.05, -0.9), (0.05, -1.8), (1.2, 0.0), (1.8, 0.0)] {
        points
            .extend(volts(-0.11, 1.89, 0.025).into_iter().map(|vgs| point("idvg", vgs, vds, vbs)));
    }
    points
}

#[test]
fn figures_match_the_device_they_were_measured_on() {
    let mut bench = Bench::new();
    bench.add("n", &device());
    bench.add("p", &changed(&device(), |point| *point = point.clone().mirrored()));
    let buried = bench.noisy(&device(), 0.0, 1e-9);
    bench.add("buried", &buried);
    let leak =
        |point: &mut Point| point.value += 0.02 * ids(1.8, 1.8, 0.0) * f64::from(point.vds == 1.8);
    bench.add("leaks_at_the_top", &changed(&device(), leak));
    let scratch = bench.run(
        "steps:
  figures: {uses: figures}
  lower: {uses: figures, with: {vdd: 1.2}}
  unmeasured: {uses: figures, with: {vdd: 1.5}}",
    );
    for (name, sign) in [("n", 1.0), ("p", -1.0)] {
        let found = row(&scratch, "figures", name);
        assert_eq!((found.grade(), found.number("vdd")), (OK, 1.8 * sign));
        assert_close(found.number("ion") / ids(1.8, 1.8, 0.0), sign, 1e-5);
        assert_close(found.number("ioff") / ids(0.0, 1.8, 0.0), sign, 1e-5);
        assert_close(
            found.number("swing_mv_dec"),
            1e3 * 10f64.ln() * TYPICAL.n * TYPICAL.phi_t(),
            0.2,
        );
        assert_close(found.number("dibl_mv_v"), 1e3 * DIBL, 0.05);
        assert_close(found.number("body_factor"), GAMMA, 1e-3);
        assert_close(
            found.number("gd") / ((ids(1.8, 1.8, 0.0) - ids(1.8, 1.45, 0.0)) / 0.35),
            1.0,
            1e-3,
        );
    }
    assert_close(row(&scratch, "lower", "n").number("ion") / ids(1.2, 1.2, 0.0), 1.0, 1e-5);
    let buried = row(&scratch, "figures", "buried");
    assert_eq!(
        (buried.grade(), buried.text("doubted"), buried.text("withheld")),
        (("suspect", "below_floor"), "ioff", "ioff_in_noise")
    );
    assert!((ids(0.0, 1.8, 0.0)..8e-9).contains(&buried.number("ioff_bound")));
    // Without a curve at `vdd`, DIBL comes from the highest, whose screening then counts.
    assert_eq!(row(&scratch, "unmeasured", "leaks_at_the_top").grade(), ("suspect", "leaking"));
    let unmeasured = row(&scratch, "unmeasured", "n");
    assert_eq!(
        (unmeasured.maybe("ion"), unmeasured.text("withheld")),
        (None, "supply_not_measured")
    );
}

#[test]
fn mobility_is_free_of_series_resistance_and_delta_l() {
    let (mu0, theta0, cox, rsd, delta_l_um) =
        (400.0, 0.2, 3.9 * 8.854_187_8e-12 / 4e-9, 60.0, 0.05);
    let mut bench = Bench::new();
    for l_um in [0.25, 0.35, 0.5, 1.0, 3.0] {
        let beta = 1e-4 * mu0 * cox * 10.0 / (l_um - delta_l_um);
        let device = Transistor { beta, theta: theta0 + beta * rsd, ..TYPICAL };
        let points = device.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.025), 0.05);
        bench.add(l_um, &changed(&points, |point| point.l_um = l_um));
    }
    bench.add(
        "narrow",
        &changed(&TYPICAL.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.025), 0.05), |point| {
            point.w_um = 1.0
        }),
    );
    let scratch = bench.run(
        "families: {default: {tox_nm: 4}}
steps:
  vt: {uses: lcdo}
  crossing: {uses: lcdo, with: {half_vds: false}}
  rsd: {uses: rm_vs_l, needs: {vt: vt}}
  mu: {uses: mobility, needs: {vt: vt, rsd: rsd}}
  cc: {uses: constant_current}
  biased: {uses: mobility, needs: {vt: cc, rsd: rsd}}
  same: {uses: mobility, needs: {vt: crossing, rsd: rsd}}",
    );
    let table = scratch.table("mu");
    assert_eq!(table.all(&[("w_um", "10")]).len(), 5);
    for found in table.all(&[("w_um", "10")]) {
        assert_eq!(found.grade(), OK);
        assert_close(found.number("theta0"), theta0, 4e-3);
        assert_close(found.number("mu0"), mu0, 2.0);
        assert_close(
            row(&scratch, "same", found.text("device")).number("theta0"),
            found.number("theta0"),
            1e-9,
        );
    }
    assert!(
        scratch
            .table("biased")
            .all(&[("w_um", "10")])
            .iter()
            .all(|row| row.text("status") == "suspect")
    );
    assert_eq!(row(&scratch, "mu", "narrow").grade(), ("failed", "no_resistance"));
    let points = scratch.table("mu.curve");
    assert!(points.rows.len() > 200);
    for point in &points.rows {
        assert_close(
            point.number("mu_eff") * (1.0 + theta0 * point.number("overdrive")) / mu0,
            1.0,
            0.01,
        );
    }
}
