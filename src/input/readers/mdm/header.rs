//! An MDM file's header: its inputs, how each is swept, and its values.

use crate::input::terms::number::{quantity, scaled};
use crate::input::terms::{Cell, Fact, Facts, Field, die_position, recognise};

/// A line that is neither blank nor a comment: its number and its words.
pub type Line<'a> = (usize, Vec<&'a str>);

pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let words = |line| {
        Iterator::take_while(str::split_whitespace(line), |word| !word.starts_with('!')).collect()
    };
    (1..).zip(text.lines().map(words)).filter(|(_, words): &Line| !words.is_empty())
}

pub fn is(word: &str, keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword)
}

/// How an input is set.
pub enum Sweep {
    Constant(f64),
    /// Order 1 is the innermost. The count is 1 where the header does not tell it.
    Stepped {
        order: f64,
        points: usize,
    },
    /// `ratio` times another input, plus `offset`.
    Synchronised {
        ratio: f64,
        offset: f64,
        master: String,
    },
    Unknown,
}

pub struct Input {
    pub name: String,
    /// The plus and the minus node of a voltage.
    pub nodes: Option<[String; 2]>,
    /// The model parameter, such as `TEMP` or `MAIN.L`, that it sets.
    pub parameter: Option<String>,
    pub sweep: Sweep,
}

impl Input {
    /// `name mode fields… KIND options…`, or for a user's input, `name KIND options…`.
    pub fn parse(words: &[&str], is_users: bool) -> Option<Self> {
        let kinds = ["LIN", "LOG", "LIST", "CON", "SYNC", "LSYNC", "SEG"];
        let at = (1..words.len()).find(|&at| kinds.iter().any(|kind| is(words[at], kind)))?;
        let option = |index: usize| Some(quantity(words.get(at + index)?, "V")?.value);
        let stepped = |points: Option<f64>| {
            // A user's sweeps are numbered apart, and lie outside all others.
            let order = if is_users { f64::INFINITY } else { option(1)? };
            Some(Sweep::Stepped { order, points: points.map_or(1, |points| points as usize) })
        };
        let sweep = match words[at].to_uppercase().as_str() {
            "CON" => option(1).map(Sweep::Constant),
            // order start stop points step
            "LIN" => stepped(option(4)),
            // order start stop points-per-decade D points
            "LOG" => stepped(option(6)),
            // order points values…
            "LIST" => stepped(option(2)),
            "SEG" => stepped(None),
            "SYNC" => {
                option(1).zip(option(2)).zip(words.get(at + 3)).map(|((ratio, offset), master)| {
                    Sweep::Synchronised { ratio, offset, master: (*master).to_owned() }
                })
            }
            _ => None,
        };
        let (nodes, parameter) = match words[..at] {
            [name] => (None, Some(name)),
            [_, mode, name, ..] if is(mode, "P") => (None, Some(name)),
            [_, mode, plus, minus, ..] if is(mode, "V") || is(mode, "U") => {
                (Some([plus, minus]), None)
            }
            _ => (None, None),
        };
        Some(Self {
            name: words[0].to_owned(),
            nodes: nodes.map(|nodes| nodes.map(str::to_uppercase)),
            parameter: parameter.map(str::to_owned),
            sweep: sweep.unwrap_or(Sweep::Unknown),
        })
    }
}

/// The field that a model parameter or a header's value stands for, and its value in our unit.
pub fn parameter(name: &str, text: &str) -> Option<(Field, Cell)> {
    let name = name.to_uppercase().replace('_', "");
    let read = |ours: &str| {
        let (meaning, _) = recognise(ours)?;
        Some((meaning.field, meaning.cell(text)?))
    };
    // As in SPICE, `8m` is eight millimetres and `1e-6` a micrometre.
    let size = |field| {
        let size = quantity(text, "").or_else(|| quantity(text, "m"))?;
        let in_metres = size.absolute || size.value < 1e-3;
        Some((field, Cell::number(scaled(size.value, if in_metres { 6 } else { 0 }))))
    };
    match name.strip_prefix("MAIN.").unwrap_or(&name) {
        "W" | "WIDTH" => size(Field::Width),
        "L" | "LENGTH" => size(Field::Length),
        "M" => read("multiplier"),
        "TEMP" | "TEMPERATURE" => read("temp_c"),
        "TYPE" | "DEVPOLARITY" | "POLARITY" => {
            let sign = quantity(text, "").map(|read| Cell::number(read.value));
            Some((Field::Polarity, Cell::text(sign.unwrap_or(Cell::text(text)).polarity()?.name())))
        }
        "LOT" | "LOTID" | "WAFER" | "WAFERID" | "DEVICENAME" | "DIEX" | "DIEY" => read(&name),
        "TIMEDATE" | "DATETIME" | "TIMESTAMP" | "DATE" => read("tested_at"),
        _ => None,
    }
}

