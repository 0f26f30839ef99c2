//! Decks as a user would write them, run by `ngspice -b`.

use std::fs;
use std::process::Command;

use crate::support::{Ended, Scratch};

/// One subcircuit at one bias, signed as measured.
#[derive(Clone, Debug)]
pub struct Placed {
    pub name: String,
    pub w_um: f64,
    pub l_um: f64,
    pub vgs: f64,
    pub vds: f64,
    pub vbs: f64,
}

impl Placed {
    /// With gate and drain at `vdd`.
    pub fn on(name: &str, w_um: f64, l_um: f64, vdd: f64) -> Self {
        Self { name: name.to_owned(), w_um, l_um, vgs: vdd, vds: vdd, vbs: 0.0 }
    }
}

/// For each device, its current in each row that `analysis` writes. The source `vswept` adds to the
/// terminal `swept`, which is `g` or `d`.
fn run(
    scratch: &Scratch,
    (section, temp_k): (&str, f64),
    devices: &[Placed],
    swept: &str,
    analysis: &str,
) -> Vec<Vec<f64>> {
    let mut deck = format!("check\n.lib out/card.lib {section}\n.temp {}\n", temp_k - 273.15);
    deck += ".options reltol=1e-5\nvswept swept 0 0\n";
    let [gate, drain] = ["g", "d"].map(|node| if node == swept { "swept" } else { "0" });
    for (n, Placed { name, w_um, l_um, vgs, vds, vbs }) in devices.iter().enumerate() {
        deck += &format!("vg{n} g{n} {gate} {vgs}\nvd{n} d{n} {drain} {vds}\nvb{n} b{n} 0 {vbs}\n");
        deck += &format!("x{n} d{n} g{n} 0 b{n} {name} w={w_um}u l={l_um}u\n");
    }
    let currents: String = (0..devices.len()).map(|n| format!(" i(vd{n})")).collect();
    let analysis = analysis.replace("WRITE", &format!("wrdata ids.txt{currents}"));
    deck += ".control\nset num_threads=1\nset wr_singlescale\nset appendwrite\n";
    scratch.write("deck.cir", format!("{deck}{analysis}\nquit\n.endc\n.end\n"));
    scratch.write("ids.txt", "");
    let mut ngspice = Command::new("timeout");
    ngspice.args(["300", "ngspice", "-b", "deck.cir"]).current_dir(scratch.path(""));
    let ended = Ended::of(&mut ngspice).with_status(0);
    let text = fs::read_to_string(scratch.path("ids.txt")).unwrap();
    assert!(!text.is_empty(), "{ended:?}");
    let numbers = |line: &str| line.split_whitespace().map(|word| word.parse().unwrap()).collect();
    let rows: Vec<Vec<f64>> = text.lines().map(numbers).collect();
    (0..devices.len()).map(|n| rows.iter().map(|row| -row[n + 1]).collect()).collect()
}

/// Each device's current in each of `draws`.
pub fn draw(scratch: &Scratch, section: &str, devices: &[Placed], draws: usize) -> Vec<Vec<f64>> {
    let analysis = format!("setseed 7\nrepeat {draws}\nreset\nop\nWRITE\ndestroy all\nend");
    run(scratch, (section, 300.0), devices, "", &analysis)
}

pub fn currents(scratch: &Scratch, section: &str, devices: &[Placed]) -> Vec<f64> {
    draw(scratch, section, devices, 1).concat()
}

/// Each typical device's current as `swept` goes from `from` by `step`, for `points` or more.
pub fn sweep(
    scratch: &Scratch,
    temp_k: f64,
    devices: &[Placed],
    swept: &str,
    (from, step, points): (f64, f64, usize),
) -> Vec<Vec<f64>> {
    let to = from + step * points as f64;
    run(scratch, ("tt", temp_k), devices, swept, &format!("dc vswept {from} {to} {step}\nWRITE"))
}
