//! Any slices at all give a consistent result. `tests/it/running/parity.rs` checks the values.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

fn reading() -> impl Strategy<Value = f64> {
    prop_oneof![6 => -2.0..2.0, 2 => -1e-6..1e-6, 1 => Just(0.0), 1 => proptest::num::f64::ANY]
}

/// A transistor's sweep of any length, some of whose readings are replaced by any number.
fn sweep() -> impl Strategy<Value = (Vec<f64>, Vec<f64>)> {
    let faults = vec((any::<bool>(), any::<prop::sample::Index>(), reading()), 0..6);
    (0..60, faults).prop_map(|(points, faults)| {
        let mut vgs: Vec<f64> = (0..points).map(|step| 0.03 * f64::from(step)).collect();
        let current = |vgs: &f64| 3e-6 * ((vgs - 0.4) / 0.04).exp().ln_1p() / (1.0 + 0.2 * vgs);
        let mut ids: Vec<f64> = vgs.iter().map(current).collect();
        for (is_gate, at, value) in faults.into_iter().filter(|_| points > 0) {
            *at.get_mut(if is_gate { &mut vgs } else { &mut ids }) = value;
        }
        (vgs, ids)
    })
}

fn assert_consistent(verdict: &Verdict, has_value: bool) {
    assert_eq!(verdict.status() == Status::Failed, !has_value, "{verdict:?}");
    assert_eq!(verdict.status() == Status::Ok, verdict.reason().is_none(), "{verdict:?}");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_bad_measurement_is_never_an_error(
        sweeps in vec(sweep(), 1..6),
        vds in prop::sample::select(&[0.05, 0.05, 1.8, 0.0, -0.05][..]),
        polarity in prop::sample::select(&[Polarity::N, Polarity::N, Polarity::P][..]),
    ) {
        let device = |l_um| Device::new(10.0, l_um).polarity(polarity).tox_nm(4.0);
        let group: Vec<Curve> = (sweeps.iter().zip([0.2, 0.3, 0.5, 1.0, 2.0]))
            .map(|((vgs, ids), l_um)| device(l_um).idvg(vgs, ids, vds))
            .collect();
        for &method in ThresholdMethod::ALL {
            let found = threshold(&group[0], method).unwrap();
            assert_consistent(&found.verdict, found.vt.is_some());
        }
        for &method in LengthMethod::ALL {
            let found = channel_length(&group, method).unwrap();
            assert_consistent(&found.verdict, found.delta_l_um.is_some());
        }
        let (swept, ids) = &sweeps[sweeps.len() - 1];
        let curves = [group[0].clone(), device(0.2).idvd(swept, ids, 1.8)];
        let found = figures(&curves, FiguresOptions::default()).unwrap();
        let values = [found.ion, found.ioff, found.swing_mv_dec, found.dibl_mv_v, found.gd];
        assert_consistent(&found.verdict, values.iter().any(Option::is_some));
    }
}

#[test]
fn a_narrow_doubt_leaves_the_other_values_trusted() {
    let doubt = crate::device::grade::NOT_FINITE.on(&["theta"]);
    let outcome = Ok(crate::device::Graded::ok(()).doubted(Some(doubt)));
    let verdict = Verdict::of(&outcome, &["vt", "theta"], Vec::new());
    assert_eq!((verdict.status(), verdict.doubted()), (Status::Suspect, Some(&["theta"][..])));
    let trusted = ["vt", "vt_se", "theta", "theta_se", "vth"].map(|name| verdict.trusts(name));
    assert_eq!(trusted, [true, true, false, false, false]);
    assert_eq!(Verdict::of(&outcome, &["vt"], Vec::new()).status(), Status::Ok);
}
