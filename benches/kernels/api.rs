//! The core crate's public functions, from raw slices to a graded result.

use criterion::Criterion;
use waferfit_core::{
    Device, FiguresOptions, LengthMethod, ThresholdMethod, channel_length, figures, threshold,
};

use crate::sweeps::{W_UM, currents, gate_voltages};

pub fn benchmarks(c: &mut Criterion) {
    let (vgs, device) = (gate_voltages(), Device::new(W_UM, 1.0));
    let (low, high) = (currents(1.0, 0.05), currents(1.0, 1.8));
    let both = [device.idvg(&vgs, &low, 0.05), device.idvg(&vgs, &high, 1.8)];
    for &method in ThresholdMethod::ALL {
        let curve = &both[usize::from(method == ThresholdMethod::SqrtId)];
        let name = format!("threshold/{}", method.name());
        c.bench_function(&name, |b| b.iter(|| threshold(curve, method)));
    }
    c.bench_function("figures", |b| b.iter(|| figures(&both, FiguresOptions::default())));

    let sweeps = [0.18, 0.25, 0.35, 0.5, 1.0, 2.0].map(|l_um| (l_um, currents(l_um, 0.05)));
    let group = sweeps.each_ref().map(|(l_um, ids)| Device::new(W_UM, *l_um).idvg(&vgs, ids, 0.05));
    for &method in LengthMethod::ALL {
        let name = format!("channel_length/{}", method.name());
        c.bench_function(&name, |b| b.iter(|| channel_length(&group, method)));
    }
}
