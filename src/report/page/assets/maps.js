// The view of one parameter on the wafers.

/** @import { KeyEntry, Look, Reading } from "./types.js" */
import { NO_VALUE, NOT_MEASURED, shareOf, viridis } from "./colours.js";
import { curveId } from "./curves.js";
import { WAFERS } from "./data.js";
import { choice, controls, html, link, sideBySide } from "./dom.js";
import {
  chooseLayers,
  LAYERS,
  layerAxis,
  layerName,
  layerTitle,
  readingsOf,
  readingTip,
  typicalValues,
} from "./layers.js";
import { bulk, extent, groupBy, isNumber } from "./lists.js";
import { pageWidth } from "./plot.js";
import { swatch, waferMaps } from "./wafers.js";

/** @type {KeyEntry[]} */
const KEY = [
  ["failed", swatch({ fill: NO_VALUE, mark: "failed" })],
  ["doubted", swatch({ fill: viridis(0.5), mark: "suspect" })],
  ["above the scale", swatch({ fill: viridis(1), mark: "above" })],
  ["below it", swatch({ fill: viridis(0), mark: "below" })],
  ["no value", swatch({ fill: NO_VALUE })],
  ["not measured", swatch({ fill: NOT_MEASURED })],
];

/** The height of the header, the controls, and the figure's own titles and legend, in pixels. */
const AROUND_MAPS = 290;

/** @type {(reading: Reading | undefined, low: number, high: number) => Look} */
const lookOf = (reading, low, high) => {
  if (!reading) return { fill: NOT_MEASURED, tip: "not measured" };
  const { value, status } = reading;
  const fill = isNumber(value) ? viridis(shareOf(value, low, high)) : NO_VALUE;
  const tip = readingTip(reading);
  if (status !== "ok") return { fill, tip, mark: status };
  if (value > high) return { fill, tip, mark: "above" };
  return { fill, tip, mark: value < low ? "below" : undefined };
};

/** Links to the compact model's errors: over all devices, and on the worst one. */
function fitErrorLinks() {
  const errors = LAYERS.filter(({ column }) => /^rms_(worst_)?(mv|pct)$/.test(column));
  return [...groupBy(errors, ({ step }) => step)].map(([step, layers]) =>
    [...groupBy(layers, ({ column }) => column).keys()].map((column) =>
      link(
        { step, column },
        column.includes("worst") ? `Worst device of ${step}` : `Fit RMS of ${step}`,
      ),
    ),
  );
}

export function mapsView() {
  const { layers, lists, about } = chooseLayers(LAYERS, []);
  const [layer] = layers;
  const readings = readingsOf(layer);
  const [waferList, name] = choice("Wafer", "wafer", ["all", ...WAFERS.map((wafer) => wafer.name)]);
  const [scaleList, span] = choice("Colour scale", "scale", ["without outliers", "full range"]);
  const all = extent(readings.map(({ value }) => value));
  const [low, high] = span === "full range" ? all : bulk(typicalValues(readings).values);
  const byDie = new Map(readings.map((reading) => [reading.die, reading]));
  const maps = waferMaps(
    {
      title: layerTitle(layer),
      subtitle: layerName(layer),
      wafers: WAFERS.filter((wafer) => name === "all" || wafer.name === name),
      width: pageWidth(),
      height: Math.max(innerHeight - AROUND_MAPS, 400),
      key: KEY,
      colours: low <= high && {
        low,
        high,
        colour: viridis,
        name: layerAxis(layer),
        clipped: all[0] < low || all[1] > high,
      },
    },
    (die) => lookOf(byDie.get(die), low, high),
  );
  return [
    controls(lists, WAFERS.length > 1 && waferList, scaleList, fitErrorLinks()),
    about,
    html("div", { "data-curve": curveId(layer) }, sideBySide(maps)),
  ];
}
