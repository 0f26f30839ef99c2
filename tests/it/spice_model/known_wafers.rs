//! Simulated wafers, whose dies' true parameters are known.

use std::fs;

use super::deck::{Placed, currents, draw};
use crate::support::moments::{mean, sigma};
use crate::support::{Record, Scratch, Table, assert_close, shared};

fn of_die<'a>(table: &'a Table, die: &Record) -> &'a Record {
    table.all(&[("die_x", die.text("die_x")), ("die_y", die.text("die_y"))])[0]
}

/// The measured Ion of each device of a size, by the step `figures`.
fn measured_ion(scratch: &Scratch, device: &Placed) -> Vec<f64> {
    let (w_um, l_um) = (device.w_um.to_string(), device.l_um.to_string());
    let table = scratch.table("figures");
    table.all(&[("w_um", &w_um), ("l_um", &l_um)]).iter().map(|row| row.number("ion")).collect()
}

/// Holds the library's typical Ion to `within` of the wafer's, and its Monte Carlo σ to 25 %.
fn assert_reproduces(scratch: &Scratch, devices: &[Placed], within: f64) {
    let (typical, drawn) = (currents(scratch, "tt", devices), draw(scratch, "mc", devices, 400));
    for ((device, typical), drawn) in devices.iter().zip(typical).zip(drawn) {
        let measured = measured_ion(scratch, device);
        let ratios = [typical / mean(&measured), sigma(&drawn) / sigma(&measured)];
        println!("{device:?}: typical and σ over the measured ones {ratios:.3?}");
        assert_close(ratios[0], 1.0, within);
        assert_close(ratios[1], 1.0, 0.25);
    }
}

fn recentre(scratch: &Scratch, with: &str) {
    let steps = format!(
        "steps:\n  figures: {{uses: figures}}\n  card: {{uses: spice_model, with: {{{with}}}}}\n  \
         stats: {{uses: statistics, needs: {{of: [card]}}, with: {{parameters: [card.vth0, vt_shift]}}}}"
    );
    scratch.run(&steps, &shared("spice-wafer/wafer.parquet"));
}

#[test]
#[ignore = "needs ngspice and ../shared"]
fn recentring_a_wafers_own_card_gives_back_every_die() {
    let scratch = Scratch::new();
    recentre(&scratch, &format!("library: {}, device: m", shared("spice-wafer/card.lib")));
    let (dies, truth) = (scratch.table("card.dies"), Table::read(shared("spice-wafer/truth.csv")));
    assert_eq!(dies.all(&[("status", "ok")]).len(), 37);
    for die in &dies.rows {
        let truth = of_die(&truth, die);
        assert_close(die.number("vth0"), truth.number("vth0"), 0.5e-3);
        assert_close(2e6 * die.number("lint"), truth.number("delta_l_um"), 1e-3);
        assert_close(die.number("rdsw") / truth.number("rsd_ohm_um"), 1.0, 0.01);
    }
    assert_eq!(scratch.table("card").one(&[("dies", "37")]).grade(), ("ok", ""));
    assert_reproduces(
        &scratch,
        &[0.35, 10.0].map(|l_um| Placed::on("nmos", 10.0, l_um, 3.3)),
        0.002,
    );

    let thresholds: Vec<f64> = truth.rows.iter().map(|die| die.number("vth0")).collect();
    let statistics = scratch.table("stats");
    let lot = statistics.one(&[("step", "card"), ("parameter", "vth0"), ("level", "lot")]);
    assert_close(lot.number("sigma"), sigma(&thresholds), 1e-4);
}

