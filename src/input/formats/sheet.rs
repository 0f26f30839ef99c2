//! Named columns over rows of text: what every instrument's export comes down to.

use std::collections::{BTreeSet, VecDeque};

use csv::StringRecord;

use super::Sink;
use super::builder::{Builder, Grouping};
use crate::input::context::Context;
use crate::input::field::Field;
use crate::input::number::{self, is_blank};
use crate::input::table::{Binding, Cell, Facts, Layout, channel};
use crate::input::{Refusal, excerpt};

pub const MOST_COLUMNS: usize = 4096;

#[derive(Clone, Debug)]
pub struct Row {
    pub line: usize,
    pub cells: StringRecord,
    /// Whether it is the file's last and has no line end.
    pub open_ended: bool,
}

impl Row {
    pub fn new<T: AsRef<str>>(line: usize, cells: impl IntoIterator<Item = T>) -> Self {
        Self { line, cells: cells.into_iter().collect(), open_ended: false }
    }

    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| {
            let cell = cell.trim();
            cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    /// How many cells there are, less empty ones at the end.
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn numbers(&self) -> usize {
        self.iter().filter(|cell| is_number(cell)).count()
    }
}

fn is_number(cell: &str) -> bool {
    ["V", "A", "F"].iter().any(|unit| number::quantity(cell, unit).is_some())
}

pub type Rows<'a> = Box<dyn Iterator<Item = Result<Row, String>> + 'a>;

/// A bias that the file states outside its columns.
#[derive(Clone, Debug)]
pub struct Held {
    pub name: String,
    pub start: f64,
    /// What is added for each of the curves that sit side by side.
    pub step: f64,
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
}

impl Output<'_> {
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

    fn note(&mut self, note: impl Into<String>) {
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
        let mut curves: BTreeSet<Option<u32>> = (self
            .names
            .iter()
            .filter_map(|name| numbered(name)))
        .filter(|(stem, _)| output.context.field_of(stem).is_some() || channel(stem).is_some())
        .map(|(_, number)| Some(number))
        .collect();
        if curves.is_empty() {
            curves.insert(None);
        }
        for curve in curves {
            let own = |name: &String| match numbered(name) {
                Some((stem, number)) => if Some(number) == curve { stem } else { "" }.to_owned(),
                None => name.clone(),
            };
            let mut names: Vec<String> = self.names.iter().map(own).collect();
            let mut held = Vec::new();
            for bias in &self.held {
                let field = output.context.field_of(&bias.name);
                let is_its = |name: &String| {
                    name.eq_ignore_ascii_case(&bias.name)
                        || (field.is_some() && output.context.field_of(name) == field)
                };
                if !names.iter().any(is_its) {
                    let steps = curve.map_or(0, |number| number.saturating_sub(1));
                    held.push((bias.start + bias.step * f64::from(steps)).to_string());
                    names.push(bias.name.clone());
                }
            }
            self.name_channels(&mut names, &held, output)?;
            self.read_columns(&names, &held, output)?;
        }
        output.records += 1;
        Ok(())
    }

    /// A row's cell, where the held biases follow the file's own columns.
    fn cell<'b>(&self, row: &'b Row, held: &'b [String], column: usize) -> &'b str {
        column.checked_sub(self.names.len()).map_or_else(|| row.cell(column), |extra| &held[extra])
    }

