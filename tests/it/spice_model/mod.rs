//! `spice_model`. What it publishes is judged in decks that these tests write themselves.

mod deck;
mod known_wafers;
mod library;
mod running;
mod silicon;

use std::fs;

use crate::support::{Point, Scratch, normal_draws, write_points};

/// A BSIM3 card that is roughly like [`small_lot`]'s devices. Re-centring it takes few simulations.
const ROUGH_CARDS: &str = "\
.model nch nmos level=8 version=3.3.0 tox=4n vth0=0.45 u0=300 rdsw=200 vsat=1e5 dvt0=0 k3=0
.model pch pmos level=8 version=3.3.0 tox=4n vth0=-0.45 u0=100 rdsw=200 vsat=1e5 dvt0=0 k3=0
";

/// The charge-sheet interpolation of Enz, Krummenacher and Vittoz, with a mobility that falls.
fn current(at: &Point, vt: f64, beta: f64) -> f64 {
    let charge = |volts: f64| 0.07 * (volts / 0.07).exp().ln_1p();
    let (source, drain) = (charge(at.vgs - vt), charge(at.vgs - vt - 1.25 * at.vds));
    let squares = at.w_um / (at.l_um - 0.02);
    let saturating = (1.0 + 0.15 * source) * (1.0 + 0.1 * (source - drain) / at.l_um);
    0.4 * beta * squares * (source * source - drain * drain) * (1.0 + 0.02 * at.vds) / saturating
}

/// `lot.parquet`: two wafers of 12 dies, with an n-channel and a p-channel family of these names.
/// Their thresholds are independent, and their gains share one draw.
fn small_lot(names: [&str; 2]) -> Scratch {
    let mut normal = normal_draws(5);
    let mut points = Vec::new();
    for die in 0..24 {
        let [gain, n, p] = [0.03, 0.015, 0.015].map(|sigma| sigma * normal.next().unwrap());
        for (family, is_p, vt, beta) in [(names[0], false, n, 3e-4), (names[1], true, p, 1e-4)] {
            for (l_um, vds) in [0.5, 5.0].into_iter().flat_map(|l| [(l, 0.05), (l, 1.8)]) {
                points.extend((0..=30).map(|step| {
                    let at = Point {
                        wafer: format!("0{}", die / 12),
                        die: (die % 4, die % 12 / 4),
                        family: family.to_owned(),
                        vgs: 0.06 * f64::from(step),
                        l_um,
                        vds,
                        ..Point::default()
                    };
                    let at = Point { value: current(&at, 0.45 + vt, beta * gain.exp()), ..at };
                    if is_p { at.mirrored() } else { at }
                }));
            }
        }
    }
    let scratch = Scratch::new();
    write_points(scratch.path("lot.parquet"), &points);
    scratch.write("rough.lib", ROUGH_CARDS);
    scratch
}

fn published(scratch: &Scratch) -> String {
    fs::read_to_string(scratch.path("out/card.lib")).unwrap()
}
