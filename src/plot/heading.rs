//! What a picture is of, and its verdict in words.

use super::Row;
use super::draw::{AMBER, CRIMSON, FAINT, GREEN, INK, Words, short, with_error};
use super::query::typed;
use crate::device::Status;
use crate::extract::curve::figures::IOFF_IN_NOISE;
use crate::pipeline::{PlannedStep, QUALITY};
use crate::steps::Entry;
use crate::tables::grade::is_trusted;
use crate::tables::{Cell, Column};

impl Row {
    /// The row's structure, such as `nmos M1, W 10 µm, L 0.18 µm, 300 K`.
    pub fn structure(&self) -> String {
        let names = ["family", "device"].map(|name| self.cell(name).text());
        let name = names.into_iter().flatten().collect::<Vec<_>>().join(" ");
        let sizes =
            self.amounts(&[("w_um", "W ", "µm"), ("l_um", "L ", "µm"), ("temp_k", "", "K")]);
        [name].into_iter().chain(sizes).collect::<Vec<_>>().join(", ")
    }

    /// What tells it from the structure's other rows, such as `Vds 0.05 V, Vbs 0 V`; perhaps nothing.
    fn setting(&self, keys: &[String]) -> String {
        let is_key = |name: &str| keys.iter().any(|key| key == name);
        let mut biases = vec![("vgs", "Vgs ", "V"), ("vds", "Vds ", "V"), ("vbs", "Vbs ", "V")];
        biases.retain(|(name, ..)| is_key(name));
        let kinds = ["sweep", "method"].into_iter().filter(|name| is_key(name));
        let kinds = kinds.filter_map(|name| Some(self.cell(name).text()?.to_owned()));
        kinds.chain(self.amounts(&biases)).collect::<Vec<_>>().join(", ")
    }

    fn amounts(&self, columns: &[(&str, &str, &str)]) -> Vec<String> {
        let amount = |(name, symbol, unit): &(&str, &str, &str)| {
            Some(format!(
                "{symbol}{} {unit}",
                super::draw::significant(self.cell(name).number()?, 5)
            ))
        };
        columns.iter().filter_map(amount).collect()
    }

    fn place(&self) -> String {
        let names =
            ["lot", "wafer"].map(|name| Some(format!("{name} {}", self.cell(name).text()?)));
        let position = ["die_x", "die_y"].map(|name| self.cell(name).number().map(short));
        let die = position
            .iter()
            .any(Option::is_some)
            .then(|| format!("die {}", position.map(|at| at.unwrap_or("?".to_owned())).join(",")));
        names.into_iter().chain([die]).flatten().collect::<Vec<_>>().join(", ")
    }
}

/// The title, and the paragraphs above the panels.
pub fn heading(step: &PlannedStep, row: &Row) -> (String, Vec<Words>) {
    let (id, uses) = (&step.id, step.entry.name);
    let name = if id == uses { id.clone() } else { format!("{id} ({uses})") };
    let parts = [row.place(), row.structure(), row.setting(&step.entry.tables[0].key_names())];
    let about = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("  ·  ");
    let title = Words::new(15.0).and_bold(&format!("{name}   "), INK).and(&about, INK);
    (
        format!("{name}: {about}: {}", row.status().name()),
        vec![title, verdict(step.entry, row), values(step.entry, row)],
    )
}

fn meaning(entry: &Entry, code: &str) -> String {
    let mut reasons = entry.reasons().into_iter().chain(Entry::common_reasons());
    reasons
        .find(|reason| reason.code() == code)
        .map_or("", |reason| reason.meaning())
        .replace('`', "")
}

fn verdict(entry: &Entry, row: &Row) -> Words {
    let status = row.status();
    let colour = match status {
        Status::Ok => GREEN,
        Status::Suspect => AMBER,
        Status::Failed => CRIMSON,
    };
    let mut words = Words::new(13.0).and_bold(status.name(), colour);
    if let Some(code) = row.cell("reason").text() {
        words = words
            .and_bold(&format!(": {code}.  "), colour)
            .and(&(meaning(entry, code) + "  "), INK);
    }
    if status == Status::Suspect && entry.name != QUALITY {
        let doubted = row
            .cell("doubted")
            .text()
            .map_or("every value".to_owned(), |names| names.replace(',', ", "));
        words = words.and(&format!("Doubted: {doubted}.  "), AMBER);
    }
    let is_news =
        |code: &&str| *code != IOFF_IN_NOISE.code() && Some(*code) != row.cell("reason").text();
    if let Some(code) = row.cell("withheld").text().filter(is_news) {
        words = words
            .and(&format!("  A figure is withheld for {code}: {}", meaning(entry, code)), FAINT);
    }
    words
}

fn values(entry: &Entry, row: &Row) -> Words {
    let is_shown =
        |column: &&Column| !column.key && !column.is_error() && column.name != "withheld";
    entry.tables[0].own.iter().filter(is_shown).fold(
        Words::new(12.0),
        |words, Column { name, unit, .. }| {
            let value = match row.cell(name) {
                Cell::Null | Cell::Integer(0) | Cell::Flag(false) if entry.name == QUALITY => {
                    return words;
                }
                Cell::Null => return words,
                Cell::Float(value) => {
                    with_error(value, row.cell(&format!("{name}_se")).number(), unit.symbol)
                }
                other => typed(other),
            };
            let is_sure =
                entry.name == QUALITY || is_trusted(row.status(), row.cell("doubted").text(), name);
            words.and(&format!("{name} = {value}      "), if is_sure { INK } else { AMBER })
        },
    )
}
