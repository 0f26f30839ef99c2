// Wafer maps: every die at its true position, turned as the pipeline's `wafer_map` says.

/** @import { Attributes, ColourScale, Die, KeyEntry, Look, Shape, Titles, Wafer } from "./types.js" */
import { FAINT, INK } from "./colours.js";
import { DIES, LOTS, RUN, WAFERS } from "./data.js";
import { svg } from "./dom.js";
import { extent } from "./lists.js";
import { CENTRED, colourBar, figure, legend, text } from "./plot.js";
import { listed, shorten } from "./words.js";

const LAYOUT = { x: "right", y: "up", ...RUN.layout };
const NOTCH_DEGREES = { down: 0, left: 90, up: 180, right: 270 };
/** The least side of one wafer's map, in pixels. More wafers than then fit make the page longer. */
const SMALLEST_MAP = 140;

/**
 * Places a lot's dies in the unit circle. Dies are oblong where the grid is, since the wafer is round.
 * @param {string | null} lot
 */
function outline(lot) {
  const dies = DIES.filter((die) => die.placed && die.wafer.lot === lot);
  const [xs, ys] = [extent(dies.map((die) => die.x)), extent(dies.map((die) => die.y))];
  let [columns, rows] = [xs[1] - xs[0] + 1, ys[1] - ys[0] + 1];
  // A strip of a few dies says nothing of their shape.
  if (Math.max(columns, rows) > 3 * Math.min(columns, rows) || dies.length < 9)
    columns = rows = Math.max(columns, rows);
  /** @param {Die} die */
  const offset = (die) => [
    (die.x - (xs[0] + xs[1]) / 2) / columns,
    (die.y - (ys[0] + ys[1]) / 2) / rows,
  ];
  const corners = dies
    .map(offset)
    .map(([x, y]) => Math.hypot(Math.abs(x) + 0.5 / columns, Math.abs(y) + 0.5 / rows));
  const reach = 1.03 * extent(corners)[1];
  const signs = [LAYOUT.x === "left" ? -1 : 1, LAYOUT.y === "down" ? 1 : -1];
  return {
    size: [1 / columns / reach, 1 / rows / reach],
    /** @param {Die} die */
    centre: (die) => offset(die).map((at, axis) => (signs[axis] * at) / reach),
  };
}

const OUTLINES = LOTS.map(outline);

/**
 * @param {{x: number, y: number, width: number, height: number}} box
 * @param {Look} look
 * @param {Attributes} [more]
 */
function tile(box, { fill, mark }, more) {
  const r = Math.min(0.3 * box.width, 0.3 * box.height, 7);
  const [cx, cy] = [box.x + box.width / 2, box.y + box.height / 2];
  const rise = mark === "above" ? -r : r;
  const passive = { "pointer-events": "none" };
  return [
    svg("rect", {
      ...box,
      fill,
      stroke: "#fff",
      "stroke-width": box.width > 9 ? 0.8 : 0.3,
      ...more,
    }),
    mark === "failed" &&
      svg("path", {
        d: `M${cx - r} ${cy - r}L${cx + r} ${cy + r}M${cx - r} ${cy + r}L${cx + r} ${cy - r}`,
        stroke: "#000",
        "stroke-width": Math.max(1, r / 4),
        ...passive,
      }),
    (mark === "above" || mark === "below") &&
      svg("path", {
        d: `M${cx - r} ${cy - 0.7 * rise}h${2 * r}l${-r} ${1.7 * rise}z`,
        fill: mark === "above" ? "#000" : "#fff",
        ...passive,
      }),
    mark === "suspect" &&
      svg("circle", {
        cx,
        cy,
        r: 0.75 * r,
        fill: "#fff",
        stroke: "#000",
        "stroke-width": Math.min(1, r / 4),
        ...passive,
      }),
  ];
}

/** @type {(look: Look) => Shape} */
export const swatch = (look) => (x, y) => tile({ x: x - 6, y: y - 6, width: 12, height: 12 }, look);

/**
 * @param {Wafer} wafer
 * @param {{cx: number, cy: number, r: number}} circle
 * @param {(die: Die) => Look} lookOf
 * @param {Die} [picked]
 */
