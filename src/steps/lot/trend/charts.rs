//! One parameter's charts of mean and spread: the main table.

use super::history::{Charted, History, Lot, Point};
use super::{MAIN, Trend};
use crate::device::{Reason, Status, reasons};
use crate::stats::UNIT_BY_ROW;
use crate::stats::control::{ControlLimits, Rule, Signal, SpreadChart, judge_means};
use crate::steps::lot::output::{ParameterKey, Writer, graded};
use crate::tables::{row, unitless};

reasons! {
    /// The parameter has fewer than ten lots so far, and fewer than `baseline`, so its limits are rough.
    /// With one lot there are none.
    SHORT_BASELINE = "short_baseline";
    /// The baseline's lots all have the same mean, so any other is beyond the limits.
    CONSTANT_BASELINE = "constant_baseline";
}

/// With fewer lots than this, σ is uncertain by a third or more.
const ENOUGH_LOTS: usize = 10;
const LIMIT_COLUMNS: &[&str] = &["centre", "lcl", "ucl", "signal"];

row! {
    pub struct ChartRow {
        /// What is charted.
        key: ParameterKey = unitless(),
        /// Lot name.
        lot: Option<String> = unitless(),
        /// The lot's place in time, from 1.
        order: usize = unitless(),
        /// The parameter's unit. Values are signed as measured.
        unit: String = unitless(),
        /// Values counted.
        count: usize = unitless(),
        /// Their mean.
        mean: f64 = UNIT_BY_ROW,
        /// The mean of the baseline's lot means, unless limits are given.
        centre: Option<f64> = UNIT_BY_ROW,
        /// `centre` − 3σ, where σ is the baseline's mean moving range over 1.128.
        lcl: Option<f64> = UNIT_BY_ROW,
        /// `centre` + 3σ.
        ucl: Option<f64> = UNIT_BY_ROW,
        /// The exponentially weighted moving average of the means.
        ewma: Option<f64> = UNIT_BY_ROW,
        /// The standard deviation of the lot's values.
        sigma: f64 = UNIT_BY_ROW,
        /// The baseline's geometric mean of it.
        sigma_centre: Option<f64> = UNIT_BY_ROW,
        /// Its upper limit.
        sigma_ucl: Option<f64> = UNIT_BY_ROW,
        /// Whether the lot is among those that set the mean's limits.
        in_baseline: bool = unitless(),
        /// Null, or the first rule that fired: `beyond_limits`, `two_of_three`, `ewma` or `spread_high`.
        signal: Option<&'static str> = unitless(),
    }
}

pub struct Judged<'a> {
    pub point: &'a Point,
    pub lot: &'a Lot,
    in_baseline: bool,
    ewma: Option<f64>,
    pub sigma_ucl: Option<f64>,
    /// On the chart of means, and on that of spreads.
    pub signals: [Option<Signal>; 2],
}

pub struct Chart<'a> {
    pub of: &'a Charted,
    pub limits: Option<ControlLimits>,
    pub spread: Option<SpreadChart>,
    pub is_spread_given: bool,
    pub lots: Vec<Judged<'a>>,
    doubt: Option<Reason>,
}

impl<'a> Chart<'a> {
    /// `points` are one parameter's, in order.
    pub fn new(trend: &Trend, history: &'a History, points: &[usize]) -> Self {
        let points = || points.iter().map(|&point| &history.points[point]);
        let of = &history.charts[points().next().map_or(0, |point| point.chart as usize)];
        let given = of.limits.and_then(|(at, mirrored)| Some((trend.limits.get(at)?, mirrored)));
        let means: Vec<f64> = points().map(|point| point.mean).filter(|x| x.is_finite()).collect();
        let limits = match given {
            Some((given, is_mirrored)) => Some(given.signed(is_mirrored)),
            None => ControlLimits::of_baseline(&means[..means.len().min(trend.baseline)]),
        };
        let spreads = points().map(|point| point.spread).filter(|spread| spread.is_known());
        let spread = SpreadChart::of_baseline(&spreads.take(trend.baseline).collect::<Vec<_>>());
        let given_ucl = given.and_then(|(given, _)| given.sigma_ucl);

        let verdicts = limits.map(|limits| judge_means(&means, &limits)).unwrap_or_default();
        let mut verdicts = verdicts.into_iter().enumerate();
        let judge = |point: &'a Point| {
            let verdict = point.mean.is_finite().then(|| verdicts.next()).flatten();
            let own_ucl = spread.filter(|_| point.spread.count > 1).map(|s| s.ucl(point.spread));
            let sigma_ucl = given_ucl.or(own_ucl);
            let wide = sigma_ucl.filter(|&ucl| point.spread.sigma > ucl).map(|_| Signal {
                rule: Rule::SpreadHigh,
                is_above: true,
                chance: spread.map_or(1.0, |chart| chart.chance(point.spread)),
            });
            Judged {
                point,
                lot: history.lot_of(point),
                in_baseline: given.is_none() && verdict.is_some_and(|(at, _)| at < trend.baseline),
                ewma: verdict.map(|(_, (ewma, _))| ewma),
                sigma_ucl,
                signals: [verdict.and_then(|(_, (_, signal))| signal), wide],
            }
        };
        let lots = points().map(judge).collect();
        let is_short = given.is_none() && means.len() < trend.baseline.min(ENOUGH_LOTS);
        let is_constant = limits.is_some_and(|limits| !limits.has_width());
        let doubt = is_short.then_some(SHORT_BASELINE).or(is_constant.then_some(CONSTANT_BASELINE));
        let doubt = doubt.map(|doubt| doubt.on(LIMIT_COLUMNS));
        Self { of, limits, spread, is_spread_given: given_ucl.is_some(), lots, doubt }
    }

    pub fn write(&self, writer: &mut Writer) -> Result<(), String> {
        let key = self.of.key();
        for Judged { point, lot, in_baseline, ewma, sigma_ucl, signals } in &self.lots {
            let limits = self.limits.filter(|_| point.mean.is_finite());
            let row = ChartRow {
                key: key.clone(),
                lot: lot.name.clone(),
                order: lot.order + 1,
                unit: self.of.unit.clone(),
                count: point.spread.count,
                mean: point.mean,
                centre: limits.map(|limits| limits.centre),
                lcl: limits.map(|limits| limits.lcl),
                ucl: limits.map(|limits| limits.ucl),
                ewma: *ewma,
                sigma: point.spread.sigma,
                sigma_centre: sigma_ucl.and(self.spread).map(|chart| chart.centre()),
                sigma_ucl: sigma_ucl.filter(|_| point.mean.is_finite()),
                in_baseline: *in_baseline,
                signal: signals[0].or(signals[1]).map(|signal| signal.rule.code()),
            };
            let grade = match point.grade {
                (Status::Failed, _) => point.grade,
                (_, doubt) => graded(Reason::all([doubt, self.doubt])),
            };
            writer.add_graded(MAIN, row, grade)?;
        }
        Ok(())
    }
}
