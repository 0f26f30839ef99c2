//! `waferfit show`.

use std::path::PathBuf;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use arrow_cast::display::array_value_to_string;
use arrow_schema::Schema;

use super::exit::answer;
use super::grid::{aligned, counted};
use super::summary::summary;
use super::{Exit, Failure};
use crate::pipeline::schema::plain;
use crate::steps::suggest;
use crate::tables::{Results, StoredTable};

#[derive(clap::Args)]
pub struct Args {
    /// A result folder
    dir: PathBuf,
    /// A step's id, or ID.NAME for one of its further tables
    table: Option<String>,
    /// How many rows to print; 0 prints all
    #[arg(long, value_name = "N", default_value_t = 40)]
    rows: usize,
    /// Print only these columns
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// Print only rows with this value, such as status=suspect; may be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = condition)]
    conditions: Vec<(String, String)>,
}

fn condition(text: &str) -> Result<(String, String), &'static str> {
    let (column, value) = text.split_once('=').ok_or("write COLUMN=VALUE")?;
    Ok((column.trim().to_owned(), value.trim().to_owned()))
}

pub fn execute(args: Args) -> Result<Exit, Failure> {
    let results = Results::open(&args.dir).map_err(Failure::failed)?;
    let names = || results.manifest.tables().map(|table| table.name.as_str());
    let Some(name) = &args.table else {
        answer(&format!(
            "{}\ntables: {}",
            summary(&results.manifest),
            names().collect::<Vec<_>>().join(", ")
        ));
        return Ok(Exit::Done);
    };
    let table = results.table(name).or_else(|| results.table(name.strip_suffix(".arrow")?));
    let table = table.ok_or_else(|| {
        Failure::usage(format!(
            "{} has no table `{name}`; {}",
            args.dir.display(),
            suggest(name, names())
        ))
    })?;
    answer(&render(&table, &args)?);
    Ok(Exit::Done)
}

fn index_of(schema: &Schema, name: &str) -> Result<usize, Failure> {
    schema.index_of(name).map_err(|_| {
        let names = schema.fields().iter().map(|field| field.name().as_str());
        Failure::usage(format!("the table has no column `{name}`; {}", suggest(name, names)))
    })
}

fn render(table: &StoredTable, args: &Args) -> Result<String, Failure> {
    let schema = table.schema().map_err(Failure::failed)?;
    let columns: Vec<usize> = match args.columns.as_slice() {
        [] => (0..schema.fields().len()).collect(),
        names => names.iter().map(|name| index_of(&schema, name)).collect::<Result<_, _>>()?,
    };
    let conditions =
        args.conditions.iter().map(|(name, value)| Ok((index_of(&schema, name)?, value)));
    let conditions: Vec<(usize, &String)> = conditions.collect::<Result<_, Failure>>()?;

    let fields = || columns.iter().map(|&column| schema.field(column));
    let units = fields().map(|field| field.metadata().get("unit").cloned().unwrap_or_default());
    let mut lines = vec![fields().map(|field| field.name().clone()).collect(), units.collect()];
    let mut matching = 0;
    for batch in table.batches().map_err(Failure::failed)? {
        let batch = batch.map_err(Failure::failed)?;
        for row in 0..batch.num_rows() {
            if conditions.iter().all(|&(column, value)| equals(batch.column(column), row, value)) {
                matching += 1;
                if args.rows == 0 || matching <= args.rows {
                    lines.push(
                        columns.iter().map(|&column| cell(batch.column(column), row)).collect(),
                    );
                }
            }
        }
    }
    let footer = match lines.len() - 2 {
        shown if shown < matching => format!("{shown} of {matching} rows; --rows 0 prints all"),
        shown => counted(shown, "row"),
    };
    let is_number = |column: usize| schema.field(columns[column]).data_type().is_numeric();
    Ok(format!("{}\n{footer}", aligned(&lines, is_number)))
}

fn equals(column: &ArrayRef, row: usize, value: &str) -> bool {
    let shown = cell(column, row);
    shown == value
        || matches!((shown.parse::<f64>(), value.parse::<f64>()), (Ok(a), Ok(b)) if a == b)
}

fn cell(column: &ArrayRef, row: usize) -> String {
    match column.as_primitive_opt::<Float64Type>() {
        _ if column.is_null(row) => "-".to_owned(),
        Some(floats) => five_digits(floats.value(row)),
        None => array_value_to_string(column, row).unwrap_or_default(),
    }
}

fn five_digits(value: f64) -> String {
    plain(format!("{value:.4e}").parse().unwrap_or(value))
}
