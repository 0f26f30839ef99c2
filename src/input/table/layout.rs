//! Which of a file's columns are which fields, and how they become a [`Table`].

use super::{
    Cell, Column, Facts, Labels, Meaning, Series, Table, hints_at_body, mappable, recognise,
};
use crate::device::Sweep;
use crate::input::context::Context;
use crate::input::field::{Field, LABELS};
use crate::input::number::tidy_volts;
use crate::input::{Refusal, excerpt};

/// The most points that one table may expand to.
const MOST_POINTS: u64 = 1 << 30;

#[derive(Clone, Debug)]
pub struct Binding {
    /// The column's place in the file.
    pub column: usize,
    pub name: String,
    pub meaning: Meaning,
    /// What a null stands for in a series.
    pub fill: f64,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub bindings: Vec<Binding>,
    facts: Facts,
    /// False where only the wafers are read.
    is_whole: bool,
}

impl Binding {
    pub fn field(&self) -> Field {
        self.meaning.field
    }

    /// An empty column of the right form, with room for `rows`.
    pub fn empty_column(&self, rows: usize) -> Column {
        match self.field() {
            field if field.is_label() => Column::Labels(Labels::default()),
            // A corrupt footer must not decide an allocation.
            Field::Vgs | Field::Ids => {
                Column::Series(Series::Swept(Vec::with_capacity(rows.min(1 << 23))))
            }
            _ => Column::Series(Series::default()),
        }
    }
}

impl Layout {
    /// `header` is what the file says outside its columns.
    pub fn new(names: &[&str], header: &Facts, context: &Context) -> Result<Self, Refusal> {
        let facts = context.facts(header);
        let mut layout = Self { bindings: Vec::new(), facts, is_whole: true };
        let columns = &context.rules.options.columns;
        for (ours, theirs) in columns {
            let is_theirs = |name: &&str| same_name(name, theirs);
            let exact = names.iter().position(|name| name.trim() == theirs);
            let column = exact.or_else(|| names.iter().position(is_theirs));
            let (Some(column), Some(meaning)) = (column, mappable(ours)) else { continue };
            let name = names[column];
            let mut meaning = meaning.for_column(name).ok_or_else(|| {
                format!("the unit of the column `{}` does not suit `{ours}`", excerpt(name))
            })?;
            meaning.terminal |= match recognise(name) {
                Some((known, _)) => known.terminal,
                None => channel(name).is_some() || columns.contains_key("vs"),
            };
            meaning.negated = recognise(name)
                .is_some_and(|(known, _)| known.negated && known.field == meaning.field);
            layout.bind(column, name, meaning);
        }
        let known: Vec<_> = names.iter().map(|name| recognise(name)).collect();
        for field in Field::all() {
            let free = |column: usize| layout.bindings.iter().all(|bound| bound.column != column);
            let mut fitting: Vec<(usize, usize, Meaning)> = (known.iter().enumerate())
                .filter_map(|(column, known)| known.map(|(meaning, rank)| (rank, column, meaning)))
                .filter(|&(_, column, meaning)| meaning.field == field && free(column))
                .collect();
            fitting.sort_by_key(|&(rank, column, _)| (rank, column));
            match fitting[..] {
                _ if layout.binds(field) => {}
                [(rank, first, _), (rival, second, _), ..] if rank == rival => {
                    let [first, second] = [first, second].map(|at| excerpt(names[at].trim()));
                    let ours = field.name();
                    return Err(Refusal::Unreadable(format!(
                        "both `{first}` and `{second}` could be `{ours}`; keep one, or choose:\n  \
                         input:\n    columns: {{{ours}: \"{first}\"}}"
                    )));
                }
                [(_, column, meaning), ..] => layout.bind(column, names[column], meaning),
                [] => {}
            }
        }
        layout.check(names, context).map(|()| layout)
    }

    fn bind(&mut self, column: usize, name: &str, meaning: Meaning) {
        let fill = self.fill(meaning.field);
        self.bindings.push(Binding { column, name: excerpt(name.trim()), meaning, fill });
    }

    fn fill(&self, field: Field) -> f64 {
        let zero = matches!(field, Field::Vbs | Field::Source | Field::Flagged);
        self.facts.get(field).value().unwrap_or(if zero { 0.0 } else { f64::NAN })
    }

    pub fn binds(&self, field: Field) -> bool {
        self.bindings.iter().any(|binding| binding.field() == field)
    }

    /// The same layout, reading only the columns that tell the wafer.
    pub fn wafers_only(&self) -> Self {
        let bindings = self.bindings.iter().filter(|binding| binding.field() <= Field::Wafer);
        Self { bindings: bindings.cloned().collect(), facts: self.facts.clone(), is_whole: false }
    }