    /// Once `columns` has told the gate and the drain current, names the channels that follow from them.
    fn name_channels(
        &self,
        names: &mut [String],
        held: &[String],
        output: &mut Output,
    ) -> Result<(), String> {
        let context = output.context;
        let find = |names: &[String], field| {
            names.iter().position(|name| context.field_of(name) == Some(field))
        };
        let spare = |names: &[String]| -> Vec<usize> {
            let is_spare = |name: &String| {
                matches!(channel(name), Some(('V', _))) && context.field_of(name).is_none()
            };
            (0..names.len()).filter(|&column| is_spare(&names[column])).collect()
        };
        let mut rename = |name: &mut String, ours: &str, what: &str| {
            output.note(format!(
                "`{}` was taken for the {what}; `columns` can say otherwise",
                excerpt(name)
            ));
            *name = format!("{ours} {}", name.find(['(', '[']).map_or("", |unit| &name[unit..]));
        };
        let (Some(_), Some(current)) = (find(names, Field::Vgs), find(names, Field::Ids)) else {
            return Ok(());
        };
        if let (None, Some((_, number))) = (find(names, Field::Vds), channel(&names[current]))
            && let Some(column) =
                spare(names).into_iter().find(|&at| channel(&names[at]) == Some(('V', number)))
        {
            rename(&mut names[column], "vd", "drain");
        }
        let (spare, Some(drain)) = (spare(names), find(names, Field::Vds)) else { return Ok(()) };
        // For each spare channel that leaves ground, whether it is always a reverse body bias.
        let mut biased = std::collections::BTreeMap::new();
        for row in (self.rows)().take_while(|_| !spare.is_empty()) {
            let row = row?;
            let volts = |column| {
                number::quantity(self.cell(&row, held, column), "V").map_or(0.0, |read| read.value)
            };
            for &column in
                spare.iter().filter(|&&column| (2e-3..1e5).contains(&volts(column).abs()))
            {
                *biased.entry(column).or_insert(true) &= volts(column) * volts(drain) <= 0.0;
            }
        }
        let [has_body, has_source] =
            [Field::Vbs, Field::Source].map(|field| find(names, field).is_some());
        match biased.first_key_value() {
            None => {}
            Some(_) if has_body && has_source => {}
            Some((&column, _)) if spare.len() == 1 && has_body => {
                rename(&mut names[column], "vs", "source")
            }
            Some((&column, &reverse))
                if biased.len() == 1
                    && !has_body
                    && (has_source || (reverse && spare.len() > 1)) =>
            {
                rename(&mut names[column], "vb", "body");
            }
            Some((&column, _)) => {
                let name = excerpt(&names[column]);
                return Err(format!(
                    "`{name}` is not at ground, and could be the body or the source. Add one of these:\n  \
                     input:\n    columns: {{vbs: {name}}}\n    columns: {{vs: {name}}}"
                ));
            }
        }
        Ok(())
    }

    fn layout(&self, names: &[String], context: &Context) -> Result<Layout, Refusal> {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let layout = Layout::new(&names, &self.header, context)?;
        let is_swept = |name: &String| {
            self.swept.as_ref().is_some_and(|swept| swept.eq_ignore_ascii_case(name))
        };
        let Some(column) = self.names.iter().position(is_swept) else { return Ok(layout) };
        let swept = layout.bindings.iter().find(|binding| binding.column == column);
        let sweep = match (swept.map(|binding| binding.field()), layout.binds(Field::Ids)) {
            (Some(Field::Vgs), true) if layout.binds(Field::Cgc) => return Ok(layout),
            (Some(Field::Vgs), true) => "idvg",
            (Some(Field::Vgs), false) => "cgc",
            (Some(Field::Vds), true) => "idvd",
            _ => {
                let name = excerpt(&self.names[column]);
                return Err(Refusal::Foreign(format!(
                    "it sweeps `{name}`: it is no Id-Vg, Id-Vd or C-V curve"
                )));
            }
        };
        let mut header = self.header.clone();
        header.set(Field::Sweep, Cell::text(sweep));
        Layout::new(&names, &header, context)
    }

