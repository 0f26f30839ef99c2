//! How a card becomes a transistor in a netlist.

use std::collections::BTreeSet;

use crate::device::Polarity;
use crate::extract::card::{Card, Site};

const ENTRIES_PER_LINE: usize = 4;

#[derive(Clone, Debug)]
pub enum Transistor {
    /// A `.model` whose parameters are the card's. `header` has its level and version.
    Model { polarity: Polarity, header: String },
    /// A foundry's device that is left as it is, and shifted from outside: a source in its gate
    /// moves its threshold, one across its channel scales its current, and two in series with it
    /// act as resistors whose value may be zero or negative.
    Wrapped {
        polarity: Polarity,
        /// The line that reads the foundry's library.
        include: String,
        device: String,
        /// `x` for a subcircuit, and `m` for a model.
        letter: char,
        /// The device's unit of size, in µm.
        unit_um: f64,
    },
}

impl Transistor {
    pub fn bsim4(polarity: Polarity) -> Self {
        Self::Model { polarity, header: "level=54 version=4.8 binunit=1".to_owned() }
    }

    /// The card of a wrapped device that is not shifted. The terms in 1/L are for L in µm.
    pub fn unshifted() -> Card {
        let entries = ["vt_shift", "lvt_shift", "lgain", "r_series"].map(|name| (name, 0.0));
        let entries = entries.into_iter().chain([("gain", 1.0)]);
        entries.map(|(name, value)| (name.to_owned(), value)).collect()
    }

    pub fn polarity(&self) -> Polarity {
        let (Self::Model { polarity, .. } | Self::Wrapped { polarity, .. }) = self;
        *polarity
    }

    /// What turns an entry of a card into the netlist's: a p-channel threshold is negative there.
    pub fn sign(&self, name: &str) -> f64 {
        let is_threshold = name.ends_with("vth0") || name.ends_with("vt_shift");
        if is_threshold { self.polarity().mirror(1.0) } else { 1.0 }
    }

    /// What the netlist needs before any instance. `entries` are names with their values as text.
    pub(super) fn definition(&self, model: &str, entries: &[(&str, String)]) -> String {
        match self {
            Self::Wrapped { include, .. } => format!("{include}\n"),
            Self::Model { polarity, header } => {
                let (plain, worked): (Vec<_>, Vec<_>) =
                    entries.iter().partition(|(_, value)| !value.starts_with('\''));
                let line = |entries: &[&(&str, String)]| {
                    let each = entries.iter().map(|(name, value)| format!(" {name}={value}"));
                    format!("+{}\n", each.collect::<String>())
                };
                let lines = plain.chunks(ENTRIES_PER_LINE).chain(worked.chunks(1)).map(line);
                let lines: String = lines.collect();
                format!(".model {model} {}mos {header}\n{lines}", polarity.name())
            }
        }
    }

    /// The same for a fit's deck.
    pub(super) fn models(&self, card: &Card) -> String {
        let text = |name: &str, value: f64| format!("{:e}", self.sign(name) * value);
        let entries: Vec<_> =
            card.iter().map(|(name, &value)| (&**name, text(name, value))).collect();
        self.definition("wf_fit", &entries)
    }

    /// The transistor in one lane of a fit's deck.
    pub(super) fn instance(&self, lane: usize, Site { w_um, l_um, .. }: Site) -> String {
        match self {
            Self::Model { .. } => {
                format!("m{lane} d{lane} g{lane} 0 b{lane} wf_fit w={w_um}u l={l_um}u\n")
            }
            Self::Wrapped { device, letter, unit_um, .. } => format!(
                "vshift{lane} g{lane} gi{lane} 0\n\
                 hd{lane} d{lane} di{lane} vd{lane} 0\n\
                 hs{lane} si{lane} 0 vd{lane} 0\n\
                 {letter}{lane} di{lane} gi{lane} si{lane} b{lane} {device} w={:e} l={:e}\n",
                w_um / unit_um,
                l_um / unit_um
            ),
        }
    }

    /// The commands that take a fit's deck, whose lanes are at `sites`, from one card to another.
    pub(super) fn alter(
        &self,
        from: &Card,
        to: &Card,
        sites: impl Iterator<Item = Site>,
    ) -> String {
        // A term that a card lacks is zero.
        let value =
            |card: &Card, name: &str| card.get(name).map_or(0.0, |own| self.sign(name) * own);
        match self {
            Self::Model { .. } => {
                let names: BTreeSet<&String> = from.keys().chain(to.keys()).collect();
                let changed = names.into_iter().filter(|name| from.get(*name) != to.get(*name));
                changed
                    .map(|name| format!("altermod wf_fit {name}={:e}\n", value(to, name)))
                    .collect()
            }
            Self::Wrapped { .. } => {
                let commands = |(lane, site): (usize, Site)| {
                    let shift = value(to, "vt_shift") + value(to, "lvt_shift") / site.l_um;
                    let half = 0.5 * value(to, "r_series") / site.w_um;
                    format!(
                        "alter vshift{lane} dc={shift:e}\n\
                         alter hd{lane} gain={half:e}\nalter hs{lane} gain={half:e}\n"
                    )
                };
                sites.enumerate().map(commands).collect()
            }
        }
    }

    /// The factor on a wrapped device's current, which a fit's deck leaves out.
    pub(super) fn outer_gain(&self, card: &Card, site: Site) -> Option<f64> {
        Some(card.get("gain")? + card.get("lgain")? / site.l_um)
    }
}
