// The view of one parameter's distribution.

import { AMBER, BLUE, INK, RED } from "./colours.js";
/** @import { KeyEntry, Layer, Pen, Reading, Wafer } from "./types.js" */
import { curveId } from "./curves.js";
import { DIES, lotRows, meaning, siteName, WAFERS } from "./data.js";
import { choice, controls, notice, remark, section, statusWord, table } from "./dom.js";
import {
  chooseLayers,
  isAbout,
  LAYERS,
  layerAxis,
  layerName,
  layerTitle,
  readingsOf,
  readingTip,
  typicalValues,
} from "./layers.js";
import { bulk, distinct, extent, groupBy, isNumber, quantiles } from "./lists.js";
import { chartRow, dash, dot, plot, sharedWidth, square } from "./plot.js";
import { axisName, count, format, listed, plural, plusMinus, shorten, withUnit } from "./words.js";

/** One size on one or two dies is no distribution, so then all sizes are taken together. */
const SIZES_POOLED = DIES.length <= 2;

/**
 * @typedef {object} Sample
 * @property {Layer} layer
 * @property {Reading[]} readings Those that have a value.
 * @property {number[]} range What the axis spans.
 * @property {number[]} limits The specs' limits.
 */

/** @param {Sample} sample */
function histogram({ layer, readings, range: [low, high], limits }) {
  const bins = Math.min(Math.max(Math.ceil(2 * Math.sqrt(readings.length)), 5), 70);
  const step = (high - low) / bins || 0.01 * Math.abs(low) || 1;
  const inside = readings.filter(({ value }) => value >= low && value <= high);
  const bars = [
    ...groupBy(inside, ({ value }) => Math.min(Math.floor((value - low) / step), bins - 1)),
  ];
  const tallest = Math.max(...bars.map(([, members]) => members.length), 1);
  const beyond = readings.length - inside.length;
  /** @type {KeyEntry[]} */
  const key = [
    ["trusted", square(BLUE)],
    ["doubted", square(AMBER)],
  ];
  if (limits.length > 0) key.push(["spec limit", dash(RED)]);
  return plot(
    {
      title: `Distribution of ${layerTitle(layer)}`,
      subtitle: listed(
        [siteName(layer.site), beyond > 0 && `${plural(beyond, "value")} beyond the axis`],
        "; ",
      ),
      x: { name: layerAxis(layer), values: [low, low + bins * step, ...limits] },
      y: { name: "devices", range: [0, Math.max(1.06 * tallest, 5)] },
      key,
    },
    (pen) => [
      bars.map(([bin, members]) => {
        const edges = [low + bin * step, low + (bin + 1) * step];
        const trusted = members.filter(({ status }) => status === "ok").length;
        const tip = `${format(edges[0])} to ${withUnit(edges[1], layer.unit)}\n${trusted} trusted, ${members.length - trusted} doubted`;
        const more = { stroke: "#fff", "stroke-width": 0.5, tip };
        return [
          pen.box(edges, [0, trusted], BLUE, more),
          pen.box(edges, [trusted, members.length], AMBER, more),
        ];
      }),
      limits.map((limit) =>
        pen.line(
          [
            [limit, 0],
            [limit, pen.y.high],
          ],
          RED,
        ),
      ),
    ],
  );
}

/**
 * @param {Pen} pen
 * @param {Wafer} wafer
 * @param {number} at
 * @param {Reading[]} members
 */
function waferBox(pen, wafer, at, members) {
  if (members.length === 0) return [];
  const { values, doubted } = typicalValues(members);
  const [q05, q25, median, q75, q95] = [0.05, 0.25, 0.5, 0.75, 0.95].map(quantiles(values));
  const showsAll = members.length < (SIZES_POOLED ? 200 : 8);
  // 3 robust σ are 2.2 interquartile ranges.
  const far = members.filter(
    ({ value }) => showsAll || Math.abs(value - median) > 2.2 * (q75 - q25),
  );
  const tip = listed(
    [
      wafer.name,
      `median ${withUnit(median, members[0].layer.unit)}`,
      `quartiles ${format(q25)} to ${format(q75)}`,
      doubted && "most values are doubted",
    ],
    "\n",
  );
  const [stroke, fill] = doubted ? [AMBER, "#f7dfa8"] : [BLUE, "#b9d3e6"];
  return [
    pen.line(
      [
        [at, q05],
        [at, q95],
      ],
      stroke,
    ),
    pen.box([at - 0.28, at + 0.28], [q25, q75], fill, { stroke, tip }),
    pen.line(
      [
        [at - 0.28, median],
        [at + 0.28, median],
      ],
      INK,
      { "stroke-width": 2, tip },
    ),
    far.map((one) =>
      pen.mark([at, one.value], dot(BLUE, one.status !== "ok"), {
        "data-die": one.die.index,
        "data-curve": curveId(one.layer),
        tip: `${one.die.name}\n${layerName(one.layer)}\n${readingTip(one)}`,
      }),
    ),
  ];
}

