//! Each method against the exact answer for a curve that follows its equation.

use super::bench::{Bench, Model, OK, TYPICAL, Transistor, pipeline, row, volts};
use crate::support::assert_close;

#[test]
fn lcdo_and_y_function_recover_the_mobility_law() {
    let mut bench = Bench::new();
    let mut truths = Vec::new();
    for model in [Transistor::law as Model, Transistor::rounded_law] {
        for (theta, top, step) in [
            (0.05, 3.3, 0.025),
            (0.3, 1.8, 0.05),
            (0.3, 1.2, 0.01),
            (1.5, 1.8, 0.025),
            (0.2, 5.0, 0.1),
        ] {
            let truth = Transistor { theta, vt: 0.437, ..TYPICAL };
            bench.add(truths.len(), &truth.sweep(model, &volts(0.0, top, step), 0.05));
            truths.push(truth);
        }
    }
    let scratch = bench.run(&pipeline(&["lcdo", "y_function"]));
    for (index, truth) in truths.iter().enumerate() {
        for method in ["lcdo", "y_function"] {
            let found = row(&scratch, method, &index.to_string());
            assert_eq!(found.grade(), OK, "{found:?}");
            assert_close(found.number("vt"), truth.vt, 1e-3);
            assert_close(found.number("beta") / truth.beta, 1.0, 2e-3);
            assert_close(found.number("theta") / truth.theta, 1.0, 1e-2);
            assert!(found.number("vt_spread") < 3e-3, "{found:?}");
        }
    }
}

#[test]
fn lcdo_gives_the_figures_of_its_papers_device() {
    let paper = Transistor { vt: 1.5469 - 0.05, beta: 114.17e-6, theta: 0.2985, ..TYPICAL };
    let mut points = paper.sweep(Transistor::law, &volts(1.2, 6.0, 0.05), 0.1);
    points.iter_mut().for_each(|point| (point.w_um, point.l_um) = (4.0, 5.0));
    let mut bench = Bench::new();
    bench.add("paper", &points);
    let scratch = bench.run(
        "families: {default: {tox_nm: 16}}\nsteps: {lcdo: {uses: lcdo, with: {half_vds: false}}}",
    );
    let found = row(&scratch, "lcdo", "paper");
    assert_close(found.number("vt"), 1.5469, 1e-5);
    assert_close(found.number("theta") - found.number("beta") * 1620.0, 0.1135, 1e-4);
    assert_close(found.number("mu0"), 661.0, 0.5);
}

#[test]
fn lcdo_is_suspect_where_no_single_theta_holds() {
    let second_order: Model = |device, vgs, vds| {
        device.rounded_law(vgs, vds) / (1.0 + 0.8 * (vgs - device.vt).max(0.0).powi(2))
    };
    let mut bench = Bench::new();
    bench.add("a", &TYPICAL.sweep(second_order, &volts(0.0, 1.5, 0.025), 0.05));
    let scratch = bench.run(&pipeline(&["lcdo", "y_function"]));
    for method in ["lcdo", "y_function"] {
        assert_eq!(row(&scratch, method, "a").grade(), ("suspect", "no_single_theta"));
    }
}

