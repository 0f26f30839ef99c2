// The view of one parameter against channel length.

/** @import { KeyEntry, Layer, Reading, Titles } from "./types.js" */
import { INK, seriesColour } from "./colours.js";
import { choice, controls, notice } from "./dom.js";
import {
  chooseLayers,
  fullestWidth,
  layerAxis,
  layerName,
  layerTitle,
  nearestRoomTemperature,
  readingsOf,
  readingTip,
  SIZED_LAYERS,
  typicalValues,
  widthName,
} from "./layers.js";
import { byName, distinct, extent, groupBy, isNumber, quantiles } from "./lists.js";
import { chartRow, dash, dot, plot, square } from "./plot.js";
import { biasName, listed, temperatureName, withUnit } from "./words.js";

/** More values than this are drawn as a median and a band. */
const MOST_POINTS = 400;

/** @param {Reading} reading */
const lengthOf = ({ layer }) => layer.site.l_um ?? NaN;

/**
 * The median and the 5 % and 95 % quantiles at each length.
 * @param {Reading[]} readings
 */
function spreadByLength(readings) {
  const levels = [...groupBy(readings, lengthOf)].map(([length, alike]) => {
    const { values, doubted } = typicalValues(alike);
    const [low, median, high] = [0.05, 0.5, 0.95].map(quantiles(values));
    return { length, low, median, high, doubted };
  });
  return levels.sort((a, b) => a.length - b.length);
}

/**
 * One parameter against L, with a line for each name that `seriesOf` gives.
 * @param {Titles} titles
 * @param {Reading[]} readings At least one.
 * @param {(layer: Layer) => string} seriesOf
 */
export function againstLength(titles, readings, seriesOf) {
  const [{ layer }] = readings;
  const given = readings.filter(({ value }) => isNumber(value));
  const series = [...groupBy(given, (one) => seriesOf(one.layer))].map(
    ([name, members], index, all) => ({
      name,
      members,
      colour: seriesColour(index, all.length),
      spread: spreadByLength(members),
    }),
  );
  const few = given.length <= MOST_POINTS;
  const values = few
    ? given.map(({ value }) => value)
    : series.flatMap(({ spread }) => spread.flatMap(({ low, high }) => [low, high]));
  const [smallest, largest] = extent(values.map(Math.abs));
  const log =
    largest > 300 * smallest && smallest > 0 && distinct(values.map(Math.sign)).length === 1;
  const sign = log && values[0] < 0 ? -1 : 1;
  /** @type {KeyEntry[]} */
  const key = series.filter(({ name }) => name).map(({ name, colour }) => [name, dash(colour)]);
  key.push([few ? "doubted" : "mostly doubted", dot(INK, true)]);
  if (!few) key.push(["5 to 95 %", square("#d0d5db")]);
  return plot(
    {
      ...titles,
      x: { name: "L (µm)", log: true, values: readings.map(lengthOf) },
      y: {
        name: (sign < 0 ? "−" : "") + layerAxis(layer),
        log,
        values: values.map((value) => sign * value),
      },
      key,
    },
    (pen) =>
      series.map(({ name, members, colour, spread }) => {
        /** @param {"low" | "median" | "high"} which */
        const course = (which) => spread.map((levels) => [levels.length, sign * levels[which]]);
        const marks = few
          ? members.map((one) =>
              pen.mark([lengthOf(one), sign * one.value], dot(colour, one.status !== "ok"), {
                tip: `${layerName(one.layer)}\n${readingTip(one)}`,
              }),
            )
          : spread.map(({ length, median, doubted }) =>
              pen.mark([length, sign * median], dot(colour, doubted), {
                tip: `${name}\nL = ${length} µm\nmedian ${withUnit(median, layer.unit)}`,
              }),
            );
        return [
          !few &&
            pen.area([...course("low"), ...course("high").reverse()], colour, { opacity: 0.18 }),
          pen.line(course("median"), colour),
          marks,
        ];
      }),
  );
}

export function lengthsView() {
  const { layers, lists, about } = chooseLayers(SIZED_LAYERS, [
    "size",
    "device",
    "bias",
    "temperature",
  ]);
  /** @type {[title: string, label: (layer: Layer) => string, fallback?: string][]} */
  const settings = [
    ["Width", widthName, fullestWidth(layers)],
    ["Temperature", ({ site }) => temperatureName(site), nearestRoomTemperature(layers)],
    ["Bias", ({ site }) => biasName(site)],
  ];
  const facets = settings.map(([title, label, fallback]) => {
    const labels = distinct(layers.map(label));
    const key = title.toLowerCase();
    const [list, chosen] = choice(
      title,
      key,
      key === "bias" ? labels : labels.sort(byName),
      fallback,
    );
    return { key, label, list, chosen, varies: labels.length > 1 };
  });
  const varying = facets.filter((facet) => facet.varies);
  const charts = (varying.length ? varying : facets.slice(0, 1)).flatMap((free) => {
    const held = facets.filter((facet) => facet !== free);
    const readings = layers
      .filter((layer) => held.every(({ label, chosen }) => label(layer) === chosen))
      .flatMap(readingsOf);
    const title = `${layerTitle(layers[0])} against L, by ${free.key}`;
    const subtitle = listed([layers[0].site.family, ...held.map((facet) => facet.chosen)]);
    return readings.length > 0 ? [againstLength({ title, subtitle }, readings, free.label)] : [];
  });
  return [
    controls(
      lists,
      varying.map((facet) => facet.list),
    ),
    about,
    charts.length > 0 ? chartRow(charts) : notice("Nothing was measured at these settings."),
  ];
}
