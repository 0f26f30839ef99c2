//! Tells working transistors from opens, shorts and leaks.

use super::noise::Roughness;
use super::{
    BAD_DEVICE, CURRENT_UNIT, ERRATIC, LEAKING, NEVER_OFF, NEVER_ON, NO_DRAIN_BIAS, NOISY, OPEN,
    Points, REVERSED_CURRENT, SHORT,
};
use crate::device::{CurveHead, Device, DeviceKey, Reason, Screening, Sweep, thermal_voltage};
use crate::extract::curve::regime::LEAST_VDS;
use crate::numeric::signal::roughness::REACH;
use crate::numeric::signal::vector::{above_from, ln, vectorised};

/// Below this conductance, in siemens, a current that the gate does not control is an open's.
const LEAST_CONDUCTANCE: f64 = 1e-6;
/// Amperes per square that a device in weak inversion does not reach.
const THRESHOLD_CURRENT: f64 = 3e-7;
/// Siemens per square: some ten times what any inversion layer reaches.
const LARGEST_CONDUCTANCE: f64 = 0.1;
const LEAST_ON_OFF_RATIO: f64 = 10.0;
const LARGEST_LEAK: f64 = 3e-3;
const LARGEST_RELATIVE_NOISE: f64 = 0.05;
const LARGEST_FLOOR: f64 = 0.02;

/// Sets a transfer curve's off-current, fault and doubt. `was_off` says that it began with zeros.
pub fn judge_transfer(
    key: &DeviceKey,
    head: &mut CurveHead,
    points: &Points,
    rough: &Roughness,
    was_off: bool,
) {
    let (y, vds, found) = (&*points.y, head.bias.vds, &mut head.screening);
    let (on, floor) = (y[rough.top], found.noise_floor);
    let [least, most_negative] = extremes(y);
    found.off_current = off_current(&y[..=rough.top], least, floor);

    let controlled = on > 1.2 * least + 8.0 * found.noise_at(on);
    let weak = on < THRESHOLD_CURRENT * key.squares() * (vds / key.thermal_voltage()).min(1.0);
    let stays_on =
        !was_off && least > 5.0 * floor && on < LEAST_ON_OFF_RATIO * least.min(y[0].abs());
    let conducts = |ids: f64| ids > 10.0 * floor && ids > LEAST_CONDUCTANCE * vds;
    let leaks = found.off_current > (LARGEST_LEAK * on).max(3.0 * floor);

    found.fault = first_of([
        (vds < LEAST_VDS, NO_DRAIN_BIAS),
        (-most_negative > on && conducts(-most_negative), REVERSED_CURRENT),
        (found.noise_relative > 4.0 * LARGEST_RELATIVE_NOISE && on > 50.0 * floor, ERRATIC),
        (!controlled && conducts(least), SHORT),
        (!controlled, OPEN),
        (weak && (stays_on && !conducts(on) || still_exponential(key, points)), NEVER_ON),
        (stays_on && leaks, NEVER_OFF),
    ]);
    if found.fault.is_none() {
        found.doubt = first_of([
            (stays_on, NEVER_OFF),
            (leaks, LEAKING),
            (on > LARGEST_CONDUCTANCE * vds * key.squares(), CURRENT_UNIT),
            (is_erratic(found, y, rough), ERRATIC),
            (found.noise_relative > LARGEST_RELATIVE_NOISE || floor > LARGEST_FLOOR * on, NOISY),
        ]);
    }
}

fn first_of<const N: usize>(checks: [(bool, Reason); N]) -> Option<Reason> {
    checks.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
}

vectorised! {
    /// A quick test that nearly every good curve passes.
    fn falls_steeply(y: &[f64], above: f64) -> bool {
        let mut falls = false;
        for [before, after] in y.array_windows() {
            falls |= (*before > above) & (*after < 0.9 * before);
        }
        falls
    }

    /// The least size that two neighbours both stay within, and the most negative value (or 0).
    fn extremes(y: &[f64]) -> [f64; 2] {
        let (mut least, mut most_negative) = (u64::MAX, (-0f64).to_bits());
        for [a, b] in y.array_windows() {
            least = least.min(a.abs().to_bits().max(b.abs().to_bits()));
            most_negative = most_negative.max(b.to_bits());
        }
        [least, most_negative].map(f64::from_bits)
    }
}

/// The level that the curve rests at before it rises; 0 if it is already rising at its start.
fn off_current(y: &[f64], least: f64, floor: f64) -> f64 {
    let leaves = |factor: f64| above_from(y, factor * least + 3.0 * floor);
    let (resting, risen) = (leaves(1.2), leaves(1.44));
    if resting < 2 * (risen - resting) + 3 {
        return 0.0;
    }
    let rest = &y[resting.saturating_sub(8)..resting];
    (rest.iter().sum::<f64>() / rest.len() as f64).abs().min(1.2 * least + 3.0 * floor)
}

