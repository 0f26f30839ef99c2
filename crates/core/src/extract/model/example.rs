//! A die made by the model, without noise, for tests and benchmarks.

use super::threshold::Sample;
use super::{CompactModel, Settings, Stack, ThresholdModel};
use crate::device::{Bias, Curve, CurveHead, Device, DeviceKey, Polarity, Sweep, Wafer};

const LENGTHS_UM: [f64; 8] = [0.18, 0.22, 0.28, 0.35, 0.5, 1.0, 2.0, 10.0];

/// Vds and Vbs.
fn biases() -> impl Iterator<Item = (f64, f64)> {
    [0.05, 1.8].into_iter().flat_map(|vds| [0.0, -0.45, -0.9, -1.35, -1.8].map(|vbs| (vds, vbs)))
}

pub fn model() -> CompactModel {
    CompactModel::typical(Stack::new(4.0, 100.0, 300.0))
}

/// Two iterations on one die, with the grid as it is.
pub fn settings(polish: bool, rms_limit: f64) -> Settings {
    Settings { refine: 0, iterations: 2, polish, rms_limit, pooled: false }
}

pub fn thresholds(model: &ThresholdModel) -> Vec<Sample> {
    let of_device = |(device, l_um)| {
        let vt = move |vds, vbs| model.at(l_um, vds, vbs).vt;
        biases().map(move |(vds, vbs)| Sample { device, l_um, vds, vbs, vt: vt(vds, vbs) })
    };
    (0..).zip(LENGTHS_UM).flat_map(of_device).collect()
}

pub fn wafer(model: &CompactModel) -> Wafer {
    let volts: Vec<f64> = (0..=36).map(|step| 0.05 * f64::from(step)).collect();
    let device = |l_um: f64| {
        let (family, device) = ("nmos".into(), format!("{l_um:05.2}").into());
        let (die_x, die_y, temp_k, polarity) = (None, None, None, Polarity::N);
        let key = DeviceKey { die_x, die_y, family, device, polarity, w_um: 10.0, l_um, temp_k };
        let mut device = Device::new(key, 1.0);
        let transfer = biases().map(|(vds, vbs)| (Sweep::IdVg, Bias { vgs: 0.0, vds, vbs }));
        let output = [0.9, 1.35, 1.8].map(|vgs| (Sweep::IdVd, Bias { vgs, ..Bias::default() }));
        for (sweep, bias) in transfer.chain(output) {
            let ids = |&swept: &f64| match sweep {
                Sweep::IdVg => model.biased(10.0, l_um, bias.vds, bias.vbs).ids(swept),
                _ => model.biased(10.0, l_um, swept, bias.vbs).ids(bias.vgs),
            };
            let (reading, screening) = Default::default();
            let head = CurveHead { sweep, bias, reading, screening };
            device.push(head, &volts, &volts.iter().map(ids).collect::<Vec<_>>());
        }
        device
    };
    Wafer::new(Default::default(), LENGTHS_UM.map(device).into())
}

pub fn curves(wafer: &Wafer) -> Vec<Curve<'_>> {
    (0..wafer.devices().len()).flat_map(|device| wafer.curves_of(device)).collect()
}
