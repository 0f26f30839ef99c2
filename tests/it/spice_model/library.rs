//! Corners, correlations, names and verdicts, on a small lot with two families.

use super::deck::{Placed, currents, draw};
use super::{ROUGH_CARDS, published, small_lot};
use crate::support::moments::{correlation, mean, sigma};
use crate::support::{Point, Scratch, Table, assert_close, write_points};

#[test]
#[ignore = "needs ngspice"]
fn corners_and_monte_carlo_follow_both_families_whatever_their_names() {
    let names = ["n 1.8V\n.control\nshell touch made\n.endc", "p'{$x};`y`"];
    let scratch = small_lot(names);
    scratch.run("steps: {card: {uses: spice_model}}", "lot.parquet").saying(&["is the subcircuit"]);
    let text = published(&scratch);
    let is_plain = |line: &str| line.starts_with('*') || !line.contains(['$', '{', ';', '`']);
    assert!(!text.contains(".control") && text.lines().all(is_plain), "{text}");
    for said in ["DC data only", "L 0.5 to 5 um", "Vds -0.05 to -1.8 V", "300 K", "No mismatch"] {
        assert!(text.contains(said), "no `{said}` in {text}");
    }

    let (rows, points) = (scratch.table("card"), Table::read(scratch.path("lot.parquet")));
    let families = [(names[0], 1.8), (names[1], -1.8)];
    let devices = families.map(|(name, vdd)| {
        Placed::on(
            rows.one(&[("family", name), ("status", "ok")]).text("subcircuit"),
            10.0,
            0.5,
            vdd,
        )
    });
    let measured = families.map(|(name, vdd)| {
        let own = points.all(&[("family", name), ("l_um", "0.5"), ("vds", &vdd.to_string())]);
        let on = own.iter().filter(|point| point.number("vgs").abs() > 1.79);
        on.map(|point| point.number("ids")).collect::<Vec<_>>()
    });
    let typical = currents(&scratch, "tt", &devices);
    for (corner, sigmas) in
        [("ss", [-3.0, -3.0]), ("ff", [3.0, 3.0]), ("sf", [-3.0, 3.0]), ("fs", [3.0, -3.0])]
    {
        for (at, ion) in currents(&scratch, corner, &devices).into_iter().enumerate() {
            let relative = sigma(&measured[at]) / mean(&measured[at]).abs();
            assert_close((ion / typical[at]).ln() / relative, sigmas[at], 0.15);
        }
    }
    let drawn = draw(&scratch, "mc", &devices, 400);
    for at in 0..2 {
        assert_close(typical[at] / mean(&measured[at]), 1.0, 0.01);
        assert_close(sigma(&drawn[at]) / sigma(&measured[at]), 1.0, 0.15);
    }
    let shared = correlation(&measured[0], &measured[1]);
    assert!(shared < -0.4);
    assert_close(correlation(&drawn[0], &drawn[1]), shared, 0.12);
}

/// The n-channel family's verdict after re-centring `cards`.
fn verdict(scratch: &Scratch, cards: &str) -> String {
    scratch.write("rough.lib", cards);
    let with = "with: {library: rough.lib, draws: 20}";
    scratch.run(&format!("steps: {{card: {{uses: spice_model, {with}}}}}"), "lot.parquet");
    let rows = scratch.table("card");
    assert_eq!(rows.one(&[("family", "other")]).grade(), ("failed", "not_in_library"));
    let (status, reason) = rows.one(&[("family", "nch")]).grade();
    format!("{status} {reason}")
}

#[test]
#[ignore = "needs ngspice"]
fn a_card_that_falls_or_jumps_is_suspect() {
    let scratch = small_lot(["nch", "other"]);
    let rough = ROUGH_CARDS.lines().next().unwrap();
    assert_eq!(verdict(&scratch, &format!("{rough} ub=3e-17")), "suspect negative_gm");
    assert!(scratch.table("card.dies").all(&[("status", "ok")]).is_empty());
    let bin = |number: u8, more: &str| {
        format!("{} wmin=0 wmax=1 {more}\n", rough.replace("nch", &format!("nch.{number}")))
    };
    let bins = bin(1, "lmin=0 lmax=2u") + &bin(2, "lmin=2u lmax=1 wint=0.2u");
    assert_eq!(verdict(&scratch, &bins), "suspect kink_between_sizes");
}

#[test]
#[ignore = "needs ngspice"]
fn dies_that_are_dead_partial_or_odd_have_their_verdicts_and_stay_out_of_the_spread() {
    let scratch = small_lot(["nch", "pch"]);
    let table = Table::read(scratch.path("lot.parquet"));
    let spoil = |row: &&crate::support::Record| {
        let [x, y, l_um, vgs, vds, ids] =
            ["die_x", "die_y", "l_um", "vgs", "vds", "ids"].map(|name| row.number(name));
        let (wafer, die) = (row.text("wafer").to_owned(), (x as i32, y as i32));
        let value = match (wafer.as_str(), die) {
            ("00", (0, 0)) => 1e-13,
            ("00", (1, 0)) if l_um < 1.0 => return None,
            ("00", (2, 0)) if l_um > 1.0 => 3.0 * ids,
            _ => ids,
        };
        Some(Point { wafer, die, family: "nch".into(), l_um, vgs, vds, value, ..Point::default() })
    };
    let points: Vec<Point> = table.all(&[("family", "nch")]).iter().filter_map(spoil).collect();
    write_points(scratch.path("lot.parquet"), &points);
    scratch.run("steps: {card: {uses: spice_model}}", "lot.parquet");
    let dies = scratch.table("card.dies");
    let grade = |x| dies.one(&[("wafer", "00"), ("die_x", x), ("die_y", "0")]).grade();
    assert_eq!(grade("0"), ("failed", "no_trusted_curves"));
    assert_eq!(grade("1"), ("suspect", "sizes_missing"));
    assert_eq!(grade("2").0, "suspect");
    assert_eq!(dies.all(&[("status", "ok")]).len(), 21, "{:?}", dies.all(&[("status", "suspect")]));
    assert!(scratch.table("card").one(&[("dies", "21")]).number("drive_sigma_pct") < 5.0);
}

#[test]
#[ignore = "needs ngspice"]
fn one_size_gives_a_card_with_its_threshold_and_a_given_mismatch() {
    let scratch = small_lot(["nch", "pch"]);
    let step =
        "uses: spice_model, select: {family: pch, l_um: 5}, with: {a_vt_mv_um: 4, draws: 20}";
    scratch.run(&format!("steps: {{card: {{{step}}}}}"), "lot.parquet");
    let dies = scratch.table("card.dies");
    assert!(dies.rows.iter().all(|die| die.maybe("lint").or(die.maybe("wint")).is_none()));
    assert_close(
        mean(&dies.rows.iter().map(|die| die.number("vth0")).collect::<Vec<_>>()),
        -0.45,
        0.04,
    );

    // A shift of Vt acts as one of the gate, so gm turns the drawn currents back into volts.
    let at = |vgs| Placed { vgs, ..Placed::on("pch", 10.0, 5.0, -1.8) };
    let typical = currents(&scratch, "tt", &[at(-0.6), at(-0.601)]);
    let volts =
        sigma(&draw(&scratch, "mm", &[at(-0.6)], 400)[0]) * 1e-3 / (typical[0] - typical[1]);
    assert_close(volts / (4e-3 / f64::sqrt(2.0 * 50.0)), 1.0, 0.15);
}