#[test]
fn gm_over_id_thresholds_match_the_charge_model() {
    let device = Transistor { n: 1.177, theta: 0.0, temp_k: 300.15, ..TYPICAL };
    let mut bench = Bench::new();
    for vds in [0.01, 0.02, 0.025, 0.03, 0.04, 0.05] {
        bench.add("a", &device.sweep(Transistor::acm, &volts(0.0, 1.0, 0.005), vds));
    }
    let scratch = bench.run(
        "steps:
  one: {uses: gm_over_id}
  half: {uses: gm_over_id, with: {charge: 0.5}}
  peak: {uses: gm_over_id_peak}
  one_plain: {uses: gm_over_id, with: {correction: none}}
  peak_plain: {uses: gm_over_id_peak, with: {correction: none}}
  rudenko: {uses: gm_over_id_peak, with: {correction: rudenko}}",
    );
    let (n, phi_t) = (device.n, device.phi_t());
    let at_half = device.vt + n * phi_t * (0.5f64.ln() - 0.5);
    let classical = device.vt - phi_t * (1.0 + n * (n / (n - 1.0)).ln());
    for (step, vt) in [("one", device.vt), ("half", at_half), ("peak", at_half)] {
        let table = scratch.table(step);
        assert_eq!(table.rows.len(), 6);
        for found in &table.rows {
            assert_eq!(found.grade(), OK);
            assert_close(found.number("vt"), vt, 1e-4);
            assert_close(found.number("n"), n, 1e-3);
            assert_close(found.number("vt_classical"), classical, 2e-4);
        }
    }
    for (vds, ratio_error_mv, peak_shift_mv, rudenko_mv) in [
        ("0.01", 5.74, 5.715, 3.697),
        ("0.025", 13.82, 13.583, 8.391),
        ("0.05", 25.73, 23.920, 14.087),
    ] {
        let mv = |step: &str| 1e3 * scratch.table(step).one(&[("vds", vds)]).number("vt");
        assert_close(mv("one_plain") - 1e3 * device.vt, ratio_error_mv, 0.1);
        assert_close(mv("peak_plain") - 1e3 * at_half, peak_shift_mv, 0.1);
        assert_close(mv("peak_plain") - mv("rudenko"), rudenko_mv, 0.01);
    }
}

/// With θ = 0, gm of the rounded law is a logistic curve, whose steepest point and tangent are known.
#[test]
fn peaks_and_crossings_are_interpolated_on_coarse_and_uneven_steps() {
    let mut bench = Bench::new();
    let mut truths = Vec::new();
    let coarse = volts(0.0, 1.5, 0.05);
    let jittered =
        volts(0.0, 1.5, 0.025).iter().map(|vgs| vgs + 0.008 * (977.0 * vgs).sin()).collect();
    let two_rates = [volts(0.0, 0.7, 0.01), volts(0.8, 1.5, 0.1)].concat();
    for vgs in [coarse, jittered, two_rates, volts(0.0, 1.5, 0.0005)] {
        for vt in [0.41, 0.425, 0.44] {
            let truth = Transistor { vt, theta: 0.0, ..TYPICAL };
            bench.add(truths.len(), &truth.sweep(Transistor::rounded_law, &vgs, 0.05));
            truths.push(truth);
        }
    }
    let scratch =
        bench.run(&pipeline(&["constant_current", "second_derivative", "gm_slope", "max_gm"]));
    for (index, truth) in truths.iter().enumerate() {
        let (crossing, width) = (truth.vt + 0.025, truth.n * truth.phi_t());
        let at_target = crossing + width * (1e-6 / (truth.beta * 0.05 * width)).exp_m1().ln();
        let found = |method| row(&scratch, method, &index.to_string()).number("vt");
        assert_close(found("constant_current"), at_target, 3e-4);
        assert_close(found("second_derivative"), crossing, 2.5e-3);
        assert_close(found("gm_slope"), crossing - 2.0 * width, 4e-3);
        assert_close(found("max_gm"), truth.vt, 1e-3);
    }
}

#[test]
fn tangents_give_threshold_gain_and_mobility() {
    let device = Transistor { theta: 0.01, ..TYPICAL };
    let mut bench = Bench::new();
    bench.add("a", &device.sweep(Transistor::rounded_law, &volts(0.0, 1.8, 0.025), 0.05));
    bench.add("a", &device.sweep(Transistor::ekv, &volts(0.0, 1.8, 0.025), 1.8));
    let scratch = bench.run(
        "families: {default: {tox_nm: 4}}
steps: {gm: {uses: max_gm}, jedec: {uses: max_gm, with: {half_vds: false}}, root: {uses: sqrt_id}}",
    );
    let (gm, root) = (row(&scratch, "gm", "a"), row(&scratch, "root", "a"));
    assert_eq!((gm.grade(), root.grade()), (OK, OK));
    assert_close(gm.number("vt"), device.vt, 1e-3);
    assert_close(row(&scratch, "jedec", "a").number("vt"), device.vt + 0.025, 1e-3);
    assert_close(root.number("vt"), device.vt, 2e-3);
    assert_close(gm.number("gm_max") / (device.beta * 0.05), 1.0, 0.01);
    assert_close(gm.number("mu_fe") / (1e4 * device.beta / (10.0 * 8.633e-3)), 1.0, 0.01);
}