/** @param {Sample} sample */
function boxesByWafer({ layer, readings, range, limits }) {
  const byWafer = groupBy(readings, ({ die }) => die.wafer);
  const labelWidth = 8 + 6.5 * Math.min(extent(WAFERS.map(({ short }) => short.length))[1], 12);
  const every = Math.ceil((WAFERS.length * labelWidth) / (sharedWidth(2) - 80));
  /** @type {[number, string][]} */
  const ticks = WAFERS.map((wafer, at) => [at, shorten(wafer.short, 12)]);
  return plot(
    {
      title: `${layerTitle(layer)} by wafer`,
      subtitle: `Median, quartiles, 5 to 95 %, and ${SIZES_POOLED ? "each value" : "values beyond 3 robust σ"}`,
      x: {
        name: "wafer",
        range: [-0.7, WAFERS.length - 0.3],
        ticks: ticks.filter(([at]) => at % every === 0),
      },
      y: { name: layerAxis(layer), values: [...range, ...limits] },
      key: [
        ["doubted", dot(BLUE, true)],
        ["mostly doubted", square(AMBER)],
      ],
    },
    (pen) => [
      WAFERS.map((wafer, at) => waferBox(pen, wafer, at, byWafer.get(wafer) ?? [])),
      limits.map((limit) =>
        pen.line(
          [
            [-1, limit],
            [WAFERS.length, limit],
          ],
          RED,
        ),
      ),
    ],
  );
}

/**
 * @param {Layer} layer
 * @param {Reading[]} readings
 */
function statisticsTable(layer, readings) {
  const stored = lotRows("statistics").filter((row) => isAbout(row, layer));
  const given = readings.filter(({ value }) => isNumber(value));
  const trusted = given.filter(({ status }) => status === "ok").length;
  const tally = `${plural(trusted, "trusted value")}, ${count(given.length - trusted)} doubted, ${count(readings.length - given.length)} missing`;
  if (stored.length === 0) {
    const { values, doubted } = typicalValues(readings);
    const quantile = quantiles(values);
    return remark(
      `${tally}. Median ${withUnit(quantile(0.5), layer.unit)}; quartiles ${format(quantile(0.25))} and ${format(quantile(0.75))}${doubted ? ", counting the doubted values" : ""}.`,
    );
  }
  return section(
    `${axisName("Statistics", layer.unit)}: ${tally}`,
    table(stored, [
      ["Lot", (row) => (row.level === "all" ? "all" : (row.lot ?? "unnamed"))],
      [">Counted", (row) => count(row.count) + (row.suspect_counted ? " (with the doubted)" : "")],
      [">Mean", (row) => format(row.mean, 5)],
      [">σ", (row) => format(row.sigma, 3)],
      [">Median", (row) => format(row.median, 5)],
      [">Robust σ", (row) => format(row.robust_sigma, 3)],
      [">σ within wafers", (row) => format(row.sigma_within_wafer, 3)],
      [">σ wafer to wafer", (row) => format(row.sigma_wafer_to_wafer, 3)],
      [">Edge − centre", (row) => plusMinus(row.radial, row.radial_se)],
      [
        "",
        (row) => row.reason && statusWord(row.status, row.reason, meaning(row.source, row.reason)),
      ],
    ]),
  );
}

export function distributionsView() {
  const { layers, lists, about } = chooseLayers(
    LAYERS,
    SIZES_POOLED ? ["device", "size"] : ["device"],
  );
  const [first] = layers;
  const allSizes = {
    ...first.site,
    w_um: null,
    l_um: null,
    family: `${first.site.family}, all sizes`,
  };
  const layer = SIZES_POOLED ? { ...first, site: allSizes } : first;
  const all = layers.flatMap(readingsOf);
  const readings = all.filter(({ value }) => isNumber(value));
  const [axisList, span] = choice("Axis", "axis", ["full range", "without outliers"]);
  const isFull = span === "full range";
  const range = isFull
    ? extent(readings.map(({ value }) => value))
    : bulk(typicalValues(readings).values);
  const specs = lotRows("specs").filter((row) => isFull && isAbout(row, layer));
  const limits = distinct(specs.flatMap((row) => [row.lsl, row.usl]).filter(isNumber));
  const sample = { layer, readings, range, limits };
  const plots =
    readings.length > 0
      ? chartRow([histogram(sample), boxesByWafer(sample)])
      : notice("No row has a value.");
  return [controls(lists, axisList), about, plots, statisticsTable(layer, all)];
}
