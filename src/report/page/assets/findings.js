// What was found on a die, in words and as its look on a map.

/** @import { Die, KeyEntry, Look, LotRows } from "./types.js" */
import { lotRows } from "./data.js";
import { layerTitle } from "./layers.js";
import { groupBy } from "./lists.js";
import { swatch } from "./wafers.js";
import { format, listed, plural, withUnit } from "./words.js";

/**
 * In the order of `Die.findings`.
 * @type {(Look & {name: string, words: (count: number) => string})[]}
 */
const FINDINGS = [
  { name: "out of spec", words: (n) => `${plural(n, "value")} out of spec`, fill: "#b23a00" },
  { name: "outlier", words: (n) => plural(n, "outlier"), fill: "#e69f00" },
  { name: "failed rows", words: (n) => plural(n, "failed row"), fill: "#aab2bd", mark: "failed" },
  { name: "suspect rows", words: (n) => plural(n, "suspect row"), fill: "#8fb2cf" },
];
const UNTROUBLED = { name: "nothing found", fill: "#d5e4f0" };

/** @type {KeyEntry[]} */
export const FINDINGS_KEY = [...FINDINGS, UNTROUBLED].map((look) => [look.name, swatch(look)]);

/** Each die's flagged values, the worst first. */
export const FLAGGED = groupBy(lotRows("flagged"), (row) => row.die);

/** @param {Die} die */
export const findingsText = (die) =>
  listed(die.findings.map((count, kind) => count > 0 && FINDINGS[kind].words(count)));

/** @type {(die: Die) => Look} */
export const findingsLook = (die) => ({
  ...(FINDINGS[die.findings.findIndex(Boolean)] ?? UNTROUBLED),
  tip: findingsText(die) || UNTROUBLED.name,
});

/** @param {LotRows["flagged"]} row */
export function flagText(row) {
  const isOut = row.out_of_spec === "below" || row.out_of_spec === "above";
  const verdicts = listed([
    isOut && `${row.out_of_spec} spec`,
    row.robust_z !== null && `${format(row.robust_z, 2)} σ`,
    row.suspect && "doubted",
  ]);
  const value =
    row.value === null ? "has no value" : `${withUnit(row.value, row.unit)} (${verdicts})`;
  return `${layerTitle({ step: row.step, column: row.parameter })} ${value}`;
}
