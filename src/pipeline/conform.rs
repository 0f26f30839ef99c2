//! Turns YAML into JSON of the shape that a schema asks for, and notes every mismatch.
//!
//! The schema decides how a scalar is read, so `06` is text for `wafer` and six for `die_x`.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::problem::{Problems, shortened};
use super::schema::{alternatives, describe, words};
use super::yaml::{Content, Node, Pair};
use crate::steps::suggest;

/// What is valid of `node`; entries that are not are left out. `name` says where it is, for messages.
pub fn conform(node: &Node, schema: &Value, name: &str, problems: &mut Problems) -> Option<Value> {
    let choices = alternatives(schema);
    if choices.is_empty() {
        return Some(untyped(node));
    }
    let of_type = |wanted| choices.iter().filter(move |(kind, _)| *kind == wanted).map(|c| c.1);
    let mut attempts = Vec::new();
    let mut attempt = |convert: &dyn Fn(&mut Problems) -> Value| {
        let mut found = Problems::default();
        attempts.push((convert(&mut found), found));
    };
    match &node.content {
        Content::Null if of_type("null").next().is_some() => return Some(Value::Null),
        Content::Null | Content::Map(_) => {
            of_type("object").for_each(|schema| attempt(&|found| map(node, schema, name, found)));
        }
        Content::List(items) => {
            of_type("array")
                .for_each(|schema| attempt(&|found| list(node, items, schema, name, found)));
        }
        Content::Scalar(text) => {
            if let Some(value) =
                choices.iter().find_map(|&(kind, schema)| scalar(text, kind, schema))
            {
                return Some(value);
            }
            // A lone value stands for a list of one.
            if choices.iter().all(|(kind, _)| matches!(*kind, "array" | "null")) {
                let items = std::slice::from_ref(node);
                of_type("array")
                    .for_each(|schema| attempt(&|found| list(node, items, schema, name, found)));
            }
        }
    }
    let Some((value, found)) = attempts.into_iter().min_by_key(|(_, found)| found.count()) else {
        problems.add(node.line, mismatch(node, schema, name));
        return None;
    };
    // A map that cannot lose entries and still be read is dropped whole.
    let whole = found.count() == 0
        || (value.is_object() && choices.len() == 1 && schema["required"].is_null());
    problems.extend(found);
    whole.then_some(value)
}

/// Reads what [`conform`] gave.
pub fn typed<T: DeserializeOwned>(value: Value, line: usize, problems: &mut Problems) -> Option<T> {
    serde_json::from_value(value).map_err(|error| problems.add(line, error.to_string())).ok()
}

fn mismatch(node: &Node, schema: &Value, name: &str) -> String {
    let found = match &node.content {
        Content::Null => "nothing".to_owned(),
        Content::Scalar(text) => format!("`{}`", shortened(text)),
        Content::List(_) => "a list".to_owned(),
        Content::Map(_) => "a map".to_owned(),
    };
    let text = node.text().unwrap_or_default();
    let choices = alternatives(schema);
    let nearest = suggest(text, choices.iter().flat_map(|(_, schema)| words(schema)));
    let hint = if text.contains(',') && number(&text.replace(',', ".")).is_some() {
        "; write decimals with a point".to_owned()
    } else if nearest.ends_with('?') {
        format!("; {nearest}")
    } else {
        String::new()
    };
    format!("{name} must be {}, not {found}{hint}", describe(schema))
}

fn number(text: &str) -> Option<f64> {
    text.trim().replace('−', "-").parse().ok().filter(|number: &f64| number.is_finite())
}

fn scalar(text: &str, kind: &str, schema: &Value) -> Option<Value> {
    let listed = schema["enum"].as_array().map(Vec::as_slice);
    let allowed = listed.or(schema.get("const").map(std::slice::from_ref));
    let value = match kind {
        "string" if allowed.is_some() => {
            return words(schema)
                .find(|word| word.eq_ignore_ascii_case(text.trim()))
                .map(Value::from);
        }
        "string" => return Some(text.into()),
        "boolean" => match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => return Some(true.into()),
            "false" | "no" | "off" => return Some(false.into()),
            _ => return None,
        },
        "number" => Value::from(number(text)?),
        "integer" => {
            let whole =
                number(text).filter(|number| number.fract() == 0.0 && number.abs() < 2e9)?;
            Value::from(whole as i64)
        }
        _ => return None,
    };
    let x = value.as_f64()?;
    let bound = |key: &str, holds: fn(&f64, &f64) -> bool| {
        schema[key].as_f64().is_none_or(|bound| holds(&x, &bound))
    };
    let valid = bound("minimum", f64::ge)
        && bound("maximum", f64::le)
        && bound("exclusiveMinimum", f64::gt)
        && bound("exclusiveMaximum", f64::lt)
        && allowed.is_none_or(|allowed| allowed.iter().any(|one| one.as_f64() == Some(x)));
    valid.then_some(value)
}

fn list(node: &Node, items: &[Node], schema: &Value, name: &str, problems: &mut Problems) -> Value {
    let count = items.len() as u64;
    if let Some(least) = schema["minItems"].as_u64().filter(|&least| count < least) {
        problems.add(
            node.line,
            format!(
                "{name} has {} and needs at least {least}",
                crate::wording::counted(count, "value")
            ),
        );
    }
    if let Some(most) = schema["maxItems"].as_u64().filter(|&most| count > most) {
        problems.add(node.line, format!("{name} has {count} values; the limit is {most}"));
    }
    let name = format!("each value of {name}");
    let item = |(index, item)| {
        let schema = schema["prefixItems"].get(index).unwrap_or(&schema["items"]);
        conform(item, schema, &name, problems)
    };
    items.iter().enumerate().filter_map(item).collect()
}

fn map(node: &Node, schema: &Value, name: &str, problems: &mut Problems) -> Value {
    let properties = || schema["properties"].as_object().into_iter().flatten();
    let open = &schema["additionalProperties"];
    let mut entries = Map::new();
    for Pair { key, line, value } in node.pairs() {
        let (key, schema) = match properties().find(|(known, _)| known.eq_ignore_ascii_case(key)) {
            Some(known) => known,
            None if *open != false => (key, open),
            None => {
                problems.add(
                    *line,
                    unknown_key(key, value, name, properties().map(|(known, _)| known.as_str())),
                );
                continue;
            }
        };
        let converted = conform(value, schema, &format!("`{}`", shortened(key)), problems);
        if converted.and_then(|value| entries.insert(key.clone(), value)).is_some() {
            problems.add(*line, format!("duplicate key `{key}`; keep one"));
        }
    }
    for key in schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        if node.get(key).is_none() {
            problems.add(node.line, format!("{name} lacks `{key}`"));
        }
    }
    Value::Object(entries)
}

fn unknown_key<'a>(
    key: &str,
    value: &Node,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> String {
    let bare = matches!(value.content, Content::Null);
    let hint = if bare && key.contains(':') {
        "put a space after the colon".to_owned()
    } else if bare && number(key).is_some() {
        "write decimals with a point, and lists in [brackets]".to_owned()
    } else {
        suggest(key, known)
    };
    let what = if name == "`with`" { "option" } else { "key" };
    format!("unknown {what} `{}` in {name}; {hint}", shortened(key))
}

fn untyped(node: &Node) -> Value {
    match &node.content {
        Content::Null => Value::Null,
        Content::Scalar(text) => text.as_str().into(),
        Content::List(items) => items.iter().map(untyped).collect(),
        Content::Map(pairs) => {
            pairs.iter().map(|pair| (pair.key.clone(), untyped(&pair.value))).collect()
        }
    }
}