    fn read_columns(
        &self,
        names: &[String],
        held: &[String],
        output: &mut Output,
    ) -> Result<(), Refusal> {
        let layout = self.layout(names, output.context)?;
        let own = || layout.bindings.iter().filter(|binding| binding.column < self.names.len());
        let needed = own().map(|binding| binding.column + 1).max().unwrap_or(0);
        let (mut builder, mut grouping) = (Builder::new(&layout), Grouping::default());
        let mut earlier: VecDeque<Row> = VecDeque::new();
        for row in (self.rows)() {
            let row = row?;
            let at = || format!("{} {}", self.place, row.line);
            let cell = |column| self.cell(&row, held, column);
            if row.open_ended && self.is_cut_short(&row, &earlier, &layout) {
                return Err(truncated(&at(), "it breaks off").into());
            }
            let mut measured = own().filter(|binding| !binding.field().is_label());
            if is_comment(row.cell(0))
                || !measured
                    .clone()
                    .any(|binding| binding.meaning.read(cell(binding.column)).is_some())
            {
                let is_heading = |binding: &Binding| {
                    cell(binding.column).eq_ignore_ascii_case(&self.names[binding.column])
                };
                if !is_comment(row.cell(0))
                    && !measured.all(is_heading)
                    && own().any(|binding| !is_blank(cell(binding.column)))
                {
                    output.note("Lines with no measured value were passed over");
                }
                continue;
            }
            if self.has_fixed_width && row.cells.len() < needed {
                let detail = format!("it has {} of {} values", row.cells.len(), self.names.len());
                return Err(truncated(&at(), &detail).into());
            }
            if self.has_fixed_width && row.width() > self.names.len() {
                return Err(Refusal::Unreadable(format!(
                    "{} has {} values under {} names; quote any value that holds the separator",
                    at(),
                    row.width(),
                    self.names.len()
                )));
            }
            for binding in own().filter(|binding| !binding.field().is_text()) {
                grouping.watch(cell(binding.column), row.line);
            }
            builder.push(cell, at);
            if builder.is_full() {
                std::mem::replace(&mut builder, Builder::new(&layout)).finish(output)?;
            }
            earlier.truncate(1);
            earlier.push_front(row);
        }
        grouping.check(&self.place)?;
        Ok(builder.finish(output)?)
    }

    /// A last line may just lack its line end. It is cut if it is shorter than those before it were,
    /// or its last value is the start of a held one, or a current has lost its exponent or unit.
    fn is_cut_short(&self, row: &Row, earlier: &VecDeque<Row>, layout: &Layout) -> bool {
        let Some(previous) = earlier.front().filter(|_| row.width() > 0) else { return false };
        if row.cells.len() < previous.cells.len() {
            let first = row.cell(0);
            return row.numbers() > 0 || first == "-" || previous.cell(0).starts_with(first);
        }
        let column = row.cells.len() - 1;
        let binding = layout.bindings.iter().find(|binding| binding.column == column);
        let (Some(binding), Some(before)) = (binding, earlier.get(1)) else { return false };
        let [last, previous, before] = [row, previous, before].map(|row| row.cell(column));
        let size = |text| binding.meaning.read(text).map(|read| read.value.abs());
        let ratio = |a: f64, b: f64| a.max(b) / a.min(b);
        last.len() < previous.len().min(before.len())
            && match (size(last), size(previous), size(before)) {
                _ if previous == before && previous.starts_with(last) => {
                    size(last) != size(previous) || size(last).is_none()
                }
                _ if binding.field().is_text() => false,
                (None, Some(_), _) => {
                    last.is_empty()
                        || last.contains(|letter: char| letter.is_ascii_digit() || letter == '-')
                }
                (Some(last), Some(previous), Some(before)) if binding.field() >= Field::Ids => {
                    last > 30.0 * previous.max(before)
                        || (last == 0.0 && ratio(previous, before) < 1.5)
                }
                _ => false,
            }
    }
}

pub fn truncated(place: &str, detail: &str) -> String {
    format!("truncated at {place}: {detail}; export or copy the file again")
}

/// `# note` is a comment, but `#REF!` and `#N/A` are a spreadsheet's values.
fn is_comment(first: &str) -> bool {
    let errors = ["#REF", "#N/A", "#DIV", "#NUM", "#VALUE", "#NAME"];
    first.starts_with(['#', '!']) && !errors.iter().any(|error| first.starts_with(error))
}

/// `DrainI(2)` is the second of several curves that sit side by side.
pub fn numbered(name: &str) -> Option<(&str, u32)> {
    let (stem, number) = name.trim().strip_suffix(')')?.rsplit_once('(')?;
    Some((stem, number.trim().parse().ok()?))
}
