//! The four fits of Hwang, Kuo and Woo (1995), made into curves with exactly known thresholds.

use super::*;
use crate::device::{EPSILON_OXIDE, Screening};
use crate::extract::length::resistances::Overdrives;

const W_UM: f64 = 10.0;
const COX: f64 = EPSILON_OXIDE / 15e-9;
const LENGTHS_UM: [f64; 4] = [2.0, 3.0, 4.0, 5.0];
const VDS: f64 = 0.05;

struct Case {
    /// R0, R1 and a, in Ω.
    rsd: [f64; 3],
    /// D0, D1 and b, in µm.
    delta_l: [f64; 3],
    mu0: f64,
    /// With mobility degradation, x is μ_eff·V.
    theta: f64,
}

const CASES: [Case; 4] = [
    Case { rsd: [68.0, 37.0, 0.0], delta_l: [0.44, 0.13, 0.6], mu0: 650.0, theta: 0.0 },
    Case { rsd: [29.0, 35.0, 0.0], delta_l: [0.43, 0.14, 0.18], mu0: 650.0, theta: 0.0 },
    Case { rsd: [200.0, 1.52e6, 934.0], delta_l: [0.41, 43.0, 934.0], mu0: 600.0, theta: 0.08 },
    Case {
        rsd: [340.0, 3.74e5, -16400.0],
        delta_l: [0.12, 658.0, 1200.0],
        mu0: 5800.0,
        theta: 0.2,
    },
];

impl Case {
    /// ΔL, Rsd and μ_eff·V at an overdrive.
    fn truth(&self, overdrive: f64) -> (f64, f64, f64) {
        let drive = self.mu0 * overdrive / (1.0 + self.theta * overdrive);
        let x = if self.theta == 0.0 { overdrive } else { drive };
        let at = |[constant, scale, offset]: [f64; 3]| constant + scale / (x + offset);
        (at(self.delta_l), at(self.rsd), drive)
    }

    fn measure<T>(&self, overdrives: &[f64], method: impl Fn(&[Trace], Resistances) -> T) -> T {
        let vgs: Vec<f64> = (50..=520).map(|step| 0.01 * f64::from(step)).collect();
        let currents = LENGTHS_UM.map(|l_um| {
            let current = |&overdrive: &f64| {
                let (delta_l_um, rsd, drive) = self.truth(overdrive);
                VDS / (rsd + (l_um - delta_l_um) / (1e-4 * drive * COX * W_UM))
            };
            vgs.iter().map(current).collect::<Vec<f64>>()
        });
        let (vt, screening) = (Estimate::new(-0.5 * VDS, 0.0), &Screening::default());
        let traces = LENGTHS_UM.iter().zip(&currents);
        let traces = traces.map(|(&size_um, ids)| Trace {
            size_um,
            vgs: &vgs,
            ids,
            vds: VDS,
            vt,
            screening,
        });
        let traces: Vec<Trace> = traces.collect();
        method(&traces, Resistances::measure(&traces, Overdrives::Given(overdrives), 3).unwrap())
    }

    fn table(&self, overdrives: &[f64]) -> Resistances {
        self.measure(overdrives, |_, table| table)
    }

    /// Fits from 1 to 5 V, with these coefficients pinned at their true values.
    fn fit(&self, pinned: &[&str]) -> Graded<Locus> {
        let ([r0, r1, a], [d0, d1, b]) = (self.rsd, self.delta_l);
        let pin = |name, value| pinned.contains(&name).then_some(value);
        let settings = Settings {
            form: Form::Reciprocal,
            pins: [
                pin("r0", r0 * W_UM),
                pin("r1", r1 * W_UM),
                None,
                pin("a", a),
                pin("d0", d0),
                pin("d1", d1),
                None,
                pin("b", b),
            ],
            delta_l_um: None,
            mobility_per_gain: (self.theta > 0.0).then_some(1e4 / (COX * W_UM)),
            w_um: W_UM,
            tolerance_um: None,
        };
        let overdrives: Vec<f64> = (0..17).map(|at| 1.0 + 0.25 * f64::from(at)).collect();
        self.measure(&overdrives, |traces, mut table| {
            extract(traces, &mut table, &settings).unwrap()
        })
    }

    /// The largest relative error of ΔL or Rsd along the curve.
    fn error(&self, locus: &Locus) -> f64 {
        let error = |point: &Point| {
            let (delta_l_um, rsd, _) = self.truth(point.overdrive);
            let of_rsd = point.rsd_ohm_um.value / (rsd * W_UM) - 1.0;
            of_rsd.abs().max((point.delta_l_um.value / delta_l_um - 1.0).abs())
        };
        locus.curve.iter().map(error).fold(0.0, f64::max)
    }
}

#[test]
fn neighbouring_lines_cross_at_the_closed_form_point() {
    let table = CASES[0].table(&[1.99, 2.01]);
    let [delta_l_um, rsd] = Crossing::solve(&table, &table.whole()).unwrap();
    assert!((delta_l_um - 0.47310).abs() < 1e-5, "{delta_l_um}");
    assert!((rsd - 80.852).abs() < 1e-3, "{rsd}");
}

#[test]
fn each_form_comes_back_once_its_free_directions_are_pinned() {
    for case in &CASES {
        for pins in [&["d0", "a"][..], &["d0", "a", "b"]] {
            let fit = case.fit(pins);
            assert!(fit.value.identifiable && fit.doubt.is_none(), "{pins:?}: {:?}", fit.doubt);
            assert!(case.error(&fit.value) < 1e-3, "{pins:?}");
        }
    }
}

#[test]
fn without_pins_the_fit_is_physical_and_not_identifiable() {
    for case in &CASES {
        let fit = case.fit(&[]);
        assert!(!fit.value.identifiable && fit.doubt == Some(NOT_IDENTIFIABLE));
        assert!(fit.value.misfit < 1e-4);
        for point in &fit.value.curve {
            assert!(point.rsd_ohm_um.value > 0.0 && (0.0..2.0).contains(&point.delta_l_um.value));
        }
    }
}

/// With only `d0` and `b` pinned, for one, the first case has a second exact solution at a = b.
#[test]
fn no_set_of_true_pins_makes_a_wrong_fit_identifiable() {
    let names = ["r0", "r1", "a", "d0", "d1", "b"];
    for (index, case) in CASES.iter().enumerate() {
        for set in (0..64u32).filter(|set| set.count_ones() <= 3) {
            let chosen = names.iter().enumerate().filter(|(bit, _)| set >> bit & 1 == 1);
            let pins: Vec<&str> = chosen.map(|(_, name)| *name).collect();
            let fit = case.fit(&pins).value;
            assert!(!fit.identifiable || case.error(&fit) < 0.02, "case {index}, {pins:?}");
        }
    }
}

#[test]
fn a_locus_at_negative_resistance_still_gives_the_positive_rsd() {
    let (cold, fit) = (&CASES[3], CASES[3].fit(&["d0", "a"]));
    let table = cold.table(&[4.0, 4.5, 5.0]);
    assert!(Crossing::solve(&table, &table.whole()).unwrap()[1] < 0.0);
    let (measured, [_, fitted]) = fit.value.crossings.last().unwrap();
    assert!(
        measured.rsd_ohm_um.value < 0.0 && (fitted / measured.rsd_ohm_um.value - 1.0).abs() < 1e-4
    );
    assert!(fit.value.curve.iter().all(|point| point.rsd_ohm_um.value > 0.0));
    assert!(cold.error(&fit.value) < 1e-3);
}