    fn check(&self, names: &[&str], context: &Context) -> Result<(), Refusal> {
        let has = |field| self.binds(field) || self.facts.has(field);
        let has_capacitance_only = self.binds(Field::Cgc) && !self.binds(Field::Ids);
        let needed = [Field::Vgs, Field::Vds, Field::Ids].into_iter();
        let needed = needed.take(if has_capacitance_only { 1 } else { 3 });
        let missing: Vec<Field> = needed.filter(|&field| !has(field)).collect();
        if !missing.is_empty() {
            let problem = missing_series(&missing, names, context);
            let is_meant = [Field::Vgs, Field::Cgc].into_iter().any(|field| self.binds(field))
                || (self.binds(Field::Ids) && self.binds(Field::Vds))
                || names.iter().any(|name| channel(name).is_some());
            return Err(if is_meant { problem.into() } else { Refusal::Foreign(problem) });
        }
        // Read without their body bias, the curves would pass for retests of one at zero.
        let is_free = |column: usize| self.bindings.iter().all(|bound| bound.column != column);
        let body = (0..names.len()).find(|&column| is_free(column) && hints_at_body(names[column]));
        if let Some(name) =
            body.filter(|_| !has(Field::Vbs)).map(|column| excerpt(names[column].trim()))
        {
            return Err(Refusal::Unreadable(format!(
                "`{name}` may be the body bias. Say so, or give `defaults: {{vbs: 0}}`:\n  \
                 input:\n    columns: {{vbs: \"{name}\"}}"
            )));
        }
        let joined = |field| has(Field::Device) && context.rules.devices.gives(field);
        let sizes = [Field::Width, Field::Length].into_iter();
        let sizes: Vec<Field> = sizes.filter(|&field| !has(field) && !joined(field)).collect();
        if sizes.is_empty() {
            return Ok(());
        }
        let example: Vec<String> = sizes.iter().map(|size| format!("{}: 1", size.name())).collect();
        let cause =
            if context.unmatched { ", and `path_pattern` does not match its path" } else { "" };
        Err(Refusal::Unreadable(format!(
            "it gives no {}{cause}. Add the drawn size as a column, or through `path_pattern`, \
             `devices` or `defaults`:\n  input:\n    defaults: {{{}}}",
            listed(&sizes),
            example.join(", ")
        )))
    }

    /// Makes a table of `rows` rows from a decoded column for each binding.
    pub fn finish(&self, mut columns: Vec<Column>, rows: u32) -> Result<Table, String> {
        let mut table = Table { rows, ..Table::default() };
        let has_all_rows = |column: &Column| match column {
            Column::Labels(labels) => labels.runs.rows() == rows,
            Column::Series(series) => series.rows() == rows,
            Column::Lists(_, lengths) => lengths.len() == rows as usize,
        };
        if !columns.iter().all(has_all_rows) {
            return Err("its columns differ in length; the file is damaged".to_owned());
        }
        if columns.iter().any(|column| matches!(column, Column::Lists(..))) {
            self.flatten(&mut columns, &mut table)?;
        }
        let mut source = None;
        for (binding, column) in self.bindings.iter().zip(columns) {
            match (binding.field(), column) {
                (field, Column::Labels(mut labels)) => {
                    for cell in labels.cells.iter_mut().filter(|cell| **cell == Cell::Null) {
                        *cell = self.facts.get(field).clone();
                    }
                    table.labels[field as usize] = labels;
                }
                (Field::Source, Column::Series(series)) => source = Some(series),
                (field, Column::Series(series) | Column::Lists(series, _)) => {
                    table.series[field as usize - LABELS] = series;
                }
            }
        }
        for field in Field::all().filter(|&field| field != Field::Source && !self.binds(field)) {
            match (field as usize).checked_sub(LABELS) {
                None => {
                    table.labels[field as usize].push(self.facts.get(field).clone(), table.rows)
                }
                Some(series) => table.series[series].push(self.fill(field), table.rows),
            }
        }
        for sweep in table.labels[Field::Sweep as usize].cells.iter().filter_map(Cell::sweep) {
            let needed = if sweep == Sweep::Cgc {
                [Field::Vgs, Field::Cgc]
            } else {
                [Field::Vds, Field::Ids]
            };
            let is_lacking = |&field: &Field| !self.binds(field) && !self.facts.has(field);
            if let Some(field) = needed.into_iter().find(is_lacking).filter(|_| self.is_whole) {
                let (sweep, field) = (sweep.name(), field.name());
                return Err(format!(
                    "it has `{sweep}` sweeps but no column `{field}`; add it, or name it under `input.columns`"
                ));
            }
        }
        self.refer_to_source(&mut table, source);
        Ok(table)
    }

    fn refer_to_source(&self, table: &mut Table, source: Option<Series>) {
        let source = source.unwrap_or_else(|| {
            let mut held = Series::default();
            held.push(self.fill(Field::Source), table.rows);
            held
        });
        if source.constant() == Some(0.0) {
            return;
        }
        let source = source.to_vec();
        let voltages = Field::Vgs..=Field::Vbs;
        let terminals = self.bindings.iter().filter(|binding| binding.meaning.terminal);
        for field in terminals.map(Binding::field).filter(|field| voltages.contains(field)) {
            let series = &mut table.series[field as usize - LABELS];
            let pairs = series.to_vec().into_iter().zip(&source);
            let relative = pairs.map(|(own, &source)| tidy_volts(own) - tidy_volts(source));
            *series = Series::Swept(relative.collect());
        }
    }

