//! Named columns over rows of text: what every instrument's export comes down to.

use std::collections::BTreeSet;

use super::builder::{Builder, Grouping};
use super::row::{Row, Rows, truncated};
use super::{Sink, channels, heading};
use crate::device::Sweep;
use crate::input::context::Context;
use crate::input::field::Field;
use crate::input::number::is_blank;
use crate::input::table::{Binding, Cell, Facts, Layout, channel, same_name};
use crate::input::{Refusal, excerpt};

pub const MOST_COLUMNS: usize = 4096;
/// More than any instrument has channels.
pub const MOST_HELD: usize = 32;

/// A voltage that the file states outside its columns.
pub struct Held {
    pub name: String,
    /// Given which of the curves side by side it is, and which row, both counted from 0.
    volts: Box<dyn Fn(u32, usize) -> f64>,
}

impl Held {
    pub fn new(name: &str, volts: impl Fn(u32, usize) -> f64 + 'static) -> Self {
        Self { name: name.to_owned(), volts: Box::new(volts) }
    }
}

pub struct Sheet<'a> {
    pub names: Vec<String>,
    /// Gives the rows below the names, as often as it is called.
    pub rows: Box<dyn Fn() -> Rows<'a> + 'a>,
    /// What messages call a row: `line`, or `sheet "Data", row`.
    pub place: String,
    pub header: Facts,
    pub held: Vec<Held>,
    /// The column that the file says was swept.
    pub swept: Option<String>,
    /// Whether a row that ends early, or runs on, is damaged. In a workbook it is not.
    pub has_fixed_width: bool,
}

/// Where a file's sheets go.
pub struct Output<'a> {
    pub context: &'a Context<'a>,
    pub sink: Sink<'a>,
    pub notes: BTreeSet<String>,
    /// How many measurements the file has given so far.
    pub records: u32,
    pub has_guessed_code_page: bool,
}

impl<'o> Output<'o> {
    pub fn new(context: &'o Context<'o>, sink: Sink<'o>) -> Self {
        Self { context, sink, notes: BTreeSet::new(), records: 0, has_guessed_code_page: false }
    }

    /// Reads each sheet as a later measurement than the last. Those of other things are passed over.
    pub fn read_all<'a>(
        &mut self,
        sheets: impl Iterator<Item = Result<Sheet<'a>, Refusal>>,
    ) -> Result<(), Refusal> {
        let mut foreign = None;
        for sheet in sheets {
            match sheet.and_then(|sheet| sheet.read(self)) {
                Err(Refusal::Foreign(problem)) => drop(foreign.get_or_insert(problem)),
                outcome => outcome?,
            }
        }
        match foreign {
            _ if self.records == 0 => {
                return Err(Refusal::Foreign(
                    foreign.unwrap_or_else(|| "it holds no data".to_owned()),
                ));
            }
            Some(_) => self.note("Sheets or records with no MOSFET sweeps were passed over"),
            None => {}
        }
        Ok(())
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.notes.insert(note.into());
    }
}

impl<'a> Sheet<'a> {
    pub fn new(names: Vec<String>, rows: impl Fn() -> Rows<'a> + 'a) -> Self {
        let (rows, place) = (Box::new(rows), "line".to_owned());
        Self {
            names,
            rows,
            place,
            header: Facts::default(),
            held: Vec::new(),
            swept: None,
            has_fixed_width: true,
        }
    }

    pub fn from_rows(names: Vec<String>, rows: Vec<Row>) -> Self {
        let rows: std::rc::Rc<[Row]> = rows.into();
        Self::new(names, move || {
            let rows = rows.clone();
            Box::new((0..rows.len()).map(move |index| Ok(rows[index].clone())))
        })
    }

    pub fn read(&self, output: &mut Output) -> Result<(), Refusal> {
        if self.names.len() > MOST_COLUMNS {
            return Err(format!("it has more columns than the limit of {MOST_COLUMNS}").into());
        }
        let is_ours = |(stem, _): &(&str, u32)| {
            output.context.field_of(stem).is_some() || channel(stem).is_some()
        };
        let numbers = self.names.iter().filter_map(|name| numbered(name)).filter(is_ours);
        let mut curves: BTreeSet<Option<u32>> = numbers.map(|(_, number)| Some(number)).collect();
        if curves.is_empty() {
            curves.insert(None);
        }
        for curve in curves {
            let own = |name: &String| match numbered(name) {
                Some((stem, number)) => if Some(number) == curve { stem } else { "" }.to_owned(),
                None => name.clone(),
            };
            let mut names: Vec<String> = self.names.iter().map(own).collect();
            let fields: Vec<Field> =
                names.iter().filter_map(|name| output.context.field_of(name)).collect();
            let is_column = |held: &Held| {
                names.iter().any(|name| name.eq_ignore_ascii_case(&held.name))
                    || output
                        .context
                        .field_of(&held.name)
                        .is_some_and(|field| fields.contains(&field))
            };
            let held: Vec<&Held> =
                self.held.iter().filter(|held| !is_column(held)).take(MOST_HELD).collect();
            names.extend(held.iter().map(|held| held.name.clone()));
            let swept = self
                .swept
                .as_ref()
                .and_then(|swept| names.iter().position(|name| name.eq_ignore_ascii_case(swept)));
            let curve = curve.map_or(0, |number| number.saturating_sub(1));
            let widened = (self.rows)()
                .zip(0..)
                .map(|(row, index)| Ok(self.widened(&row?, &held, curve, index)));
            channels::name(&mut names, Box::new(widened), output)?;
            let layout = self.layout(&names, swept, output.context)?;
            self.read_rows(&layout, &held, curve, output)?;
        }
        output.records += 1;
        Ok(())
    }

