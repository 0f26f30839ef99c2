//! The reports of a history: a page for each lot, and an index across them.

use std::path::PathBuf;

use super::page::{self, LotLink, Options};
use crate::run::history::{lot_report, lot_results};
use crate::tables::Results;

/// Writes one lot's page, and returns its path.
pub fn write_lot(
    history: &Results,
    lot: Option<&str>,
    options: &Options,
) -> Result<PathBuf, String> {
    let results = lot_results(history, lot).map_err(|error| error.to_string())?;
    let path = history.dir.join(lot_report(lot));
    page::write_to(&results, options, &path)?;
    Ok(path)
}

/// Writes the lots' pages and the index, and returns the index's path.
///
/// A run removes the page of each lot that it changes, so only those that are missing are written,
/// unless there are `options`. A lot that fails does not keep the others from theirs.
pub fn write(history: &Results, options: Option<&Options>) -> Result<PathBuf, String> {
    let mut failure = None;
    for lot in history.manifest.lots() {
        if options.is_some() || !history.dir.join(lot_report(lot)).exists() {
            let written = write_lot(history, lot, options.unwrap_or(&Options::default()));
            failure = failure.or(written.err());
        }
    }
    let link =
        |lot: Option<&str>| LotLink { lot: lot.map(Into::into), href: href(&lot_report(lot)) };
    let links: Vec<LotLink> = history.manifest.lots().map(link).collect();
    let index = history.dir.join("report.html");
    page::write_index(history, &links, &index)?;
    failure.map_or(Ok(index), Err)
}

/// A partition's name has escapes of its own, which a browser must not undo.
fn href(path: &str) -> String {
    let escaped = |byte: u8| match byte.is_ascii() && byte != b'%' {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    path.bytes().map(escaped).collect()
}
