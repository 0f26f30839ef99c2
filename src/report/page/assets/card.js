// The view of a SPICE library against the silicon that it was fitted to.

/** @import { CardFamily, CardStep } from "./types.js" */
import { curveCharts, sizeCharts } from "./card-curves.js";
import { spreadCharts } from "./card-spread.js";
import { DATA, meaning } from "./data.js";
import { choice, controls, notice, prose, section, statusWord, table } from "./dom.js";
import { byMagnitude, distinct, least } from "./lists.js";
import { chartRow } from "./plot.js";
import { format, listed, plural, plusMinus } from "./words.js";

/** @typedef {{step: CardStep, row: CardFamily}} Family */

/** @type {Family[]} */
const FAMILIES = DATA.cards.flatMap((step) => step.families.map((row) => ({ step, row })));
export const HAS_CARDS = FAMILIES.length > 0;

/** @param {Family} family */
function familyName({ step, row }) {
  const hasTwin = step.families.some((other) => other !== row && other.family === row.family);
  return listed([DATA.cards.length > 1 && step.step, row.family, hasTwin && row.polarity]);
}

const summary = () =>
  table(FAMILIES, [
    ["Family", familyName],
    ["Subcircuit", ({ row }) => row.subcircuit],
    [">Ids error (%)", ({ row }) => format(row.rms_pct, 2)],
    [">held out (%)", ({ row }) => format(row.rms_held_out_pct, 2)],
    [">below Vt (dec)", ({ row }) => format(row.rms_subthreshold_dec, 2)],
    [">Dies", ({ row }) => format(row.dies, 9)],
    [">Drive σ (%)", ({ row }) => format(row.drive_sigma_pct, 2)],
    [">A_Vt (mV·µm)", ({ row }) => plusMinus(row.a_vt_mv_um, row.a_vt_mv_um_se)],
    [">A_β (%·µm)", ({ row }) => plusMinus(row.a_beta_pct_um, row.a_beta_pct_um_se)],
    [
      "Verdict",
      ({ step, row }) => statusWord(row.status, row.reason, meaning(step.step, row.reason)),
    ],
  ]);

/**
 * A list to choose from `values`, and the one that is chosen.
 * @template Value
 * @param {string} title
 * @param {Value[]} values
 * @param {(value: Value) => string} label
 * @param {Value} first
 * @returns {[list: HTMLElement | false, chosen: Value]}
 */
function pick(title, values, label, first) {
  const labels = distinct(values.map(label));
  const [list, chosen] = choice(title, `card ${title}`, labels, label(first));
  return [labels.length > 1 && list, values.find((value) => label(value) === chosen) ?? first];
}

export function cardView() {
  const [familyList, { step, row }] = pick("Family", FAMILIES, familyName, FAMILIES[0]);
  /** @param {{family: string, polarity: string}} item */
  const isOwn = (item) => item.family === row.family && item.polarity === row.polarity;
  const head = [
    section("SPICE library", summary()),
    row.reason &&
      notice(prose(`${row.family} is ${row.status}. ${meaning(step.step, row.reason)}`)),
    step.leftOut > 0 &&
      notice(prose(`To keep this page small, it lacks ${plural(step.leftOut, "curve")}.`)),
  ];
  const sizes = step.sizes.filter(isOwn);
  if (sizes.length === 0) return [head, controls(familyList)];

  const [temperatureList, { temp_k }] = pick(
    "Temperature",
    sizes,
    (size) => `${format(size.temp_k, 5)} K`,
    least(sizes, (size) => -sizes.filter((other) => other.temp_k === size.temp_k).length),
  );
  const warm = sizes.filter((size) => size.temp_k === temp_k);
  const [sizeList, size] = pick(
    "W / L (µm)",
    warm,
    ({ w_um, l_um }) => `${format(w_um, 6)} / ${format(l_um, 6)}`,
    least(warm, ({ w_um, l_um }) => l_um / w_um),
  );
  const curves = step.curves.filter(
    (curve) =>
      isOwn(curve) &&
      curve.temp_k === temp_k &&
      curve.w_um === size.w_um &&
      curve.l_um === size.l_um,
  );
  const bodies = curves.map((curve) => curve.points[0][2]).sort(byMagnitude);
  const [bodyList, vbs] = pick("Vbs", bodies, (volts) => `${format(volts, 3)} V`, bodies[0]);
  const shown = curves.filter((curve) => format(curve.points[0][2], 3) === format(vbs, 3));
  return [
    head,
    controls(familyList, temperatureList, sizeList, bodyList),
    chartRow(curveCharts(shown, size)),
    chartRow(sizeCharts(warm, size)),
    chartRow(spreadCharts(step.spread, isOwn)),
  ];
}
