// Numbers, units and sites as text.

/** @import { Maybe, Site } from "./types.js" */
import { isNumber } from "./lists.js";

/** @param {number} number */
export const count = (number) => number.toLocaleString("en");

/** @type {(number: number, singular: string) => string} */
export const noun = (number, singular) => (number === 1 ? singular : `${singular}s`);

/** @type {(number: number, singular: string) => string} */
export const plural = (number, singular) => `${count(number)} ${noun(number, singular)}`;

/**
 * Joins the parts that are given.
 * @param {Maybe<string | false>[]} parts
 */
export const listed = (parts, separator = ", ") => parts.filter(Boolean).join(separator);

/** @type {(text: string, most: number) => string} */
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** @param {Maybe<number>} value */
export function format(value, digits = 4) {
  if (!isNumber(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e5);
  return (plain ? String(rounded) : rounded.toExponential().replace("+", "")).replace(/^-/, "−");
}

/** @param {Maybe<number>} value */
export const percent = (value) => (isNumber(value) ? `${value.toFixed(1)} %` : "–");

/** @param {Maybe<string>} unit */
function unitText(unit) {
  if (!unit || unit === "1") return "";
  return unit
    .replace(/\bum\b/g, "µm")
    .replace("ohm", "Ω")
    .replaceAll("*", "·")
    .replace("^-3", "⁻³")
    .replace("^2", "²");
}

/** @type {(value: Maybe<number>, unit: Maybe<string>, digits?: number) => string} */
export const withUnit = (value, unit, digits) =>
  `${format(value, digits)}\u00a0${unitText(unit)}`.trim();

/** @type {(value: Maybe<number>, error: Maybe<number>) => string} */
export const plusMinus = (value, error) =>
  format(value, 3) + (isNumber(error) ? ` ± ${format(error, 2)}` : "");

/** @type {(name: string, unit: string) => string} */
export const axisName = (name, unit) => (unitText(unit) ? `${name} (${unitText(unit)})` : name);

/** @param {Pick<Site, "w_um" | "l_um">} site */
export function sizeName({ w_um, l_um }) {
  if (w_um !== null && l_um !== null) return `${format(w_um, 6)} / ${format(l_um, 6)}`;
  return listed([w_um !== null && `W ${format(w_um, 6)}`, l_um !== null && `L ${format(l_um, 6)}`]);
}

/** @param {Pick<Site, "temp_k">} site */
export const temperatureName = ({ temp_k }) => (temp_k === null ? "" : `${format(temp_k, 5)} K`);

/** @param {Pick<Site, "vds" | "vbs" | "detail">} site */
export const biasName = ({ vds, vbs, detail }) =>
  listed([vds !== null && `Vds ${format(vds)} V`, vbs !== null && `Vbs ${format(vbs)} V`, detail]);
