//! Writes the model library.
//!
//! Every section is whole in itself, so that the file can be renamed or copied.

use super::{Name, Transistor};
use crate::device::Polarity;
use crate::extract::card::Card;
use crate::extract::card::die::Pelgrom;
use crate::extract::card::spread::Loadings;
use crate::extract::card::varied::{Varied, shifted};

/// Each corner, with how far its n-channel and p-channel devices are towards their fast ones.
pub const CORNERS: [(&str, [f64; 2]); 5] = [
    ("tt", [0.0, 0.0]),
    ("ss", [-1.0, -1.0]),
    ("ff", [1.0, 1.0]),
    ("sf", [-1.0, 1.0]),
    ("fs", [1.0, -1.0]),
];
/// A `.param` of about 98 terms or more crashes or hangs ngspice 39, so long sums go in parts.
const TERMS_PER_SUM: usize = 48;

const PREAMBLE: &str = "\
* A model library from waferfit. It is fitted to DC data only: its capacitances, noise and
* leakage are not the measured devices'. Trust it over the sizes, biases and temperatures below.
*
*   .lib FILE tt
*   x1 d g s b NAME w=10u l=1u
*
* tt is typical. ss, ff, sf and fs are at 3 sigma of the n-channel and then the p-channel drive.
* mc draws a die and each device's mismatch, and mm the mismatch alone; `reset` draws anew.
";

/// One family.
#[derive(Debug)]
pub struct Member {
    pub name: Name,
    pub transistor: Transistor,
    pub card: Card,
    pub varied: Vec<Varied>,
    pub loadings: Loadings,
    /// The steps of `varied` at the fast corner.
    pub fast: Vec<f64>,
    pub pelgrom: Pelgrom,
    /// Comment lines, which hold no text from the data.
    pub remarks: Vec<String>,
}

/// What one section draws.
#[derive(Clone, Copy, PartialEq)]
enum Draws {
    Nothing,
    Mismatch,
    DiesAndMismatch,
}

pub fn library(members: &[&Member]) -> String {
    let mut text = PREAMBLE.to_owned();
    for member in members {
        text += &format!("*\n* {}\n", member.name);
        text.extend(member.remarks.iter().map(|remark| format!("*   {remark}\n")));
    }
    let fixed = CORNERS.map(|(name, towards)| (name, towards, Draws::Nothing));
    let drawn = [("mc", [0.0; 2], Draws::DiesAndMismatch), ("mm", [0.0; 2], Draws::Mismatch)];
    for (name, [n, p], draws) in fixed.into_iter().chain(drawn) {
        text += &format!("\n.lib {name}\n");
        if draws == Draws::DiesAndMismatch {
            text += &die_draws(members);
        }
        let mut definitions = Vec::new();
        for member in members {
            let towards = if member.transistor.polarity() == Polarity::N { n } else { p };
            let entries = member.entries(towards, draws);
            let definition = member.transistor.definition(&format!("wf_{}", member.name), &entries);
            // Wrapped devices share one library, which is read once.
            if !definitions.contains(&definition) {
                text += definitions.push_mut(definition);
            }
            text += &member.subcircuit(&entries, draws);
        }
        text += &format!(".endl {name}\n");
    }
    text
}

/// The independent draws of a die, and from them each family's moves.
fn die_draws(members: &[&Member]) -> String {
    let loadings = members.iter().flat_map(|member| &member.loadings);
    let Some(draws) = loadings.map(Vec::len).max() else { return String::new() };
    // A family's name keeps the draws of two libraries apart.
    let prefix = format!("wf_{}", members[0].name);
    let mut text =
        "* ngspice draws again wherever an agauss parameter is named, so each is named once.\n"
            .to_owned();
    for draw in 1..=draws {
        text += &format!(".param {prefix}_draw{draw}='agauss(0, 1, 1)'\n");
        text += &format!(".param {prefix}_z{draw}='{prefix}_draw{draw}'\n");
    }
    for member in members {
        for (varied, loadings) in member.varied.iter().zip(&member.loadings) {
            let term = |(draw, steps): (usize, &f64)| {
                let sign = if *steps < 0.0 { '-' } else { '+' };
                format!("\n+ {sign} {:.5e}*{prefix}_z{}", (steps * varied.step).abs(), draw + 1)
            };
            let terms: Vec<String> = loadings.iter().enumerate().map(term).collect();
            let (name, mut earlier) = (member.moved(varied), "0".to_owned());
            let parts = terms.len().div_ceil(TERMS_PER_SUM).max(1);
            for part in 1..=parts {
                let own = if part == parts { name.clone() } else { format!("{name}_sum{part}") };
                let terms = terms.chunks(TERMS_PER_SUM).nth(part - 1).unwrap_or_default();
                text += &format!(".param {own}='{earlier}{}'\n", terms.concat());
                earlier = own;
            }
        }
    }
    text
}

