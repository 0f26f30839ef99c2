//! The `Settings` sheet of a Keithley 4200 workbook: a block for each run, the newest first.

use super::sheet::{Held, Sheet};
use super::text::Row;
use crate::input::terms::number::quantity;
use crate::input::terms::time::{self, DateOrder};
use crate::input::terms::{Cell, Fact, Field, Vocabulary, die_position};

/// More rows than any block has.
const LONGEST_BLOCK: usize = 200;

#[derive(Clone, Copy)]
pub struct Block<'a> {
    title: Option<&'a Row>,
    rows: &'a [Row],
}

/// KITE titles the sheet `Append1` as `Append 1`.
fn same(a: &str, b: &str) -> bool {
    a.replace(' ', "").eq_ignore_ascii_case(&b.replace(' ', ""))
}

/// The block of each of the sheets, where one is known to be its own.
pub fn blocks<'a>(settings: &'a [Row], sheets: &[&str]) -> Vec<Option<Block<'a>>> {
    let is_rule = |at: usize| settings.get(at).is_some_and(|row| row.cell(0).starts_with("==="));
    let is_title = |&at: &usize| {
        (at > 0 && is_rule(at - 1) && is_rule(at + 1))
            || (settings[at].width() == 1
                && sheets.iter().any(|name| same(settings[at].cell(0), name)))
    };
    let starts: Vec<usize> = (0..settings.len()).filter(is_title).collect();
    if starts.len() <= 1 {
        return vec![Some(Block { title: None, rows: settings }); sheets.len()];
    }
    let ends = starts[1..].iter().copied().chain([settings.len()]);
    let block =
        |(&start, end)| Block { title: Some(&settings[start]), rows: &settings[start..end] };
    let mut left: Vec<Block> = starts.iter().zip(ends).map(block).collect();
    let take = |name: &&str| Some(left.remove(left.iter().position(|block| block.is_of(name))?));
    let mut own: Vec<Option<Block>> = sheets.iter().map(take).collect();
    // `Latest Run` names no sheet, and a sheet may have been renamed.
    let mut unmatched: Vec<_> = own.iter_mut().filter(|block| block.is_none()).collect();
    if let ([sheet], [block]) = (&mut unmatched[..], &left[..]) {
        **sheet = Some(*block);
    }
    own
}

impl<'a> Block<'a> {
    fn is_of(&self, sheet: &str) -> bool {
        let titles = self.title.into_iter().flat_map(Row::iter).flat_map(|cell| cell.split('|'));
        let is_own = |title: &str| {
            // Excel cuts a sheet's name at 31 letters.
            same(title, sheet)
                || (sheet.chars().count() == 31 && title.starts_with(sheet))
                || (same(title, "Initial Run") && same(sheet, "Data"))
        };
        titles.into_iter().any(is_own)
    }

    fn value(&self, names: &[&str], column: usize) -> Option<&'a str> {
        let rows = self.rows.iter().take(LONGEST_BLOCK);
        let rows = rows.filter(|row| names.iter().any(|name| same(row.cell(0), name)));
        rows.map(|row| row.cell(column)).find(|cell| !["", "N/A"].contains(cell))
    }

    /// Gives a run's sheet its time, its site and its biases, which are columns only if they were measured.
    pub fn describe(&self, sheet: &mut Sheet, vocabulary: &Vocabulary) {
        let order = vocabulary.date_order.or(Some(DateOrder::MonthFirst));
        let when = self.value(&["Last Executed"], 1).and_then(|text| time::parse(text, order));
        sheet.known.set(Field::TestedAt, when.map(Cell::number).unwrap_or_default());
        sheet.site = self.value(&["Site Coordinate"], 1).and_then(die_position);
        let setting = |name: &&str| Some(Fact::new(name, self.value(&[name], 1)?));
        sheet.settings.extend(["Test Name", "Site Coordinate"].iter().filter_map(setting));
        let terminals = self.rows.iter().find(|row| same(row.cell(0), "Device Terminal"));
        let columns = 1..terminals.map_or(0, Row::width);
        sheet.held.extend(columns.filter_map(|column| self.bias(column, vocabulary)));
    }

    fn bias(&self, column: usize, vocabulary: &Vocabulary) -> Option<Held> {
        let volts = |names| Some(quantity(self.value(names, column)?, "V")?.value);
        let function = self.value(&["Forcing Function", "Operation Mode"], column)?.to_lowercase();
        let step = match function.as_str() {
            "voltage bias" => 0.0,
            "voltage step" => volts(&["Step"])?,
            _ => return None,
        };
        let name = self.value(&["Name"], column).filter(|name| vocabulary.field_of(name).is_some());
        let terminal = self.value(&["Device Terminal"], column).unwrap_or_default();
        let name = name.map_or_else(|| format!("V{terminal}"), str::to_owned);
        let start = volts(&["Start/Level", "Start/Bias", "Bias", "Start"])?;
        Some(Held::new(&name, move |curve, _| start + step * f64::from(curve)))
    }
}
