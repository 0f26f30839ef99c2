// Control charts of one parameter's lot means and spreads.

/** @import { Charted, Content, KeyEntry, Maybe, Pen, Trend, TrendChart, TrendLot } from "./types.js" */
import { AMBER, BLUE, FAINT, GREEN, RED } from "./colours.js";
import { svg } from "./dom.js";
import { isNumber } from "./lists.js";
import { dash, dot, plot, square, target } from "./plot.js";
import {
  axisName,
  biasName,
  listed,
  shorten,
  sizeName,
  temperatureName,
  withUnit,
} from "./words.js";

const BASELINE = "#eef2f6";
const DASHED = { "stroke-dasharray": "5 4", "stroke-width": 1.2 };

/** @type {Record<string, string>} */
export const RULES = {
  beyond_limits: "beyond the limits",
  two_of_three: "two of three beyond 2σ",
  ewma: "moving average off centre",
  spread_high: "spread above its limit",
};

/** @param {Charted} of */
export const parameterName = ({ step, parameter }) =>
  step === parameter ? parameter : `${step}.${parameter}`;

/** @param {Charted} of */
export const placeName = (of) =>
  listed([of.family, sizeName(of) && `${sizeName(of)} µm`, temperatureName(of), biasName(of)]);

/** @param {Maybe<string>} lot */
export const lotName = (lot) => lot ?? "unnamed";

/**
 * A few lots' names, ending with the newest.
 * @param {TrendLot[]} lots
 */
function lotAxis(lots) {
  const every = Math.ceil(lots.length / 6);
  const named = lots.filter(({ order }) => (lots.length - order) % every === 0);
  /** @type {[number, string][]} */
  const ticks = named.map(({ order, lot }) => [order, shorten(lotName(lot), 11)]);
  const margin = 0.5 + 0.03 * lots.length;
  return { name: "Lot, from the oldest", range: [1 - margin, lots.length + margin], ticks };
}

/**
 * The charts of mean and spread. Each lot's point links to `addressOf` it.
 * @param {Trend} trend
 * @param {TrendChart} chart
 * @param {(lot: TrendLot) => Maybe<string>} addressOf
 */
export function controlCharts({ lots }, chart, addressOf) {
  const x = lotAxis(lots);
  /** @param {(number | null)[]} values */
  const points = (values) => values.map((value, at) => [chart.order[at], value ?? NaN]);
  /** @type {(pen: Pen, value: number | null, colour: string, more?: typeof DASHED) => Content} */
  const level = (pen, value, colour, more) =>
    pen.line(
      x.range.map((end) => [end, value ?? NaN]),
      colour,
      more,
    );
  /** @type {(pen: Pen, values: (number | null)[], ruleAt: (at: number) => Maybe<string>) => SVGElement[]} */
  const marks = (pen, values, ruleAt) =>
    points(values).map((point, at) => {
      const [lot, rule, doubt] = [lots[chart.order[at] - 1], ruleAt(at), chart.reason[at]];
      const facts = [withUnit(point[1], chart.unit, 5), rule && RULES[rule], doubt];
      const tip = listed([`Lot ${lotName(lot.lot)}`, lot.tested_at, ...facts], "\n");
      return svg(
        "a",
        { href: addressOf(lot), tip },
        rule && pen.mark(point, target(RED), { tip }),
        pen.mark(point, dot(rule ? RED : BLUE, doubt !== null), {
          tip,
          r: lots.length > 100 ? 2 : 3.2,
        }),
      );
    });
  const baseline = chart.order.filter((_, at) => chart.in_baseline[at]);
  /** @param {Pen} pen */
  const shading = (pen) =>
    baseline.length > 0 &&
    pen.box([baseline[0] - 0.5, Math.max(...baseline) + 0.5], [pen.y.low, pen.y.high], BASELINE);
  /** @type {KeyEntry[]} */
  const key = [
    ["lot", dot(BLUE)],
    ["signal", target(RED)],
    ["centre", dash(GREEN)],
    ["limit", dash(RED)],
  ];
  if (baseline.length > 0) key.push(["baseline", square(BASELINE)]);
  if (chart.reason.some(Boolean)) key.push(["doubted", dot(BLUE, true)]);
  const subtitle = placeName(chart);
  const means = plot(
    {
      title: `Lot mean of ${parameterName(chart)}`,
      subtitle,
      x,
      y: {
        name: axisName(chart.parameter, chart.unit),
        values: [...chart.mean, chart.lcl, chart.ucl].map((value) => value ?? NaN),
      },
      key: [...key, ["EWMA", dash(AMBER)]],
    },
    (pen) => [
      shading(pen),
      level(pen, chart.centre, GREEN),
      [chart.lcl, chart.ucl].map((limit) => level(pen, limit, RED, DASHED)),
      pen.line(points(chart.ewma), AMBER),
      pen.line(points(chart.mean), FAINT, { "stroke-width": 0.8 }),
      marks(pen, chart.mean, (at) =>
        chart.signal[at] === "spread_high" ? null : chart.signal[at],
      ),
    ],
  );
  if (!chart.sigma.some(isNumber)) return [means];
  // A lot of few values has a limit far above the others', which must not squeeze them.
  const usualLimit = Math.min(...chart.sigma_ucl.map((limit) => limit ?? Infinity));
  const spreads = plot(
    {
      title: `Spread of ${parameterName(chart)} within the lot`,
      subtitle,
      x,
      y: {
        name: axisName("σ", chart.unit),
        values: [0, usualLimit, ...chart.sigma].map((value) => value ?? NaN),
      },
      key,
    },
    (pen) => [
      shading(pen),
      level(pen, chart.sigma_centre, GREEN),
      pen.line(points(chart.sigma_ucl), RED, DASHED),
      pen.line(points(chart.sigma), FAINT, { "stroke-width": 0.8 }),
      marks(pen, chart.sigma, (at) =>
        (chart.sigma[at] ?? 0) > (chart.sigma_ucl[at] ?? Infinity) ? "spread_high" : null,
      ),
    ],
  );
  return [means, spreads];
}
