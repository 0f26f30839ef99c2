//! The core crate's functions give the pipeline's numbers and verdicts, to the last bit.

use std::collections::{BTreeMap, BTreeSet};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_distr::{Distribution, StandardNormal};
use waferfit_core::{
    Correction, Curve, Device, Estimate, FiguresOptions, LengthMethod, LengthOptions, Polarity,
    ThresholdMethod, ThresholdOptions, Verdict, channel_length, figures, threshold,
};

use crate::support::{Point, Record, Scratch, write_points};

const TOX_NM: f64 = 4.0;
const LENGTHS: [f64; 6] = [0.18, 0.25, 0.35, 0.5, 1.0, 2.0];
const KEYS: [&str; 10] =
    ["lot", "wafer", "die_x", "die_y", "family", "device", "polarity", "w_um", "l_um", "temp_k"];

/// What a bench does to a clean sweep.
type Bench = fn(&mut Vec<Point>);

const BENCHES: [(&str, Bench); 17] = [
    ("clean", |_| {}),
    ("pmos", |sweep| *sweep = sweep.drain(..).map(Point::mirrored).collect()),
    ("magnitudes", |sweep| {
        sweep.retain(|point| point.vgs >= 0.0);
        sweep.iter_mut().for_each(|point| (point.polarity, point.vbs) = ("p", -point.vbs));
    }),
    ("source_current", |sweep| sweep.iter_mut().for_each(|point| point.value *= -1.0)),
    ("falling", |sweep| sweep.reverse()),
    ("shuffled", |sweep| sweep.shuffle(&mut rand_pcg::Pcg64::seed_from_u64(2))),
    ("double", |sweep| {
        let back = sweep.iter().rev().map(|out| Point { value: 0.97 * out.value, ..out.clone() });
        sweep.extend(back.collect::<Vec<_>>());
    }),
    ("repeats", |sweep| {
        let twice = |one: Point| [Point { value: 1.1 * one.value, ..one.clone() }, one];
        *sweep = sweep.drain(..).flat_map(twice).collect();
    }),
    ("gaps", |sweep| (sweep[20].value, sweep[50].value) = (f64::NAN, 9.91e37)),
    ("spike", |sweep| sweep[55].value *= 1.5),
    ("compliance", |sweep| {
        let limit = sweep[sweep.len() - 10].value;
        sweep.iter_mut().for_each(|point| point.value = point.value.min(limit));
    }),
    ("leaking", |sweep| sweep.iter_mut().for_each(|point| point.value += 1e-4 * point.vds)),
    ("one_open", |sweep| {
        sweep.iter_mut().filter(|point| point.l_um == 0.35).for_each(|point| point.value = 0.0);
    }),
    ("coarse", |sweep| *sweep = sweep.iter().step_by(6).cloned().collect()),
    ("float32", |sweep| sweep.iter_mut().for_each(|point| point.vgs = f64::from(point.vgs as f32))),
    ("parallel", |sweep| sweep.iter_mut().for_each(|point| point.multiplier = 4.0)),
    ("celsius", |sweep| sweep.iter_mut().for_each(|point| point.temp_k = 27.0)),
];

/// One sweep of an EKV transistor with series resistance and a little noise, as a bench leaves it.
fn measured((name, bench): (&str, Bench), l_um: f64, held: (&'static str, f64, f64)) -> Sweep {
    let (sweep, volts, vbs) = held;
    let mut random = rand_pcg::Pcg64::seed_from_u64(l_um.to_bits() ^ volts.to_bits());
    let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
    let point = |step: i32| {
        let swept = f64::from(2 * step) / 100.0;
        let (vgs, vds) = if sweep == "idvg" { (swept, volts) } else { (volts, swept) };
        let vt = 0.45 - 0.03 * vds + 0.4 * ((0.85 - vbs).sqrt() - 0.85f64.sqrt());
        let [source, drain] =
            [0.0, vds].map(|at| 0.067 * ((vgs - vt - 1.3 * at) / 0.067).exp().ln_1p());
        let beta = 2.4e-3 / (l_um - 0.03);
        let ids = beta / 2.6 * (source * source - drain * drain);
        let ids = ids / (1.0 + (0.1 + 20.0 * beta) * 0.5 * (source + drain));
        let value = ids * (1.0 + 2e-4 * normal()) + 1e-13 * normal();
        Point { wafer: name.to_owned(), l_um, sweep, vgs, vds, vbs, value, ..Point::default() }
    };
    let mut points = (if sweep == "idvg" { -10 } else { 0 }..=90).map(point).collect();
    bench(&mut points);
    let swept = |point: &Point| if sweep == "idvg" { point.vgs } else { point.vds };
    let ids = points.iter().map(|point| point.value).collect();
    Sweep { swept: points.iter().map(swept).collect(), ids, points }
}

struct Sweep {
    points: Vec<Point>,
    swept: Vec<f64>,
    ids: Vec<f64>,
}

impl Sweep {
    /// The polarity is left to be inferred, wherever the signs tell it.
    fn curve(&self) -> Curve<'_> {
        let first = &self.points[0];
        let device = Device::new(first.w_um, first.l_um).tox_nm(TOX_NM);
        let device = device.multiplier(first.multiplier).temp_k(first.temp_k);
        let device =
            if first.wafer == "magnitudes" { device.polarity(Polarity::P) } else { device };
        match first.sweep {
            "idvg" => device.idvg(&self.swept, &self.ids, first.vds).vbs(first.vbs),
            _ => device.idvd(&self.swept, &self.ids, first.vgs).vbs(first.vbs),
        }
    }
}

