//! `waferfit plot`: which rows it takes, where it finds their data, and what the picture holds.

use std::fs;

use regex::Regex;

use crate::support::{Ended, Point, Scratch, assert_close, repository, write_points};

const STEPS: &str = "steps: {vt: {uses: max_gm}}";

/// 73 points, linear above 0.45 V + Vds/2, with a ripple of 0.02 % for noise.
fn curve(like: Point) -> Vec<Point> {
    let point = |step: i32| {
        let vgs = 0.025 * f64::from(step);
        let overdrive = 0.035 * ((vgs - 0.475) / 0.035).exp().ln_1p();
        let ripple = 1.0 + 2e-4 * f64::from(step * step).sin();
        let value = 1e-4 / like.l_um * overdrive / (1.0 + 0.01 * overdrive) * ripple;
        Point { vgs, value, ..like.clone() }
    };
    (0..=72).map(point).collect()
}

fn wafer(name: &str) -> Vec<Point> {
    let device =
        |(die, l_um)| curve(Point { wafer: name.to_owned(), die, l_um, ..Point::default() });
    let dies = (-4..5).flat_map(|x| [((x, 0), 0.13), ((x, 0), 1.0)]);
    let mut points: Vec<Point> = dies.flat_map(device).collect();
    points.extend(device(((0, 0), 0.13)).into_iter().map(Point::mirrored));
    points
}

fn lot() -> Scratch {
    let scratch = Scratch::new();
    for name in ["01", "03"] {
        write_points(scratch.path(format!("lot/{name}.parquet")), &wafer(name));
    }
    scratch.run(STEPS, "lot");
    scratch
}

fn plot(scratch: &Scratch, call: &str) -> Ended {
    scratch.waferfit(&format!("plot {call} --out p.svg").split(' ').collect::<Vec<_>>())
}

#[track_caller]
fn drawn(scratch: &Scratch, call: &str) -> String {
    plot(scratch, call).with_status(0);
    fs::read_to_string(scratch.path("p.svg")).unwrap()
}

fn titles(svg: &str) -> Vec<String> {
    let labels = Regex::new(r#"aria-label="([^"]*)""#).unwrap();
    labels.captures_iter(svg).map(|found| found[1].to_owned()).collect()
}

/// A panel of a picture, read back through its own tick labels.
struct Panel<'a> {
    text: &'a str,
}

impl<'a> Panel<'a> {
    fn titled(svg: &'a str, title: &str) -> Self {
        let start = svg.find(&format!(">{title}</text>")).expect(title);
        Self { text: svg[start..].split("</svg>").next().unwrap() }
    }

