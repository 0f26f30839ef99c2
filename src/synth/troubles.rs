//! What an imperfect bench and process do to a synthetic lot. Each trouble is off by default.

use clap::ValueEnum;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use serde::Serialize;

use super::population::{Die, Lot, normal};
use super::transistor::{Held, Transistor};
use crate::device::Sweep;

const TROUBLES: &str = "Troubles";

/// The meter changes range at this multiple of each power of ten, from 1 pA up.
const RANGE_EDGE: f64 = 1.05;
const RANGES: usize = 13;
/// The chance that a trap switches between two points.
const SWITCHING: f64 = 0.1;
/// Volts: the mean step of a trap in a device of 1 µm², and the largest in any.
const TRAP_VOLTS: f64 = 1e-4;
const LARGEST_TRAP_VOLTS: f64 = 8e-3;
/// The edge transistor's width, and how much earlier it turns on, in volts.
const EDGE_UM: f64 = 0.03;
const EDGE_LEAD: f64 = 0.2;
/// A bad contact passes this fraction of the current until it closes.
const BAD_CONTACT: f64 = 0.05;
const STUCK_POINTS: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Bench {
    /// Only Gaussian noise.
    #[default]
    Ideal,
    /// Range steps of 0.25 %, 1 mV of drift, 3 Ω of probes and 0.1 pA/µm of leakage.
    Ordinary,
    /// The same, with humps on 30 % of dies and telegraph noise in 30 % of devices.
    BadDay,
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Troubles {
    /// A set of the troubles below. A flag that is given overrides it.
    #[arg(long, default_value = "ideal", help_heading = TROUBLES)]
    bench: Bench,
    /// The rms step in gain between the meter's ranges: 0.002 is 0.2 %.
    #[arg(long, value_name = "X", help_heading = TROUBLES)]
    range_steps: Option<f64>,
    /// The most that the threshold drifts during one sweep.
    #[arg(long, value_name = "MV", help_heading = TROUBLES)]
    drift_mv: Option<f64>,
    /// The mean resistance of a device's probes.
    #[arg(long, value_name = "OHM", help_heading = TROUBLES)]
    probe_ohm: Option<f64>,
    /// The typical junction leakage for each µm of width, at 1.8 V.
    #[arg(long, value_name = "PA", help_heading = TROUBLES)]
    leak_pa: Option<f64>,
    /// The meter's offset.
    #[arg(long, value_name = "PA", help_heading = TROUBLES)]
    offset_pa: Option<f64>,
    /// The fraction of dies with an edge transistor, which leaves a hump.
    #[arg(long, value_name = "X", help_heading = TROUBLES)]
    humps: Option<f64>,
    /// The fraction of devices with telegraph noise.
    #[arg(long, value_name = "X", help_heading = TROUBLES)]
    telegraph: Option<f64>,
    /// The fraction of devices with a fault of contact: a jump, stuck readings or a lifted probe.
    #[arg(long, value_name = "X", help_heading = TROUBLES)]
    bad_contacts: Option<f64>,
    /// The fraction of its mobility that a 0.18 µm device loses. The loss goes as 1/L.
    #[arg(long, value_name = "X", help_heading = TROUBLES)]
    mobility_droop: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Contact {
    /// Each Id-Vg curve leaps part of the way up.
    Jump,
    /// Each Id-Vg curve ends in one wrong reading, repeated.
    Stuck,
    /// The Id-Vd curves carry next to nothing.
    Lifted,
}

/// The troubles of one device: a row of the truth.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Planted {
    hump: bool,
    telegraph_v: f64,
    probe_ohm: f64,
    leak_a: f64,
    contact: Option<Contact>,
}

impl Troubles {
    /// Each flag with its value and the range that it must lie in.
    pub fn flags(&self) -> [(&'static str, Option<f64>, [f64; 2]); 9] {
        [
            ("range-steps", self.range_steps, [0.0, 0.1]),
            ("drift-mv", self.drift_mv, [0.0, 100.0]),
            ("probe-ohm", self.probe_ohm, [0.0, 1e7]),
            ("leak-pa", self.leak_pa, [0.0, 1e6]),
            ("offset-pa", self.offset_pa, [-1e6, 1e6]),
            ("humps", self.humps, [0.0, 1.0]),
            ("telegraph", self.telegraph, [0.0, 1.0]),
            ("bad-contacts", self.bad_contacts, [0.0, 1.0]),
            ("mobility-droop", self.mobility_droop, [0.0, 0.5]),
        ]
    }

    pub fn any(&self) -> bool {
        self.bench != Bench::Ideal || self.flags().iter().any(|(_, value, _)| value.is_some())
    }

    /// A flag's value, or else what the bench has.
    fn or_bench(&self, flag: Option<f64>, [ordinary, bad_day]: [f64; 2]) -> f64 {
        flag.unwrap_or(match self.bench {
            Bench::Ideal => 0.0,
            Bench::Ordinary => ordinary,
            Bench::BadDay => bad_day,
        })
    }

    /// What is left of the mobility at this drawn length.
    pub fn mobility_factor(&self, l_um: f64) -> f64 {
        1.0 - self.mobility_droop.unwrap_or(0.0) * 0.18 / l_um
    }
}

/// One device on the bench. It has random streams of its own, so that troubles change no other draw.
pub struct Probed {
    pub planted: Planted,
    gains: [f64; RANGES],
    edge_share: f64,
    drift_volts: f64,
    offset: f64,
    random: Pcg64Mcg,
}

impl Probed {
    pub fn new(lot: &Lot, die: &Die, name: &str, device: &Transistor) -> Self {
        let (troubles, (x, y)) = (&lot.recipe.troubles, die.site);
        let mut of_meter = lot.stream(die.wafer, format_args!("meter"));
        let step = troubles.or_bench(troubles.range_steps, [2.5e-3; 2]);
        let gains = [(); RANGES].map(|()| 1.0 + step * 0.5f64.sqrt() * normal(&mut of_meter));
        let edge_luck: f64 = lot.stream(die.wafer, format_args!("edge {x} {y}")).random();

        let polarity = die.polarity.name();
        let mut random = lot.stream(die.wafer, format_args!("probes {polarity} {x} {y} {name}"));
        let [trap_luck, trap, probes, contact_luck]: [f64; 4] = random.random();
        let has_trap = trap_luck < troubles.or_bench(troubles.telegraph, [0.0, 0.3]);
        let trap = (2.0 * trap * TRAP_VOLTS / (device.w_um * device.l_um)).min(LARGEST_TRAP_VOLTS);
        let leak = 1e-12 * troubles.or_bench(troubles.leak_pa, [0.1; 2]) * device.w_um;
        let contact = [Contact::Jump, Contact::Stuck, Contact::Lifted][random.random_range(0..3)];
        let planted = Planted {
            hump: edge_luck < troubles.or_bench(troubles.humps, [0.0, 0.3]),
            telegraph_v: if has_trap { trap } else { 0.0 },
            probe_ohm: 2.0 * probes * troubles.or_bench(troubles.probe_ohm, [3.0; 2]),
            leak_a: leak * (0.5 * normal(&mut random)).exp(),
            contact: (contact_luck < troubles.bad_contacts.unwrap_or(0.0)).then_some(contact),
        };
        Self {
            planted,
            gains,
            edge_share: if planted.hump { EDGE_UM / device.w_um } else { 0.0 },
            drift_volts: 1e-3 * troubles.or_bench(troubles.drift_mv, [1.0; 2]),
            offset: die.polarity.mirror(1e-12 * troubles.offset_pa.unwrap_or(0.0)),
            random,
        }
    }

    /// The currents of one sweep, before noise and in the n-channel convention. Each point is the
    /// device at its Vds, that Vds, and Vgs.
    pub fn currents<'a>(
        &mut self,
        sweep: Sweep,
        points: impl ExactSizeIterator<Item = (Held<'a>, f64, f64)>,
    ) -> Vec<f64> {
        let (planted, count) = (self.planted, points.len());
        let drift = self.drift_volts * self.random.random_range(-1.0..1.0) / count as f64;
        let mut trap = if self.random.random() { 0.5 } else { -0.5 } * planted.telegraph_v;
        let read = |(index, (held, vds, vgs)): (usize, (Held, f64, f64))| {
            trap *= if self.random.random_bool(SWITCHING) { -1.0 } else { 1.0 };
            let vgs = vgs + trap + drift * index as f64;
            let channel = held.current(vgs) + self.edge_share * held.current(vgs + EDGE_LEAD);
            // The probes add to Vds/Id, which is exact in the linear region.
            let by_probes = channel * planted.probe_ohm / vds.max(f64::MIN_POSITIVE);
            let ids = channel / (1.0 + by_probes) + planted.leak_a * (vds / super::VDD).sqrt();
            let ids = match (planted.contact, sweep) {
                (Some(Contact::Jump), Sweep::IdVg) if 3 * index < 2 * count => BAD_CONTACT * ids,
                (Some(Contact::Lifted), Sweep::IdVd) => 1e-4 * ids,
                _ => ids,
            };
            let range = (ids / (1e-12 * RANGE_EDGE)).log10().max(0.0) as usize;
            ids * self.gains[range.min(RANGES - 1)] + self.offset
        };
        points.enumerate().map(read).collect()
    }

    /// Spoils the readings of a sweep once they have their noise.
    pub fn stick(&self, sweep: Sweep, readings: &mut [f64]) {
        if let (Some(Contact::Stuck), Sweep::IdVg, Some(last)) =
            (self.planted.contact, sweep, readings.last_chunk_mut::<STUCK_POINTS>())
        {
            *last = [-10.0 * last[0]; STUCK_POINTS];
        }
    }
}
