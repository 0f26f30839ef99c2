//! Dates as instruments and people write them, as seconds since 1970. One with no zone counts as UTC.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Stands for a date such as 01/02/2024, whose day and month cannot be told apart.
pub const AMBIGUOUS: f64 = f64::INFINITY;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// Seconds from a count of seconds, milli-, micro- or nanoseconds, told apart by their size.
/// NaN for a smaller number, which is the time that a sweep took and no date.
pub fn from_epoch(count: f64) -> f64 {
    // The years 1973 to 2286.
    const SECONDS: std::ops::Range<f64> = 1e8..1e10;
    let readings = [1.0, 1e3, 1e6, 1e9].into_iter().map(|per_second| count / per_second);
    readings.into_iter().find(|seconds| SECONDS.contains(seconds)).unwrap_or(f64::NAN)
}

/// As `2024-03-25T14:30:00`.
pub fn iso(seconds: f64) -> Option<String> {
    let time = DateTime::from_timestamp_micros((seconds * 1e6).round() as i64);
    Some(time.filter(|_| seconds.is_finite())?.format("%Y-%m-%dT%H:%M:%S%.f").to_string())
}

/// `None` if the text is no date. `order` is for dates that read both ways.
pub fn parse(text: &str, order: Option<DateOrder>) -> Option<f64> {
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let seconds = |time: NaiveDateTime| time.and_utc().timestamp_micros() as f64 / 1e6;
    let text = text.trim_end_matches(" UTC");
    for form in ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f%#z"] {
        if let Ok(time) = DateTime::parse_from_str(text, form) {
            return Some(seconds(time.naive_utc()));
        }
    }
    // As C's `ctime` writes it.
    if let Ok(time) = NaiveDateTime::parse_from_str(text, "%a %b %d %H:%M:%S %Y") {
        return Some(seconds(time));
    }
    let read = |forms: &[&str]| forms.iter().find_map(|form| dated(text, form)).map(seconds);
    let certain =
        ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y"];
    if let Some(seconds) = read(&certain) {
        return Some(seconds);
    }
    let day_first = read(&["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"]);
    let month_first = read(&["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"]);
    match (day_first, month_first, order) {
        (Some(day), Some(month), None) if day != month => Some(AMBIGUOUS),
        (_, _, Some(DateOrder::MonthFirst)) => month_first.or(day_first),
        _ => day_first.or(month_first),
    }
}

/// A date in this form, and any time of day after it.
fn dated(text: &str, form: &str) -> Option<NaiveDateTime> {
    let (date, rest) = NaiveDate::parse_and_remainder(text, form).ok()?;
    let is_recent = NaiveDate::from_ymd_opt(1960, 1, 1).is_some_and(|first| date >= first);
    let rest = rest.trim_start_matches([' ', ',', 'T', '_']);
    let clocks = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p", "%H-%M-%S"];
    let time = match rest {
        "" => NaiveTime::MIN,
        _ => clocks.iter().find_map(|form| NaiveTime::parse_from_str(rest, form).ok())?,
    };
    is_recent.then(|| date.and_time(time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_moment_is_read_from_each_usual_form() {
        // `date -u -d '2024-03-25 14:30:00' +%s`
        let moment = 1_711_377_000.0;
        for text in [
            "2024-03-25T14:30:00Z",
            "2024-03-25 15:30:00+01:00",
            "2024-03-25 14:30",
            "2024/03/25 14:30:00.000",
            "25.03.2024 14:30:00",
            "03/25/2024 2:30:00 PM",
            "25/03/24 14:30",
            "25-Mar-2024 14:30:00",
            "Mon Mar 25 14:30:00     2024",
        ] {
            assert_eq!(parse(text, None), Some(moment), "{text}");
        }
        assert_eq!([1.0, 1e3, 1e6, 1e9].map(|unit| from_epoch(moment * unit)), [moment; 4]);
        assert!(from_epoch(12.5).is_nan());
        assert_eq!(["S1", "0.05", "1-2-3", "14:30:00"].map(|text| parse(text, None)), [None; 4]);
    }

    #[test]
    fn a_date_that_reads_both_ways_is_not_guessed() {
        let read = |order| parse("01/02/2024", order);
        assert_eq!(read(None), Some(AMBIGUOUS));
        assert_eq!(read(Some(DateOrder::DayFirst)), parse("2024-02-01", None));
        assert_eq!(read(Some(DateOrder::MonthFirst)), parse("2024-01-02", None));
    }
}
