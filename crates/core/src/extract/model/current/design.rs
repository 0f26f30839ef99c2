//! Sorts a die's currents into the calibration's stages.

use super::equations::Channel;
use super::{NO_LINEAR_CURVES, NO_SATURATION_CURVES};
use crate::device::{Curve, Reason, Sweep, same_bias};
use crate::extract::model::verdict::{MIN_LENGTH_RATIO, NO_LONG_DEVICE};
use crate::extract::model::{Stack, ThresholdModel};

/// Above this overdrive, errors are relative; below zero, they are in decades.
pub const STRONG_OVERDRIVE_V: f64 = 0.2;
/// A subthreshold current counts from this many times the noise, and the leakage.
const ABOVE_FLOOR: f64 = 10.0;
/// The fewest points of a stage, and the most: neighbours on a smooth curve say the same.
const MIN_POINTS: usize = 5;
const STAGE_POINTS: usize = 48;
const SUBTHRESHOLD_POINTS: usize = 96;
const JOINT_POINTS: usize = 800;

/// Which error measure a point belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Strong,
    Subthreshold,
    /// Near threshold, at Vds = 0, or lost in noise or leakage.
    Neither,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub channel: Channel,
    pub vgs: f64,
    pub ids: f64,
    pub region: Region,
}

/// A curve, point for point.
#[derive(Clone, Debug)]
pub struct Trace<'a> {
    pub curve: Curve<'a>,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug)]
pub struct Design<'a> {
    pub stack: Stack,
    pub traces: Vec<Trace<'a>>,
    /// Every point in strong inversion.
    pub(super) strong: Vec<Point>,
    /// Id-Vg at low Vds, of the longest device and of the shortest.
    pub(super) linear: [Vec<Point>; 2],
    /// Id-Vd at the top Vgs, likewise.
    pub(super) output: [Vec<Point>; 2],
    /// Empty where too few points are above the floor.
    pub(super) subthreshold: Vec<Point>,
    /// Whether Id-Vg at high Vds stands in for Id-Vd.
    pub(super) lacks_output_curves: bool,
}

/// The current that an Id-Vg curve falls to, and the index from which it rises.
fn leakage(curve: &Curve) -> (usize, f64) {
    let least = curve.y.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
    least.map_or((0, 0.0), |(index, ids)| (index, ids.abs()))
}

impl<'a> Trace<'a> {
    /// An Id-Vd curve cannot show its leakage, and takes `device_leakage`.
    fn new(model: &ThresholdModel, curve: Curve<'a>, device_leakage: f64) -> Self {
        let channel_at = Channel::along_vds(model, curve.key.w_um, curve.key.l_um, curve.bias.vbs);
        let is_transfer = curve.sweep == Sweep::IdVg;
        let (rises_from, leakage) = if is_transfer { leakage(&curve) } else { (0, device_leakage) };
        let floor = ABOVE_FLOOR * leakage.max(curve.screening.noise_floor);
        let held = channel_at(curve.bias.vds.max(0.0));
        let point = |(index, (&x, &ids)): (usize, (&f64, &f64))| {
            let (channel, vgs) =
                if is_transfer { (held, x) } else { (channel_at(x.max(0.0)), curve.bias.vgs) };
            let region = match vgs - channel.vt {
                _ if ids <= 0.0 || same_bias(channel.vds, 0.0) => Region::Neither,
                overdrive if overdrive > STRONG_OVERDRIVE_V => Region::Strong,
                ..0.0 if ids > floor && index >= rises_from => Region::Subthreshold,
                _ => Region::Neither,
            };
            Point { channel, vgs, ids, region }
        };
        Self { curve, points: curve.x.iter().zip(curve.y).enumerate().map(point).collect() }
    }

    pub(super) fn within(&self, region: Region) -> Vec<Point> {
        gather([self], region)
    }

    fn conducts(&self) -> bool {
        self.points.iter().any(|point| point.region == Region::Strong)
    }
}

