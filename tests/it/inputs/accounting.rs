//! Every point that is read is in a curve, or is counted with its cause.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::fixture::*;
use crate::support::Scratch;

/// The columns of `quality` among which a curve's points are shared.
const CAUSES: [&str; 9] = [
    "points_used",
    "missing",
    "markers",
    "flagged",
    "compliance",
    "spikes",
    "zeros",
    "repeats",
    "unused",
];

/// One measurement: where it is stored, whose it is, and what went wrong.
#[derive(Clone, Debug)]
struct Measurement {
    file: u8,
    device: u8,
    site: u8,
    vbs: f64,
    vt: f64,
    points: usize,
    returns: bool,
    /// Each is a point's place, and which fault it has.
    faults: Vec<(usize, u8)>,
}

fn measurement() -> impl Strategy<Value = Measurement> {
    let faults = prop::collection::vec((0..POINTS, 0..9u8), 0..6);
    let whose = (0..3u8, 0..3u8, 0..2u8, prop::sample::select(vec![0.0, -1.0]));
    let how = (0.4..0.7, prop::sample::select(vec![3, 20, POINTS, POINTS]), any::<bool>(), faults);
    (whose, how).prop_map(|((file, device, site, vbs), (vt, points, returns, faults))| {
        Measurement { file, device, site, vbs, vt, points, returns, faults }
    })
}

impl Measurement {
    fn rows(&self) -> Vec<String> {
        let out: Vec<f64> = gate_volts().take(self.points).collect();
        let back = out.iter().rev().filter(|_| self.returns);
        let row = |(at, vgs): (usize, &f64)| {
            let ids = current(*vgs, 0.05, self.vbs, self.vt);
            let mut cells =
                ["1".to_owned(), vgs.to_string(), self.vbs.to_string(), format!("{ids:e}")];
            let (column, text) = match self.faults.iter().find(|(place, _)| *place == at) {
                None => (0, "1".to_owned()),
                Some((_, 0)) => (0, "-1".to_owned()),
                Some((_, 1)) => (1, "nan".to_owned()),
                Some((_, 2)) => (1, "9.91e37".to_owned()),
                Some((_, 3)) => (2, "nan".to_owned()),
                Some((_, 4)) => (3, "nan".to_owned()),
                Some((_, 5)) => (3, "9.91e37".to_owned()),
                Some((_, 6)) => (3, format!("C{ids:e}")),
                Some((_, 7)) => (3, "0".to_owned()),
                Some(_) => (3, format!("{:e}", 5.0 * ids)),
            };
            cells[column] = text;
            format!("m{},{},idvg,n,10,0.05,{}\n", self.device, self.site, cells.join(","))
        };
        out.iter().chain(back).enumerate().map(row).collect()
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_point_is_in_a_curve_or_counted_with_its_cause(
        measurements in prop::collection::vec(measurement(), 2..9),
        shuffles in any::<bool>(),
    ) {
        let (scratch, mut written) = (with_file("in/sound.csv", table(VT)), POINTS);
        for file in 0..3 {
            let own = measurements.iter().filter(|measurement| measurement.file == file);
            let rows: Vec<String> = own.flat_map(Measurement::rows).collect();
            written += rows.len();
            let rows = if shuffles { shuffled(rows) } else { rows }.concat();
            scratch.write(&format!("in/{file}.csv"), format!("device,Site,sweep,polarity,w_um,vds,l_um,vgs,vbs,ids\n{rows}"));
        }
        let ended = scratch.try_run(SIZED, "in");
        prop_assert!([0, 3].contains(&ended.status), "{}", ended.stderr);

        let mut counted = in_messages(&scratch);
        for row in scratch.table("quality").rows {
            let shares: f64 = CAUSES.iter().map(|cause| row.number(cause)).sum();
            prop_assert_eq!(shares, row.number("points_read"), "{:?}", row);
            prop_assert_eq!(row.number("retests") > 0.0, !row.text("discarded").is_empty());
            counted += shares as usize;
        }
        prop_assert_eq!(counted, written, "{}", ended.stderr);
    }
}

/// The points that the manifest says were left out, as belonging to no curve.
fn in_messages(scratch: &Scratch) -> usize {
    let manifest = std::fs::read_to_string(scratch.path("out/manifest.json")).unwrap();
    let counts = regex::Regex::new(r"(\d+) points?\b").unwrap();
    let lines = manifest.lines().filter(|line| line.contains("left out"));
    lines
        .flat_map(|line| counts.captures_iter(line))
        .map(|found| found[1].parse::<usize>().unwrap())
        .sum()
}