    /// The value, in the axis's printed unit, at a position in the panel's path data.
    fn value(&self, axis: usize, position: f64) -> f64 {
        let group = self.text.split("<g font-size").nth(1 + axis).unwrap().split("</g>").next();
        let tick = Regex::new(r#"<text x="([\d.]+)" y="([\d.]+)">([^<]*)<"#).unwrap();
        let number = |text: &str| text.parse::<f64>().unwrap();
        let ticks = tick.captures_iter(group.unwrap());
        // The frame starts at 58, 30, and a label of y stands 4 below its line.
        let ticks: Vec<_> =
            ticks.map(|at| (number(&at[1 + axis]) - [58.0, 34.0][axis], number(&at[3]))).collect();
        let (first, last) = (ticks[0], ticks[ticks.len() - 1]);
        first.1 + (0.1 * position - first.0) * (last.1 - first.1) / (last.0 - first.0)
    }

    /// The points of the first path that matches.
    fn points(&self, pattern: &str) -> Vec<[f64; 2]> {
        let path = self.text.lines().find(|line| Regex::new(pattern).unwrap().is_match(line));
        let path = path.expect(pattern).rsplit(" d=").next().unwrap();
        let moves = Regex::new(r"([Ml])(-?\d+) (-?\d+)").unwrap();
        let mut at = [0.0; 2];
        let point = |step: regex::Captures| {
            let from = if &step[1] == "M" { [0.0; 2] } else { at };
            at = [0, 1].map(|axis| from[axis] + step[2 + axis].parse::<f64>().unwrap());
            [0, 1].map(|axis| self.value(axis, at[axis]))
        };
        moves.captures_iter(path).map(point).collect()
    }
}

const DOTS: &str = r#"h\.1" stroke"#;
const TANGENT: &str = r##"stroke="#d55e00" stroke-width="16""##;

#[test]
fn the_points_and_the_tangent_stand_where_they_were_measured_with_either_sign() {
    let scratch = lot();
    for (polarity, sign) in [("n", 1.0), ("p", -1.0)] {
        let call = format!("out vt --where wafer=03 die_x=0 l_um=0.13 polarity={polarity}");
        let svg = drawn(&scratch, &call);
        let panel = Panel::titled(&svg, "Id-Vg, linear");
        let (dots, given) = (panel.points(DOTS), curve(Point { l_um: 0.13, ..Point::default() }));
        assert_eq!(dots.len(), given.len());
        for ([vgs, milliamperes], point) in dots.into_iter().zip(given) {
            assert_close(vgs, sign * point.vgs, 0.007);
            assert_close(milliamperes, sign * 1e3 * point.value, 0.005);
        }
        let tangent = panel.points(TANGENT);
        assert_close(tangent[0][0], sign * 0.475, 0.008);
        assert_close(tangent[0][1], 0.0, 0.005);
        assert_close(tangent[1][1] / (tangent[1][0] - tangent[0][0]), 0.1 / 0.13, 0.015);
        assert!(!svg.contains("not what is stored"));
        assert_eq!(svg, drawn(&scratch, &call));
    }
}

#[test]
fn values_match_as_people_type_them() {
    let scratch = lot();
    let count =
        |conditions: &str| titles(&drawn(&scratch, &format!("out vt --where {conditions}"))).len();
    assert_eq!(count("wafer=3 die_x=0 l_um=.130 vds=0.05"), 2);
    assert_eq!(count("wafer=03 die_x=0 vds=-0.05"), 1);
    assert_eq!(
        count("wafer=03,die_x=-4 --where l_um=0.13,1 status=OK reason=null temp_k=300.15"),
        2
    );
    assert_eq!(count("die_x=1 die_x=2"), 8);
    assert_eq!(count("status=ok --rows 30"), 30);
}

#[test]
fn a_wrong_call_says_what_there_is() {
    let scratch = lot();
    for (call, said) in [
        ("out vt --where wafer=3 l_um=0.18", &["l_um=0.18", "wafer=3 have l_um 0.13, 1"][..]),
        ("out vt --where diex=0", &["did you mean `die_x`"]),
        ("out vt --where die_x", &["KEY=VALUE"]),
        ("out vtt", &["did you mean `vt`"]),
        ("out max_gm", &["the step that uses it is `vt`"]),
        ("out vt", &["38 rows", "--rows", "wafer    01, 03"]),
    ] {
        plot(&scratch, call).with_status(2).saying(said);
    }
    assert!(!scratch.path("p.svg").exists());
    scratch
        .waferfit(&["plot", "out", "vt", "--out", "lot/01.parquet"])
        .with_status(2)
        .saying(&[".svg"]);
}

#[test]
fn moved_or_changed_data_is_named_and_other_wafers_are_not_read() {
    let scratch = lot();
    let call = "out vt --where wafer=03 die_x=1";
    let before = drawn(&scratch, call);
    scratch.write("lot/01.parquet", "damaged");
    write_points(scratch.path("lot/later.parquet"), &wafer("03"));
    assert_eq!(drawn(&scratch, call), before);
    plot(&scratch, "out vt --where wafer=01 die_x=1")
        .with_status(1)
        .saying(&["has changed", "01.parquet"]);

    fs::remove_file(scratch.path("lot/later.parquet")).unwrap();
    fs::rename(scratch.path("lot"), scratch.path("archive")).unwrap();
    plot(&scratch, call).with_status(1).saying(&["has moved", "03.parquet", "--input"]);
    plot(&scratch, &format!("{call} --input out")).with_status(1).saying(&["does not hold"]);
    assert_eq!(drawn(&scratch, &format!("{call} --input archive")), before);

    fs::create_dir(scratch.path("both")).unwrap();
    fs::rename(scratch.path("archive"), scratch.path("both/lot")).unwrap();
    fs::rename(scratch.path("out"), scratch.path("both/out")).unwrap();
    plot(&scratch, &format!("both/{call}")).with_status(0).saying(&["has moved", "both/lot"]);
}

#[test]
fn what_was_left_out_is_drawn_with_its_cause_and_names_are_escaped() {
    let scratch = Scratch::new();
    let like = Point { device: Some("<b>&\"\u{1}".to_owned()), ..Point::default() };
    let (mut first, mut again) = (curve(like.clone()), curve(like));
    first.iter_mut().for_each(|point| point.value *= 0.5);
    again[40].value *= 1.5;
    again[50].value = 9.91e37;
    again[51].value = f64::NAN;
    let limit = again[66].value;
    again[66..].iter_mut().for_each(|point| point.value = limit);
    let mut open = curve(Point { l_um: 2.0, ..Point::default() });
    open.iter_mut().for_each(|point| point.value = 0.0);
    write_points(scratch.path("in.parquet"), &[first, again, open].concat());
    scratch.run(STEPS, "in.parquet");

    let svg = drawn(&scratch, "out vt --where reason=retests_disagree");
    for part in [
        "&lt;b&gt;&amp;&quot; ",
        "discarded retest, measurement 1 (73)",
        "left out: spike (1)",
        "marker (1)",
        "no value (1)",
        "current limit (7)",
        "disagree far beyond their noise",
        "Doubted: every value",
    ] {
        assert!(svg.contains(part), "{part}");
    }
    let spike = Panel::titled(&svg, "Id-Vg, linear").points(r##"m-35-35.*"#d55e00""##)[0];
    assert_close(spike[0], 1.0, 0.007);
    assert_close(spike[1], 1.5 * 52.2, 0.7);

    let svg = drawn(&scratch, "out vt --where status=failed");
    assert!(svg.contains("exactly zero (73)") && svg.contains("missed its pad"));
}

#[test]
fn every_step_of_the_first_release_s_results_is_drawn_with_its_construction() {
    let (scratch, stored) = (Scratch::new(), repository("tests/format1/result"));
    for (step, construction) in [
        ("vt", "steepest tangent"),
        ("vt_cc", "target current"),
        ("vt_sqrt_id", "steepest tangent"),
        ("vt_gm_slope", "steepest tangent"),
        ("vt_second_derivative", "dgm/dVgs, smoothed"),
        ("vt_lcdo", "for each of four chords"),
        ("vt_y_function", "in the window"),
        ("vt_gm_over_id", "level that defines Vt"),
        ("vt_gm_over_id_peak", "before the correction"),
        ("figures", "band that gives the swing"),
        ("rsd", "Where the lines cross"),
        ("rsd_overdrive", "Where that line meets zero"),
        ("rsd_shift", "the longest, shifted and scaled"),
        ("cv", "accumulation, "),
        ("locus", "neighbouring R_m lines"),
        ("agreement", "median"),
        ("delta_w", "failed</tspan>"),
        ("mobility", "μ0/(1 + θ0·V)"),
        ("vt_model", "Model less measurement"),
        ("ids_model", ">model<"),
        ("quality", "measured"),
    ] {
        // That lot has too few widths for ΔW.
        let statuses = if step == "delta_w" { "status=failed" } else { "status=ok,suspect" };
        let call = ["plot", &stored, step, "--where", statuses, "--rows", "3"];
        scratch.waferfit(&call).with_status(0).saying(&["has moved"]);
        let svg = fs::read_to_string(scratch.path(format!("{step}.svg"))).unwrap();
        assert!(svg.contains(construction) && !svg.contains("NaN"), "{step}");
        if step.ends_with("_model") {
            assert!(!svg.contains("not what is stored"), "{step}");
        }
    }
    scratch.waferfit(&["plot", &stored, "statistics"]).with_status(2).saying(&["whole lot"]);
}

#[test]
fn a_construction_that_does_not_give_the_stored_value_says_so() {
    let scratch = lot();
    let manifest = fs::read_to_string(scratch.path("out/manifest.json")).unwrap();
    scratch.write(
        "out/manifest.json",
        manifest.replace(r#""half_vds": true"#, r#""half_vds": false"#),
    );
    let svg = drawn(&scratch, "out vt --where wafer=1 die_x=1 l_um=1");
    assert!(svg.contains("gives vt = 0.47") && svg.contains("not what is stored"));
}

#[test]
fn a_table_of_devices_is_found_beside_moved_data_and_is_checked_too() {
    let scratch = Scratch::new();
    let points = curve(Point { device: Some("M1".to_owned()), ..Point::default() });
    write_points(scratch.path("old/lot/a.parquet"), &points);
    scratch.write("old/sizes.csv", "device,w_um,l_um\nM1,10,1\n");
    scratch.run(&format!("input: {{devices: old/sizes.csv}}\n{STEPS}"), "old/lot");
    let before = drawn(&scratch, "out vt");
    fs::rename(scratch.path("old"), scratch.path("new")).unwrap();
    assert_eq!(drawn(&scratch, "out vt --input new/lot"), before);
    scratch.write("new/sizes.csv", "device,w_um,l_um\nM1,10,2\n");
    plot(&scratch, "out vt --input new/lot").with_status(1).saying(&["sizes.csv", "changed"]);
}
