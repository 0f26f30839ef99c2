//! The pictures of `waferfit plot`, for as many rows as there is room and time for.

use std::collections::HashMap;
use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::curve_choice::{self, Chosen, Interest};
use super::dies::Dies;
use super::pack;
use crate::plot::{Drawn, Input, Plotter, Tables, document};
use crate::stats::RowKey;
use crate::tables::Results;

const MOST_PROBLEMS: usize = 3;

/// Takes up to a fifth of `room`, or three quarters for a small run, whose maps need little. Data that
/// cannot be had is no error: the page says why.
pub fn pack(
    results: &Results,
    dies: &Dies,
    interest: &Interest,
    megabytes: u16,
    room: usize,
) -> Result<Value, String> {
    let steps = results.manifest.steps.iter().filter(|step| step.has_curves());
    let rows: usize = steps.map(|step| step.rows.total()).sum();
    let (chosen, is_small) = curve_choice::choose(results, dies, interest, megabytes)?;
    let stored: Vec<_> = chosen.iter().map(|one| one.row.clone()).collect();
    let drawn = Plotter::new(&results.manifest, Tables::Folder(&results.dir)).and_then(|plotter| {
        plotter.draw(&stored, &Input::AsRecorded, |picture| document(&[picture]))
    });
    let Drawn { pictures, .. } = drawn.unwrap_or_else(|error| Drawn {
        pictures: vec![Err(error.to_string())],
        notes: Vec::new(),
    });

    let mut problems: Vec<&String> = Vec::new();
    for problem in pictures.iter().filter_map(|picture| picture.as_ref().err()) {
        if problems.len() < MOST_PROBLEMS && !problems.contains(&problem) {
            problems.push(problem);
        }
    }
    let drawn =
        chosen.iter().zip(&pictures).filter_map(|(one, svg)| Some((one, svg.as_deref().ok()?)));
    let bundles = by_structure(drawn);
    let packed: Vec<Value> = bundles.par_iter().map(|bundle| packed(results, bundle)).collect();
    let mut budget = if is_small { room / 4 * 3 } else { room / 5 };
    let (mut kept, mut count) = (Vec::new(), 0);
    for (bundle, packed) in bundles.iter().zip(packed) {
        let Some(left) = budget.checked_sub(pack::size(&packed) + 1) else { break };
        (budget, count) = (left, count + bundle.len());
        kept.push(packed);
    }
    Ok(json!({"bundles": kept, "leftOut": rows.saturating_sub(count), "problems": problems}))
}

/// Pictures of one structure on one die have much in common, and so are compressed together.
type Bundle<'a> = Vec<(&'a Chosen, &'a str)>;

/// In the order of each bundle's first picture.
fn by_structure<'a>(pictures: impl Iterator<Item = (&'a Chosen, &'a str)>) -> Vec<Bundle<'a>> {
    /// Lets the budget end close to where the order says.
    const LARGEST: usize = 32;
    let (mut bundles, mut open) = (Vec::<Bundle>::new(), HashMap::new());
    for (one, svg) in pictures {
        let at = open.entry((one.die, one.tier, one.row.structure())).or_insert(bundles.len());
        if bundles.get(*at).is_none_or(|bundle| bundle.len() == LARGEST) {
            *at = bundles.len();
            bundles.push(Vec::new());
        }
        bundles[*at].push((one, svg));
    }
    bundles
}

fn packed(results: &Results, bundle: &Bundle) -> Value {
    let describe = |(one, _): &(&Chosen, &str)| {
        let row = &one.row;
        let keys = results.table(&row.step).map(|table| table.record.keys).unwrap_or_default();
        let key = RowKey::all(row.batch(), &keys).pop()?;
        let site = json!([key.vds, key.vbs, key.detail.as_deref()]);
        Some(json!([row.step, site, row.status(), row.cell("reason").text(), one.is_example]))
    };
    let (first, _) = bundle[0];
    let structure = ["family", "polarity", "w_um", "l_um", "temp_k", "device"]
        .map(|name| first.row.cell(name).json());
    let mut deflated = DeflateEncoder::new(Vec::new(), Compression::new(2));
    // Writing to memory cannot fail. No SVG holds a form feed.
    let _ = bundle.iter().try_for_each(|(_, svg)| write!(deflated, "{svg}\u{c}"));
    json!({
        "die": first.die,
        "structure": structure,
        "rows": bundle.iter().filter_map(describe).collect::<Value>(),
        "svgs": BASE64.encode(deflated.finish().unwrap_or_default()),
    })
}
