//! Each fault that a prober leaves in a curve, with the threshold that must still come out.

use super::fixture::*;
use crate::support::{Point, Scratch, assert_close};

fn changed(name: &str, change: impl Fn(usize, &mut Point)) -> Vec<Point> {
    let mut points = curve(name, VT);
    points.iter_mut().enumerate().for_each(|(index, point)| change(index, point));
    points
}

fn back(name: &str, vt: f64) -> Vec<Point> {
    curve(name, vt).into_iter().rev().collect()
}

/// A repeatable number between −1 and 1.
fn wobble(index: usize) -> f64 {
    ((index as f64 * 12.9898 + 1.0).sin() * 43_758.545).fract()
}

#[test]
fn bad_points_are_left_out_and_counted() {
    let limit = current(1.2, 0.05, 0.0, VT) * 1.01;
    let set = |name, rows: [usize; 2], value: f64| {
        changed(name, |at, point| {
            if rows.contains(&at) {
                point.value = value
            }
        })
    };
    let faulty = [
        (set("nan", [37, 50], f64::NAN), "missing", 2),
        (
            changed("no_vgs", |at, point| {
                if at == 38 {
                    point.vgs = f64::NAN
                }
            }),
            "missing",
            1,
        ),
        (
            changed("no_vds", |at, point| {
                if at == 38 {
                    point.vds = f64::NAN
                }
            }),
            "missing",
            1,
        ),
        (set("keysight", [36, 70], 199.999E+99), "markers", 2),
        (set("scpi", [0, 39], -9.91e37), "markers", 2),
        (changed("flat", |_, point| point.value = point.value.min(limit)), "compliance", 12),
        (
            changed("spike", |at, point| {
                if at == 45 {
                    point.value *= 3.0
                }
            }),
            "spikes",
            1,
        ),
        (
            changed("zeros", |at, point| {
                if at < 10 {
                    point.value = 0.0
                }
            }),
            "zeros",
            10,
        ),
    ];
    let points: Vec<Point> =
        faulty.iter().flat_map(|(points, ..)| points.clone()).chain(curve("clean", VT)).collect();
    let results = Results::of_points(&points);
    for (points, column, count) in &faulty {
        let name = points[0].device.as_deref().unwrap();
        let (vt, quality) = results.device(name);
        assert_eq!((name, vt.grade()), (name, ("ok", "")));
        assert_close(vt.number("vt"), results.device("clean").0.number("vt"), 0.003);
        assert_eq!((name, quality.number(column)), (name, f64::from(*count)));
        assert_eq!(
            quality.number("points_used") + f64::from(*count),
            quality.number("points_read")
        );
    }
    assert_eq!(Results::of_points(&shuffled(points)), results);
}

#[test]
fn dead_devices_are_never_ok_and_each_has_its_own_reason() {
    let devices = [
        changed("open", |at, point| point.value = 1e-12 * wobble(at)),
        changed("short", |at, point| point.value = 1e-3 * (1.0 + 1e-4 * wobble(at))),
        changed("never_on", |_, point| point.value = current(point.vgs, 0.05, 0.0, 1.7)),
        curve("never_off", -0.8),
        curve("too_few_points", VT).into_iter().step_by(30).collect(),
        curve("wrong_polarity", VT)
            .into_iter()
            .map(|point| Point { polarity: "n", ..point.mirrored() })
            .collect(),
    ];
    let results = Results::of_points(&devices.concat());
    assert_eq!(results.vt.rows.len(), devices.len());
    for row in results.vt.rows.iter().chain(&results.quality.rows) {
        assert!(row.text("status") != "ok" && row.text("reason") == row.text("device"), "{row:?}");
    }
}

#[test]
fn a_noise_floor_above_the_target_current_is_never_ok() {
    let scratch = with_points(&changed("m", |at, point| point.value += 3e-6 * wobble(at * at)));
    let row =
        &Results::of(&scratch, "steps: {vt: {uses: constant_current}}", "in.parquet").vt.rows[0];
    assert!(row.text("status") != "ok" && row.text("reason").contains("noise"), "{row:?}");
}

#[test]
fn passes_and_retests_are_told_apart_and_can_be_chosen() {
    let later = VT + 0.04;
    let jittered = |points: Vec<Point>| -> Vec<Point> {
        let read_back =
            |(at, point): (usize, Point)| Point { vgs: point.vgs + 1e-4 * wobble(at), ..point };
        points.into_iter().enumerate().map(read_back).collect()
    };
    let scratch = with_points(
        &[
            curve("early", VT),
            curve("late", later),
            back("descending", VT),
            [curve("double", VT), back("double", later)].concat(),
            [curve("one_apex", VT), back("one_apex", later)[1..].to_vec()].concat(),
            [back("down_first", VT), curve("down_first", later)].concat(),
            jittered([curve("read_back", VT), back("read_back", later)].concat()),
            [curve("retest", later), curve("retest", 0.9), curve("retest", VT)].concat(),
            [curve("aborted", VT), curve("aborted", later)[..9].to_vec()].concat(),
            [&curve("halves", VT)[30..], &curve("halves", VT)[..=30]].concat(),
        ]
        .concat(),
    );
    let results = Results::of(&scratch, &format!("input: {{retest: last}}\n{STEPS}"), "in.parquet");
    let vt = |results: &Results, name| results.device(name).0.number("vt");
    let doubles = ["double", "one_apex", "down_first", "read_back"];
    for name in doubles.into_iter().chain(["descending", "retest", "aborted", "halves"]) {
        assert_close(vt(&results, name), vt(&results, "early"), 1e-3);
        assert_eq!((name, results.device(name).0.text("status")), (name, "ok"));
    }
    for name in doubles {
        assert_close(results.device(name).1.number("hysteresis"), 0.04, 1e-3);
        assert!(results.device(name).1.has(&[("double_sweep", "true"), ("retests", "0")]));
    }
    assert!(results.device("retest").1.has(&[("retests", "2"), ("hysteresis", "")]));
    assert!(results.device("halves").1.has(&[
        ("retests", "0"),
        ("repeats", "1"),
        ("points_used", "71")
    ]));

    let others = Results::of(
        &scratch,
        &format!("input: {{direction: reverse, retest: first}}\n{STEPS}"),
        "in.parquet",
    );
    for name in doubles.into_iter().chain(["retest"]) {
        assert_close(vt(&others, name), vt(&results, "late"), 1e-3);
    }
}

