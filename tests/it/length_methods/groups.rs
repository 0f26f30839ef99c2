//! How the I-V methods treat a group's devices, on curves from the closed form.

use super::{IV_METHODS, IV_STEPS, assert_ratio, run_on, transfer};
use crate::support::{Point, Scratch, assert_close};

const LENGTHS: [f64; 7] = [0.25, 0.35, 0.5, 0.8, 1.5, 3.0, 10.0];
const DELTA_L_UM: f64 = 0.06;
const RSD_OHM_UM: f64 = 400.0;
/// Cox for 5 nm, times 400 cm²/V·s.
const GAIN: f64 = 6.906e-3 * 0.04;

#[derive(Clone)]
struct Device {
    point: Point,
    vt: f64,
    top: f64,
    gain: f64,
    rsd_ohm_um: f64,
}

impl Device {
    fn new(name: &str, l_um: f64) -> Self {
        let point = Point { device: Some(name.to_owned()), l_um, ..Point::default() };
        Self { point, vt: 0.5 - 0.02 / l_um, top: 2.0, gain: GAIN, rsd_ohm_um: RSD_OHM_UM }
    }

    fn points(&self) -> Vec<Point> {
        let Point { w_um, l_um, .. } = self.point;
        transfer(&self.point, self.vt, self.top, |overdrive| {
            let channel = (l_um - DELTA_L_UM) * (1.0 + 0.15 * overdrive) / (self.gain * overdrive);
            (self.rsd_ohm_um + channel) / w_um
        })
    }
}

/// A device of each length, named L0 to L6, after `change`.
fn die(change: impl FnOnce(&mut Vec<Device>)) -> Vec<Point> {
    let named = LENGTHS.iter().enumerate().map(|(at, &l_um)| Device::new(&format!("L{at}"), l_um));
    let mut devices = named.collect();
    change(&mut devices);
    devices.iter().flat_map(Device::points).collect()
}

#[track_caller]
fn assert_true_values(points: &[Point], set_aside: &[&str]) -> Scratch {
    let scratch = run_on(points, &format!("families: {{default: {{tox_nm: 5}}}}\n{IV_STEPS}"));
    for method in IV_METHODS {
        let table = scratch.table(method);
        let row = table.one(&[]);
        assert_eq!(row.grade(), ("ok", ""), "{method}");
        assert_close(row.number("delta_l_um"), DELTA_L_UM, 1e-3);
        assert_ratio(row.number("rsd_ohm_um"), RSD_OHM_UM, 0.01);
        let named: Vec<&str> = row.text("set_aside").split_terminator("; ").collect();
        assert_eq!(named.len(), set_aside.len(), "{method}: {named:?}");
        assert!(named.iter().zip(set_aside).all(|(a, b)| a.starts_with(b)), "{method}: {named:?}");
    }
    scratch
}

#[track_caller]
fn assert_grades(points: &[Point], methods: &[&str], grade: (&str, &str)) {
    let scratch = run_on(points, IV_STEPS);
    for method in methods {
        assert_eq!(scratch.table(method).one(&[]).grade(), grade, "{method}");
    }
}

#[test]
fn each_method_gives_the_closed_form_values_for_both_polarities() {
    let n_channel = die(|_| ());
    let p_channel: Vec<Point> = n_channel.iter().cloned().map(Point::mirrored).collect();
    for (points, sign) in [(n_channel, 1.0), (p_channel, -1.0)] {
        let scratch = assert_true_values(&points, &[]);
        let by_overdrive = scratch.table("rm_vs_overdrive");
        assert_ratio(by_overdrive.one(&[]).number("mu0"), 400.0, 0.01);
        assert_ratio(by_overdrive.one(&[]).number("theta0"), 0.15, 0.05);
        let pairs = scratch.table("shift_and_ratio.pairs");
        assert_close(pairs.one(&[("device", "L0")]).number("shift"), sign * -0.078, 5e-4);
        assert_ratio(pairs.one(&[("device", "L0")]).number("ratio"), 9.94 / 0.19, 0.005);

        let measured = scratch.table("rm_vs_l.points");
        for line in &scratch.table("rm_vs_l.lines").rows {
            let at = |l_um| line.number("intercept_ohm") + line.number("slope_ohm_per_um") * l_um;
            let point = measured.one(&[("device", "L3"), ("line", line.text("line"))]);
            assert_ratio(at(0.8), point.number("r_m_ohm"), 0.002);
            assert_ratio(at(DELTA_L_UM), RSD_OHM_UM / 10.0, 0.01);
            assert!(sign * line.number("overdrive") > 0.3);
        }
    }
}

