//! The biases of a primitive test, whose channels each have a function: `VAR1`, `VAR2` or `CONST`.

use super::record::{MOST_CHANNELS, Record, not_given};
use crate::input::readers::sheet::{Held, Sheet};
use crate::input::terms::number::quantity;
use crate::input::terms::{Field, Refusal, Vocabulary, unusable_sweep};

impl Record {
    /// One channel's entry of a setting, which lists every channel or those of its function alone.
    fn of_channel(&self, name: &str, index: usize) -> Option<f64> {
        let (functions, listed) = (self.setting("channel.func"), self.setting(name).len());
        let is_alike = |other: &&String| other.eq_ignore_ascii_case(&functions[index]);
        let among_alike = functions[..index].iter().filter(is_alike).count();
        self.number(name, if listed >= functions.len() { index } else { among_alike })
    }

    /// A swept or stepped channel's voltage, from the settings.
    fn ramp(&self, name: &str, index: usize, function: &str) -> Option<Held> {
        let points = self.dimension("dimension1")?;
        let number = |sweep, name| self.of_channel(&format!("measurement.{sweep}.{name}"), index);
        if function == "VAR2" {
            return Some(Held::stepped(
                name,
                number("secondary", "start")?,
                number("secondary", "step")?,
                points,
            ));
        }
        let (start, stop) = (number("primary", "start")?, number("primary", "stop")?);
        let is_linear = self
            .setting("measurement.primary.scale")
            .iter()
            .all(|scale| scale.eq_ignore_ascii_case("linear"));
        let is_double = self.is("measurement.primary.locus", "double");
        let one_way = if is_double { points.div_ceil(2) } else { points };
        let step =
            number("primary", "step").unwrap_or((stop - start) / (one_way.max(2) - 1) as f64);
        let step = if start == stop { 0.0 } else { step.copysign(stop - start) };
        let steps =
            move |point: usize| if is_double { point.min(points - 1 - point) } else { point };
        let ramp = Held::new(name, move |_, row| start + step * steps(row % points) as f64);
        (function == "VAR1" && is_linear).then_some(ramp)
    }

    /// Whether a channel moves within the first sweep. One of several `VAR1`s may stand still.
    fn moves(&self, name: &str, held: &[Held]) -> bool {
        /// More than a held voltage's readings scatter, in volts.
        const LEAST_TRAVEL: f64 = 5e-3;
        let points = self.dimension("dimension1").unwrap_or(self.rows.len()).min(self.rows.len());
        let volts = |row: usize| match self.column(name) {
            Some(column) => Some(quantity(self.rows[row].cell(column), "V")?.value),
            None => Some((held.iter().find(|held| held.name == name)?.volts)(0, row)),
        };
        let mut all = (0..points).filter_map(volts);
        all.next().is_none_or(|first| all.any(|volts| (volts - first).abs() > LEAST_TRAVEL))
    }

    pub fn read_channels(&self, sheet: &mut Sheet, vocabulary: &Vocabulary) -> Result<(), Refusal> {
        let channels = self.setting("channel.vname").iter().zip(self.setting("channel.func"));
        let mut swept = Vec::new();
        for (index, (name, function)) in channels.enumerate().take(MOST_CHANNELS) {
            let mode = self
                .setting("channel.mode")
                .get(index)
                .map_or("V".to_owned(), |mode| mode.to_uppercase());
            let function = function.to_uppercase();
            match (mode.as_str(), function.as_str()) {
                ("COMMON", _) => sheet.held.push(Held::constant(name, 0.0)),
                ("V" | "VPULSE", "CONST") => {
                    let source = self.of_channel("measurement.bias.source", index);
                    let is_listed = !self.setting("measurement.bias.source").is_empty();
                    if source.is_none() && is_listed && self.column(name).is_none() {
                        return Err(not_given(name).into());
                    }
                    sheet.held.extend(source.map(|volts| Held::constant(name, volts)));
                }
                ("V" | "VPULSE", _) if self.column(name).is_none() => {
                    sheet
                        .held
                        .push(self.ramp(name, index, &function).ok_or_else(|| not_given(name))?);
                }
                _ => {}
            }
            match function.as_str() {
                "VAR1" | "VAR1'" if self.moves(name, &sheet.held) => swept.push(name),
                "VAR2" if self.dimension("dimension2") > Some(1) => {
                    sheet.conditions.push(name.clone())
                }
                _ => {}
            }
        }
        let is_gate_or_drain =
            |name: &&&String| matches!(vocabulary.field_of(name), Some(Field::Vgs | Field::Vds));
        sheet.swept =
            match (&swept[..], &swept.iter().filter(is_gate_or_drain).collect::<Vec<_>>()[..]) {
                ([only], _) | (_, &[only]) => Some((*only).clone()),
                (_, [_, _, ..]) => {
                    return Err(unusable_sweep("the gate and the drain together"));
                }
                _ => None,
            };
        Ok(())
    }
}
