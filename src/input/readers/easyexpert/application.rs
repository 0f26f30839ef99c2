//! The biases and the device of an application test (Keysight's Application Library Reference, CMOS).

use super::record::{MOST_CHANNELS, Record, not_given};
use crate::input::readers::sheet::{Held, Sheet};
use crate::input::terms::number::{quantity, scaled};
use crate::input::terms::{Cell, Field, Vocabulary, mappable};

impl Record {
    pub fn read_parameters(
        &self,
        sheet: &mut Sheet,
        vocabulary: &Vocabulary,
    ) -> Result<(), String> {
        let volts =
            |name: &str| Some(quantity(self.parameter(name)?, "V")?.value * self.polarity() + 0.0);
        // An inner test has channels of its own.
        let voltage = |name: &str| {
            vocabulary.field_of(name).filter(|field| field.is_voltage() && !self.is_inner)
        };
        let is_column = |field| self.names.iter().any(|name| voltage(name) == Some(field));
        let [points, sweeps] =
            ["dimension1", "dimension2"].map(|name| self.dimension(name).unwrap_or(1));
        for fact in self.parameters.iter().take(4 * MOST_CHANNELS) {
            let lower = fact.name.to_ascii_lowercase();
            let ranged = lower
                .strip_suffix("start")
                .filter(|name| voltage(name).is_some_and(|field| !is_column(field)));
            if let Some(name) = ranged {
                let [start, stop, step] =
                    ["start", "stop", "step"].map(|end| volts(&format!("{name}{end}")));
                let (start, stop) = start.zip(stop).ok_or_else(|| not_given(name))?;
                let step = if start == stop {
                    0.0
                } else {
                    step.ok_or_else(|| not_given(name))?.copysign(stop - start)
                };
                let count =
                    if start == stop { 1.0 } else { ((stop - start) / step + 1e-6).floor() + 1.0 };
                sheet.held.push(match count {
                    _ if count == sweeps as f64 || start == stop => {
                        Held::stepped(name, start, step, points)
                    }
                    _ if count == points as f64 => {
                        Held::new(name, move |_, row| start + step * (row % points) as f64)
                    }
                    _ => return Err(not_given(name)),
                });
            } else if let Some(volts) = volts(&fact.name).filter(|_| voltage(&fact.name).is_some())
            {
                sheet.held.push(Held::constant(&fact.name, volts));
            } else if let Some((field, cell)) = of_device(&lower, &fact.value) {
                sheet.known.set(field, cell);
            } else {
                sheet.settings.push(fact.clone());
            }
        }
        Ok(())
    }
}

/// Sizes are in metres, and the temperature is in Celsius.
fn of_device(name: &str, text: &str) -> Option<(Field, Cell)> {
    let size = || {
        let size = quantity(text, "m").filter(|size| size.value > 0.0)?;
        Some(Cell::number(scaled(
            size.value,
            if size.absolute || size.value < 0.1 { 6 } else { 0 },
        )))
    };
    match name {
        "wg" | "w" => Some((Field::Width, size()?)),
        "lg" | "l" => Some((Field::Length, size()?)),
        "temp" => Some((Field::Temperature, mappable("temp_c")?.cell(text)?)),
        _ => None,
    }
}