/// Each bench is a wafer of its own.
fn run<'a>(steps: &str, sweeps: impl Iterator<Item = &'a Sweep>) -> Scratch {
    let scratch = Scratch::new();
    let points: Vec<Point> = sweeps.flat_map(|sweep| sweep.points.clone()).collect();
    write_points(scratch.path("lot.parquet"), &points);
    scratch.run(
        &format!("families: {{default: {{tox_nm: {TOX_NM}}}}}\nsteps:\n{steps}"),
        "lot.parquet",
    );
    scratch
}

/// A result as the cells of a row.
struct Cells(BTreeMap<String, String>);

impl Cells {
    fn new(verdict: &Verdict, estimates: &[(&str, Option<Estimate>)]) -> Self {
        let mut cells = Self(BTreeMap::new())
            .with("status", Some(verdict.status().name()))
            .with("reason", verdict.reason())
            .with("doubted", verdict.doubted().map(|names| names.join(",")));
        for (name, estimate) in estimates {
            cells = cells
                .with(name, estimate.map(|estimate| estimate.value))
                .with(&format!("{name}_se"), estimate.and_then(|estimate| estimate.se));
        }
        cells
    }

    fn with(mut self, name: &str, value: Option<impl ToString>) -> Self {
        self.0.insert(name.to_owned(), value.map(|value| value.to_string()).unwrap_or_default());
        self
    }

    /// Every column but the keys is among the cells, and no other cell has a value.
    fn assert_are(mut self, row: &Record, step: &str, keys: &[&str]) {
        let is_key = |name: &str| KEYS.contains(&name) || keys.contains(&name);
        for name in row.0.keys().filter(|name| !is_key(name)) {
            let cell = self.0.remove(name).unwrap_or_else(|| panic!("{step}: no `{name}`"));
            assert!(row.has(&[(name, &cell)]), "{step}: `{name}` is `{cell}`, against {row:?}");
        }
        assert!(self.0.values().all(String::is_empty), "{step}: {:?}", self.0);
    }
}

#[test]
fn thresholds_are_the_pipelines() {
    use ThresholdMethod::{ConstantCurrent, GmOverId, GmOverIdPeak, Lcdo, MaxGm};
    let of = ThresholdOptions::new;
    let plain = ThresholdMethod::ALL.iter().map(|&method| (method.name(), "{}", of(method)));
    let methods: Vec<_> = plain
        .chain([
            ("max_gm", "{half_vds: false}", of(MaxGm).half_vds(false)),
            ("lcdo", "{half_vds: false}", of(Lcdo).half_vds(false)),
            ("constant_current", "{current: 3e-8}", of(ConstantCurrent).current(3e-8)),
            ("gm_over_id", "{charge: 0.5}", of(GmOverId).charge(0.5)),
            ("gm_over_id", "{correction: none}", of(GmOverId).correction(Correction::None)),
            (
                "gm_over_id_peak",
                "{correction: none}",
                of(GmOverIdPeak).correction(Correction::None),
            ),
            (
                "gm_over_id_peak",
                "{correction: rudenko}",
                of(GmOverIdPeak).correction(Correction::Rudenko),
            ),
        ])
        .collect();
    let step = |(index, (uses, with, _))| {
        format!("  s{index}: {{uses: {uses}, with: {with}, select: {{vds: low}}}}\n")
    };
    let steps: String = methods.iter().cloned().enumerate().map(step).collect();
    let settings = [(0.35, 0.05, 0.0), (1.0, 1.8, 0.0), (2.0, 0.02, -1.0)];
    let sweeps = BENCHES
        .map(|bench| settings.map(|(l_um, vds, vbs)| measured(bench, l_um, ("idvg", vds, vbs))));
    let scratch = run(&steps, sweeps.iter().flatten());

    let mut statuses = BTreeSet::new();
    for (index, (uses, _, options)) in methods.iter().enumerate() {
        let (table, mut any_ok) = (scratch.table(&format!("s{index}")), false);
        for sweep in sweeps.iter().flatten() {
            let first = &sweep.points[0];
            let row = table.one(&[("wafer", &first.wafer), ("l_um", &first.l_um.to_string())]);
            let found = threshold(&sweep.curve(), options.clone()).unwrap();
            let estimates = [
                ("vt", found.vt),
                ("gm_max", found.gm_max),
                ("mu_fe", found.mu_fe),
                ("beta", found.beta),
                ("theta", found.theta),
                ("mu0", found.mu0),
                ("n", found.n),
                ("vt_classical", found.vt_classical),
            ];
            Cells::new(&found.verdict, &estimates)
                .with("vt_spread", found.vt_spread)
                .with("vgs_from", found.vgs_from)
                .with("vgs_to", found.vgs_to)
                .assert_are(row, uses, &["vds", "vbs"]);
            any_ok |= found.verdict.trusts("vt");
            statuses.insert(found.verdict.status());
        }
        assert!(any_ok, "{uses} was compared on no good curve");
    }
    assert_eq!(statuses.len(), 3);
}

