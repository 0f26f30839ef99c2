//! Generates `schemas/` and `docs/steps.md` from the registry, and fails when they are stale.
//!
//! `WAFERFIT_UPDATE=1 cargo test --lib reference` rewrites them.

use std::fs;
use std::path::Path;

use arrow_schema::DataType;
use serde_json::{Map, Value, json};

use super::steps::{Section, common_reasons, index, sections};
use crate::input::{measurement_columns, measurement_schema};
use crate::pipeline::{VERSION, schema};
use crate::steps::{Entry, Select, registry, schema_of};
use crate::tables::{Column, FORMAT_VERSION};

fn pipeline_schema() -> Value {
    let step = |entry: &Entry| {
        let mut step = schema::step(Some(entry), &json!({"$ref": "#/$defs/select"}));
        let required: Vec<_> =
            entry.needs.iter().filter(|need| need.required).map(|need| need.name).collect();
        step["required"] =
            if required.is_empty() { json!(["uses"]) } else { json!(["uses", "needs"]) };
        step["properties"]["needs"]["required"] = json!(required);
        step["properties"]["uses"] =
            json!({"const": entry.name, "description": entry.description()});
        step
    };
    let mut file = schema::file(json!({
        "type": "object",
        "propertyNames": {"pattern": "^[A-Za-z0-9_][A-Za-z0-9_-]{0,63}$"},
        "additionalProperties": {"oneOf": registry().iter().map(step).collect::<Vec<_>>()},
    }));
    file["$schema"] = json!("https://json-schema.org/draft/2020-12/schema");
    file["title"] = json!("waferfit pipeline");
    file["required"] = json!(["version"]);
    file["properties"]["version"]["const"] = json!(VERSION);
    // YAML reads `wafer: 6` as a number, and waferfit takes it as a name.
    let mut select = schema_of::<Select>();
    names_may_be_numbers(&mut select);
    names_may_be_numbers(&mut file["properties"]["input"]);
    file["$defs"] = json!({"select": select});
    file
}

fn names_may_be_numbers(schema: &mut Value) {
    let free_text = schema.get("enum").or(schema.get("const")).is_none();
    match schema {
        Value::Object(entries) => {
            for (key, value) in entries {
                match key.as_str() {
                    "type" if free_text && *value == "string" => {
                        *value = json!(["string", "number"])
                    }
                    "type" if free_text && *value == json!(["string", "null"]) => {
                        *value = json!(["string", "number", "null"]);
                    }
                    _ => names_may_be_numbers(value),
                }
            }
        }
        Value::Array(items) => items.iter_mut().for_each(names_may_be_numbers),
        _ => {}
    }
}

/// One line for each column keeps the files short and their diffs readable.
fn column_lines(columns: &[Column], kind: fn(&Column) -> DataType, indent: &str) -> String {
    let line = |column: &Column| {
        let mut fields = Map::new();
        fields.insert("name".into(), json!(column.name));
        fields.insert("type".into(), json!(kind(column).to_string()));
        fields.extend(column.key.then(|| ("key".into(), json!(true))));
        fields.extend(
            (!column.unit.symbol.is_empty()).then(|| ("unit".into(), json!(column.unit.symbol))),
        );
        fields.insert("description".into(), json!(column.doc));
        format!("{indent}  {}", Value::Object(fields))
    };
    format!("[\n{}\n{indent}]", columns.iter().map(line).collect::<Vec<_>>().join(",\n"))
}

fn imported_type(column: &Column) -> DataType {
    measurement_schema().field_with_name(&column.name).unwrap().data_type().clone()
}

fn result_tables() -> String {
    let tables = registry().iter().flat_map(|entry| {
        entry.tables.iter().map(|spec| {
            format!(
                "    \"{}\": {}",
                spec.stem(entry.name),
                column_lines(&spec.columns(), |column| column.kind.data_type(), "    ")
            )
        })
    });
    let tables = tables.collect::<Vec<_>>().join(",\n");
    format!("{{\n  \"format_version\": {FORMAT_VERSION},\n  \"tables\": {{\n{tables}\n  }}\n}}\n")
}

fn markdown(section: &Section) -> String {
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().map(|cell| cell.replace('|', "\\|")).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let mut lines: Vec<String> = section.rows.iter().map(line).collect();
    lines.insert(1, format!("|{}\n", " --- |".repeat(section.rows[0].len())));
    lines.concat()
}

fn step_reference() -> String {
    let mut page =
        "# Step reference\n\nGenerated from the code; `waferfit steps NAME` prints the same. \
        An option with no default follows the data.\n\n"
            .to_owned();
    page += &markdown(&index());
    let common = common_reasons();
    page += &format!("\n## {}\n\n{}", common.title, markdown(&common));
    for entry in registry() {
        page += &format!("\n## {}\n\n{}\n", entry.name, entry.description());
        for section in sections(entry) {
            let title = if section.title.starts_with("Table") {
                format!("{}\n\n", section.title)
            } else {
                String::new()
            };
            page += &format!("\n{title}{}", markdown(&section));
        }
    }
    page
}

#[test]
fn generated_files_are_current() {
    let files = [
        ("schemas/pipeline.schema.json", format!("{:#}\n", pipeline_schema())),
        (
            "schemas/measurements.json",
            format!(
                "{{\n  \"columns\": {}\n}}\n",
                column_lines(&measurement_columns(), imported_type, "  ")
            ),
        ),
        ("schemas/results.json", result_tables()),
        ("docs/steps.md", step_reference()),
    ];
    for (name, content) in files {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
        if std::env::var_os("WAFERFIT_UPDATE").is_some() {
            fs::write(&path, &content).unwrap();
        }
        let current = fs::read_to_string(&path).is_ok_and(|stored| stored == content);
        assert!(current, "{name} is stale; run `WAFERFIT_UPDATE=1 cargo test --lib reference`");
    }
}