impl Member {
    /// The `.param` that holds a die's move of one parameter.
    fn moved(&self, varied: &Varied) -> String {
        format!("wf_{}_{}", self.name, varied.name)
    }

    /// The card's entries as a netlist has them, `towards` of the way to the fast corner.
    fn entries(&self, towards: f64, draws: Draws) -> Vec<(&str, String)> {
        let steps: Vec<f64> = self.fast.iter().map(|steps| towards * steps).collect();
        let card = shifted(&self.card, &self.varied, &steps);
        let drawn = if draws == Draws::DiesAndMismatch { self.loadings.len() } else { 0 };
        let entry = |name: &String| {
            let sign = self.transistor.sign(name);
            let mut text = format!("{:.7e}", sign * card[name] + 0.0);
            let moving = || self.varied[..drawn].iter().filter(|varied| varied.moves(name));
            for shift in moving().filter(|varied| !varied.is_factor) {
                text += &format!(" {} {}", if sign < 0.0 { '-' } else { '+' }, self.moved(shift));
            }
            for factor in moving().filter(|varied| varied.is_factor) {
                text = format!("({text})*exp({})", self.moved(factor));
            }
            if moving().next().is_some() { format!("'{text}'") } else { text }
        };
        self.card.keys().map(|name| (name.as_str(), entry(name))).collect()
    }

    fn subcircuit(&self, entries: &[(&str, String)], draws: Draws) -> String {
        // One device has 1/√2 of a pair's σ, and the netlist's sizes are in metres.
        let [threshold, gain] = self.pelgrom.map(|coefficient| {
            let sigma = 1e-6 * coefficient / std::f64::consts::SQRT_2;
            let is_drawn = draws != Draws::Nothing && sigma > 0.0;
            is_drawn.then(|| format!("{sigma:.5e}*agauss(0, 1, 1)/sqrt(w*l)"))
        });
        let name = &self.name;
        let body = match &self.transistor {
            Transistor::Model { .. } => {
                let threshold = threshold.map(|draw| format!("\n+ delvto='{draw}'"));
                let gain = gain.map(|draw| format!("\n+ mulu0='exp({draw})'"));
                let local: String = threshold.into_iter().chain(gain).collect();
                format!("m1 d g s b wf_{name} w='w' l='l'{local}\n")
            }
            Transistor::Wrapped { device, letter, unit_um, .. } => {
                let value = |wanted: &str| {
                    let found = entries.iter().find(|(name, _)| *name == wanted);
                    found.map_or("0", |(_, text)| text.trim_matches('\''))
                };
                let by_length = |name: &str| {
                    format!("({}) + ({})*1e-6/l", value(name), value(&format!("l{name}")))
                };
                let [threshold, gain] = [threshold, gain].map(|draw| draw.unwrap_or("0".into()));
                format!(
                    "vshift g inner_g '{} + {threshold}'\n\
                     vsense d sensed 0\n\
                     hdrain sensed inner_d vsense '({resistance})*0.5e-6/w'\n\
                     hsource inner_s s vsense '({resistance})*0.5e-6/w'\n\
                     {letter}1 inner_d inner_g inner_s b {device} w='w*{scale:e}' l='l*{scale:e}'\n\
                     fgain d s vsense '({})*exp({gain}) - 1'\n",
                    by_length("vt_shift"),
                    by_length("gain"),
                    resistance = value("r_series"),
                    scale = 1e6 / unit_um,
                )
            }
        };
        format!(".subckt {name} d g s b w=1e-6 l=1e-6\n{body}.ends {name}\n")
    }
}