#[test]
fn figures_are_the_pipelines() {
    let held = [("idvg", 0.05, 0.0), ("idvg", 0.05, -1.0), ("idvg", 1.8, 0.0), ("idvd", 1.8, 0.0)];
    let devices = BENCHES.map(|bench| held.map(|held| measured(bench, 0.35, held)));
    let steps = "  plain: {uses: figures}\n  set: {uses: figures, with: {vdd: 1.5, current: 3e-8}}";
    let scratch = run(steps, devices.iter().flatten());
    let plain = FiguresOptions::default();
    assert!(scratch.table("plain").one(&[("wafer", "pmos")]).number("ion") < 0.0);

    for (step, options) in [("plain", plain.clone()), ("set", plain.vdd(1.5).current(3e-8))] {
        let table = scratch.table(step);
        for sweeps in &devices {
            let found = figures(&sweeps.each_ref().map(Sweep::curve), options.clone()).unwrap();
            let estimates = [
                ("ion", found.ion),
                ("ioff", found.ioff),
                ("swing_mv_dec", found.swing_mv_dec),
                ("dibl_mv_v", found.dibl_mv_v),
                ("body_factor", found.body_factor),
                ("gd", found.gd),
                ("dibl_intrinsic_mv_v", found.dibl_intrinsic_mv_v),
            ];
            Cells::new(&found.verdict, &estimates)
                .with("vdd", found.vdd)
                .with("withheld", found.withheld)
                .with("ioff_bound", found.ioff_bound)
                .assert_are(table.one(&[("wafer", &sweeps[0].points[0].wafer)]), step, &[]);
        }
    }
}

#[test]
fn lengths_are_the_pipelines() {
    let held = [("idvg", 0.05, 0.0), ("idvg", 0.05, -1.0), ("idvg", 1.8, 0.0)];
    let groups = BENCHES.map(|bench| {
        let device = |l_um| held.map(|held| measured(bench, l_um, held));
        LENGTHS.into_iter().flat_map(device).collect::<Vec<_>>()
    });
    let steps = "
  vt: {uses: max_gm}
  jedec: {uses: lcdo, with: {half_vds: false}}
  cc: {uses: constant_current}
  lines: {uses: rm_vs_l, needs: {vt: vt}}
  by_cc: {uses: rm_vs_l, needs: {vt: cc}}
  set: {uses: rm_vs_l, needs: {vt: jedec}, with: {overdrive: [0.9, 0.5, 0.7], tolerance_um: 1e-4}}
  inverse: {uses: rm_vs_overdrive, needs: {vt: vt}}
  shift: {uses: shift_and_ratio}";
    let scratch = run(steps, groups.iter().flatten());
    let jedec = ThresholdOptions::new(ThresholdMethod::Lcdo).half_vds(false);
    let lines = LengthOptions::new(LengthMethod::RmVsL);
    let methods = [
        ("lines", lines.clone()),
        ("by_cc", lines.clone().threshold(ThresholdMethod::ConstantCurrent)),
        ("set", lines.threshold(jedec).overdrive(&[0.9, 0.5, 0.7]).tolerance_um(1e-4)),
        ("inverse", LengthMethod::RmVsOverdrive.into()),
        ("shift", LengthMethod::ShiftAndRatio.into()),
    ];

    for (step, options) in methods {
        let table = scratch.table(step);
        assert!(table.one(&[("wafer", "one_open")]).text("set_aside").contains("open"), "{step}");
        for sweeps in &groups {
            let curves: Vec<Curve> = sweeps.iter().map(Sweep::curve).collect();
            let found = channel_length(&curves, options.clone()).unwrap();
            let estimates = [
                ("delta_l_um", found.delta_l_um),
                ("rsd_ohm_um", found.rsd_ohm_um),
                ("mu0", found.mu0),
                ("theta0", found.theta0),
            ];
            Cells::new(&found.verdict, &estimates)
                .with("vds", found.vds)
                .with("vbs", found.vbs)
                .with("overdrive_from", found.overdrive_from)
                .with("overdrive_to", found.overdrive_to)
                .with("devices", found.devices)
                .with("set_aside", Some(found.set_aside.join("; ")))
                .assert_are(table.one(&[("wafer", &sweeps[0].points[0].wafer)]), step, &[]);
        }
    }
}
