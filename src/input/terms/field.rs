//! The columns of the measurement table.

use crate::tables::{Column, Kind, unit};

/// Labels, which say whose point a row is, come first; then the series of measured numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    Lot,
    Wafer,
    DieX,
    DieY,
    Family,
    Device,
    Polarity,
    Width,
    Length,
    Multiplier,
    Temperature,
    Sweep,
    Record,
    /// What `distinguish` adds to the device's name.
    Variant,
    Vgs,
    Vds,
    Vbs,
    Ids,
    Cgc,
    Flagged,
    Ig,
    TestedAt,
    /// The source's voltage, which is taken from the other terminals' and then forgotten.
    Source,
}

/// How many fields are labels.
pub const LABELS: usize = Field::Vgs as usize;
/// How many fields are series of a finished table.
pub const SERIES: usize = Field::Source as usize - LABELS;

/// Each field's name, type, unit and meaning, in the order of [`Field`].
const FIELDS: [(Field, &str, Kind, &str, &str); LABELS + SERIES + 1] = [
    (Field::Lot, "lot", Kind::Text, "", "Lot name. Optional."),
    (Field::Wafer, "wafer", Kind::Text, "", "Wafer name. Optional."),
    (Field::DieX, "die_x", Kind::Coordinate, "", "Die column. Optional."),
    (Field::DieY, "die_y", Kind::Coordinate, "", "Die row. Optional."),
    (
        Field::Family,
        "family",
        Kind::Text,
        "",
        "Devices that differ only in size; else `nmos` or `pmos`.",
    ),
    (
        Field::Device,
        "device",
        Kind::Text,
        "",
        "The structure's name within its die; else made from W and L.",
    ),
    (Field::Polarity, "polarity", Kind::Text, "", "`n` or `p`; else inferred from the signs."),
    (Field::Width, "w_um", Kind::Float, "um", "Drawn width. Required."),
    (Field::Length, "l_um", Kind::Float, "um", "Drawn length. Required."),
    (Field::Multiplier, "multiplier", Kind::Float, "1", "Devices in parallel; else 1."),
    (Field::Temperature, "temp_k", Kind::Float, "K", "Temperature. Without it, methods use 300 K."),
    (
        Field::Sweep,
        "sweep",
        Kind::Text,
        "",
        "`idvg`, `idvd` or `cgc`; else inferred from what varies.",
    ),
    (
        Field::Record,
        "record",
        Kind::Integer,
        "",
        "Orders retests: a higher number is later. Else `tested_at` does, or the order of files and rows.",
    ),
    (Field::Variant, "", Kind::Text, "", ""),
    (Field::Vgs, "vgs", Kind::Float, "V", "Gate voltage, signed as measured. Required."),
    (
        Field::Vds,
        "vds",
        Kind::Float,
        "V",
        "Drain voltage, signed as measured. Required, except for `cgc`.",
    ),
    (Field::Vbs, "vbs", Kind::Float, "V", "Body voltage, signed as measured; else 0."),
    (
        Field::Ids,
        "ids",
        Kind::Float,
        "A",
        "Drain current, signed as measured. Required, except for `cgc`.",
    ),
    (
        Field::Cgc,
        "cgc",
        Kind::Float,
        "F",
        "Gate to source-and-drain capacitance. Required for `cgc` only.",
    ),
    (
        Field::Flagged,
        "flagged",
        Kind::Flag,
        "",
        "True where the instrument flagged the point, as in compliance. Optional.",
    ),
    (Field::Ig, "ig", Kind::Float, "A", "Gate current, signed as measured. Optional."),
    (
        Field::TestedAt,
        "tested_at",
        Kind::Float,
        "",
        "When the point or its curve was measured: a timestamp, a date as text, or a count since 1970. Optional.",
    ),
    (Field::Source, "vs", Kind::Float, "V", "Source voltage."),
];

impl Field {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        FIELDS.iter().map(|entry| entry.0)
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::public().find(|field| field.name().eq_ignore_ascii_case(name))
    }

    /// Those that a pipeline can name.
    pub fn public() -> impl Iterator<Item = Self> + Clone {
        Self::all().filter(|&field| field != Self::Variant)
    }

    /// Those that the measurement table holds.
    pub fn stored() -> impl Iterator<Item = Self> + Clone {
        Self::public().filter(|&field| field != Self::Source)
    }

    /// Whether it is what a curve is a curve of.
    pub fn is_measured(self) -> bool {
        matches!(self, Self::Ids | Self::Cgc)
    }

    pub fn is_voltage(self) -> bool {
        self.unit() == "V"
    }

    /// Whether a file is as good without it, so that no fault in it is an error.
    pub fn is_optional(self) -> bool {
        matches!(self, Self::Ig | Self::TestedAt | Self::Variant)
    }

    pub fn name(self) -> &'static str {
        FIELDS[self as usize].1
    }

    pub fn is_label(self) -> bool {
        (self as usize) < LABELS
    }

    pub fn is_text(self) -> bool {
        FIELDS[self as usize].2 == Kind::Text
    }

    /// The symbol of the unit that values are held in.
    pub fn unit(self) -> &'static str {
        FIELDS[self as usize].3
    }
}

/// The columns of the measurement table.
pub fn measurement_columns() -> Vec<Column> {
    let stored = Field::stored().map(|field| &FIELDS[field as usize]);
    let column = |&(field, name, kind, symbol, doc): &(Field, _, _, _, _)| Column {
        key: field <= Field::Temperature && field != Field::Multiplier,
        ..Column::new(name, kind, unit(symbol), doc)
    };
    stored.map(column).collect()
}
