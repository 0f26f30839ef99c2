//! Patterns on a wafer, and die indices with different origins.

use std::fmt::Write;

use super::{OF_SWEEPS, pipeline, synthesised};
use crate::support::{Scratch, Table, assert_close, normal_draws};

/// The 69 dies of a round wafer, whose outermost are at a radius of 4.47.
fn dies() -> impl Iterator<Item = (i32, i32)> {
    (-4..=4).flat_map(|x| (-4..=4).map(move |y| (x, y))).filter(|(x, y)| x * x + y * y <= 20)
}

/// The signatures of wafers with these parameters, whose values follow from wafer, die and a normal draw.
fn signatures(wafers: i32, parameters: usize, value: impl Fn(i32, f64, f64, f64) -> f64) -> Table {
    let (scratch, mut draws) = (Scratch::new(), normal_draws(3));
    let names: String = (0..parameters).map(|at| format!(",P{at}")).collect();
    let mut text = format!("wafer,x,y{names}");
    for (wafer, (x, y)) in (0..wafers).flat_map(|wafer| dies().map(move |die| (wafer, die))) {
        write!(text, "\n{wafer},{x},{y}").unwrap();
        for noise in draws.by_ref().take(parameters) {
            write!(text, ",{}", value(wafer, x.into(), y.into(), noise)).unwrap();
        }
    }
    scratch.write("wat.csv", text);
    scratch.run(&pipeline(""), "wat.csv");
    scratch.table("trend.signatures")
}

#[test]
fn nine_in_ten_planted_signatures_are_named() {
    const EACH: i32 = 40;
    let names = ["centre", "edge_ring", "gradient", "cluster"];
    let angle = |wafer: i32| f64::from(37 * wafer % 360);
    // Each is 4σ of the dies, up or down, and none has the very shape that is fitted.
    let found = signatures(4 * EACH, 1, |wafer, x, y, noise| {
        let (r, (sin, cos)) = (x.hypot(y) / 4.47, angle(wafer).to_radians().sin_cos());
        let shape = match wafer / EACH {
            0 => (1.0 - (r / 0.5).powi(2)).max(0.0),
            1 => ((r - 0.7) / 0.2).clamp(0.0, 1.0),
            2 => (x * cos + y * sin) / 8.94,
            _ => f64::from((x - 2.6 * cos).hypot(y - 2.6 * sin) < 1.4),
        };
        100.0 + noise + shape * if wafer % 2 == 0 { 4.0 } else { -4.0 }
    });
    let mut named = [0; 4];
    for row in &found.rows {
        let wafer = row.number("wafer") as i32;
        let kind = (wafer / EACH) as usize;
        if row.text("signature") != names[kind] {
            continue;
        }
        named[kind] += 1;
        assert_close(row.number("size").abs(), 4.0, 2.5);
        if kind == 2 {
            let planted = angle(wafer) + f64::from(180 * (wafer % 2));
            assert!((row.number("direction_deg") - planted).to_radians().cos() > 0.9, "{row:?}");
        } else if kind == 3 {
            let (sin, cos) = angle(wafer).to_radians().sin_cos();
            let off =
                (row.number("cluster_x") - 2.6 * cos).hypot(row.number("cluster_y") - 2.6 * sin);
            assert!(off < 2.0, "{row:?}");
        }
    }
    println!("{named:?} of {EACH}");
    assert!(named.iter().all(|named| 10 * named >= 9 * EACH), "{named:?}");
}

#[test]
fn at_most_one_in_twenty_plain_wafers_gets_a_signature() {
    const WAFERS: i32 = 60;
    type Value = fn(i32, f64, f64, f64) -> f64;
    let plain: [(&str, Value); 4] = [
        ("normal", |_, _, _, noise| noise),
        ("leakage", |_, _, _, noise| 1e-12 * (1.5 * noise).exp()),
        ("rounded", |_, _, _, noise| 100.0 + (0.6 * noise).round()),
        ("outlier", |wafer, x, y, noise| {
            noise + 30.0 * f64::from((x, y) == (f64::from(wafer % 5), f64::from(wafer % 3)))
        }),
    ];
    for (kind, value) in plain {
        let named =
            WAFERS as usize - signatures(WAFERS, 10, value).all(&[("signature", "none")]).len();
        println!("{kind}: {named} of {WAFERS}");
        assert!(20 * named <= WAFERS as usize, "{kind}: {named}");
    }
}

#[test]
fn the_signatures_of_synth_are_named_from_its_sweeps() {
    for name in ["centre", "edge-ring", "gradient", "cluster"] {
        let scratch =
            synthesised(&format!("--lots 2 --wafers 1 --dies 69 --radial-mv 0 --signature {name}"));
        scratch.run(OF_SWEEPS, "lots");
        let found = scratch.table("trend.signatures");
        let found: Vec<&str> = found.rows.iter().map(|row| row.text("signature")).collect();
        assert_eq!(found, ["none", &name.replace('-', "_")]);
    }
}

#[test]
fn the_radial_trend_does_not_depend_on_a_wafers_origin() {
    let (scratch, mut text) = (Scratch::new(), "wafer,x,y,vt\n".to_owned());
    for (wafer, origin, first_column) in
        [(1, 0, -4), (2, 20, -4), (3, 1, -4), (4, 0, 1), (5, -9, -2)]
    {
        for (x, y) in dies().filter(|die| die.0 >= first_column) {
            let vt = 0.5 + 0.001 * f64::from(x * x + y * y);
            writeln!(text, "{wafer},{},{},{vt}", x + origin, y + origin).unwrap();
        }
    }
    scratch.write("wat.csv", text);
    scratch.run(&pipeline("").replace("uses: trend", "uses: statistics"), "wat.csv");
    let rows = scratch.table("trend").rows;
    assert_eq!(rows.len(), 6);
    rows.iter().for_each(|row| assert_close(row.number("radial"), 0.02, 1e-9));
}