#[test]
fn a_sweep_that_cannot_give_the_answer_says_why() {
    let mut bench = Bench::new();
    let sweep = |from, to, step| TYPICAL.sweep(Transistor::ekv, &volts(from, to, step), 0.05);
    bench.add("ends early", &sweep(0.0, 0.6, 0.025));
    bench.add("starts late", &sweep(0.44, 1.8, 0.02));
    bench.add("coarse", &sweep(0.0, 1.8, 0.3));
    let buried = bench.noisy(&sweep(0.0, 1.8, 0.025), 0.0, 1e-7);
    bench.add("buried", &buried);
    let scratch = bench.run(&pipeline(&super::bench::LINEAR_METHODS));
    for (device, method, grade) in [
        ("ends early", "max_gm", ("suspect", "peak_at_end")),
        ("ends early", "lcdo", ("failed", "no_strong_inversion")),
        ("starts late", "constant_current", ("failed", "no_crossing")),
        ("starts late", "gm_over_id", ("failed", "no_plateau")),
        ("starts late", "max_gm", OK),
        ("coarse", "max_gm", ("suspect", "coarse_steps")),
        ("buried", "gm_over_id_peak", ("failed", "no_plateau")),
        ("buried", "max_gm", OK),
    ] {
        assert_eq!(row(&scratch, method, device).grade(), grade, "{method} on `{device}`");
    }
}

#[test]
fn each_method_takes_the_curves_that_suit_it_and_refuses_others() {
    let mut bench = Bench::new();
    for vds in [0.05, 1.8] {
        bench.add("a", &TYPICAL.sweep(Transistor::ekv, &volts(0.0, 1.8, 0.025), vds));
    }
    let methods = super::bench::all_methods();
    let free = bench.run(&pipeline(&methods));
    let forced = bench.run(&pipeline(&methods).replace("}\n", ", select: {vds: [low, high]}}\n"));
    for method in methods {
        let (taken, refusal): (&[&str], _) = match method {
            "constant_current" => (&["0.05", "1.8"], None),
            "sqrt_id" => (&["1.8"], Some(("0.05", "not_saturated"))),
            _ => (&["0.05"], Some(("1.8", "not_linear"))),
        };
        let table = free.table(method);
        assert_eq!(Vec::from_iter(table.rows.iter().map(|row| row.text("vds"))), taken);
        if let Some((vds, reason)) = refusal {
            assert_eq!(forced.table(method).one(&[("vds", vds)]).grade(), ("failed", reason));
        }
    }
}

#[test]
fn hand_models_with_a_corner_give_that_corner() {
    let mut bench = Bench::new();
    for (step, theta) in [(0.005, 0.3), (0.025, 0.3), (0.025, 0.0)] {
        let (device, gates) = (Transistor { vt: 0.488, theta, ..TYPICAL }, volts(0.0, 1.8, step));
        let square = |device: &Transistor, vgs: f64, _| 1e-3 * (vgs - device.vt).max(0.0).powi(2);
        bench.add(format!("{step} {theta}"), &device.sweep(Transistor::law, &gates, 0.05));
        bench.add(format!("{step} {theta}"), &device.sweep(square, &gates, 1.8));
    }
    let expected =
        [("max_gm", 0.488), ("sqrt_id", 0.488), ("second_derivative", 0.513), ("gm_slope", 0.513)];
    let scratch = bench.run(&pipeline(&expected.map(|(method, _)| method)));
    for (method, vt) in expected {
        let table = scratch.table(method);
        assert_eq!(table.rows.len(), 3);
        for found in &table.rows {
            assert_eq!(found.grade(), OK, "{method}: {found:?}");
            assert_close(found.number("vt"), vt, 1e-3);
        }
    }
}

#[test]
fn a_crossing_inside_a_gap_is_suspect() {
    let mut bench = Bench::new();
    let gates = [volts(0.0, 0.375, 0.025), volts(0.85, 1.8, 0.025)].concat();
    bench.add("gap", &TYPICAL.sweep(Transistor::ekv, &gates, 0.05));
    let scratch = bench.run(&pipeline(&["constant_current"]));
    assert_eq!(row(&scratch, "constant_current", "gap").grade(), ("suspect", "coarse_steps"));
}
