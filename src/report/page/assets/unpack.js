// Undoes the encodings of `../pack.rs`.

/** @import { Packed } from "./types.js" */

export const BASE = 90;
const NO_VALUE = BASE * BASE - 1;

/**
 * Digits run from "#", and skip "<" and the backslash.
 * @type {(text: string, index: number) => number}
 */
const digit = (text, index) => {
  const code = text.charCodeAt(index);
  return code - 35 - Number(code > 60) - Number(code > 92);
};

/** @param {string} text */
export function unpackSmall(text) {
  const digits = text.replace(/(.)!(\d+)!/g, (_, repeated, times) => repeated.repeat(times));
  return Array.from(digits, (_, index) => digit(digits, index));
}

/**
 * @param {Packed} packed
 * @param {number} index
 */
function onScale(packed, index) {
  if (!("text" in packed)) return undefined;
  const level = BASE * digit(packed.text, 2 * index) + digit(packed.text, 2 * index + 1);
  return level < NO_VALUE ? packed.low + packed.step * level : undefined;
}

/**
 * The value at one index; NaN for none.
 * @type {(packed: Packed, index: number) => number}
 */
export const unpackOne = (packed, index) =>
  onScale(packed, index) ?? packed.apart.find(([at]) => at === index)?.[1] ?? NaN;

/** @param {Packed} packed */
export function unpack(packed) {
  const length = "text" in packed ? packed.text.length / 2 : packed.length;
  const values = Array.from({ length }, (_, index) => onScale(packed, index) ?? NaN);
  for (const [index, value] of packed.apart) values[index] = value;
  return values;
}
