// A `statistics` step's correlations, as pairs of variables with readable names.

/** @import { Correlation, Variable } from "./types.js" */
import { deviceName, RUN } from "./data.js";
import { byName, distinct, groupBy, isNumber } from "./lists.js";
import { symbolOf } from "./symbols.js";
import { unpack } from "./unpack.js";
import { biasName, listed } from "./words.js";

/**
 * @typedef {object} Naming
 * @property {number} index Its row in the matrix.
 * @property {string} symbol With the step, if two steps give the column.
 * @property {string} device
 * @property {string} bias Empty unless the device has the parameter at several.
 *
 * @typedef {Variable & Naming} Named
 * @typedef {{a: Named, b: Named, r: number, dies: number}} Pair
 * @typedef {{step: string, variables: Named[], pair: (a: Named, b: Named) => Pair}} Matrix
 */

/** The normal deviate of a two-sided 95 % interval. */
const Z_95 = 1.96;

/**
 * The least |r| in the 95 % interval, by Fisher's transformation; 0 if the interval holds zero.
 * The best of many pairs is strong by chance alone, so the interval widens with the pairs `tried`.
 * @param {Pair} pair
 */
export function leastStrength({ r, dies }, tried = 1) {
  if (!isNumber(r) || dies <= 3) return 0;
  const z = Math.atanh(Math.min(Math.abs(r), 1));
  // Bonferroni's correction: a normal tail falls as exp(−z²/2).
  const deviate = Math.sqrt(Z_95 ** 2 + 2 * Math.log(tried));
  return Math.max(Math.tanh(z - deviate / Math.sqrt(dies - 3)), 0);
}

/** @param {Named} variable */
export const whereMeasured = ({ device, bias }) => listed([device, bias]);

/** @param {Named} variable */
export const fullName = (variable) => `${variable.symbol} of ${whereMeasured(variable)}`;

/** @param {Variable} variable */
function placeInPipeline({ step, parameter }) {
  const at = RUN.steps.findIndex(({ id }) => id === step);
  const columns = RUN.steps[at]?.columns ?? [];
  return 1000 * at + columns.findIndex(([name]) => name === parameter);
}

/**
 * In the order of the steps and their columns, and then from the widest and shortest device.
 * @param {Variable[]} variables
 * @returns {Named[]}
 */
function named(variables) {
  const byColumn = groupBy(variables, ({ parameter }) => parameter);
  const all = variables.map((variable, index) => {
    const { step, parameter } = variable;
    const alike = byColumn.get(parameter) ?? [];
    const device = deviceName(variable);
    const hasTwin = alike.some(
      (other) =>
        other !== variable &&
        other.step === step &&
        other.l_um === variable.l_um &&
        deviceName(other) === device,
    );
    const symbol =
      symbolOf(parameter) + (alike.some((other) => other.step !== step) ? ` (${step})` : "");
    return { ...variable, index, symbol, device, bias: hasTwin ? biasName(variable) : "" };
  });
  return all.sort(
    (a, b) =>
      placeInPipeline(a) - placeInPipeline(b) ||
      byName(a.family, b.family) ||
      (b.w_um ?? 0) - (a.w_um ?? 0) ||
      (a.l_um ?? 0) - (b.l_um ?? 0),
  );
}

/**
 * @param {Correlation} correlation
 * @returns {Matrix}
 */
export function matrixOf({ step, variables, r, dies }) {
  const [values, counts] = [r, dies].map(unpack);
  return {
    step,
    variables: named(variables),
    pair(a, b) {
      const row = Math.max(a.index, b.index);
      const at = (row * (row + 1)) / 2 + Math.min(a.index, b.index);
      return { a, b, r: values[at], dies: Math.round(counts[at]) };
    },
  };
}

/**
 * For each two parameters, the variables on which they are most surely correlated; the strongest first.
 * One parameter on two sizes is left out: that such values follow each other is no news.
 * @param {Matrix} matrix
 */
export function strongestPairs({ variables, pair }) {
  const parameters = distinct(variables.map(({ symbol }) => symbol)).map((symbol) =>
    variables.filter((variable) => variable.symbol === symbol),
  );
  const best = parameters.flatMap((firsts, at) =>
    parameters.slice(at + 1).map((seconds) => {
      const pairs = firsts.flatMap((a) => seconds.map((b) => pair(a, b)));
      return pairs.reduce((one, other) =>
        leastStrength(other) > leastStrength(one) ? other : one,
      );
    }),
  );
  const tried = (variables.length * (variables.length - 1)) / 2;
  return best
    .filter((one) => leastStrength(one, tried) > 0)
    .sort((a, b) => leastStrength(b) - leastStrength(a));
}