#[test]
fn repeated_and_missing_sizes_change_nothing() {
    let points = die(|devices| {
        devices.drain(2..5);
        devices.extend([Device::new("again", 0.25), Device::new("long", 10.0)]);
    });
    let scratch = assert_true_values(&points, &[]);
    assert_eq!(scratch.table("rm_vs_l").one(&[]).number("devices"), 6.0);
}

#[test]
fn a_dead_or_outlying_device_is_set_aside_and_named() {
    assert_true_values(&die(|devices| devices[0].gain = 1e-15), &["L0 ("]);
    assert_true_values(&die(|devices| devices[1].rsd_ohm_um *= 2.0), &["L1 (outlier)"]);
    assert_true_values(&die(|devices| devices[6].gain *= 1.3), &["L6 (outlier)"]);
    assert_true_values(&die(|devices| devices[3].top = 1.1), &["L3 ("]);
}

#[test]
fn too_few_lengths_fail_however_many_devices_have_them() {
    let two_lengths = die(|devices| {
        devices.drain(1..6);
        devices.push(Device::new("again", 0.25));
    });
    assert_grades(&two_lengths, &IV_METHODS[..2], ("failed", "too_few_lengths"));
    assert_grades(&two_lengths, &IV_METHODS[2..], ("suspect", "only_two_lengths"));
    assert_grades(&die(|devices| devices.truncate(1)), &IV_METHODS, ("failed", "too_few_lengths"));
}

#[test]
fn a_negative_rsd_is_suspect() {
    let points = die(|devices| devices.iter_mut().for_each(|device| device.rsd_ohm_um = -50.0));
    assert_grades(&points, &IV_METHODS, ("suspect", "unphysical_rsd"));
}

#[test]
fn mobility_that_changes_with_length_is_suspect() {
    let slower = |device: &mut Device| device.gain /= 1.0 + 0.4 * (-device.point.l_um).exp();
    let points = die(|devices| devices.iter_mut().for_each(slower));
    assert_grades(&points, &IV_METHODS, ("suspect", "depends_on_sizes"));
}

#[test]
fn thresholds_that_show_a_halo_are_suspect() {
    let raise = |device: &mut Device| device.vt = 0.3 + 0.06 / device.point.l_um;
    let points = die(|devices| devices.iter_mut().for_each(raise));
    assert_grades(&points, &IV_METHODS, ("suspect", "halo_doping"));
}

#[test]
fn lines_that_do_not_meet_are_suspect() {
    let device = |&l_um: &f64| {
        transfer(&Point { l_um, ..Point::default() }, 0.45, 2.0, |overdrive| {
            let rsd = 20.0 + 30.0 / (1.0 + (4.0 * (overdrive - 1.0)).exp());
            rsd + (l_um - DELTA_L_UM) / (10.0 * GAIN * overdrive)
        })
    };
    let points: Vec<Point> = LENGTHS.iter().flat_map(device).collect();
    let pipeline = "steps: {vt: {uses: max_gm}, rsd: {uses: rm_vs_l, needs: {vt: vt}}}";
    let table = run_on(&points, pipeline).table("rsd");
    assert_eq!(table.one(&[]).grade(), ("suspect", "lines_do_not_meet"));
}

#[test]
fn an_rsd_that_is_mostly_taken_for_length_is_suspect() {
    let device = |&l_um: &f64| {
        transfer(&Point { l_um, ..Point::default() }, 0.45, 2.0, |overdrive| {
            5.0 + 40.0 / overdrive + (l_um - DELTA_L_UM) / (10.0 * GAIN * overdrive)
        })
    };
    let points: Vec<Point> = LENGTHS.iter().flat_map(device).collect();
    assert_grades(&points, &IV_METHODS, ("suspect", "rsd_taken_for_length"));
}

