//! Errors cover the truth, and a bias of the bench is taken out where it can be.

use super::{covers, transfer, true_swing, trusts};
use crate::curve_methods::bench::{Bench, OK, TYPICAL, Transistor, changed, pipeline, row, volts};
use crate::support::{Point, assert_close};

const COPIES: usize = 60;

/// Each method's error must cover the clean threshold on this share of the spoilt copies.
fn assert_covered(
    methods: &[&str],
    share: f64,
    mut spoil: impl FnMut(&mut Bench, &[Point]) -> Vec<Point>,
) {
    let mut bench = Bench::new();
    let clean = TYPICAL.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.025), 0.05);
    bench.add("clean", &clean);
    for copy in 0..COPIES {
        let spoilt = spoil(&mut bench, &clean);
        let points = bench.noisy(&spoilt, 2e-4, 1e-12);
        bench.add(copy, &points);
    }
    let scratch = bench.run(&pipeline(methods));
    for method in methods {
        let (table, truth) = (scratch.table(method), row(&scratch, method, "clean").number("vt"));
        let covered = table.rows.iter().filter(|row| covers(row, "vt", truth)).count() - 1;
        assert!(covered as f64 >= share * COPIES as f64, "{method}: {covered}");
    }
}

#[test]
fn range_steps_enter_the_error() {
    assert_covered(&["max_gm", "lcdo", "y_function"], 0.85, |bench, clean| {
        let gains = [(); 3].map(|()| 1.0 + 3e-3 * bench.normal());
        let range = |ids: f64| usize::from(ids > 1.1e-5) + usize::from(ids > 1.1e-4);
        changed(clean, |point| point.value *= gains[range(point.value)])
    });
}

#[test]
fn telegraph_noise_enters_the_error() {
    assert_covered(&["max_gm", "constant_current"], 0.8, |bench, clean| {
        let mut trap = 1e-3f64.copysign(bench.normal());
        changed(clean, |point| {
            trap *= if bench.normal() > 1.0 { -1.0 } else { 1.0 };
            point.value = TYPICAL.rounded_law(point.vgs + trap, point.vds);
        })
    });
}

#[test]
fn the_drift_that_a_double_sweep_shows_enters_the_error() {
    let mut bench = Bench::new();
    let mut back = transfer(Transistor { vt: TYPICAL.vt + 0.006, ..TYPICAL }, 0.05);
    back.reverse();
    bench.add("a", &[transfer(TYPICAL, 0.05), back].concat());
    let found = row(&bench.run(&pipeline(&["constant_current"])), "constant_current", "a");
    assert_close(found.number("vt_se"), 0.003, 5e-4);
}

#[test]
fn leakage_does_not_flatten_the_swing() {
    let mut bench = Bench::new();
    let hot = Transistor { temp_k: 400.0, vt: 0.6, ..TYPICAL };
    type Leak = fn(f64) -> f64;
    let leaks: [(&str, Leak); 4] = [
        ("small", |_| 1e-10),
        ("large", |_| 3e-8),
        ("negative", |_| -1e-9),
        ("GIDL", |vgs| 3e-9 * (-3.0 * vgs).exp()),
    ];
    for (name, leak) in leaks {
        let leaky = changed(&transfer(hot, 0.05), |point| point.value += leak(point.vgs));
        let points = bench.noisy(&leaky, 5e-4, 1e-12);
        bench.add(name, &points);
    }
    for found in &bench.run(&pipeline(&["figures"])).table("figures").rows {
        assert!(trusts(found, "swing_mv_dec"), "{found:?}");
        assert!(covers(found, "swing_mv_dec", true_swing(hot)), "{found:?}");
        assert_close(found.number("swing_mv_dec"), true_swing(hot), 4.0);
    }
}

#[test]
fn dibl_is_free_of_the_shift_of_a_small_drain_bias() {
    let mut bench = Bench::new();
    for (temp_k, dibl) in [(77.0, 0.0), (300.0, 0.0), (300.0, 0.06), (400.0, 0.0)] {
        for low in [0.005, 0.025, 0.05] {
            // The mobility is low, so that the threshold current lies well into moderate inversion.
            let at = |vds: f64| {
                let device = Transistor { vt: 0.5 - dibl * vds, beta: 5e-4, temp_k, ..TYPICAL };
                device.sweep(Transistor::acm, &volts(-0.3, 1.8, 0.01), vds)
            };
            let points = bench.noisy(&[at(low), at(1.8)].concat(), 5e-4, 1e-12);
            bench.add(format!("{} {low} {temp_k}", 1e3 * dibl), &points);
        }
    }
    for found in &bench.run(&pipeline(&["figures"])).table("figures").rows {
        let name: Vec<f64> =
            found.text("device").split(' ').map(|word| word.parse().unwrap()).collect();
        assert_close(found.number("dibl_intrinsic_mv_v"), name[0], 1.5);
        // From the customary 50 mV, `dibl_mv_v` is the foundries' figure.
        let shift = found.number("dibl_mv_v") - found.number("dibl_intrinsic_mv_v");
        assert!(if name[1] < 0.05 { shift == 0.0 } else { shift > 0.0 }, "{found:?}");
    }
}

#[test]
fn a_mobility_law_that_nearly_holds_enters_the_error() {
    let strengths = [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.8];
    let mut bench = Bench::new();
    for (strength, top) in
        strengths.into_iter().flat_map(|strength| [(strength, 1.5), (strength, 1.8)])
    {
        let clean = TYPICAL.sweep(Transistor::rounded_law, &volts(0.0, top, 0.025), 0.05);
        let bent = changed(&clean, |point| {
            point.value /= 1.0 + strength * (point.vgs - TYPICAL.vt).max(0.0).powi(2)
        });
        bench.add(format!("{strength} {top}"), &bent);
    }
    let table = bench.run(&pipeline(&["lcdo"])).table("lcdo");
    let trusted: Vec<_> = table.rows.iter().filter(|row| row.trusts("vt")).collect();
    assert!(trusted.len() >= strengths.len());
    for row in trusted {
        let miss = (row.number("vt") - TYPICAL.vt).abs();
        // A full window takes the drift of a BSIM4 transistor for the method's own bias.
        assert!(miss <= (3.0 * row.number("vt_se")).max(0.016), "{miss}: {row:?}");
    }
}

#[test]
fn more_noise_does_not_pass_a_mobility_law_that_fails() {
    let mut bench = Bench::new();
    let bent =
        changed(&TYPICAL.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.025), 0.05), |point| {
            point.value /= 1.0 + (point.vgs - TYPICAL.vt).max(0.0).powi(2)
        });
    for noise in [0.0, 1e-3, 3e-3, 1e-2, 3e-2] {
        for copy in 0..20 {
            let points = bench.noisy(&bent, noise, 0.0);
            bench.add(format!("{noise} {copy}"), &points);
        }
    }
    let scratch = bench.run(&pipeline(&["lcdo", "y_function"]));
    for method in ["lcdo", "y_function"] {
        assert_eq!(row(&scratch, method, "0 0").text("reason"), "no_single_theta");
        for found in &scratch.table(method).rows {
            assert_ne!(found.grade(), OK, "{found:?}");
        }
    }
}
