//! A synthetic lot as an instrument would save it: a text file for each device and kind of sweep,
//! whose path alone says what was measured.

use std::fmt::Write;
use std::fs;
use std::io;
use std::path::Path;

use super::measure::{Measured, sweep_device};
use super::population::{Lot, family_name, wafer_name};
use super::{Recipe, SynthError, check, truth};
use crate::device::Sweep;

/// Writes the files, and the truth, into a new or empty folder. Returns the number of points.
pub fn write_exports(recipe: &Recipe, out: &Path) -> Result<u64, SynthError> {
    check(recipe)?;
    if let Some(entry) = fs::read_dir(out).into_iter().flatten().flatten().next() {
        return Err(SynthError::Foreign(entry.path()));
    }
    write(&Lot::new(recipe, 1), out)
        .map_err(|source| SynthError::Write { path: out.to_owned(), source })
}

fn write(lot: &Lot, out: &Path) -> io::Result<u64> {
    let mut points = 0;
    let places =
        (1..=lot.recipe.wafers).flat_map(|wafer| lot.sites.iter().map(move |&site| (wafer, site)));
    for (wafer, (x, y)) in places {
        let folder = out.join(format!("wafer{}/X{x}_Y{y}", wafer_name(wafer)));
        fs::create_dir_all(&folder)?;
        for die in lot.dies(wafer, (x, y)) {
            for structure in &lot.structures {
                let curves: Vec<Measured> = sweep_device(lot, &die, structure).collect();
                points += curves.iter().map(|curve| curve.readings.len() as u64).sum::<u64>();
                let device = structure.name.replace('.', "p");
                let stem = format!("{}_{device}_{}K", family_name(die.polarity), lot.recipe.temp_k);
                for (sweep, name) in
                    [(Sweep::IdVg, "IdVg"), (Sweep::IdVd, "IdVd"), (Sweep::Cgc, "CV")]
                {
                    if let Some(text) = table(&curves, sweep) {
                        fs::write(folder.join(format!("{stem}_{name}.csv")), text)?;
                    }
                }
            }
        }
    }
    truth::write(&lot.recipe, out).map(|()| points)
}

fn table(curves: &[Measured], sweep: Sweep) -> Option<String> {
    let mut rows = String::new();
    for curve in curves.iter().filter(|curve| curve.sweep == sweep) {
        for (bias, reading) in curve.biases.iter().zip(&curve.readings) {
            let [vgs, vds, vbs] =
                [bias.vgs, bias.vds, bias.vbs].map(|volts| curve.die.polarity.mirror(volts));
            let _ = writeln!(rows, "{vgs},{vds},{vbs},{reading:.6e}");
        }
    }
    let measured = if sweep == Sweep::Cgc { "Cgc" } else { "DrainI" };
    (!rows.is_empty()).then(|| format!("GateV,DrainV,BulkV,{measured}\n{rows}"))
}
