//! A wafer in memory: the unit of work.

use std::ops::Range;

use super::reading::Provenance;
use super::{Curve, CurveHead, DeviceKey, Finished, LeftOut, WaferKey};

/// The curve that a result row is about; for a device or a group, any curve of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Subject {
    pub device: u32,
    pub curve: u32,
}

/// One device's curves, as ranges of shared columns.
#[derive(Clone, Debug)]
pub struct Device {
    pub key: DeviceKey,
    /// Devices measured in parallel. The curves are already divided by it.
    pub multiplier: f64,
    pub curves: Vec<(CurveHead, Range<usize>)>,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    /// Gate current, NaN where it is missing. Empty if there is none, and else as long as `x`.
    pub ig: Vec<f64>,
    /// Where its curves came from; empty if they came from no file.
    pub provenances: Vec<Provenance>,
    /// Empty, unless it was assembled for a plot.
    pub left_out: Vec<LeftOut>,
}

impl Device {
    pub fn new(key: DeviceKey, multiplier: f64) -> Self {
        let (curves, x, y, ig, provenances, left_out) = Default::default();
        Self { key, multiplier, curves, x, y, ig, provenances, left_out }
    }

    pub fn push(&mut self, head: CurveHead, x: &[f64], y: &[f64]) {
        let start = self.x.len();
        self.x.extend_from_slice(x);
        self.y.extend_from_slice(y);
        if !self.ig.is_empty() {
            self.ig.resize(self.x.len(), f64::NAN);
        }
        self.curves.push((head, start..self.x.len()));
    }

    fn sort_curves(&mut self) {
        let polarity = self.key.polarity;
        let measured = |head: &CurveHead| {
            let bias = [head.bias.vgs, head.bias.vds, head.bias.vbs];
            (head.sweep, bias.map(|volts| polarity.mirror(volts)))
        };
        self.curves.sort_by(|(a, _), (b, _)| {
            let order = measured(a).partial_cmp(&measured(b));
            order.unwrap_or(std::cmp::Ordering::Equal)
        });
    }
}

/// Devices and curves are held in the order of result rows, so [`Subject`]s sort as keys do.
#[derive(Clone, Debug, Default)]
pub struct Wafer {
    pub key: WaferKey,
    devices: Vec<Device>,
    /// From tables of finished parameters, in the order of result rows.
    pub finished: Vec<Finished>,
}

impl Wafer {
    pub fn new(key: WaferKey, mut devices: Vec<Device>) -> Self {
        devices.retain(|device| !device.curves.is_empty());
        devices.sort_by(|a, b| a.key.order(&b.key));
        devices.iter_mut().for_each(Device::sort_curves);
        Self { key, devices, finished: Vec::new() }
    }

    pub fn devices(&self) -> &[Device] {
        &self.devices
    }

    #[inline]
    pub fn curve(&self, subject: Subject) -> Curve<'_> {
        let device = &self.devices[subject.device as usize];
        let (head, points) = &device.curves[subject.curve as usize];
        Curve {
            subject,
            key: &device.key,
            head,
            x: &device.x[points.clone()],
            y: &device.y[points.clone()],
            ig: device.ig.get(points.clone()).unwrap_or_default(),
        }
    }

    /// The curves of the device at this index.
    pub fn curves_of(&self, device: usize) -> impl Iterator<Item = Curve<'_>> + Clone {
        let count = self.devices[device].curves.len() as u32;
        let device = device as u32;
        (0..count).map(move |curve| self.curve(Subject { device, curve }))
    }
}