/// Whether gm/Id at the top of the sweep is still a quarter of the thermal limit.
fn still_exponential(key: &DeviceKey, points: &Points) -> bool {
    let (x, y, last) = (&*points.x, &*points.y, points.len() - 1);
    let earlier = x.iter().rposition(|&vgs| vgs <= x[last] - 0.04).unwrap_or(0);
    ln(y[last]) - ln(y[earlier])
        > 0.25 * (x[last] - x[earlier]) / thermal_voltage(key.kelvin().max(300.0))
}

fn is_erratic(noise: &Screening, y: &[f64], rough: &Roughness) -> bool {
    let on = y[rough.top];
    // Once clear of the floor, a transistor's current does not fall back by a third.
    let clear = 30.0 * (noise.noise_floor + noise.off_current);
    let dips = || {
        let (mut lowest, mut highest) = (f64::INFINITY, 0.0);
        y.iter().any(|&ids| {
            lowest = lowest.min(ids);
            if ids > highest && ids > clear && ids > 10.0 * lowest {
                highest = ids;
            }
            highest > 0.0 && ids < 0.67 * highest
        })
    };
    if y[y.len() - 1] < 0.67 * on && rough.top > 0 && on > 10.0 * y[0].abs()
        || falls_steeply(y, clear) && dips()
    {
        return true;
    }
    // A jump leaves large fourth differences of both signs, side by side.
    let large = |at: usize| {
        rough.surprise[at] > 64.0
            && y[at] > 0.05 * on
            && rough.linear[at].abs() > 5e-3 * y[at + REACH]
    };
    (rough.surprising.start + 1..rough.surprising.end)
        .any(|at| large(at) && large(at - 1) && rough.linear[at] * rough.linear[at - 1] < 0.0)
}

/// Lets a device's curves speak for each other.
pub fn judge_device(device: &mut Device) {
    let (mut judged, mut open, mut short, mut erratic, mut leaks) = (0, 0, 0, 0, false);
    let transfers =
        || device.curves.iter().map(|(head, _)| head).filter(|head| head.sweep == Sweep::IdVg);
    let biased = || transfers().filter(|head| head.screening.fault != Some(NO_DRAIN_BIAS));
    let lowest_vds = biased().map(|head| head.bias.vds).fold(f64::INFINITY, f64::min);
    for head in biased() {
        let reason = head.screening.fault.or(head.screening.doubt);
        judged += 1;
        open += usize::from(reason == Some(OPEN));
        short += usize::from(reason == Some(SHORT));
        erratic += usize::from(reason == Some(ERRATIC) || reason == Some(NOISY));
        // High drain bias, forward body bias or a small on-current can make a good device's curve leak.
        let at_rest = head.bias.vds < 1.5 * lowest_vds && head.bias.vbs.abs() < 0.01;
        leaks |= at_rest && (reason == Some(LEAKING) || head.screening.fault == Some(NEVER_OFF));
    }
    let whole = match judged {
        0 => judge_outputs(device),
        _ => first_of([(open == judged, OPEN), (short == judged, SHORT)]),
    };
    let floor = biased().map(|head| head.screening.noise_floor).reduce(f64::min).unwrap_or(0.0);
    let bad = short > 0 || leaks || erratic > 1 && 2 * erratic >= judged;
    for (head, _) in device.curves.iter_mut().filter(|(head, _)| head.sweep != Sweep::Cgc) {
        let found = &mut head.screening;
        // An output curve of a device that is on never shows the instrument's floor.
        if head.sweep == Sweep::IdVd {
            found.noise_floor = found.noise_floor.max(floor);
        }
        found.fault = match found.fault {
            Some(fault) if fault == OPEN && whole.is_none() => Some(NEVER_ON),
            fault => fault.or(whole),
        };
        if bad && found.fault.is_none() {
            found.doubt = found.doubt.or(Some(BAD_DEVICE));
        }
    }
}

/// An open or a short, for a device that has only output curves.
fn judge_outputs(device: &Device) -> Option<Reason> {
    let (mut silent, mut gates, mut ends) =
        (true, [f64::INFINITY, f64::NEG_INFINITY], [f64::INFINITY, 0.0]);
    for (head, range) in device.curves.iter().filter(|(head, _)| head.sweep == Sweep::IdVd) {
        let end = device.y[range.clone()].last().map_or(0.0, |ids| ids.abs());
        silent &= end
            <= (8.0 * head.screening.noise_floor)
                .max(1e-4 * THRESHOLD_CURRENT * device.key.squares());
        gates = [gates[0].min(head.bias.vgs), gates[1].max(head.bias.vgs)];
        ends = [ends[0].min(end), f64::max(ends[1], end)];
    }
    let gate_swept = gates[1] - gates[0] > 0.3;
    first_of([(gate_swept && silent, OPEN), (gate_swept && ends[0] > 0.98 * ends[1], SHORT)])
}
