// Layers: reading their values, naming them, and letting the user choose one.

/** @import { Die, Layer, Reading, Site } from "./types.js" */
import {
  DATA,
  DIES,
  deviceName,
  HAS_MAPS,
  isDoubted,
  kelvinFromRoom,
  RUN,
  STEPS,
  siteName,
} from "./data.js";
import { choice, link, prose, remark } from "./dom.js";
import { byName, distinct, groupBy, isNumber, least } from "./lists.js";
import { unpack, unpackOne, unpackSmall } from "./unpack.js";
import {
  axisName,
  biasName,
  format,
  listed,
  sizeName,
  temperatureName,
  withUnit,
} from "./words.js";

/** @param {Layer} layer */
function sortKey({ step, rank, site }) {
  const settings = [site.l_um, site.temp_k, site.vbs, site.vds].map((value) =>
    Math.abs(value ?? 0),
  );
  return [RUN.steps.findIndex(({ id }) => id === step), rank, -(site.w_um ?? 0), ...settings];
}

/** By step and column, and then from the widest and shortest device at the least bias. */
export const LAYERS = DATA.maps.layers
  .map((layer) => ({ layer, key: sortKey(layer) }))
  .sort(
    (a, b) =>
      a.key.map((number, at) => number - b.key[at]).find(Boolean) ??
      byName(a.layer.device ?? "", b.layer.device ?? ""),
  )
  .map(({ layer }) => layer);

/** @param {Layer} layer */
const isSized = ({ site }) => site.l_um !== null && site.w_um !== null;
export const SIZED_LAYERS = LAYERS.filter(isSized);

/** @type {Uint8Array[]} */
const unpackedGrades = [];

/**
 * The verdict on the row that holds a layer's value for one die, if the die has such a row.
 * @param {Layer} layer
 * @param {Die} die
 */
export function gradeAt(layer, die) {
  unpackedGrades[layer.grades] ??= Uint8Array.from(unpackSmall(DATA.maps.grades[layer.grades]));
  const place = unpackedGrades[layer.grades][die.index];
  return place === 0 ? undefined : DATA.grades[layer.palette[place - 1]];
}

/** @type {(layer: Layer, die: Die, value: number) => Reading[]} */
const graded = (layer, die, value) => {
  const row = gradeAt(layer, die);
  if (!row) return [];
  const doubted = isDoubted(row, layer.column);
  return [
    {
      die,
      layer,
      value,
      row,
      status: doubted ? row.status : "ok",
      reason: doubted ? row.reason : null,
    },
  ];
};

/** @type {(die: Die, layers: Layer[]) => Reading[]} */
export const readingsOn = (die, layers) =>
  layers.flatMap((layer) => graded(layer, die, unpackOne(layer.values, die.index)));

/** @param {Layer} layer */
export function readingsOf(layer) {
  const values = unpack(layer.values);
  return DIES.flatMap((die) => graded(layer, die, values[die.index]));
}

/**
 * The values to set a scale or take a median by: the trusted ones, or all if most are doubted.
 * @param {Reading[]} readings
 */
export function typicalValues(readings) {
  const given = readings.filter(({ value }) => isNumber(value));
  const trusted = given.filter(({ status }) => status === "ok");
  const doubted = 2 * trusted.length < given.length;
  return { values: (doubted ? given : trusted).map(({ value }) => value), doubted };
}

/** @param {Reading} reading */
export function readingTip({ layer, value, status, reason, row }) {
  const spared = status !== row.status && `the row is ${row.status}, but only in ${row.doubted}`;
  const verdict = reason ? `${status}: ${reason}` : listed([status, spared], "; ");
  return `${isNumber(value) ? `${layer.column} = ${withUnit(value, layer.unit, 5)}` : "no value"}\n${verdict}`;
}

/**
 * Whether a lot-level row describes a layer.
 * @type {(row: Site & {step: string | null, parameter: string}, layer: Layer) => boolean}
 */
export const isAbout = (row, layer) =>
  row.step === layer.step &&
  row.parameter === layer.column &&
  siteName(row) === siteName(layer.site);

/** @param {Pick<Layer, "step" | "column">} layer */
export const layerTitle = ({ step, column }) => (step === column ? column : `${step}.${column}`);

/** @param {Layer} layer */
export const layerName = (layer) => listed([siteName(layer.site), layer.device]);

/** @param {Layer} layer */
export const structureName = (layer) => listed([deviceName(layer.site), layer.device]);

/** @param {Layer} layer */
export const layerAxis = (layer) => axisName(layer.column, layer.unit);

/** @param {Layer} layer */
export const widthName = (layer) => `W ${format(layer.site.w_um, 6)} µm`;

/**
 * The name of the width that has the most lengths.
 * @param {Layer[]} layers
 */
export const fullestWidth = (layers) =>
  least(
    [...groupBy(layers, widthName)],
    ([, alike]) => -distinct(alike.map(({ site }) => site.l_um)).length,
  )[0];

/** @param {Layer[]} layers */
export const nearestRoomTemperature = (layers) =>
  temperatureName(least(layers, ({ site }) => kelvinFromRoom(site)).site);

/**
 * What picks a layer.
 * @type {[title: string, key: string, label: (layer: Layer) => string][]}
 */
const FACETS = [
  ["Step", "step", (layer) => layer.step],
  ["Parameter", "column", (layer) => layer.column],
  ["Family", "family", (layer) => layer.site.family],
  ["W / L (µm)", "size", (layer) => sizeName(layer.site)],
  ["Temperature", "temperature", (layer) => temperatureName(layer.site)],
  ["Bias", "bias", (layer) => biasName(layer.site)],
  ["Device", "device", (layer) => layer.device ?? ""],
];

/**
 * A link to a view of one layer; by default the view that says most about it.
 * @param {Layer} layer
 * @param {string} words
 */
export function layerLink(
  layer,
  words,
  view = HAS_MAPS ? "maps" : isSized(layer) ? "lengths" : "distributions",
) {
  const facets = Object.fromEntries(FACETS.map(([, key, label]) => [key, label(layer)]));
  return link({ view, ...facets, width: widthName(layer) }, words);
}

/**
 * Drop-down lists for the facets not in `skipped`, each offering what the earlier ones leave.
 * @param {Layer[]} offered
 * @param {string[]} skipped
 */
export function chooseLayers(offered, skipped) {
  let layers = offered;
  const lists = [];
  for (const [title, key, label] of FACETS.filter(([, key]) => !skipped.includes(key))) {
    const labels = distinct(layers.map(label));
    if (key === "family") labels.sort(byName);
    const [list, chosen] = choice(
      title,
      key,
      labels,
      key === "temperature" ? nearestRoomTemperature(layers) : labels[0],
    );
    if (labels.length > 1 || (chosen && ["step", "column", "family"].includes(key)))
      lists.push(list);
    layers = layers.filter((layer) => label(layer) === chosen);
  }
  const [{ step: id, column }] = layers;
  const step = STEPS.get(id);
  const doc = step?.columns.find(([name]) => name === column)?.[1] ?? "";
  return { layers, lists, about: remark(prose(`\`${column}\` from \`${step?.uses}\`: ${doc}`)) };
}