#[test]
fn repeats_in_no_order_are_merged_and_doubted_if_they_disagree() {
    let points =
        [curve("same", VT), curve("same", VT), curve("moved", VT), curve("moved", 0.6)].concat();
    let results = Results::of_points(&shuffled(points));
    assert_eq!(results.device("same").0.grade(), ("ok", ""));
    assert_eq!(results.device("moved").0.grade(), ("suspect", "repeats_disagree"));
}

#[test]
fn biases_that_jitter_are_one_setting() {
    let jittered = changed("m", |at, point| {
        point.vds += 4e-4 * wobble(at);
        point.vbs += 2e-4 * wobble(3 * at);
    });
    let results = Results::of_points(&jittered);
    results.assert_thresholds(&[0.0]);
    assert_close(results.device("m").1.number("bias_spread"), 8e-4, 1e-4);
    assert_eq!(Results::of_points(&shuffled(jittered)), results);
}

#[test]
fn a_pmos_stored_as_magnitudes_gets_its_signs() {
    let stored = |name: &str, store: fn(Point) -> Point| -> Vec<Point> {
        let biased = |point: Point| {
            Point { vbs: -1.0, value: current(point.vgs, 0.05, -1.0, VT), ..point }.mirrored()
        };
        curve(name, VT).into_iter().map(biased).map(store).collect()
    };
    let scratch = with_points(
        &[
            stored("signed", |point| point),
            stored("current", |point| Point { value: point.value.abs(), ..point }),
            stored("negated", Point::mirrored),
            stored("absolute", |point| Point {
                vgs: point.vgs.abs(),
                vds: point.vds.abs(),
                value: point.value.abs(),
                ..point
            }),
        ]
        .concat(),
    );
    scratch.run(STEPS, "in.parquet").saying(&["magnitudes"]);
    let results = Results::last(&scratch);
    assert_close(results.device("signed").0.number("vt"), -0.7, 0.005);
    for name in ["current", "negated", "absolute"] {
        let (vt, quality) = results.device(name);
        assert!(
            vt.has(&[
                ("vt", results.device("signed").0.text("vt")),
                ("vds", "-0.05"),
                ("vbs", "1")
            ]),
            "{vt:?}"
        );
        assert!(quality.has(&[("signs_restored", "true"), ("points_used", "71")]), "{quality:?}");
    }
}

#[test]
fn magnitudes_with_no_polarity_get_a_note_that_names_the_cause() {
    let scratch = Scratch::new();
    let points = changed("m", |_, point| point.family = "pmos_lv".to_owned());
    write_batch(scratch.path("in.parquet"), &without(&points, &["polarity"]), None);
    scratch.run(STEPS, "in.parquet").saying(&["magnitudes", "`polarity`"]);
}

#[test]
fn metres_are_converted_and_two_sizes_under_one_name_stay_apart() {
    let metres = changed("m", |_, point| (point.w_um, point.l_um) = (1e-5, 1.3e-7));
    let scratch = with_points(&[metres, curve("m", 0.6)].concat());
    scratch.run(STEPS, "in.parquet").saying(&["metres", "`m` has two sizes"]);
    let vt = scratch.table("vt");
    assert_close(vt.one(&[("w_um", "10"), ("l_um", "0.13")]).number("vt"), VT, 0.005);
    assert_close(vt.one(&[("w_um", "10"), ("l_um", "1")]).number("vt"), 0.6, 0.005);
}

#[test]
fn celsius_is_converted_where_it_is_certain_and_doubted_where_it_is_not() {
    let at = |degrees: f64| changed("m", |_, point| point.temp_k = degrees);
    let temperatures = |results: Results| -> Vec<(f64, String)> {
        results
            .vt
            .rows
            .iter()
            .map(|row| (row.number("temp_k"), row.text("reason").to_owned()))
            .collect()
    };
    let sure = |kelvin: f64| (kelvin, String::new());
    assert_eq!(
        temperatures(Results::of_points(&[at(-40.0), at(125.0)].concat())),
        [sure(233.15), sure(398.15)]
    );
    assert_eq!(temperatures(Results::of_points(&at(77.0))), [sure(77.0)]);

    let scratch = with_points(&at(27.0));
    scratch.run(STEPS, "in.parquet").saying(&["Celsius", "temperature_unit"]);
    assert_eq!(temperatures(Results::last(&scratch)), [(27.0, "temperature_unit".to_owned())]);
    for (unit, kelvin) in [("celsius", 300.15), ("kelvin", 27.0)] {
        let pipeline = format!("input: {{temperature_unit: {unit}}}\n{STEPS}");
        assert_eq!(temperatures(Results::of(&scratch, &pipeline, "in.parquet")), [sure(kelvin)]);
    }
}
