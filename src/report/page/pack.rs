//! Compact encodings for the page. `assets/unpack.js` undoes them.

use serde_json::{Value, json};

use crate::stats::Summary;
use crate::tables::Cell;

/// Digits are the printable characters from `#` on, less `<` and `\`, so none needs escaping.
pub const BASE: usize = 90;
/// Two digits give this many levels; the last pair means "no value".
const LEVELS: usize = BASE * BASE - 1;

fn digit(value: usize) -> char {
    let code = b'#' + value.min(BASE - 1) as u8;
    let code = code + u8::from(code >= b'<');
    char::from(code + u8::from(code >= b'\\'))
}

/// JSON that is safe inside a `<script>` element, whatever the names in it.
pub fn to_script(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c")
}

pub fn size(value: &Value) -> usize {
    to_script(value).len()
}

/// Small numbers, a digit each, with `!n!` after one that stands n times.
pub fn small_numbers(numbers: &[usize]) -> String {
    let mut text = String::new();
    for run in numbers.chunk_by(|a, b| a == b) {
        match run.len() {
            count @ ..5 => text.extend(std::iter::repeat_n(digit(run[0]), count)),
            count => text.push_str(&format!("{}!{count}!", digit(run[0]))),
        }
    }
    text
}

pub fn rounded(value: f64, digits: usize) -> Value {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value.fract() == 0.0 && value.abs() < 1e6 { json!(value as i64) } else { json!(value) }
}

/// Keys keep single precision, which is what tells them apart.
pub fn cell(cell: Cell, is_key: bool) -> Value {
    match cell {
        Cell::Float(value) => rounded(value, if is_key { 7 } else { 5 }),
        other => other.json(),
    }
}

/// Two digits for each value, on a scale that spans the bulk of them. NaN is no value.
///
/// Those far from the bulk are listed apart, so that one wild value costs the rest no precision.
pub fn values(values: &[f64]) -> Value {
    const FEW: usize = 8;
    let given = || values.iter().copied().enumerate().filter(|(_, value)| value.is_finite());
    let [min, _, q05, .., q95, _, max] =
        Summary::of_values(given().map(|at| at.1).collect()).quantiles;
    let (low, high) = (min.max(q05 - 2.0 * (q95 - q05)), max.min(q95 + 2.0 * (q95 - q05)));
    let many = given().nth(FEW).is_some();
    let on_scale = |value: f64| many && (low..=high).contains(&value);
    let step = (high - low) / (LEVELS - 1) as f64;
    let levels = values.iter().map(|&value| match on_scale(value) {
        // A constant's step is 0, and NaN casts to level 0.
        true => ((value - low) / step).round() as usize,
        false => LEVELS,
    });
    let text: String =
        levels.filter(|_| many).flat_map(|level| [level / BASE, level % BASE].map(digit)).collect();
    let apart = given().filter(|(_, value)| !on_scale(*value));
    let apart: Vec<Value> = apart.map(|(index, value)| json!([index, rounded(value, 6)])).collect();
    match many {
        true => {
            json!({"low": rounded(low, 9), "step": rounded(step, 7), "text": text, "apart": apart})
        }
        false => json!({"length": values.len(), "apart": apart}),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_distinct_and_need_no_escaping() {
        let digits: Vec<char> = (0..BASE).map(digit).collect();
        assert!(digits.is_sorted_by(|a, b| a < b));
        let text = String::from_iter(digits);
        assert_eq!(to_script(&json!(text)), format!("\"{text}\""));
        assert!(!text.contains('!') && text.is_ascii());
    }

    #[test]
    fn a_wild_value_is_listed_apart() {
        let mut all: Vec<f64> = (0..100).map(f64::from).collect();
        all[40] = 1e9;
        let packed = values(&all);
        assert_eq!(packed["apart"], json!([[40, 1e9]]));
        assert!(packed["step"].as_f64().unwrap() < 0.05);
    }
}
