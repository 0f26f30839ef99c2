//! The page's scripts, which the browser loads as the ES modules that they are, with no bundler.
//!
//! An import map gives each module a name and a `data:` address that holds its source.

use serde_json::{Map, Value, json};

use super::pack;

macro_rules! sources {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("assets/", $name)))),*]
    };
}

const MODULES: &[(&str, &str)] = &sources![
    "attention.js",
    "card-curves.js",
    "card-spread.js",
    "card.js",
    "colours.js",
    "correlation.js",
    "curves.js",
    "data.js",
    "die.js",
    "distributions.js",
    "dom.js",
    "failures.js",
    "findings.js",
    "index.js",
    "layers.js",
    "length-fits.js",
    "lengths.js",
    "lists.js",
    "main.js",
    "maps.js",
    "model-fits.js",
    "pairs.js",
    "plot.js",
    "symbols.js",
    "tips.js",
    "trend-charts.js",
    "trends.js",
    "unpack.js",
    "variation.js",
    "wafers.js",
    "words.js",
];

/// What every module's name starts with, as in `page.html`.
const PREFIX: &str = "report/";

pub fn import_map() -> String {
    let imports =
        MODULES.iter().map(|(name, source)| (format!("{PREFIX}{name}"), address(name, source)));
    pack::to_script(&json!({"imports": imports.collect::<Map<_, _>>()}))
}

fn address(name: &str, source: &str) -> Value {
    // A `data:` address has no folder for `./` to mean.
    let source = source.replace("from \"./", &format!("from \"{PREFIX}"));
    // The browser's errors then give the file's name in place of its address.
    let source = format!("{source}//# sourceURL={name}");
    // In an address, `%` starts an escape, `#` ends the text, and line ends are dropped.
    let escaped = source.replace('%', "%25").replace('#', "%23").replace('\n', "%0A");
    format!("data:text/javascript;charset=utf-8,{escaped}").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_script_is_listed() {
        let pattern = concat!(env!("CARGO_MANIFEST_DIR"), "/src/report/page/assets/*.js");
        let files = glob::glob(pattern).unwrap().map(Result::unwrap);
        let on_disk: Vec<_> = files.map(|file| file.file_name().unwrap().to_owned()).collect();
        assert_eq!(on_disk, MODULES.iter().map(|(name, _)| *name).collect::<Vec<_>>());
    }
}
