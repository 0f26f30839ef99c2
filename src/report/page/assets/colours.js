// The page's colours.

export const INK = "#1c2430";
export const FAINT = "#5b6675";
export const NOT_MEASURED = "#f1f3f5";
export const NO_VALUE = "#c9ced6";

// Okabe and Ito's colours, which stay distinct under colour blindness.
export const BLUE = "#0072b2";
export const RED = "#d55e00";
export const GREEN = "#009e73";
export const AMBER = "#e69f00";
const DISTINCT = [BLUE, RED, GREEN, "#cc79a7", AMBER, "#56b4e9", "#000000"];

/**
 * A colour scale over 0 to 1, through these stops.
 * @type {(stops: number[][]) => (share: number) => string}
 */
const ramp = (stops) => (share) => {
  const at = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const [from, to] = [stops[Math.floor(at)], stops[Math.ceil(at)]];
  return `rgb(${from.map((channel, index) => Math.round(channel + (at % 1) * (to[index] - channel)))})`;
};

export const viridis = ramp([
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
]);
export const blueToOrange = ramp([
  [5, 80, 140],
  [120, 175, 215],
  [247, 247, 247],
  [245, 175, 95],
  [170, 70, 0],
]);

/**
 * For counts and errors, where more is worse and so darker.
 * @param {number} share
 */
export const viridisReversed = (share) => viridis(1 - share);

/**
 * The colour of one in an ordered family, short of the yellow that is hard to see on white.
 * @type {(index: number, total: number) => string}
 */
export const inOrder = (index, total) => viridis(total > 1 ? (0.85 * index) / (total - 1) : 0.3);

/** @type {(index: number, total: number) => string} */
export const seriesColour = (index, total) =>
  total > DISTINCT.length ? inOrder(index, total) : DISTINCT[index];

/** @type {(value: number, low: number, high: number) => number} */
export const shareOf = (value, low, high) => (high > low ? (value - low) / (high - low) : 0.5);