fn gather<'t, 'a: 't>(traces: impl IntoIterator<Item = &'t Trace<'a>>, of: Region) -> Vec<Point> {
    let points = traces.into_iter().flat_map(|trace| &trace.points);
    points.filter(|point| point.region == of).copied().collect()
}

/// At most `count` points, evenly spread; none if there are too few to fit.
fn thinned(points: &[Point], count: usize) -> Vec<Point> {
    let count = if points.len() < MIN_POINTS { 0 } else { count.min(points.len()) };
    (0..count).map(|index| points[(2 * index + 1) * points.len() / (2 * count)]).collect()
}

/// Of one length's curves of this sweep, those whose `bias` is the highest.
fn at_highest(traces: &[&Trace], sweep: Sweep, bias: fn(&Curve) -> f64) -> Vec<Point> {
    let of_sweep = traces.iter().copied().filter(|trace| trace.curve.sweep == sweep);
    let highest = of_sweep.clone().map(|trace| bias(&trace.curve)).fold(f64::MIN, f64::max);
    let chosen = of_sweep.filter(|trace| same_bias(bias(&trace.curve), highest));
    thinned(&gather(chosen, Region::Strong), STAGE_POINTS)
}

impl<'a> Design<'a> {
    /// `curves` are Id-Vg and Id-Vd, device by device, of lengths that `model` covers.
    pub fn new(model: &ThresholdModel, curves: &[Curve<'a>]) -> Result<Self, Reason> {
        let mut traces = Vec::with_capacity(curves.len());
        for device in curves.chunk_by(|a, b| a.subject.device == b.subject.device) {
            let transfer = device.iter().filter(|curve| curve.sweep == Sweep::IdVg);
            let worst = transfer.map(|curve| leakage(curve).1).fold(0.0, f64::max);
            traces.extend(device.iter().map(|&curve| Trace::new(model, curve, worst)));
        }
        let conducting: Vec<&Trace> = traces.iter().filter(|trace| trace.conducts()).collect();
        let transfer = conducting.iter().filter(|trace| trace.curve.sweep == Sweep::IdVg);
        let low = transfer.clone().map(|trace| trace.curve.bias.vds).fold(f64::MAX, f64::min);
        let lengths = transfer.filter(|trace| same_bias(trace.curve.bias.vds, low));
        let lengths = lengths.map(|trace| trace.curve.key.l_um);
        let ends = [lengths.clone().fold(0.0, f64::max), lengths.fold(f64::MAX, f64::min)];
        let of_length = ends.map(|l_um| -> Vec<&Trace> {
            conducting.iter().copied().filter(|trace| trace.curve.key.l_um == l_um).collect()
        });

        let stage = |sweep, bias| of_length.each_ref().map(|own| at_highest(own, sweep, bias));
        let is_short = |stage: &[Vec<Point>; 2]| stage.iter().any(Vec::is_empty);
        let linear = stage(Sweep::IdVg, |curve| -curve.bias.vds);
        if is_short(&linear) || low > 2.0 * STRONG_OVERDRIVE_V {
            return Err(NO_LINEAR_CURVES);
        }
        if ends[0] < MIN_LENGTH_RATIO * ends[1] {
            return Err(NO_LONG_DEVICE);
        }
        let mut output = stage(Sweep::IdVd, |curve| curve.bias.vgs);
        let lacks_output_curves = is_short(&output);
        if lacks_output_curves {
            output = stage(Sweep::IdVg, |curve| curve.bias.vds);
        }
        let saturates = |point: &Point| point.channel.vds > 2.0 * low + 0.1;
        if !output.iter().all(|points| points.iter().any(saturates)) {
            return Err(NO_SATURATION_CURVES);
        }
        Ok(Self {
            stack: model.stack,
            strong: gather(&traces, Region::Strong),
            subthreshold: thinned(&gather(&traces, Region::Subthreshold), SUBTHRESHOLD_POINTS),
            traces,
            linear,
            output,
            lacks_output_curves,
        })
    }

    pub(super) fn joint_points(&self) -> Vec<Point> {
        [thinned(&self.strong, JOINT_POINTS), self.subthreshold.clone()].concat()
    }
}