    /// Turns a row for each sweep into a row for each point.
    fn flatten(&self, columns: &mut [Column], table: &mut Table) -> Result<(), String> {
        // A sweep with no points keeps one empty one, so that its curve is still reported.
        let mut points = vec![1; table.rows as usize];
        for column in columns.iter() {
            if let Column::Lists(_, lengths) = column {
                points.iter_mut().zip(lengths).for_each(|(most, &own)| *most = own.max(*most));
            }
        }
        if points.iter().map(|&count| u64::from(count)).sum::<u64>() > MOST_POINTS {
            return Err(format!("a row group holds over {MOST_POINTS} points; write smaller ones"));
        }
        let running = |end: &mut u32, &count: &u32| {
            *end += count;
            Some(*end)
        };
        let ends: Vec<u32> = points.iter().scan(0, running).collect();
        table.rows = ends.last().copied().unwrap_or(0);
        for (binding, column) in self.bindings.iter().zip(columns) {
            let mut flat = Series::default();
            match column {
                Column::Labels(labels) => {
                    labels.stretch(&ends);
                    continue;
                }
                Column::Series(scalars) => {
                    let values = scalars.to_vec().into_iter().zip(&points);
                    values.for_each(|(value, &count)| flat.push(value, count));
                }
                Column::Lists(values, lengths) if *lengths == points => {
                    flat = std::mem::take(values);
                }
                Column::Lists(values, lengths) => {
                    let (values, mut start, mut uneven) = (values.to_vec(), 0, 0);
                    for (&length, &count) in lengths.iter().zip(&points) {
                        let list = &values[start..start + length as usize];
                        start += list.len();
                        match list {
                            _ if length == count => flat.extend(list),
                            [] => flat.push(binding.fill, count),
                            [held] if binding.field().unit() == "V" => flat.push(*held, count),
                            _ => {
                                flat.push(f64::NAN, count);
                                uneven += 1;
                            }
                        }
                    }
                    if uneven > 0 {
                        table.problems.push(format!(
                            "sweeps were left out whose list in `{}` is shorter than the row's \
                             other lists; the lists of a row must have one length",
                            binding.name
                        ));
                    }
                }
            }
            *column = Column::Series(flat);
        }
        Ok(())
    }
}

/// Whether a column has this name, in any case and with or without its unit.
pub fn same_name(column: &str, name: &str) -> bool {
    let bare = column.split(['(', '[']).next().unwrap_or_default();
    [column, bare].iter().any(|form| form.trim().to_lowercase() == name.trim().to_lowercase())
}

/// The letter and number of a name that tells only the instrument's channel, such as `V1` or `I2`.
pub fn channel(name: &str) -> Option<(char, u32)> {
    let mut letters = name.split(['(', '[']).next()?.trim().chars();
    let quantity = letters.next()?.to_ascii_uppercase();
    let number = letters.as_str().parse().ok()?;
    matches!(quantity, 'V' | 'I').then_some((quantity, number))
}

fn listed(fields: &[Field]) -> String {
    let names: Vec<String> = fields.iter().map(|field| format!("`{}`", field.name())).collect();
    names.join(" or ")
}

fn missing_series(missing: &[Field], names: &[&str], context: &Context) -> String {
    const MOST_LISTED: usize = 40;
    let named = names.iter().map(|name| name.trim()).filter(|name| !name.is_empty());
    let shown: Vec<String> = named.take(MOST_LISTED).map(excerpt).collect();
    // The likeliest: the first current is the drain's, and the first other voltage the gate's.
    let find = |fits: &dyn Fn(char, u32) -> bool| {
        shown.iter().find(|name| channel(name).is_some_and(|(letter, number)| fits(letter, number)))
    };
    let current = find(&|letter, _| letter == 'I');
    let drain = current.and_then(|name| channel(name)).map(|(_, number)| number);
    let (mut example, mut absent) = (Vec::new(), String::new());
    for field in missing {
        let guess = match field {
            Field::Ids => current,
            _ => find(&|letter, number| {
                letter == 'V' && (Some(number) == drain) == (*field == Field::Vds)
            }),
        };
        example.push(format!("{}: {}", field.name(), guess.map_or("NAME", String::as_str)));
        if let Some(theirs) = context.rules.options.columns.get(field.name()) {
            absent += &format!(" (`columns` names `{theirs}`, which it lacks)");
        }
    }
    let held = match missing.contains(&Field::Vds) && current.is_none() {
        true => {
            "\n  A bias that was held but not recorded goes under `defaults`, as in {vds: 0.05}."
        }
        false => "",
    };
    format!(
        "no column is known to be {}{absent}. Its columns are {}. Check which is which, and add that in this form:\n  \
         input:\n    columns: {{{}}}{held}",
        listed(missing),
        shown.join(", "),
        example.join(", ")
    )
}