#[derive(Default)]
pub struct Header {
    pub inputs: Vec<Input>,
    pub known: Facts,
    pub settings: Vec<Fact>,
}

impl Header {
    pub fn read<'a>(lines: &mut impl Iterator<Item = Line<'a>>) -> Option<Self> {
        /// More than any setup has.
        const MOST_INPUTS: usize = 64;
        let (mut header, mut section) = (Self::default(), String::new());
        for (_, words) in lines {
            match (words.len(), section.as_str()) {
                _ if is(words[0], "END_HEADER") => return Some(header),
                (1, _) if words[0].contains('_') && words[0].len() > 9 => {
                    section = words[0].to_uppercase()
                }
                (_, "ICCAP_INPUTS" | "USER_INPUTS") if header.inputs.len() < MOST_INPUTS => {
                    header.inputs.extend(Input::parse(&words, section == "USER_INPUTS"));
                }
                (_, "ICCAP_VALUES") => header.value(Fact::new(words[0], &words[1..].join(" "))),
                _ => {}
            }
        }
        None
    }

    pub fn value(&mut self, fact: Fact) {
        let is_die = is(&fact.name, "Die") || is(&fact.name, "Chip");
        if let Some([x, y]) = die_position(&fact.value).filter(|_| is_die) {
            self.known.set(Field::DieX, Cell::number(x.into()));
            self.known.set(Field::DieY, Cell::number(y.into()));
        } else if let Some((field, cell)) = parameter(&fact.name, &fact.value) {
            self.known.set(field, cell);
        } else if !fact.value.is_empty() {
            self.settings.push(fact);
        }
    }

    pub fn stepped(&self) -> impl Iterator<Item = (&Input, f64, usize)> {
        self.inputs.iter().filter_map(|input| match input.sweep {
            Sweep::Stepped { order, points } => Some((input, order, points)),
            _ => None,
        })
    }

    pub fn swept(&self) -> Option<&Input> {
        self.stepped().find(|&(_, order, _)| order == 1.0).map(|(input, ..)| input)
    }

    /// How many rows a block has, at least.
    pub fn rows(&self) -> usize {
        self.stepped().find(|&(_, order, _)| order == 1.0).map_or(0, |(.., points)| points)
    }

    /// How many blocks there are, at least.
    pub fn blocks(&self) -> usize {
        let outer = self.stepped().filter(|&(_, order, _)| order != 1.0);
        outer.fold(1, |blocks, (.., points)| blocks.saturating_mul(points))
    }

    pub fn named(&self, name: &str) -> Option<&Input> {
        self.inputs.iter().find(|input| is(&input.name, name))
    }

    /// The input that drives this one's minus node.
    pub fn below(&self, input: &Input) -> Option<&Input> {
        let [_, minus] = input.nodes.as_ref().filter(|[plus, minus]| plus != minus)?;
        let drives = |other: &&Input| other.nodes.as_ref().is_some_and(|[plus, _]| plus == minus);
        self.inputs.iter().find(drives).filter(|_| minus != "GROUND")
    }

    /// The inputs that move with the innermost sweep.
    pub fn followers(&self) -> impl Iterator<Item = &Input> {
        let swept = self.swept().map_or("", |swept| &swept.name);
        self.inputs.iter().filter(move |input| {
            matches!(&input.sweep, Sweep::Synchronised { ratio, master, .. } if *ratio != 0.0 && is(master, swept))
        })
    }
}
