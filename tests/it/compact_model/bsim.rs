//! Single dies that ngspice simulates with BSIM4 as the test runs.

use std::fmt::Write;
use std::process::Command;

use super::{POOLED, pipeline};
use crate::support::{Ended, Point, Record, Scratch, assert_close, write_points};

struct Process {
    polarity: &'static str,
    tox_nm: f64,
    xj_nm: f64,
    vdd: f64,
    shortest_um: f64,
    card: &'static str,
}

impl Process {
    fn simulate(&self, scratch: &Scratch) -> Vec<Point> {
        let Self { polarity, tox_nm, xj_nm, vdd, card, .. } = *self;
        let sign = if polarity == "p" { -1.0 } else { 1.0 };
        let lengths = [1.0, 1.2, 1.6, 2.4, 4.0, 12.0, 40.0].map(|times| times * self.shortest_um);
        let mut deck = format!(
            "die\n.model m {polarity}mos level=54 version=4.8 toxe={tox_nm}n xj={xj_nm}n k2=0 prwg=0 \
             pscbe2=1e-9 {card}\nvg g 0 0\nvd d 0 0\nvb b 0 0\n"
        );
        let mut currents = String::new();
        for (index, l_um) in lengths.iter().enumerate() {
            writeln!(deck, "vm{index} d d{index} 0\nm{index} d{index} g 0 b m w=10u l={l_um}u")
                .unwrap();
            write!(currents, " i(vm{index})").unwrap();
        }
        deck += ".options gmin=1e-15 abstol=1e-15 reltol=1e-6\n.control\nset wr_singlescale\n";
        let transfer =
            [0.0, -0.5, -1.0].map(|part| [0.05, vdd].map(|vds| ("idvg", 0.0, vds, part * vdd)));
        let sweeps =
            [transfer.as_flattened(), &[("idvd", 0.7 * vdd, 0.0, 0.0), ("idvd", vdd, 0.0, 0.0)]]
                .concat();
        for (index, &(sweep, vgs, vds, vbs)) in sweeps.iter().enumerate() {
            let [vgs, vds, vbs, top, step] =
                [vgs, vds, vbs, 1.001 * vdd, vdd / 50.0].map(|v| sign * v);
            let swept = if sweep == "idvg" { "vg" } else { "vd" };
            writeln!(deck, "alter vg {vgs}\nalter vd {vds}\nalter vb {vbs}").unwrap();
            writeln!(deck, "dc {swept} 0 {top} {step}\nwrdata {index}.txt{currents}").unwrap();
        }
        scratch.write("die.cir", deck + "quit\n.endc\n.end\n");
        let mut ngspice = Command::new("ngspice");
        Ended::of(ngspice.args(["-b", "die.cir"]).current_dir(scratch.path(""))).with_status(0);

        let mut points = Vec::new();
        for (index, (sweep, vgs, vds, vbs)) in sweeps.into_iter().enumerate() {
            for line in
                std::fs::read_to_string(scratch.path(format!("{index}.txt"))).unwrap().lines()
            {
                let row: Vec<f64> = line.split_whitespace().map(|x| x.parse().unwrap()).collect();
                let (vgs, vds) =
                    if sweep == "idvg" { (row[0], sign * vds) } else { (sign * vgs, row[0]) };
                let held = Point { polarity, sweep, vgs, vds, vbs: sign * vbs, ..Point::default() };
                let of_device = |(&l_um, &value)| Point { l_um, value, ..held.clone() };
                points.extend(lengths.iter().zip(&row[1..]).map(of_device));
            }
        }
        points
    }

    fn fit(&self, with: &str) -> [Record; 2] {
        let scratch = Scratch::new();
        write_points(scratch.path("die.parquet"), &self.simulate(&scratch));
        let families = format!("{{default: {{tox_nm: {}, xj_nm: {}}}}}", self.tox_nm, self.xj_nm);
        scratch.run(&pipeline(&families, "{}", with, with), "die.parquet");
        ["vt_model", "ids_model"].map(|step| scratch.table(step).one(&[]).clone())
    }
}

/// The published stages make this v_sat 1e7 cm/s, at an RMS under 1 %.
#[test]
#[ignore = "needs ngspice"]
fn slow_holes_give_their_length_and_no_trusted_velocity() {
    let card = "vth0=-0.55 k1=0.6 ndep=4e17 u0=0.011 ua=1e-9 ub=1e-18 vsat=7e4 lint=30n rdsw=1100 \
                lpe0=20n dvt0=1.5 dvt1=0.6 eta0=0.05 pclm=0.8 pdiblc1=0.02 pdiblc2=0.002";
    let process =
        Process { polarity: "p", tox_nm: 5.5, xj_nm: 120.0, vdd: 2.5, shortest_um: 0.25, card };
    for with in [POOLED, "{}"] {
        let [vt, ids] = process.fit(with);
        assert_close(vt.number("delta_l_um"), 0.06, 0.0125);
        assert!(vt.trusts("delta_l_um") && ids.trusts("mu1") && !ids.trusts("vsat_cm_s"));
    }
}

#[test]
#[ignore = "needs ngspice"]
fn a_45_nm_die_gives_its_length_resistance_and_velocity() {
    let card = "vth0=0.4 k1=0.4 ndep=3e18 u0=0.045 ua=6e-10 ub=1.2e-18 vsat=1.4e5 lint=4n rdsw=160 \
                lpe0=10n dvt0=1 dvt1=1 eta0=0.006 etab=0 dsub=0.1 pclm=0.1 pdiblc1=0.001 \
                pdiblc2=0.001 nfactor=2 voff=-0.13";
    let process =
        Process { polarity: "n", tox_nm: 1.7, xj_nm: 15.0, vdd: 1.0, shortest_um: 0.045, card };
    let [vt, ids] = process.fit(POOLED);
    assert_close(vt.number("delta_l_um"), 0.008, 0.0045);
    assert_close(ids.number("r1_ohm_um") / 160.0, 1.0, 0.2);
    assert_close(ids.number("vsat_cm_s") / 1.4e7, 1.0, 0.2);
}
