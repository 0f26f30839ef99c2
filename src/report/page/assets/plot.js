// Figures. Each is one SVG that holds its own title, legend and styles, so that it can be saved whole.

/** @import { Attributes, Axis, Chart, ColourScale, Content, KeyEntry, Pen, Point, Scale, Shape, Titles } from "./types.js" */
import { FAINT, INK } from "./colours.js";
import { html, part, sideBySide, svg } from "./dom.js";
import { extent, isNumber } from "./lists.js";
import { format, shorten } from "./words.js";

// In pixels, as in `page.css`: the margins of `main`, a figure's frame, and the gap between figures.
const MARGINS = 48;
const FRAME = 10;
const GAP = 14;
/** Any narrower, and a plot's titles no longer fit. */
const NARROWEST = 390;

/** The width of a figure that fills a row. */
export const pageWidth = () => Math.max(part("main").clientWidth - MARGINS - FRAME - 1, NARROWEST);

/**
 * The width of each of `wanted` figures that share `room`, on more rows if they must.
 * @param {number} wanted
 */
export function sharedWidth(wanted, room = pageWidth(), narrowest = NARROWEST) {
  const pitch = room + FRAME + GAP;
  const columns = Math.max(Math.min(wanted, Math.floor(pitch / (narrowest + FRAME + GAP))), 1);
  return Math.floor(pitch / columns) - FRAME - GAP;
}

/**
 * Charts that fill `room`. One alone is not stretched across a wide screen.
 * @param {Chart[]} charts
 */
export function chartRow(charts, room = pageWidth()) {
  const width = sharedWidth(Math.max(charts.length, room > 1000 ? 2 : 1), room);
  return sideBySide(charts.map((chart) => chart(width)));
}

/** @type {(x: number, y: number, words: string, more?: Attributes) => SVGElement} */
export const text = (x, y, words, more) => svg("text", { x, y, fill: FAINT, ...more }, words);
export const CENTRED = { "text-anchor": "middle" };
export const RIGHT_ALIGNED = { "text-anchor": "end" };

/** @type {(x: number, y: number, words: string) => SVGElement} */
const upright = (x, y, words) =>
  text(0, 0, words, { ...CENTRED, fill: INK, transform: `translate(${x} ${y}) rotate(-90)` });

/**
 * @param {Titles & {width: number, height: number}} layout
 * @param {Content[]} marks
 */
