//! The names and units that instruments and people give to columns.

use super::Cell;
use crate::input::field::Field;
use crate::input::number::{self, Quantity};

/// What a column holds, and how its numbers become ours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meaning {
    pub field: Field,
    /// Whether a voltage is against ground, and not against the source.
    pub terminal: bool,
    /// The power of ten between the column's unit and the field's.
    power: i32,
    celsius: bool,
    /// Whether the column is measured the other way round, as Vsb is.
    pub negated: bool,
}

const CELSIUS_ZERO: f64 = 273.15;

/// Names in lower case and without punctuation. Where several columns fit, the earlier line wins.
const NAMES: &[(Field, bool, &str)] = &[
    (Field::Lot, false, "lot lotid lotname lotno lotnumber"),
    (Field::Wafer, false, "wafer waferid wafername waferno wafernumber"),
    (Field::DieX, false, "diex diecol diecolumn chipx"),
    (Field::DieY, false, "diey dierow chipy"),
    (Field::Family, false, "family"),
    (Field::Device, false, "device"),
    (Field::Device, false, "devicename deviceid dut dutname"),
    (Field::Polarity, false, "polarity"),
    (Field::Width, false, "w width wg wdrawn gatewidth channelwidth"),
    (Field::Length, false, "l length lg ldrawn gatelength channellength"),
    (Field::Multiplier, false, "multiplier mult"),
    (Field::Temperature, false, "temp temperature"),
    (Field::Sweep, false, "sweep"),
    (Field::Record, false, "record"),
    (Field::Vgs, false, "vgs gatesourcevoltage"),
    (Field::Vds, false, "vds drainsourcevoltage"),
    (Field::Vbs, false, "vbs bodysourcevoltage bulksourcevoltage"),
    (Field::Vgs, true, "vg vgate gatev gatevoltage gatebias"),
    (Field::Vds, true, "vd vdrain drainv drainvoltage drainbias"),
    (Field::Vbs, true, "vb vbody vbulk bodyv bulkv bodyvoltage bulkvoltage bodybias vbb"),
    (Field::Vbs, true, "vsub vsubs vsubstrate subv subsv substratev substratevoltage vwell vback"),
    (Field::Vbs, true, "vbg vbackgate backgatev vpw vnw vpwell vnwell substratebias"),
    (Field::Vgs, false, "vsg"),
    (Field::Vds, false, "vsd"),
    (Field::Vbs, false, "vsb"),
    (Field::Source, false, "vs vsource vsrc sourcev sourcevoltage"),
    (Field::Ids, false, "ids drainsourcecurrent"),
    (Field::Ids, false, "idrain draini draincurrent"),
    // Last, since a table may number its rows under this name.
    (Field::Ids, false, "id"),
    (Field::Cgc, false, "cgc cgsd cgds cgatechannel"),
    (Field::Flagged, false, "flagged incompliance"),
];

impl Meaning {
    pub fn plain(field: Field) -> Self {
        Self { field, terminal: false, power: 0, celsius: false, negated: false }
    }

    /// This meaning in the unit given, if that unit can measure the field.
    pub fn in_unit(mut self, unit: &str) -> Option<Self> {
        let unit = unit.trim().trim_start_matches(['°', 'º']);
        let word = unit.to_lowercase();
        match (self.field.unit(), word.trim_start_matches("deg").trim()) {
            (_, "") | ("K", "k" | "kelvin") | ("um", "micron" | "microns") => {}
            ("V", "volt" | "volts") | ("A", "amp" | "amps") => {}
            ("K", "c" | "celsius" | "℃") => self.celsius = true,
            ("um", _) => self.power = number::unit_power(unit, "m")? + 6,
            ("" | "1" | "K", _) => return None,
            (base, _) => self.power = number::unit_power(unit, base)?,
        }
        Some(self)
    }

    /// This meaning for a column that the user mapped, in the unit that its name states.
    pub fn for_column(self, name: &str) -> Option<Self> {
        match bracketed(name) {
            Some((_, unit)) if unit.parse::<u32>().is_err() && !self.field.is_text() => {
                self.in_unit(unit)
            }
            _ => Some(suffixed(name).and_then(|(_, unit)| self.in_unit(unit)).unwrap_or(self)),
        }
    }

    pub fn converts(self) -> bool {
        self.power != 0 || self.celsius || self.negated
    }

    pub fn convert(self, value: f64) -> f64 {
        match self.celsius {
            true => number::tidy(value + CELSIUS_ZERO),
            false => self.signed(number::scaled(value, self.power)),
        }
    }

    fn signed(self, value: f64) -> f64 {
        if self.negated { 0.0 - value } else { value }
    }

