//! From a caller's slices to screened devices, by the way that a file's rows take.

use super::input::{Curve, Device, Direction, Polarity, Retest, TemperatureUnit};
use super::{InvalidCall, require, require_within};
use crate::device::{self, DeviceKey, Process, Sweep, Wafer, WaferKey};
use crate::extract::assemble::{self, Assembler, Choice, Rows, Sweeps};
use crate::numeric::decimal::tidy;

/// The curves of one call.
pub struct Measured {
    /// A device whose curves have no points at all is not among its devices.
    pub wafer: Wafer,
    pub process: Process,
    pub notes: Vec<String>,
}

impl Measured {
    pub fn new(curves: &[Curve]) -> Result<Self, InvalidCall> {
        let first = curves.first().ok_or_else(|| InvalidCall("no curves were given".into()))?;
        curves.iter().try_for_each(check)?;
        let process = process_of(&first.device);
        require(curves.iter().all(|curve| process_of(&curve.device) == process), || {
            "the curves differ in `tox_nm` or `max_mobility`; give all the same".into()
        })?;

        let mut by_device: Vec<(&Device, Sweeps)> = Vec::new();
        for (record, curve) in (0..).zip(curves) {
            let known = by_device.iter().position(|(device, _)| **device == curve.device);
            let index = known.unwrap_or_else(|| {
                by_device.push((&curve.device, Sweeps::default()));
                by_device.len() - 1
            });
            add_rows(&mut by_device[index].1, curve, record);
        }
        let (mut assembler, mut devices, mut notes) = (Assembler::default(), vec![], vec![]);
        for (device, sweeps) in &by_device {
            let unit = device.temperature_unit.map(|unit| match unit {
                TemperatureUnit::Kelvin => assemble::TemperatureUnit::Kelvin,
                TemperatureUnit::Celsius => assemble::TemperatureUnit::Celsius,
            });
            let reading = device.temp_k.map(tidy);
            let key = key(device, sweeps, reading.map(|reading| assemble::kelvin(reading, unit)))?;
            let doubtful = reading.is_some_and(|reading| assemble::may_be_celsius(reading, unit));
            let (made, remarks) =
                assembler.device(key, device.multiplier, doubtful, sweeps, choice(device));
            let made_again = made.curves.iter().any(|(head, _)| head.reading.retests > 0);
            devices.push(made);
            notes.extend(remarks.notes.iter().map(|note| format!("{note}.")));
            let left_out =
                |(cause, points)| format!("{points} points were left out where {cause}.");
            notes.extend(remarks.problems.into_iter().map(left_out));
            if made_again {
                notes.push("Some curves were measured more than once, and one measurement of each was used.".to_owned());
            }
        }
        notes.sort();
        notes.dedup();
        Ok(Self { wafer: Wafer::new(WaferKey::default(), devices), process, notes })
    }

    pub fn curves(&self) -> impl Iterator<Item = device::Curve<'_>> {
        (0..self.wafer.devices().len()).flat_map(|device| self.wafer.curves_of(device))
    }
}

fn process_of(device: &Device) -> Process {
    Process { tox_nm: device.tox_nm, max_mobility: device.max_mobility, ..Process::default() }
}

fn check(curve: &Curve) -> Result<(), InvalidCall> {
    let (swept, held) = if curve.sweep == Sweep::IdVg { ("vgs", "vds") } else { ("vds", "vgs") };
    require(curve.swept.len() == curve.ids.len(), || {
        format!("`{swept}` has {} points, but `ids` has {}", curve.swept.len(), curve.ids.len())
    })?;
    for (name, volts) in [(held, curve.held), ("vbs", curve.vbs)] {
        require(assemble::is_voltage(volts), || {
            format!("`{name}` is {volts}, which is no voltage")
        })?;
    }
    let Device { w_um, l_um, multiplier, temp_k, tox_nm, max_mobility, .. } = curve.device;
    for (name, value) in [("w_um", w_um), ("l_um", l_um), ("multiplier", multiplier)] {
        require(value > 0.0 && value.is_finite(), || {
            format!("`{name}` is {value}, and must be a positive number")
        })?;
    }
    if let Some(reading) = temp_k {
        let kelvin = assemble::kelvin(reading, None);
        require(kelvin > 0.0 && kelvin.is_finite(), || {
            format!("`temp_k` is {reading}, which is no temperature")
        })?;
    }
    require_within("max_mobility", max_mobility, [1e-6, 1e9])?;
    require_within("tox_nm", tox_nm, [0.1, 10_000.0])
}

/// Each curve is a record of its own, so that a second one at the same bias is a retest.
fn add_rows(sweeps: &mut Sweeps, curve: &Curve, record: u32) {
    let is_transfer = curve.sweep == Sweep::IdVg;
    let rows = if is_transfer { &mut sweeps.idvg } else { &mut sweeps.idvd };
    rows.value.extend_from_slice(curve.ids);
    let count = rows.len();
    let (swept, held) =
        if is_transfer { (&mut rows.vgs, &mut rows.vds) } else { (&mut rows.vds, &mut rows.vgs) };
    swept.extend_from_slice(curve.swept);
    held.resize(count, curve.held);
    rows.vbs.resize(count, curve.vbs);
    rows.flagged.resize(count, false);
    rows.record.resize(count, record);
}

fn key(device: &Device, sweeps: &Sweeps, temp_k: Option<f64>) -> Result<DeviceKey, InvalidCall> {
    let [w_um, l_um] = [device.w_um, device.l_um].map(tidy);
    let name = device.name.clone();
    let name = name.unwrap_or_else(|| assemble::name_from_size(w_um, l_um, device.multiplier));
    let polarity = match device.polarity {
        Some(Polarity::N) => Some(device::Polarity::N),
        Some(Polarity::P) => Some(device::Polarity::P),
        None => driven_as(sweeps),
    };
    let polarity = polarity.ok_or_else(|| {
        InvalidCall(format!(
            "some curves of `{name}` are an NMOS's and some a PMOS's; give them in separate calls"
        ))
    })?;
    Ok(DeviceKey {
        die_x: None,
        die_y: None,
        family: format!("{}mos", polarity.name()).into(),
        device: name.into(),
        polarity,
        w_um,
        l_um,
        temp_k,
    })
}

fn driven_as(Sweeps { idvg, idvd, .. }: &Sweeps) -> Option<device::Polarity> {
    let (vgs, vds) = ([&idvg.vgs[..], &idvd.vgs].concat(), [&idvg.vds[..], &idvd.vds].concat());
    assemble::driven_as(&Rows { vgs, vds, ..Rows::default() })
}

fn choice(device: &Device) -> Choice {
    let direction = match device.direction {
        Direction::Forward => assemble::Direction::Forward,
        Direction::Reverse => assemble::Direction::Reverse,
    };
    let retest = device.retest.map(|retest| match retest {
        Retest::First => assemble::Retest::First,
        Retest::Last => assemble::Retest::Last,
    });
    Choice { direction, retest }
}
