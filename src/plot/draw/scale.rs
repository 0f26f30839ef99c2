//! From an axis's values to fractions of its length, and its ticks.

use super::number::{prefix, scaled_unit, significant};
use super::{Axis, Panel, Reach};

const MARGIN: f64 = 0.04;
/// A logarithmic axis spans one decade at least and no more than this, so that one denormal reading does not flatten the rest.
const MOST_DECADES: f64 = 18.0;
/// How many decades it grows by for an item that is near.
const LOG_ROOM: f64 = 5.0;
/// Larger values are no measurements, and their differences could overflow.
const LARGEST: f64 = 1e100;

pub struct Scale<'a> {
    axis: &'a Axis,
    /// In the axis's own measure: signed, or as logarithms.
    low: f64,
    high: f64,
}

fn measure(axis: &Axis, value: f64) -> f64 {
    match (axis.is_log, axis.is_mirrored) {
        (true, _) => value.abs().log10(),
        (false, true) => -value,
        (false, false) => value,
    }
}

fn extent(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl<'a> Scale<'a> {
    /// Of a panel's x, for 0, or y, for 1.
    pub fn new(panel: &'a Panel, along: usize) -> Self {
        let axis = [&panel.x, &panel.y][along];
        let values = |reach: Reach| {
            let items = panel.items.iter().filter(move |item| item.reach == reach);
            let values = items.flat_map(|item| item.along(along));
            values.map(|value| measure(axis, value)).filter(|value| value.abs() < LARGEST)
        };
        let given = axis.range.filter(|ends| ends.iter().all(|end| end.abs() < LARGEST));
        let given = given.and_then(|ends| extent(ends.iter().map(|&end| measure(axis, end))));
        let found = || match extent(values(Reach::Always)).filter(|[low, high]| low < high) {
            Some([low, high]) => {
                let room = if axis.is_log { LOG_ROOM } else { high - low };
                let near = |value: &f64| (low - room..=high + room).contains(value);
                extent(values(Reach::IfNear).filter(near).chain([low, high]))
            }
            None => extent(values(Reach::Always).chain(values(Reach::IfNear))),
        };
        let [mut low, mut high] = given.or_else(found).unwrap_or([0.0, 1.0]);
        if axis.is_log {
            let lacking = (1.0 - (high - low)).max(0.0);
            (low, high) = (low.max(high - MOST_DECADES) - 0.5 * lacking, high + 0.5 * lacking);
        }
        let size = low.abs().max(high.abs());
        if high - low <= 1e-5 * size || high - low < 1e-100 {
            let half = if size < 1e-100 { 0.5 } else { 0.1 * size };
            (low, high) = (low - half, high + half);
        }
        let margin = MARGIN * (high - low);
        Self { axis, low: low - margin, high: high + margin }
    }

    /// From 0 to 1 within the axis.
    pub fn fraction(&self, value: f64) -> f64 {
        (measure(self.axis, value) - self.low) / (self.high - self.low)
    }

    /// The axis's title, and each tick's fraction and label.
    pub fn ticks(&self) -> (String, Vec<(f64, String)>) {
        let Axis { name, unit, is_log, categories, .. } = self.axis;
        let (unit, ticks) = match is_log {
            _ if !categories.is_empty() => {
                (String::new(), (0..).map(f64::from).zip(categories.iter().cloned()).collect())
            }
            true => ((*unit).to_owned(), self.log_ticks()),
            false => self.linear_ticks(),
        };
        let placed =
            ticks.into_iter().map(|(at, label)| ((at - self.low) / (self.high - self.low), label));
        let title = if unit.is_empty() { name.clone() } else { format!("{name} ({unit})") };
        (title, placed.filter(|(at, _)| (0.0..=1.0).contains(at)).collect())
    }

    fn linear_ticks(&self) -> (String, Vec<(f64, String)>) {
        let (factor, unit) = scaled_unit(self.low.abs().max(self.high.abs()), self.axis.unit);
        let least = (self.high - self.low) / 7.0;
        let decade = 10f64.powf(least.log10().floor());
        let step =
            decade * [1.0, 2.0, 5.0].into_iter().find(|n| n * decade >= least).unwrap_or(10.0);
        let first = (self.low / step).ceil();
        let ticks = (0..8).map(|count| (first + f64::from(count)) * step);
        (unit, ticks.map(|at| (at, significant(at / factor, 7))).collect())
    }

    fn log_ticks(&self) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let digits: &[f64] = if span < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let every = (span / 8.0).ceil().max(1.0) as i32;
        let decades = (self.low.floor() as i32..=self.high as i32).filter(|n| n % every == 0);
        let tick = |decade: i32, digit: f64| {
            let (value, thousands) = (digit * 10f64.powi(decade), 3 * decade.div_euclid(3));
            let label = match prefix(thousands).filter(|_| self.axis.unit != "µm") {
                Some(prefix) => significant(value / 10f64.powi(thousands), 2) + prefix,
                None => significant(value, 2),
            };
            (value.log10(), label)
        };
        decades.flat_map(|decade| digits.iter().map(move |&digit| tick(decade, digit))).collect()
    }
}