    /// A row with the held voltages after the file's own columns.
    fn widened(&self, row: &Row, held: &[&Held], curve: u32, index: usize) -> Row {
        let mut wide = Row::new(row.line, (0..self.names.len()).map(|column| row.cell(column)));
        wide.cells.extend(held.iter().map(|held| (held.volts)(curve, index).to_string()));
        wide
    }

    fn layout(
        &self,
        names: &[String],
        swept: Option<usize>,
        context: &Context,
    ) -> Result<Layout, Refusal> {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let layout = Layout::new(&names, &self.header, context)?;
        let Some(column) = swept else { return Ok(layout) };
        let swept = layout.bindings.iter().find(|binding| binding.column == column);
        let sweep = match (swept.map(Binding::field), layout.binds(Field::Ids)) {
            (Some(Field::Vgs), true) if layout.binds(Field::Cgc) => return Ok(layout),
            (Some(Field::Vgs), true) => Sweep::IdVg,
            (Some(Field::Vgs), false) => Sweep::Cgc,
            (Some(Field::Vds), true) => Sweep::IdVd,
            _ => {
                let name = excerpt(names[column]);
                return Err(Refusal::Foreign(format!(
                    "it sweeps `{name}`: it is no Id-Vg, Id-Vd or C-V curve"
                )));
            }
        };
        let mut header = self.header.clone();
        header.set(Field::Sweep, Cell::text(sweep.name()));
        Layout::new(&names, &header, context)
    }

    fn read_rows(
        &self,
        layout: &Layout,
        held: &[&Held],
        curve: u32,
        output: &mut Output,
    ) -> Result<(), String> {
        let own: Vec<&Binding> =
            layout.bindings.iter().filter(|binding| binding.column < self.names.len()).collect();
        let (mut builder, mut grouping) = (Builder::new(layout), Grouping::default());
        let mut earlier = [None, None];
        for (row, index) in (self.rows)().zip(0..) {
            let row = row?;
            let place = || format!("{} {}", self.place, row.line);
            if row.is_cut_short(&earlier, layout) {
                return Err(truncated(&place(), "it breaks off"));
            }
            if !self.holds_point(&row, &own, place, output)? {
                continue;
            }
            for binding in own.iter().filter(|binding| !binding.field().is_text()) {
                grouping.watch(&row, binding.column);
            }
            let wide = (!held.is_empty()).then(|| self.widened(&row, held, curve, index));
            builder.push(wide.as_ref().unwrap_or(&row), place);
            if builder.is_full() {
                std::mem::replace(&mut builder, Builder::new(layout)).finish(output)?;
            }
            earlier = [Some(row), earlier[0].take()];
        }
        grouping.check(&self.place)?;
        builder.finish(output)
    }

    /// False for comments, footers and the names again; an error for a row that does not fit the names.
    fn holds_point(
        &self,
        row: &Row,
        own: &[&Binding],
        place: impl Fn() -> String,
        output: &mut Output,
    ) -> Result<bool, String> {
        let (cells, names) = (row.cells.len(), self.names.len());
        let mut measured = own.iter().filter(|binding| !binding.field().is_label());
        let is_named =
            |binding: &&Binding| same_name(&self.names[binding.column], row.cell(binding.column));
        if row.is_comment() {
            Ok(false)
        } else if row.is_summary() {
            output.note("Rows of totals or averages were passed over");
            Ok(false)
        } else if !measured.any(|binding| binding.meaning.read(row.cell(binding.column)).is_some())
        {
            if !own.iter().all(is_named)
                && own.iter().any(|binding| !is_blank(row.cell(binding.column)))
            {
                if heading::score(row, output.context) >= 3 {
                    return Err(format!(
                        "{} starts a table with other columns; give it a file of its own",
                        place()
                    ));
                }
                output.note("Lines with no measured value were passed over");
            }
            Ok(false)
        } else if self.has_fixed_width && own.iter().any(|binding| binding.column >= cells) {
            Err(truncated(&place(), &format!("it has {cells} of {names} values")))
        } else if self.has_fixed_width && cells > names && row.width() > names {
            let values = row.width();
            Err(format!(
                "{} has {values} values under {names} names; quote any value that holds the separator",
                place()
            ))
        } else {
            Ok(true)
        }
    }
}

/// `DrainI(2)` is the second of several curves that sit side by side.
pub fn numbered(name: &str) -> Option<(&str, u32)> {
    let (stem, number) = name.trim().strip_suffix(')')?.rsplit_once('(')?;
    Some((stem, number.trim().parse().ok()?))
}
