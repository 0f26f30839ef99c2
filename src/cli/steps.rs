//! `waferfit steps`, and the description of a step that it shares with the reference.

use serde_json::{Value, json};

use super::exit::answer;
use super::grid::aligned;
use super::{Exit, Failure};
use crate::device::Reason;
use crate::pipeline::{providers, schema};
use crate::steps::{Entry, find, registry, suggest};
use crate::tables::{Column, Scope, TableSpec};

#[derive(clap::Args)]
pub struct Args {
    /// The step to describe
    name: Option<String>,
}

/// A titled table. Its first row is the header, and its last column is prose.
pub struct Section {
    pub title: String,
    pub rows: Vec<Vec<String>>,
}

impl Section {
    fn new<const N: usize>(
        title: &str,
        header: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Self {
        let rows = [header.map(str::to_owned)].into_iter().chain(rows);
        let rows = rows.map(|row| row.iter().map(|cell| one_line(cell)).collect());
        Self { title: title.to_owned(), rows: rows.collect() }
    }
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let Some(name) = args.name else {
        answer(&format!(
            "{}\n\n`waferfit steps NAME` gives a step's options and columns.",
            terminal(&index())
        ));
        return Ok(Exit::Done);
    };
    let entry = find(&name.to_ascii_lowercase()).ok_or_else(|| {
        Failure::usage(format!(
            "unknown step `{name}`; {}",
            suggest(&name, registry().iter().map(|entry| entry.name))
        ))
    })?;
    let mut parts = vec![format!("{}: {}", entry.name, entry.description())];
    parts.extend(sections(entry).iter().chain([&common_reasons()]).map(terminal));
    answer(&parts.join("\n\n"));
    Ok(Exit::Done)
}

fn terminal(section: &Section) -> String {
    let indented = |row: &Vec<String>| {
        [String::new()].into_iter().chain(row.iter().map(|cell| cell.replace('`', ""))).collect()
    };
    let rows: Vec<Vec<String>> = section.rows.iter().map(indented).collect();
    format!("{}\n{}", section.title.replace('`', ""), aligned(&rows, |_| false))
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub fn index() -> Section {
    let row = |entry: &Entry| {
        let text = one_line(entry.description().split("\n\n").next().unwrap_or_default());
        let first_sentence = text.split_inclusive(". ").next().unwrap_or_default().to_owned();
        [format!("`{}`", entry.name), scope_name(entry.scope()).to_owned(), first_sentence]
    };
    Section::new("Steps", ["uses", "a row for each", "gives"], registry().iter().map(row))
}

pub fn scope_name(scope: Scope) -> &'static str {
    match scope {
        Scope::Sweep => "curve of any sweep",
        Scope::Curve => "Id-Vg curve",
        Scope::Device => "device",
        Scope::LengthGroup => "length group",
        Scope::WidthGroup => "width group",
        Scope::Site => "site and parameter",
        Scope::Lot => "lot-level item",
    }
}

pub fn sections(entry: &Entry) -> Vec<Section> {
    let needs = entry.needs.iter().map(|need| {
        let required = if need.required { "yes" } else { "no" };
        let list = if need.many { "; takes a list" } else { "" };
        [format!("`{}`", need.name), required.to_owned(), format!("{}{list}", providers(need))]
    });
    let defaults =
        (entry.configure)(json!({}), "".as_ref()).map(|(_, options)| options).unwrap_or_default();
    let mut sections = vec![
        Section::new("Needs", ["key", "required", "from"], needs),
        options("Options", &entry.schema, &defaults),
    ];
    sections.extend(entry.tables.iter().map(table));
    sections.push(reasons("Reasons", entry.reasons()));
    sections.retain(|section| section.rows.len() > 1);
    sections
}

pub fn options(title: &str, object: &Value, defaults: &Value) -> Section {
    let row = |(name, option): (&String, &Value)| {
        let default = match &defaults[name] {
            Value::Null => "-".to_owned(),
            value => format!("`{}`", schema::inline(value)),
        };
        let mut meaning = option["description"].as_str().unwrap_or_default().to_owned();
        meaning += &format!(" Takes {}.", schema::describe(option));
        for (_, choice) in schema::alternatives(option) {
            if let (Some(word), Some(doc)) =
                (choice["const"].as_str(), choice["description"].as_str())
            {
                meaning += &format!(" `{word}`: {doc}");
            }
        }
        [format!("`{name}`"), default, meaning]
    };
    let properties = object["properties"].as_object().into_iter().flatten();
    Section::new(title, ["option", "default", "meaning"], properties.map(row))
}

fn table(spec: &TableSpec) -> Section {
    let keys = spec.key_names().join(", ");
    let status = if spec.graded { " Rows end with `status`, `reason` and `doubted`." } else { "" };
    let title =
        one_line(&format!("Table `{}`. {} Keys: {keys}.{status}", spec.stem("<id>"), spec.doc));
    columns(&title, &spec.own)
}

pub fn columns(title: &str, columns: &[Column]) -> Section {
    let row = |column: &Column| {
        [format!("`{}`", column.name), column.unit.symbol.to_owned(), column.doc.clone()]
    };
    Section::new(title, ["column", "unit", "meaning"], columns.iter().map(row))
}

fn reasons(title: &str, reasons: Vec<Reason>) -> Section {
    let row = |reason: Reason| {
        let mut meaning = reason.meaning().to_owned();
        if !reason.touches_all() {
            let columns: Vec<_> = reason.named_columns().map(|name| format!("`{name}`")).collect();
            meaning += &format!(" Doubts only {}.", columns.join(", "));
        }
        if reason.is_systematic() {
            meaning += " Systematic.";
        }
        [format!("`{}`", reason.code()), meaning]
    };
    Section::new(title, ["reason", "meaning"], reasons.into_iter().map(row))
}

pub fn common_reasons() -> Section {
    reasons("Reasons that any step can give", Entry::common_reasons())
}
