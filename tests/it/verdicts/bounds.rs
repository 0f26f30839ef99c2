//! A curve that physics does not allow is never `ok`, and a good one on a poor bench keeps its value.

use super::{covers, transfer, true_swing, trusts};
use crate::curve_methods::bench::{
    Bench, LINEAR_METHODS, OK, TYPICAL, Transistor, changed, pipeline, row, volts,
};
use crate::support::{Point, assert_close};

#[test]
fn a_jump_is_never_ok_wherever_it_lies() {
    let mut bench = Bench::new();
    for step in [0.01, 0.05] {
        let clean = TYPICAL.sweep(Transistor::acm, &volts(0.0, 1.8, step), 0.05);
        for at in [0.605, 0.905, 1.505] {
            for before in [1e-3, 0.03, 0.5] {
                let points = changed(&clean, |point| {
                    point.value *= if point.vgs < at { before } else { 1.0 }
                });
                let points = bench.noisy(&points, 3e-3, 1e-10);
                bench.add(format!("{step} {at} {before}"), &points);
            }
        }
    }
    let scratch = bench.run(&pipeline(&LINEAR_METHODS));
    for method in LINEAR_METHODS {
        for found in &scratch.table(method).rows {
            assert_ne!(found.grade(), OK, "{method}: {found:?}");
        }
    }
}

#[test]
fn stuck_readings_are_left_out() {
    let mut bench = Bench::new();
    let clean = bench.noisy(&transfer(TYPICAL, 0.05), 1e-3, 1e-11);
    bench.add("clean", &clean);
    for (name, from, level) in
        [("end", 1.71, 1e-2), ("against", 1.71, -2e-4), ("middle", 1.21, 1e-3)]
    {
        let stuck = |point: &mut Point| {
            if (from..from + 0.1).contains(&point.vgs) {
                point.value = level;
            }
        };
        bench.add(name, &changed(&clean, stuck));
    }
    let scratch = bench.run(&pipeline(&["max_gm"]));
    for name in ["end", "against", "middle"] {
        let found = row(&scratch, "max_gm", name);
        assert_eq!((found.grade(), row(&scratch, "quality", name).number("compliance")), (OK, 4.0));
        assert_close(found.number("vt"), row(&scratch, "max_gm", "clean").number("vt"), 3e-3);
    }
}

#[test]
fn mobility_is_held_to_what_the_material_allows_at_its_temperature() {
    let mut bench = Bench::new();
    // With 4 nm of oxide, this is 4,600 cm²/V·s.
    let fast = Transistor { beta: 4e-2, ..TYPICAL };
    bench.add("warm", &transfer(fast, 0.05));
    bench.add("cold", &transfer(Transistor { temp_k: 77.0, n: 3.0, ..fast }, 0.05));
    bench.add("raised", &changed(&transfer(fast, 0.05), |point| point.family = "ingaas".into()));
    let brisk = transfer(Transistor { beta: 1e-2, ..TYPICAL }, 0.05);
    bench.add("electrons", &brisk);
    bench.add("holes", &changed(&brisk, |point| *point = point.clone().mirrored()));
    let families = "families: {default: {tox_nm: 4}, ingaas: {max_mobility: 12000}}\n";
    let steps = ["max_gm", "constant_current", "figures"];
    let scratch = bench.run(&format!("{families}{}", pipeline(&steps)));
    for step in steps {
        for name in ["warm", "holes"] {
            assert_eq!(row(&scratch, step, name).grade(), ("suspect", "impossible_mobility"));
        }
        for name in ["cold", "raised", "electrons"] {
            assert_eq!(row(&scratch, step, name).grade(), OK, "{step} {name}");
        }
    }
}

#[test]
fn a_swing_below_kt_over_q_is_doubted() {
    let mut bench = Bench::new();
    let cold = transfer(Transistor { temp_k: 200.0, ..TYPICAL }, 0.05);
    bench.add("mislabelled", &changed(&cold, |point| point.temp_k = 300.0));
    bench.add("ideal", &transfer(Transistor { n: 1.0, ..TYPICAL }, 0.05));
    let scratch = bench.run(&pipeline(&["figures"]));
    let found = row(&scratch, "figures", "mislabelled");
    assert_eq!(
        (found.text("reason"), found.text("doubted")),
        ("slope_below_thermal", "swing_mv_dec")
    );
    assert_eq!(row(&scratch, "figures", "ideal").grade(), OK);
}

#[test]
fn a_current_that_falls_with_the_gate_fails() {
    let mut bench = Bench::new();
    let curves = [0.05, 1.8].map(|vds| transfer(TYPICAL, vds)).concat();
    let points = bench.noisy(&changed(&curves, |point| point.vgs = 1.5 - point.vgs), 1e-3, 1e-11);
    bench.add("a", &points);
    let scratch = bench.run(&pipeline(&["max_gm", "figures"]));
    for step in ["max_gm", "figures"] {
        assert_eq!(row(&scratch, step, "a").grade(), ("failed", "falling_current"));
    }
}

