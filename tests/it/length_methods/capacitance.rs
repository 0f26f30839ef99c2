//! `cv_length`, on curves from the closed form.

use super::{assert_ratio, run_on};
use crate::support::Point;

/// F/µm², for 5 nm.
const COX: f64 = 6.906e-15;

/// A structure that is really `l_um` long, with 50 nm of overlap, swept from `from` to `to`.
fn structure(name: &str, l_um: f64, stated_um: f64, (from, to): (i32, i32)) -> Vec<Point> {
    let point = |step: i32| {
        let vgs = 0.05 * f64::from(step);
        let inverted = 1.0 / (1.0 + ((0.5 - vgs) / 0.05).exp());
        Point {
            device: Some(name.to_owned()),
            l_um: stated_um,
            sweep: "cgc",
            vgs,
            vds: 0.0,
            value: 10.0 * COX * (0.05 + inverted * (l_um - 0.05)),
            ..Point::default()
        }
    };
    (from..=to).map(point).collect()
}

#[test]
fn a_wrong_length_is_found_with_or_without_tox_and_a_short_sweep_is_suspect() {
    let whole = (-30, 36);
    let points = [
        structure("short", 0.2, 0.2, whole),
        structure("long", 1.0, 1.0, whole),
        structure("misnamed", 0.2, 0.5, whole),
        structure("ends_early", 0.4, 0.4, (-30, 12)),
        structure("starts_late", 0.4, 0.4, (7, 36)),
    ];
    for families in ["", "families: {default: {tox_nm: 5}}\n"] {
        let pipeline = format!("{families}steps: {{cv: {{uses: cv_length}}}}");
        let table = run_on(&points.concat(), &pipeline).table("cv");
        let row = |name| table.one(&[("device", name)]);
        for (name, l_met_um) in [("short", 0.15), ("long", 0.95)] {
            assert_eq!(row(name).grade(), ("ok", ""));
            assert_ratio(row(name).number("l_met_um"), l_met_um, 1e-3);
            assert_ratio(row(name).number("c_overlap"), 0.5 * COX, 1e-3);
        }
        assert_eq!(row("misnamed").grade(), ("suspect", "area_mismatch"));
        assert_ne!(row("ends_early").text("status"), "ok");
        assert_ne!(row("starts_late").text("status"), "ok");
    }
}