export function figure({ title, subtitle = "", width, height }, ...marks) {
  const drawing = svg(
    "svg",
    {
      width,
      height,
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": title,
      "font-family": "system-ui, sans-serif",
      "font-size": 11,
    },
    svg("rect", { width, height, fill: "#fff" }),
    text(10, 18, shorten(title, (width - 80) / 7.6), {
      fill: INK,
      "font-size": 13,
      "font-weight": 600,
      tip: title,
    }),
    text(10, 34, shorten(subtitle, (width - 16) / 5.9), { tip: subtitle }),
    marks,
  );
  const save = () => {
    const file = new Blob([new XMLSerializer().serializeToString(drawing)], {
      type: "image/svg+xml",
    });
    const href = URL.createObjectURL(file);
    html("a", { href, download: `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.svg` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return html("figure", {}, drawing, html("button", { onclick: save }, "Save SVG"));
}

/** @type {(low: number, high: number, wanted: number) => number[]} */
const roundTicks = (low, high, wanted) => {
  const power = 10 ** Math.floor(Math.log10((high - low) / wanted));
  const step =
    power * ([1, 2, 5].find((factor) => (high - low) / (factor * power) <= wanted) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, index) => (first + index) * step,
  );
};

/** @type {(low: number, high: number) => number[]} */
const logTicks = (low, high) => {
  const decades = Math.log10(high / low);
  if (decades < 0.7) return roundTicks(low, high, 5);
  const powers = Array.from(
    { length: Math.ceil(decades) + 2 },
    (_, index) => Math.floor(Math.log10(low)) + index,
  );
  const ticks = powers
    .filter((power) => power % Math.ceil(decades / 7) === 0)
    .flatMap((power) => (decades < 2.6 ? [1, 2, 5] : [1]).map((factor) => factor * 10 ** power));
  return ticks.filter((tick) => tick >= low && tick <= high);
};

/**
 * Maps an axis onto the pixels `from` to `to`.
 * @param {Axis} axis
 * @param {number} from
 * @param {number} to
 * @returns {Scale}
 */
function scale({ values = [], range, log, ticks }, from, to) {
  /** @type {((value: number) => number)[]} */
  const [forward, back] = log ? [Math.log10, (power) => 10 ** power] : [Number, Number];
  let [low, high] = extent((range ?? values).map(forward));
  if (!(low <= high)) [low, high] = [0, 1];
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  let margin = range ? 0 : 0.06 * (high - low);
  if (isFlat) margin = 0.05 * Math.abs(high) || 0.5;
  [low, high] = [low - margin, high + margin];
  /** @param {number} value */
  const place = (value) => from + ((forward(value) - low) / (high - low)) * (to - from);
  const round = log ? logTicks(back(low), back(high)) : roundTicks(low, high, 7);
  /** @type {Scale["ticks"]} */
  const labelled = ticks ?? round.map((tick) => [tick, format(tick, 7)]);
  return Object.assign(place, { low: back(low), high: back(high), ticks: labelled });
}

/**
 * The marks of a legend, and the height that they take.
 * @param {KeyEntry[]} entries
 * @param {number} left
 * @param {number} top
 * @param {number} right
 */
export function legend(entries, left, top, right) {
  let [x, y] = [left, top];
  const marks = entries.map(([label, swatch]) => {
    const width = 28 + 6.4 * Math.min(label.length, 40);
    if (x > left && x + width > right) [x, y] = [left, y + 15];
    x += width;
    return [swatch(x - width + 5, y - 4), text(x - width + 15, y, shorten(label, 40))];
  });
  return { marks, height: entries.length ? y - top + 16 : 0 };
}

/** @type {(colour: string, hollow?: boolean) => Shape} */
export const dot = (colour, hollow) => (cx, cy, more) =>
  svg("circle", {
    cx,
    cy,
    r: 3.2,
    fill: hollow ? "#fff" : colour,
    stroke: colour,
    "stroke-width": 1.2,
    ...more,
  });

/** @type {(colour: string) => Shape} */
export const dash = (stroke) => (x, y) =>
  svg("path", { d: `M${x - 6} ${y}h12`, stroke, "stroke-width": 2 });

/** @type {(colour: string) => Shape} */
export const square = (fill) => (x, y) =>
  svg("rect", { x: x - 6, y: y - 6, width: 12, height: 12, fill });

/** @type {(colour: string) => Shape} */
export const target = (stroke) => (cx, cy, more) =>
  svg(
    "g",
    { fill: "none", ...more },
    svg("circle", { cx, cy, r: 5.5, stroke: "#fff", "stroke-width": 4 }),
    svg("circle", { cx, cy, r: 5.5, stroke, "stroke-width": 2 }),
  );

/**
 * A legend's entry with no swatch, which names those after it.
 * @type {(words: string) => KeyEntry}
 */
export const keyHeading = (words) => [`${words}:`, () => null];

/**
 * @param {number} left
 * @param {number} top
 * @param {number} height
 * @param {ColourScale} colours
 */
export function colourBar(left, top, height, { low, high, colour, name, clipped }) {
  const BANDS = 48;
  const place = scale({ range: [low, high] }, top + height, top);
  const bands = Array.from({ length: BANDS }, (_, band) =>
    svg("rect", {
      x: left,
      y: top + (height * band) / BANDS,
      width: 12,
      height: height / BANDS + 0.6,
      fill: colour(high > low ? 1 - band / (BANDS - 1) : 0.5),
    }),
  );
  const ends = clipped && [
    svg("path", { d: `M${left} ${top}h12l-6 -8z`, fill: colour(1) }),
    svg("path", { d: `M${left} ${top + height}h12l-6 8z`, fill: colour(0) }),
  ];
  const labels = place.ticks.map(([tick, label]) => text(left + 17, place(tick) + 4, label));
  return svg("g", {}, bands, ends, labels, upright(left + 74, top + height / 2, shorten(name, 40)));
}

/** @type {(x: Scale, y: Scale) => Pen} */
const penOn = (x, y) => {
  /** @param {Point[]} points */
  const pixels = (points) =>
    points.map(([a, b]) => [x(a), y(b)]).filter((point) => point.every(isNumber));
  /** @type {Pen["area"]} */
  const area = (points, fill, more) =>
    svg("polygon", { points: pixels(points).join(" "), fill, ...more });
  return {
    x,
    y,
    area,
    line: (points, stroke, more) =>
      svg("polyline", {
        points: pixels(points).join(" "),
        fill: "none",
        stroke,
        "stroke-width": 1.5,
        ...more,
      }),
    box: ([a, b], [c, d], colour, more) =>
      area(
        [
          [a, c],
          [b, c],
          [b, d],
          [a, d],
        ],
        colour,
        more,
      ),
    mark: (point, shape, more) => pixels([point]).map(([a, b]) => shape(a, b, more)),
  };
};

let clipsMade = 0;

/**
 * Axes with `draw(pen)` inside them.
 * @param {Titles & {x: Axis, y: Axis, key?: KeyEntry[], colours?: ColourScale | false}} layout
 * @param {(pen: Pen) => Content} draw
 * @returns {Chart}
 */
export function plot({ x, y, key = [], colours, ...titles }, draw) {
  return (width) => {
    const height = Math.round(Math.min(Math.max(0.58 * width, 320), 680));
    const keys = legend(key, 14, height + 8, width - 8);
    const [left, right, top, bottom] = [66, width - (colours ? 100 : 16), 46, height - 42];
    const pen = penOn(scale(x, left, right), scale(y, bottom, top));
    const frame = { x: left, y: top, width: right - left, height: bottom - top };
    const clip = `clip${clipsMade++}`;
    const grid = "#eceff2";
    return figure(
      { ...titles, width, height: height + keys.height },
      svg("clipPath", { id: clip }, svg("rect", frame)),
      pen.x.ticks.map(([tick, label]) => [
        svg("path", { d: `M${pen.x(tick)} ${top}V${bottom}`, stroke: grid }),
        text(pen.x(tick), bottom + 15, label, CENTRED),
      ]),
      pen.y.ticks.map(([tick, label]) => [
        svg("path", { d: `M${left} ${pen.y(tick)}H${right}`, stroke: grid }),
        text(left - 5, pen.y(tick) + 4, label, RIGHT_ALIGNED),
      ]),
      svg("g", { "clip-path": `url(#${clip})` }, draw(pen)),
      svg("rect", { ...frame, fill: "none", stroke: "#aab2bd" }),
      text((left + right) / 2, height - 9, x.name ?? "", { ...CENTRED, fill: INK }),
      upright(14, (top + bottom) / 2, y.name ?? ""),
      colours && colourBar(right + 14, top + 8, frame.height - 16, colours),
      keys.marks,
    );
  };
}