function drawWafer(wafer, { cx, cy, r }, lookOf, picked) {
  const { size, centre } = OUTLINES[LOTS.indexOf(wafer.lot)];
  const [width, height] = size.map((side) => Math.max(side * r, 1.5));
  const notch =
    LAYOUT.notch &&
    svg("path", {
      d: `M-5 ${r + 1}l5 -8l5 8`,
      fill: "#fff",
      stroke: FAINT,
      class: "notch",
      transform: `translate(${cx} ${cy}) rotate(${NOTCH_DEGREES[LAYOUT.notch]})`,
    });
  /** @param {Die} die */
  const boxOf = (die) => ({
    x: cx + centre(die)[0] * r - width / 2,
    y: cy + centre(die)[1] * r - height / 2,
    width,
    height,
  });
  const tiles = wafer.dies.map((die, order) => {
    const look = lookOf(die);
    const beside = { x: cx - r + 13 * Math.min(order, 3), y: cy + r - 12, width: 12, height: 12 };
    return tile(die.placed ? boxOf(die) : beside, look, {
      "data-die": die.index,
      tip: () => `${die.name}\n${look.tip}`,
    });
  });
  return svg(
    "g",
    {},
    svg("circle", { cx, cy, r, fill: "#fff", stroke: FAINT }),
    tiles,
    notch,
    picked?.placed &&
      picked.wafer === wafer &&
      svg("rect", {
        ...boxOf(picked),
        fill: "none",
        stroke: "#000",
        "stroke-width": 2.5,
        "pointer-events": "none",
      }),
  );
}

/**
 * The grid that makes `count` maps largest within `width` and, if it can, `height`.
 * @type {(count: number, width: number, height: number) => {columns: number, side: number}}
 */
const gridFor = (count, width, height) => {
  const most = Math.max(Math.min(count, Math.floor(width / SMALLEST_MAP)), 1);
  let best = { columns: most, side: SMALLEST_MAP };
  for (let columns = 1; columns <= most; columns++) {
    const side = Math.floor(Math.min(width / columns, height / Math.ceil(count / columns)));
    if (side >= best.side) best = { columns, side };
  }
  return best;
};

/**
 * @typedef {object} MapLayout
 * @property {number} width
 * @property {number} height What the maps should fit in, without the titles and legend.
 * @property {KeyEntry[]} key
 * @property {Wafer[]} [wafers]
 * @property {ColourScale | false} [colours]
 * @property {(wafer: Wafer) => string | undefined} [caption] What follows a wafer's name.
 * @property {Die} [picked]
 */

/**
 * One map for each wafer.
 * @param {Titles & MapLayout} layout
 * @param {(die: Die) => Look} lookOf
 */
export function waferMaps(
  { wafers = WAFERS, width, height, key, colours, caption, picked, ...titles },
  lookOf,
) {
  const barWidth = colours ? 100 : 0;
  const { columns, side } = gridFor(wafers.length, width - barWidth - 16, height);
  const bottom = 44 + Math.ceil(wafers.length / columns) * (side + 12);
  const left = (width - barWidth - columns * side) / 2;
  const maps = wafers.map((wafer, index) => {
    const cx = left + side * ((index % columns) + 0.5);
    const top = 44 + Math.floor(index / columns) * (side + 12);
    const name = listed([shorten(wafer.name, side / 9), caption?.(wafer)], " · ");
    return [
      drawWafer(wafer, { cx, cy: top + side / 2 - 2, r: side / 2 - 7 }, lookOf, picked),
      text(cx, top + side + 4, name, { ...CENTRED, fill: INK }),
    ];
  });
  const keys = legend(key, 12, bottom + 14, width - 8);
  const arrows = `die_x ${LAYOUT.x === "left" ? "←" : "→"}  die_y ${LAYOUT.y === "down" ? "↓" : "↑"}`;
  const notch = LAYOUT.notch ? `notch ${LAYOUT.notch}` : "notch not declared";
  return figure(
    { ...titles, width, height: bottom + keys.height + 26 },
    maps,
    keys.marks,
    text(10, bottom + keys.height + 16, `${arrows}  ·  ${notch}  ·  click a die`),
    colours && colourBar(left + columns * side + 14, 56, Math.min(bottom - 80, 420), colours),
  );
}
