//! A module imports only from those below it, and the physics is pure.

use std::fs;

use crate::support::repository;

const LAYERS: [&[&str]; 13] = [
    &["numeric"],
    &["device"],
    &["extract"],
    &["cancel", "tables", "wording"],
    &["input", "stats", "synth"],
    &["spice"],
    &["steps"],
    &["init", "pipeline"],
    &["run"],
    &["plot"],
    &["report"],
    &["cli"],
    &["api"],
];
const PURE_LAYERS: usize = 3;
const IMPURE: [&str; 7] =
    ["arrow_array", "parquet::", "polars::", "rayon::", "saphyr", "std::fs", "std::thread"];

#[test]
fn imports_point_downwards() {
    for (level, modules) in LAYERS.iter().enumerate() {
        let above = LAYERS[level + 1..].concat();
        let mut forbidden: Vec<String> =
            above.iter().map(|module| format!("crate::{module}")).collect();
        forbidden
            .extend(IMPURE.iter().filter(|_| level < PURE_LAYERS).map(|name| (*name).to_owned()));
        for module in *modules {
            let package = if level < PURE_LAYERS { "crates/core/" } else { "" };
            let folder = repository(&format!("{package}src/{module}"));
            let pattern = format!("{}/**/*.rs", glob::Pattern::escape(&folder));
            let files: Vec<_> = glob::glob(&pattern).unwrap().map(Result::unwrap).collect();
            assert!(!files.is_empty(), "{module}");
            for file in files {
                let source = fs::read_to_string(&file).unwrap();
                assert_eq!(
                    forbidden.iter().find(|name| source.contains(*name)),
                    None,
                    "{}",
                    file.display()
                );
            }
        }
    }
}