    /// Reads a cell of text into the field's unit.
    pub fn read(self, text: &str) -> Option<Quantity> {
        if self.field == Field::Flagged {
            let is = |words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
            if is(["true", "yes"]) || is(["false", "no"]) {
                let value = f64::from(is(["true", "yes"]));
                return Some(Quantity { value, absolute: true, flagged: false });
            }
        }
        if self.field == Field::Temperature {
            let digits = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
            let meaning = self.in_unit(text[digits.len()..].trim_start_matches('.'))?;
            let read = number::quantity(digits, "K")?;
            return Some(Quantity { value: meaning.convert(read.value), ..read });
        }
        let is_size = self.field.unit() == "um";
        let read = number::quantity(text, if is_size { "m" } else { self.field.unit() })?;
        let value = match read.absolute {
            true if is_size => number::scaled(read.value, 6),
            true => self.signed(read.value),
            false => self.convert(read.value),
        };
        Some(Quantity { value, ..read })
    }

    /// A cell of text as a label; `None` where a number is due and it is none.
    pub fn cell(self, text: &str) -> Option<Cell> {
        let text = text.trim();
        if self.field.is_text() {
            // A spreadsheet keeps the zero of wafer 06 by writing ="06".
            let quoted = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"'));
            Some(Cell::text(quoted.unwrap_or(text)))
        } else if number::is_blank(text) || text.eq_ignore_ascii_case("nan") {
            Some(Cell::Null)
        } else {
            self.read(text).map(|read| Cell::number(read.value))
        }
    }
}

/// What one of our own names means, as a key of `columns` or a group of `path_pattern`.
pub fn mappable(name: &str) -> Option<Meaning> {
    let others = ["vg", "vd", "vb", "temp_c", "w_nm", "l_nm"];
    match Field::named(name) {
        Some(field) => Some(Meaning::plain(field)),
        None if others.contains(&name) => recognise(name).map(|(meaning, _)| meaning),
        None => None,
    }
}

/// What a column's name means, and its rank among the names of that field: the lowest wins.
pub fn recognise(name: &str) -> Option<(Meaning, usize)> {
    if let Some(field) = Field::named(name.trim()) {
        return Some((Meaning::plain(field), 0));
    }
    let known = |(stem, unit): (&str, &str)| {
        let letters = stem.chars().filter(|letter| !" _-./#\"'\u{a0}".contains(*letter));
        let stem: String = letters.flat_map(char::to_lowercase).collect();
        let line =
            NAMES.iter().position(|(.., names)| names.split(' ').any(|name| name == stem))?;
        let (field, terminal, _) = NAMES[line];
        let negated = matches!(&*stem, "vsg" | "vsd" | "vsb");
        Some((Meaning { terminal, negated, ..Meaning::plain(field) }.in_unit(unit)?, line + 1))
    };
    [Some((name, "")), bracketed(name), suffixed(name)].into_iter().flatten().find_map(known)
}

/// Whether a name that [`recognise`] does not know still looks like a body voltage's.
pub fn hints_at_body(name: &str) -> bool {
    let name = bracketed(name).map_or(name, |(stem, _)| stem).trim().to_lowercase();
    let is_voltage =
        name.starts_with('v') || ["v", "voltage", "bias"].iter().any(|end| name.ends_with(end));
    is_voltage && ["sub", "body", "bulk", "well", "back"].iter().any(|part| name.contains(part))
}

/// `Id (uA)` or `Id [uA]`
fn bracketed(name: &str) -> Option<(&str, &str)> {
    name.trim().strip_suffix([')', ']'])?.rsplit_once(['(', '['])
}

/// `Id_uA`, `Id uA` or `Id/uA`
fn suffixed(name: &str) -> Option<(&str, &str)> {
    name.trim().rsplit_once(['_', ' ', '/'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_names_are_recognised_with_their_units() {
        for (name, field, one) in [
            ("VG", Field::Vgs, 1.0),
            (" GateV ", Field::Vgs, 1.0),
            ("V_DS [mV]", Field::Vds, 1e-3),
            ("Vsubs", Field::Vbs, 1.0),
            ("Id (uA)", Field::Ids, 1e-6),
            ("Drain Current / \u{b5}A", Field::Ids, 1e-6),
            ("cg_sd", Field::Cgc, 1.0),
            ("Cgc_pF", Field::Cgc, 1e-12),
            ("L (nm)", Field::Length, 1e-3),
            ("W (m)", Field::Width, 1e6),
            ("Temp (°C)", Field::Temperature, 274.15),
            ("Die X", Field::DieX, 1.0),
        ] {
            let (meaning, _) = recognise(name).unwrap();
            assert_eq!((meaning.field, meaning.convert(1.0)), (field, one), "{name}");
        }
        for name in ["Id (mA/um)", "V1", "gm", "Ig", "Id_norm", "cg_sdb", "Vg (A)", "Index"] {
            assert_eq!(recognise(name), None, "{name}");
        }
    }
}
