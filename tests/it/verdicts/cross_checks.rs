//! A device's curves are held to each other, and the one at fault takes the blame.

use std::fmt::Write;

use super::{transfer, true_swing, trusts};
use crate::curve_methods::bench::{Bench, OK, TYPICAL, Transistor, changed, pipeline, row, volts};
use crate::support::{Point, Scratch, assert_close};

fn output(vgs: f64, ids: impl Fn(f64) -> f64) -> Vec<Point> {
    let point = |vds| Point { sweep: "idvd", vgs, vds, value: ids(vds), ..Point::default() };
    volts(0.0, 1.8, 0.05).into_iter().map(point).collect()
}

fn transfers(biases: &[f64]) -> Vec<Point> {
    biases.iter().flat_map(|&vds| transfer(TYPICAL, vds)).collect()
}

#[test]
fn the_curve_that_the_others_contradict_is_doubted() {
    let mut bench = Bench::new();
    let outputs = [1.0, 1.4, 1.8].map(|vgs| output(vgs, |vds| TYPICAL.acm(vgs, vds))).concat();
    let device = [transfers(&[0.05, 1.8]), outputs].concat();
    type Spoilt = fn(&Point) -> bool;
    let faults: [(&str, Spoilt, f64); 5] = [
        ("sound", |_| false, 1.0),
        ("lifted", |point| point.sweep == "idvd", 1e-3),
        ("one output", |point| point.sweep == "idvd" && point.vgs == 1.8, 0.6),
        ("low", |point| point.sweep == "idvg" && point.vds < 1.0, 0.5),
        ("high", |point| point.sweep == "idvg" && point.vds > 1.0, 2.0),
    ];
    for (name, spoilt, factor) in faults {
        let points =
            changed(&device, |point| point.value *= if spoilt(point) { factor } else { 1.0 });
        let points = bench.noisy(&points, 1e-3, 1e-12);
        bench.add(name, &points);
    }
    let scratch = bench.run(&pipeline(&["figures"]));
    for found in &scratch.table("quality").rows {
        let (_, spoilt, _) = faults.iter().find(|fault| fault.0 == found.text("device")).unwrap();
        let [vgs, vds] = ["vgs", "vds"].map(|name| found.maybe(name).unwrap_or(0.0));
        let sweep = if found.text("sweep") == "idvd" { "idvd" } else { "idvg" };
        let blamed = spoilt(&Point { sweep, vgs, vds, ..Point::default() });
        assert_eq!(found.text("reason"), if blamed { "curves_disagree" } else { "" }, "{found:?}");
    }
    let lifted = row(&scratch, "figures", "lifted");
    assert_eq!((lifted.text("reason"), lifted.text("doubted")), ("curves_disagree", "gd"));
}

#[test]
fn a_sweep_that_lags_gives_neither_the_swing_nor_a_trusted_plateau() {
    // The meter falls further behind, the smaller the current.
    let lag = |point: &mut Point| {
        if point.vds == 0.02 {
            point.value = TYPICAL.acm(point.vgs - 0.3 * (0.4 - point.vgs).max(0.0), point.vds);
        }
    };
    let mut bench = Bench::new();
    for (name, biases) in [("three", &[0.02, 0.1, 1.8][..]), ("two", &[0.02, 1.8])] {
        let points = bench.noisy(&changed(&transfers(biases), lag), 1e-3, 1e-13);
        bench.add(name, &points);
    }
    let scratch = bench.run(&pipeline(&["figures", "gm_over_id", "max_gm"]));
    let three = row(&scratch, "figures", "three");
    assert!(trusts(&three, "swing_mv_dec"));
    assert_close(three.number("swing_mv_dec"), true_swing(TYPICAL), 1.0);
    assert!(!trusts(&row(&scratch, "figures", "two"), "swing_mv_dec"));
    let lagging = [("device", "three"), ("vds", "0.02")];
    assert_eq!(scratch.table("gm_over_id").one(&lagging).text("reason"), "curves_disagree");
    assert_eq!(scratch.table("max_gm").one(&lagging).grade(), OK);
}

#[test]
fn a_threshold_that_rises_with_the_drain_bias_is_doubted() {
    let mut bench = Bench::new();
    let stressed = transfer(Transistor { vt: TYPICAL.vt + 0.1, ..TYPICAL }, 1.8);
    bench.add("a", &[transfer(TYPICAL, 0.05), stressed].concat());
    assert!(!trusts(&row(&bench.run(&pipeline(&["figures"])), "figures", "a"), "dibl_mv_v"));
}

#[test]
fn a_lone_output_curve_must_saturate() {
    let mut bench = Bench::new();
    bench.add("transistor", &output(1.8, |vds| TYPICAL.acm(1.8, vds)));
    bench.add("resistor", &output(1.8, |vds| vds / 300.0));
    bench.add("diode", &output(1.8, |vds| 1e-6 * (3.0 * vds).exp_m1()));
    let scratch = bench.run(&pipeline(&["figures"]));
    assert_eq!(row(&scratch, "figures", "transistor").grade(), OK);
    for name in ["resistor", "diode"] {
        assert_eq!(row(&scratch, "figures", name).grade(), ("suspect", "no_saturation"));
    }
}

#[test]
fn an_offset_is_neither_ioff_nor_a_leak() {
    let mut bench = Bench::new();
    let device = transfers(&[0.05, 1.8]);
    type Added = fn(f64) -> f64;
    let additions: [(&str, Added); 3] =
        [("offset", |_| 2e-9), ("leak", |vds| 2e-9 * vds), ("large offset", |_| 6e-7)];
    for (name, added) in additions {
        let points =
            bench.noisy(&changed(&device, |point| point.value += added(point.vds)), 1e-3, 1e-11);
        bench.add(name, &points);
    }
    let scratch = bench.run(&pipeline(&["figures", "max_gm"]));
    let offset = row(&scratch, "figures", "offset");
    assert_eq!((offset.text("reason"), offset.text("doubted")), ("below_floor", "ioff"));
    assert!(offset.number("ioff_bound") > 2e-9);
    assert_eq!(row(&scratch, "figures", "leak").grade(), OK);
    let [small, large] = ["offset", "large offset"].map(|name| row(&scratch, "max_gm", name));
    assert!(large.grade() == OK && super::covers(&large, "vt", small.number("vt")), "{large:?}");
}

#[test]
fn gate_current_doubts_what_is_read_near_it() {
    type Gate = fn(f64) -> f64;
    let gates: [(&str, Gate); 4] = [
        ("tight", |vgs| 1e-12 * vgs),
        ("noisy meter", |vgs| 1e-7 * (93.0 * vgs).sin()),
        ("foot", |_| 5e-7),
        ("broken", |vgs| 2e-5 * vgs.max(0.0).powi(2)),
    ];
    let mut table = "device,w_um,l_um,vgs,vds,ids,ig\n".to_owned();
    for (name, ig) in gates {
        for Point { vgs, value, .. } in transfer(TYPICAL, 0.05) {
            writeln!(table, "{name},10,1,{vgs},0.05,{value:e},{:e}", ig(vgs)).unwrap();
        }
    }
    let scratch = Scratch::new();
    scratch.write("a.csv", table);
    let steps = ["max_gm", "constant_current", "figures"];
    scratch.run(&pipeline(&steps), "a.csv");
    for step in steps {
        for (name, _) in gates {
            let leaks = name == "broken" || name == "foot" && step != "max_gm";
            let reason = row(&scratch, step, name).text("reason").to_owned();
            assert_eq!(reason, if leaks { "gate_leakage" } else { "" }, "{step} {name}");
        }
    }
}
