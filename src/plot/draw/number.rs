//! Numbers as an engineer writes them.

/// The units that take a prefix.
const PREFIXED: [&str; 9] = ["A", "S", "F", "Ω", "A/V²", "S/V", "Ω·V", "A/√S", "Ω·µm"];
const PREFIXES: [&str; 10] = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G"];

/// At most `digits` significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    crate::pipeline::schema::plain(rounded + 0.0)
}

pub fn short(value: f64) -> String {
    significant(value, 4)
}

/// The multiple of three at or below a value's decimal exponent.
pub fn thousands(value: f64) -> i32 {
    let exponent = (value.abs().log10() + 1e-9).floor();
    if exponent.is_finite() { 3 * (exponent as i32).div_euclid(3) } else { 0 }
}

pub fn prefix(exponent: i32) -> Option<&'static str> {
    PREFIXES.get(usize::try_from(exponent / 3 + 6).ok()?).copied()
}

/// What to divide values of this size by, and their unit then.
pub fn scaled_unit(size: f64, unit: &str) -> (f64, String) {
    let exponent = thousands(size);
    let factor = 10f64.powi(exponent);
    match prefix(exponent).filter(|_| PREFIXED.contains(&unit)) {
        _ if (0..=3).contains(&exponent) && unit.starts_with("Ω·") => (1.0, unit.to_owned()),
        Some(prefix) => (factor, format!("{prefix}{unit}")),
        None if (-3..=3).contains(&exponent) => (1.0, unit.to_owned()),
        None => (factor, format!("×1e{exponent} {unit}").trim_end().to_owned()),
    }
}

/// A table's unit, which is ASCII, as it is printed.
fn printed(unit: &str) -> String {
    let signs = [("ohm", "Ω"), ("um", "µm"), ("*", "·"), ("^2", "²"), ("^3", "³")];
    let unit = if unit == "1" { "" } else { unit };
    let is_plain_power = !unit.contains('.');
    let signs = signs.into_iter().filter(|(ascii, _)| is_plain_power || !ascii.starts_with('^'));
    signs.fold(unit.to_owned(), |unit, (ascii, sign)| unit.replace(ascii, sign))
}

pub fn quantity(value: f64, unit: &str) -> String {
    let unit = printed(unit);
    let (factor, unit) = if PREFIXED.contains(&&*unit) && prefix(thousands(value)).is_some() {
        scaled_unit(value, &unit)
    } else {
        (1.0, unit)
    };
    format!("{} {unit}", short(value / factor)).trim_end().to_owned()
}

/// The error to two digits, and the value to the same place, but to no more than six digits.
pub fn with_error(value: f64, error: Option<f64>, unit: &str) -> String {
    let Some(error) = error.filter(|error| error.is_normal()) else { return quantity(value, unit) };
    let (factor, unit) = scaled_unit(value.abs().max(error), &printed(unit));
    let (value, error) = (value / factor, error / factor);
    let place = |number: f64| number.abs().log10().floor();
    let decimals = (1.0 - place(error)).min(5.0 - place(value)).clamp(0.0, 12.0) as usize;
    let error = error.max(10f64.powi(-(decimals as i32)));
    format!("{value:.decimals$} ± {error:.decimals$} {unit}").trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_rounded_where_its_error_is() {
        assert_eq!(with_error(0.452_318, Some(0.001_234), "V"), "0.4523 ± 0.0012 V");
        assert_eq!(with_error(-2.5e-5, Some(3.1e-7), "A"), "-25.00 ± 0.31 µA");
        assert_eq!(with_error(3.2e17, Some(4e15), "1/cm^3"), "320.0 ± 4.0 ×1e15 1/cm³");
        assert_eq!(with_error(1250.0, Some(130.0), "ohm*um"), "1250 ± 130 Ω·µm");
        assert_eq!(with_error(1.2, None, "1"), "1.2");
        assert_eq!(quantity(0.0, "A"), "0 A");
    }
}
