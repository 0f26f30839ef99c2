//! No curve, however absurd, may panic the screening or a method.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::gm_over_id::{self, Shift};
use super::mobility::{Channel, mobility};
use super::screen::Screener;
use super::{Workspace, constant_current, figures, lcdo, tangent, y_function};
use crate::device::{Bias, CurveHead, Device, DeviceKey, Polarity, Sweep, Wafer, WaferKey};
use crate::numeric::Estimate;
use crate::numeric::special::softplus;

/// Rising x, and a transistor's y with some points, or all, replaced by junk.
fn points() -> impl Strategy<Value = (Vec<f64>, Vec<f64>)> {
    let junk =
        prop_oneof![Just(0.0), Just(1e-3), -1e-9..1e-9, -1.0..1.0, Just(1e300), Just(-1e-310)];
    let point = (0.0..1.0f64, 0.0..1.0f64, junk);
    let step = prop_oneof![4 => 0.005..0.3, 1 => Just(1e-9), 1 => Just(1e6)];
    let shares = || prop_oneof![Just(0.0), Just(0.03), 0.0..1.0];
    let shape = (step, shares(), shares(), -1.0..3.0);
    (prop::collection::vec(point, 0..90), shape).prop_map(|(points, (step, uneven, spoilt, vt))| {
        let mut x = 0.0;
        let place = |(gap, luck, junk): (f64, f64, f64)| {
            x += step * if gap < uneven { 1e-3 + 50.0 * luck.powi(8) } else { 1.0 };
            let overdrive = 0.035 * softplus((x - vt) / 0.035);
            (x, if luck < spoilt { junk } else { 1e-4 * overdrive / (1.0 + 0.3 * overdrive) })
        };
        points.into_iter().map(place).unzip()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_panics(
        (x, y) in points(),
        sweep in prop_oneof![6 => Just(Sweep::IdVg), 1 => Just(Sweep::IdVd), 1 => Just(Sweep::Cgc)],
        vds in prop_oneof![4 => Just(0.05), 2 => Just(1.2), 1 => -1.0..1.0],
        temp_k in prop_oneof![Just(300.0), 1.0..600.0],
    ) {
        let (family, device) = ("nmos".into(), "a".into());
        let (polarity, temp_k) = (Polarity::N, Some(temp_k));
        let key = DeviceKey { die_x: None, die_y: None, family, device, polarity, w_um: 10.0, l_um: 1.0, temp_k };
        let bias = Bias { vgs: 1.0, vds, vbs: 0.0 };
        let mut device = Device::new(key, 1.0);
        device.push(CurveHead { sweep, bias, reading: Default::default(), screening: Default::default() }, &x, &y);
        // A second curve and a gate current, for the cross-checks.
        let other = if y.len() % 2 == 0 { Sweep::IdVg } else { Sweep::IdVd };
        let bias = Bias { vds: 0.2, ..bias };
        device.push(CurveHead { sweep: other, bias, ..device.curves[0].0 }, &x, &y);
        device.ig = device.y.iter().rev().map(|y| 1e-3 * y).collect();
        Screener::default().screen(&mut device);

        let wafer = Wafer::new(WaferKey::default(), vec![device]);
        let (curve, work) = (&wafer.curve(Default::default()), &mut Workspace::default());
        let found = curve.screening;
        prop_assert_eq!(curve.x.len() + (found.zeros + found.spikes + found.compliance) as usize, x.len());
        if curve.sweep == Sweep::IdVg && found.fault.is_none() {
            let _ = constant_current::constant_current(curve, 1e-7);
            let _ = [tangent::sqrt_id, tangent::gm_slope, tangent::second_derivative].map(|method| method(curve, work));
            let _ = [lcdo::lcdo, y_function::y_function].map(|method| method(curve, work));
            let _ = gm_over_id::by_ratio(curve, work, 1.0, true);
            let _ = gm_over_id::by_peak(curve, work, Shift::Exact);
            let [intercept, rsd, delta_l_um] = [0.4, 30.0, 0.05].map(|value| Estimate::new(value, 0.01));
            let _ = mobility(curve, Channel { intercept, rsd, delta_l_um });
        }
        let curves: Vec<_> = wafer.curves_of(0).collect();
        work.begin();
        let _ = figures::figures(&curves, None, 1e-7, &Default::default(), work);
    }
}