#[test]
#[ignore = "needs ngspice and ../shared"]
fn a_binned_subcircuit_is_recentred_from_outside() {
    let scratch = Scratch::new();
    // The wafer's card, 40 mV and 10 % off, as a foundry would pack it.
    let card = fs::read_to_string(shared("spice-wafer/card.lib")).unwrap();
    let card = card.replace("vth0=0.55 u0=400", "vth0='0.55+skew' u0=440");
    let bin = |number: u8, lengths: &str| {
        card.replace(".model m ", &format!(".model core.{number} "))
            + &format!("+ {lengths} wmin=0 wmax=1\n")
    };
    let bins = bin(1, "lmin=0.1u lmax=1.5u") + &bin(2, "lmin=1.5u lmax=1");
    let device =
        format!(".subckt nmos d g s b w=1 l=1\nm1 d g s b core w='w' l='l'\n{bins}.ends\n");
    scratch.write("pdk/devices.sp", device);
    let section =
        ".lib typ\n.option scale=1e-6\n.param skew=0.04\n.include devices.sp\n.endl typ\n";
    scratch.write("pdk/all.lib", section);
    recentre(&scratch, "library: pdk/all.lib, section: typ, sizes_in_um: true, hspice: true");

    let (dies, truth) = (scratch.table("card.dies"), Table::read(shared("spice-wafer/truth.csv")));
    for die in &dies.rows {
        assert_close(0.59 + die.number("vt_shift"), of_die(&truth, die).number("vth0"), 0.01);
    }
    // The foundry's subcircuit has the family's name already.
    assert_eq!(scratch.table("card").one(&[]).text("subcircuit"), "nmos_2");
    scratch.write(".spiceinit", "set ngbehavior=hsa\n");
    assert_reproduces(
        &scratch,
        &[0.35, 10.0].map(|l_um| Placed::on("nmos_2", 10.0, l_um, 3.3)),
        0.02,
    );
}

#[test]
#[ignore = "needs ngspice and ../shared"]
fn a_library_from_scratch_reproduces_a_noisy_wafer() {
    let scratch = Scratch::new();
    scratch.run(
        "families: {default: {tox_nm: 4, xj_nm: 100}}\n\
         steps: {figures: {uses: figures}, card: {uses: spice_model}}",
        &shared("processes/180nm.parquet"),
    );
    let sizes = [(10.0, 0.18), (10.0, 10.0), (0.3, 0.18)];
    let devices = sizes.map(|(w_um, l_um)| Placed::on("nmos", w_um, l_um, 1.8));
    assert_reproduces(&scratch, &devices, 0.005);
    let measured = measured_ion(&scratch, &devices[0]);
    for (corner, sigmas) in [("ss", -3.0), ("ff", 3.0)] {
        let ion = currents(&scratch, corner, &devices)[0];
        assert_close((ion - mean(&measured)) / sigma(&measured), sigmas, 0.3);
    }

    // Under `mm`, two like devices differ as the measured pairs do, and a large one hardly varies.
    let drawn = draw(&scratch, "mm", &[2, 2, 1].map(|at| devices[at].clone()), 400);
    let differences: Vec<f64> = drawn[0].iter().zip(&drawn[1]).map(|(a, b)| a - b).collect();
    let pairs: Vec<f64> =
        measured_ion(&scratch, &devices[2]).chunks(2).map(|two| two[0] - two[1]).collect();
    assert_close(sigma(&differences) / sigma(&pairs), 1.0, 0.3);
    assert!(sigma(&drawn[2]) < 0.002 * mean(&drawn[2]));

    let (row, truth) = (scratch.table("card"), Table::read(shared("processes/180nm.csv")));
    let row = row.one(&[("status", "ok")]);
    assert_close(row.number("a_vt_mv_um"), 4.5, 3.0 * row.number("a_vt_mv_um_se"));
    let area = |row: &Record| row.number("w_um") * row.number("l_um");
    let planted = truth
        .rows
        .iter()
        .map(|row| 100.0 * row.number("local_gain").ln() * (2.0 * area(row)).sqrt());
    let a_beta = sigma(&planted.collect::<Vec<_>>());
    assert_close(row.number("a_beta_pct_um"), a_beta, 3.0 * row.number("a_beta_pct_um_se"));

    // A card's own values are not the true ones, but the dies' differences are, to their errors.
    let dies = scratch.table("card.dies");
    for (column, scale, planted) in [
        ("vth0", 1.0, "die_vt_shift"),
        ("lint", 2e6, "die_delta_l_um"),
        ("rdsw", 1.0, "die_rsd_ohm_um"),
    ] {
        let each = |of: &dyn Fn(&Record) -> f64| dies.rows.iter().map(of).collect::<Vec<_>>();
        let errors = each(&|die| scale * die.number(column) - of_die(&truth, die).number(planted));
        let stated = scale * mean(&each(&|die| die.number(&format!("{column}_se"))));
        assert!((0.5..1.6).contains(&(sigma(&errors) / stated)), "{column}: {stated} {errors:?}");
    }
}
