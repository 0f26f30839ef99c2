//! Temperatures whose unit is not stated.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::numeric::decimal::tidy;

/// Probers go up to about 200 °C and down to about 200 K, so only lower numbers can be either.
const HOTTEST_CELSIUS: f64 = 200.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TemperatureUnit {
    Kelvin,
    Celsius,
}

/// A reading in kelvin. `unit` is that of readings which can be either.
pub fn kelvin(reading: f64, unit: Option<TemperatureUnit>) -> f64 {
    let is_celsius =
        reading <= 0.0 || (reading <= HOTTEST_CELSIUS && unit == Some(TemperatureUnit::Celsius));
    if is_celsius { tidy(reading + 273.15) } else { reading }
}

/// Whether a reading that is taken for kelvin may well be Celsius.
pub fn may_be_celsius(reading: f64, unit: Option<TemperatureUnit>) -> bool {
    // Helium and nitrogen baths are what they seem.
    unit.is_none()
        && (15.0..=HOTTEST_CELSIUS).contains(&reading)
        && !(76.0..=78.0).contains(&reading)
}