#[test]
fn a_series_resistance_that_hides_the_channel_is_named() {
    let mut bench = Bench::new();
    for ohms in [300.0, 3e4, 1e6] {
        // The resistance takes its share of the drain bias.
        let in_series = |point: &mut Point| {
            let [mut low, mut high] = [0.0, point.vds];
            for _ in 0..50 {
                let vds = 0.5 * (low + high);
                point.value = TYPICAL.acm(point.vgs, vds);
                *(if vds + ohms * point.value > point.vds { &mut high } else { &mut low }) = vds;
            }
        };
        let points = bench.noisy(&changed(&transfer(TYPICAL, 0.05), in_series), 5e-4, 1e-13);
        bench.add(ohms, &points);
    }
    let scratch = bench.run(&pipeline(&LINEAR_METHODS));
    assert_eq!(row(&scratch, "max_gm", "300").grade(), OK);
    assert_eq!(row(&scratch, "max_gm", "30000").grade(), ("suspect", "series_resistance"));
    for method in LINEAR_METHODS {
        assert_ne!(row(&scratch, method, "1000000").grade(), OK, "{method}");
    }
}

#[test]
fn a_hump_is_named_and_more_noise_never_hides_it() {
    let mut bench = Bench::new();
    let edge = Transistor { vt: TYPICAL.vt - 0.25, beta: 0.03 * TYPICAL.beta, ..TYPICAL };
    let humped =
        changed(&transfer(TYPICAL, 0.05), |point| point.value += edge.acm(point.vgs, 0.05));
    for (relative, floor) in [(0.0, 0.0), (1e-3, 1e-12), (1e-2, 1e-10)] {
        for copy in 0..20 {
            let points = bench.noisy(&humped, relative, floor);
            bench.add(format!("{relative} {copy}"), &points);
        }
    }
    let scratch = bench.run(&pipeline(&["gm_over_id_peak", "figures", "max_gm"]));
    for step in ["gm_over_id_peak", "figures"] {
        for found in &scratch.table(step).rows {
            assert_eq!(found.grade(), ("suspect", "hump"), "{found:?}");
        }
    }
    // Strong inversion is the main transistor's.
    assert_eq!(row(&scratch, "max_gm", "0.001 0").grade(), OK);
}

#[test]
fn noisy_weak_and_buried_devices_keep_their_values() {
    let mut bench = Bench::new();
    let clean = TYPICAL.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.01), 0.05);
    for copy in 0..20 {
        let points = bench.noisy(&clean, 0.15, 1e-10);
        bench.add(copy, &points);
    }
    let weak = Transistor { vt: -0.6, beta: 1e-8, theta: 0.0, ..TYPICAL };
    bench.add("weak", &weak.sweep(Transistor::ekv, &volts(0.0, 1.0, 0.05), 5.0));
    // Hum swings between two levels, and the knee is 30 times as high.
    let hum = |point: &mut Point| point.value += 1e-7 * (2.3 * point.vgs / 0.025).sin();
    bench.add("buried", &changed(&transfer(TYPICAL, 0.05), hum));
    let scratch = bench.run(&pipeline(&["max_gm", "sqrt_id", "figures"]));
    let noisy = (0..20).map(|copy| row(&scratch, "max_gm", &copy.to_string()));
    let mean = noisy.inspect(|found| assert_eq!(found.text("status"), "suspect"));
    assert_close(mean.map(|found| found.number("vt")).sum::<f64>() / 20.0, TYPICAL.vt, 0.03);
    let found = row(&scratch, "sqrt_id", "weak");
    assert_eq!(found.grade(), ("suspect", "never_off"));
    assert_close(found.number("vt"), weak.vt, 0.02);
    assert_eq!(row(&scratch, "max_gm", "buried").grade(), OK);
    let found = row(&scratch, "figures", "buried");
    assert!(!trusts(&found, "swing_mv_dec") && covers(&found, "swing_mv_dec", true_swing(TYPICAL)));
}

#[test]
fn a_slow_ripple_is_named() {
    let mut bench = Bench::new();
    let clean = transfer(TYPICAL, 0.05);
    for (depth, period) in [(0.0, 1.0), (0.015, 0.12), (0.03, 0.2), (0.05, 0.35)] {
        let wave = |point: &mut Point| {
            point.value *= 1.0 + depth * (std::f64::consts::TAU * point.vgs / period).sin()
        };
        let points = bench.noisy(&changed(&clean, wave), 1e-3, 1e-11);
        bench.add(depth.to_string(), &points);
    }
    for found in bench.run(&pipeline(&["max_gm"])).table("max_gm").rows {
        assert_eq!(
            found.text("reason"),
            if found.text("device") == "0" { "" } else { "ripple" },
            "{found:?}"
        );
    }
}

#[test]
fn a_threshold_behind_a_series_resistance_is_doubted_or_covered() {
    let mut bench = Bench::new();
    let clean = transfer(TYPICAL, 0.05);
    for ohm in [0.0, 1e3, 2e3, 4e3, 1e4] {
        bench.add(
            ohm.to_string(),
            &changed(&clean, |point| point.value /= 1.0 + point.value * ohm / 0.05),
        );
    }
    let methods = ["max_gm", "gm_slope", "second_derivative", "gm_over_id"];
    let scratch = bench.run(&pipeline(&methods));
    for method in methods {
        let truth = row(&scratch, method, "0").number("vt");
        for found in scratch.table(method).rows.iter().filter(|found| trusts(found, "vt")) {
            assert!(
                covers(found, "vt", truth) || (found.number("vt") - truth).abs() < 0.01,
                "{method}: {found:?}"
            );
        }
    }
}

#[test]
fn millivolts_stored_as_volts_are_named() {
    let mut bench = Bench::new();
    bench.add("a", &changed(&transfer(TYPICAL, 0.05), |point| point.vgs *= 1e3));
    assert_eq!(
        bench.run(&pipeline(&["figures"])).table("figures").one(&[]).text("reason"),
        "voltage_unit"
    );
}