#[test]
fn one_bias_is_used_and_it_is_vbs_zero_unless_selected() {
    let at = |vds, vbs, rsd_ohm_um| {
        die(|devices| {
            for device in devices {
                (device.point.vds, device.point.vbs, device.rsd_ohm_um) = (vds, vbs, rsd_ohm_um);
            }
        })
    };
    let points =
        [at(0.05, 0.0, 400.0), at(0.1, 0.0, 500.0), at(0.05, -1.0, 600.0), at(0.05, -2.0, 700.0)];
    let scratch = run_on(
        &points.concat(),
        "steps:
  vt: {uses: lcdo}
  plain: {uses: rm_vs_l, needs: {vt: vt}}
  drain: {uses: rm_vs_l, needs: {vt: vt}, select: {vds: 0.1}}
  body: {uses: rm_vs_l, needs: {vt: vt}, select: {vbs: [-1, -2]}}
  grounded: {uses: lcdo, select: {vbs: 0}}
  lacking: {uses: rm_vs_l, needs: {vt: grounded}, select: {vbs: -1}}
  beyond: {uses: rm_vs_l, needs: {vt: vt}, with: {overdrive: [2, 3]}}
  saturated: {uses: rm_vs_l, needs: {vt: vt}, select: {vds: 0.1}, with: {overdrive: [0.05, 1]}}",
    );
    for (step, vds, vbs, rsd) in
        [("plain", "0.05", "0", 400.0), ("drain", "0.1", "0", 500.0), ("body", "0.05", "-1", 600.0)]
    {
        let table = scratch.table(step);
        assert_ratio(table.one(&[("vds", vds), ("vbs", vbs)]).number("rsd_ohm_um"), rsd, 0.01);
    }
    for (step, reason) in [
        ("lacking", "no_threshold"),
        ("beyond", "overdrive_not_reached"),
        ("saturated", "vds_too_high"),
    ] {
        assert_eq!(scratch.table(step).one(&[]).grade(), ("failed", reason));
    }
}

#[test]
fn delta_w_is_free_of_an_rsd_that_does_not_scale_with_width() {
    let device = |w_um: f64| {
        let point = Point { w_um, ..Point::default() };
        transfer(&point, 0.45 + 0.02 / w_um, 2.0, |overdrive| {
            150.0 + 1.0 / (GAIN * (w_um - 0.07) * overdrive)
        })
    };
    let pipeline = "steps:
  vt: {uses: lcdo}
  all: {uses: delta_w, needs: {vt: vt}}
  two: {uses: delta_w, needs: {vt: vt}, select: {w_um: [1, 10]}}";
    let scratch = run_on(&[0.5, 1.0, 3.0, 10.0].map(device).concat(), pipeline);
    assert_eq!(scratch.table("all").one(&[]).grade(), ("ok", ""));
    assert_close(scratch.table("all").one(&[]).number("delta_w_um"), 0.07, 2e-3);
    assert_eq!(scratch.table("two").one(&[]).grade(), ("failed", "too_few_widths"));
}

#[test]
fn impossible_overdrives_and_pins_are_refused_before_reading() {
    let pipeline = "steps:
  vt: {uses: lcdo}
  one: {uses: rm_vs_l, needs: {vt: vt}, with: {overdrive: 0.5}}
  signed: {uses: delta_w, needs: {vt: vt}, with: {overdrive: [-0.5, -1]}}
  pinned: {uses: locus, needs: {vt: vt}, with: {form: polynomial, pin: {a: 0}}}";
    let ended = Scratch::new().try_run(pipeline, "nowhere").with_status(2);
    ended.saying(&["different overdrives", "positive", "no coefficient `a`"]);
}

#[test]
fn a_threshold_that_keeps_half_vds_gives_the_same_answer() {
    let scratch = run_on(
        &die(|_| ()),
        "steps:
  vt: {uses: max_gm}
  jedec: {uses: max_gm, with: {half_vds: false}}
  a: {uses: rm_vs_overdrive, needs: {vt: vt}}
  b: {uses: rm_vs_overdrive, needs: {vt: jedec}}",
    );
    let theta0 = |step| scratch.table(step).one(&[]).number("theta0");
    assert_close(theta0("a"), theta0("b"), 1e-9);
}

#[test]
fn two_lines_always_meet_so_they_are_suspect() {
    let steps = "steps:
  vt: {uses: lcdo}
  rsd: {uses: rm_vs_l, needs: {vt: vt}, with: {overdrive: [0.5, 0.9, 9]}}";
    let scratch = run_on(&die(|_| ()), steps);
    assert_eq!(scratch.table("rsd").one(&[]).grade(), ("suspect", "two_overdrives"));
}
