//! One HTML page: the scripts in `assets`, and the results as JSON for them to draw.

mod attention;
mod cards;
mod correlations;
mod curve_choice;
mod curves;
mod dies;
mod fits;
mod layers;
mod lot_tables;
mod modules;
mod pack;
mod trends;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};

pub use dies::DieName;
pub use trends::{LotLink, write_index};

use crate::stats::{Samples, parameter_columns};
use crate::steps::{Entry, find};
use crate::tables::{Manifest, Results, Scope, write_atomically};
use attention::Attention;
use curve_choice::Interest;
use dies::Dies;

pub const DEFAULT_MEGABYTES: u16 = 20;

const TEMPLATE: &str = include_str!("assets/page.html");
const STYLE: &str = include_str!("assets/page.css");

pub struct Options {
    pub megabytes: u16,
    /// Dies whose fits and measured curves go in before any others.
    pub dies: Vec<DieName>,
}

impl Default for Options {
    fn default() -> Self {
        Self { megabytes: DEFAULT_MEGABYTES, dies: Vec::new() }
    }
}

pub fn write_to(results: &Results, options: &Options, path: &Path) -> Result<(), String> {
    let shell = shell();
    // A hundredth is kept for the punctuation between the parts.
    let budget = (usize::from(options.megabytes) * 990_000).saturating_sub(shell.len());
    let html = shell.replacen("/*data*/", &pack::to_script(&data(results, options, budget)?), 1);
    write_atomically(path, |out| out.write_all(html.as_bytes()))
        .map_err(|error| format!("{}: {error}", path.display()))
}

/// The page without its data.
fn shell() -> String {
    TEMPLATE.replacen("/*style*/", STYLE, 1).replacen("/*modules*/", &modules::import_map(), 1)
}

fn data(results: &Results, options: &Options, budget: usize) -> Result<Value, String> {
    let manifest = &results.manifest;
    let mut samples = Samples::new(&results.dir)?;
    let mut steps = Vec::new();
    for step in &manifest.steps {
        let further =
            find(&step.uses).and_then(Entry::parameters).filter(|own| !own.name.is_empty());
        let name = further.map_or_else(|| step.id.clone(), |own| own.stem(&step.id));
        let Some(mut table) = results.table(&name) else { continue };
        if table.record.scope != Scope::Lot || further.is_some() {
            table.record.name.clone_from(&step.id);
            let mut columns = parameter_columns(&table)?;
            // `quality` is about curves, not parameters: only its statuses are shown.
            columns.truncate(if table.record.scope == Scope::Sweep { 1 } else { usize::MAX });
            let parameters = samples.gather(&table, &columns, &|rows| vec![true; rows.len()])?;
            steps.push((table.record.scope, parameters));
        }
    }
    let dies = Dies::new(&samples);
    let attention =
        Attention::find(results, &samples, &dies, steps.iter().flat_map(|step| &step.1))?;
    let mut data = json!({
        "run": run_summary(manifest),
        "wafers": dies.wafers(),
        "dies": dies.positions(),
        "grades": samples.grades.all,
        "attention": attention.to_json(),
        "lotTables": lot_tables::read(results, &dies, &attention.ranked, budget / 8)?,
        "trends": trends::read(results, budget / 6)?,
        "correlations": correlations::read(results, budget / 12)?,
        "cards": cards::read(results, budget / 4)?,
    });

    let asked = dies.named(&options.dies)?;
    let others: Vec<usize> =
        attention.untroubled().into_iter().chain(attention.ranked.clone()).collect();
    let interest = Interest { asked: &asked, ranked: &attention.ranked, others: &others };
    let room = budget.saturating_sub(pack::size(&data));
    data["curves"] = curves::pack(results, &dies, &interest, options.megabytes, room)?;

    let left = room.saturating_sub(pack::size(&data["curves"]));
    let for_maps = left - fits::estimate(results).min(left / 4);
    steps.retain(|(scope, _)| *scope != Scope::Sweep);
    let parameters: Vec<_> = steps.into_iter().map(|step| step.1).collect();
    data["maps"] = layers::pack(&samples, &dies, &parameters, for_maps)?;
    let order = attention.order_for_fits(asked);
    data["fits"] =
        fits::pack(results, &dies, &order, left.saturating_sub(pack::size(&data["maps"])))?;
    Ok(data)
}

fn run_summary(manifest: &Manifest) -> Value {
    const MOST_LISTED: usize = 100;
    let steps = manifest.steps.iter().map(|step| {
        let entry = find(&step.uses);
        let reasons = entry.map(Entry::reasons).unwrap_or_default();
        let reasons = Entry::common_reasons().into_iter().chain(reasons);
        let meanings: BTreeMap<_, _> = reasons.map(|why| (why.code(), why.meaning())).collect();
        let occurring = step.rows.main_reasons().into_iter();
        let reasons = occurring.map(
            |(code, count)| json!({"code": code, "count": count, "meaning": meanings.get(code)}),
        );
        let columns = entry
            .iter()
            .flat_map(|entry| entry.parameters().or(entry.tables.first()))
            .flat_map(|main| &main.own);
        json!({
            "id": step.id,
            "uses": step.uses,
            "ok": step.rows.ok,
            "suspect": step.rows.suspect,
            "failed": step.rows.failed,
            "reasons": reasons.collect::<Vec<_>>(),
            "columns": columns.map(|column| [&column.name, &column.doc]).collect::<Vec<_>>(),
        })
    });
    json!({
        "version": manifest.program_version,
        "layout": manifest.pipeline["wafer_map"],
        "inputs": manifest.inputs.len(),
        "unreadableCount": manifest.unreadable.len(),
        "unreadable": manifest.unreadable.iter().take(MOST_LISTED).collect::<Vec<_>>(),
        "notes": manifest.notes.iter().take(MOST_LISTED).collect::<Vec<_>>(),
        "failedGates": manifest.failed_gates,
        "steps": steps.collect::<Vec<_>>(),
    })
}
