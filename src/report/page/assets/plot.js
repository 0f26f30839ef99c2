// Figures. Each is one SVG that holds its own title, legend and styles, so that it can be saved whole.

const INK = "#1c2430";
const FAINT = "#5b6675";
// Okabe and Ito's colours, which stay distinct under colour blindness.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const colourOf = (index) => COLOURS[index % COLOURS.length];

/** A colour scale over 0 to 1, through these stops. */
const ramp = (stops) => (share) => {
  const at = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const [from, to] = [stops[Math.floor(at)], stops[Math.ceil(at)]];
  return `rgb(${from.map((channel, index) => Math.round(channel + (at % 1) * (to[index] - channel)))})`;
};
const viridis = ramp([[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140], [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]]);
const blueToOrange = ramp([[5, 80, 140], [120, 175, 215], [247, 247, 247], [245, 175, 95], [170, 70, 0]]);
const inOrder = (index, total) => viridis(total > 1 ? (0.85 * index) / (total - 1) : 0.3);

const text = (x, y, words, attributes = {}) => svg("text", { x, y, fill: FAINT, ...attributes }, words);
const centred = { "text-anchor": "middle" };
const rightAligned = { "text-anchor": "end" };
const cross = (x, y, r) => `M${x - r} ${y - r}L${x + r} ${y + r}M${x - r} ${y + r}L${x + r} ${y - r}`;

/** The width of a figure that fills a row, or half of one, allowing for a scroll bar. */
const pageWidth = () => Math.max(document.querySelector("main").clientWidth - 76, 420);
const halfWidth = () => (pageWidth() < 880 ? pageWidth() : (pageWidth() - 26) / 2);

function figure({ title, subtitle = "", width, height }, ...marks) {
  const drawing = svg("svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title, "font-family": "system-ui, sans-serif", "font-size": 11 },
    svg("rect", { width, height, fill: "#fff" }),
    text(10, 18, shorten(title, (width - 80) / 7.6), { fill: INK, "font-size": 13, "font-weight": 600, tip: title }),
    text(10, 34, shorten(subtitle, (width - 16) / 5.9), { tip: subtitle }),
    marks);
  const save = () => {
    const file = new Blob([new XMLSerializer().serializeToString(drawing)], { type: "image/svg+xml" });
    const href = URL.createObjectURL(file);
    html("a", { href, download: `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.svg` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return html("figure", {}, drawing, html("button", { onclick: save }, "Save SVG"));
}

function roundTicks(low, high, wanted) {
  const power = 10 ** Math.floor(Math.log10((high - low) / wanted));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= wanted);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

function logTicks(low, high) {
  const decades = Math.log10(high / low);
  if (decades < 0.7) return roundTicks(low, high, 5);
  const powers = Array.from({ length: Math.ceil(decades) + 2 }, (_, index) => Math.floor(Math.log10(low)) + index);
  const ticks = powers.filter((power) => power % Math.ceil(decades / 7) === 0)
    .flatMap((power) => (decades < 2.6 ? [1, 2, 5] : [1]).map((factor) => factor * 10 ** power));
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/** Maps an axis onto pixels. It spans `values` with a margin, or exactly `range`. */
function scale({ values, range, log, ticks }, from, to) {
  const [forward, back] = log ? [Math.log10, (power) => 10 ** power] : [(value) => value, (value) => value];
  let [low, high] = extent((range ?? values).filter(isNumber).map(forward));
  if (!(low <= high)) [low, high] = [0, 1];
  const flat = high - low <= 1e-9 * Math.abs(high);
  const margin = flat ? 0.05 * Math.abs(high) || 0.5 : range ? 0 : 0.06 * (high - low);
  [low, high] = [low - margin, high + margin];
  const place = (value) => from + ((forward(value) - low) / (high - low)) * (to - from);
  const round = () => (log ? logTicks(back(low), back(high)) : roundTicks(low, high, 7));
  return Object.assign(place, { low: back(low), high: back(high), ticks: ticks ?? round().map((tick) => [tick, format(tick, 7)]) });
}

/** Entries are [label, draw a swatch at x, y]. Returns the marks and the height they take. */
function legend(entries, left, top, right) {
  let [x, y] = [left, top];
  const marks = entries.map(([label, swatch]) => {
    const width = 28 + 6.4 * Math.min(label.length, 40);
    if (x > left && x + width > right) [x, y] = [left, y + 15];
    x += width;
    return [swatch(x - width + 5, y - 4), text(x - width + 15, y, shorten(label, 40))];
  });
  return { marks, height: entries.length ? y - top + 16 : 0 };
}

const dot = (colour, hollow) => (cx, cy, more = {}) =>
  svg("circle", { cx, cy, r: 3.2, fill: hollow ? "#fff" : colour, stroke: colour, "stroke-width": 1.2, ...more });
const dash = (stroke) => (x, y) => svg("path", { d: `M${x - 6} ${y}h12`, stroke, "stroke-width": 2 });
const target = (stroke) => (cx, cy, more = {}) => svg("g", { fill: "none", ...more },
  svg("circle", { cx, cy, r: 5.5, stroke: "#fff", "stroke-width": 4 }), svg("circle", { cx, cy, r: 5.5, stroke, "stroke-width": 2 }));

function colourBar(left, top, height, { low, high, colour, name, clipped }) {
  const place = scale({ range: [low, high] }, top + height, top);
  const bands = Array.from({ length: 48 }, (_, band) =>
    svg("rect", { x: left, y: top + (height * (47 - band)) / 48, width: 12, height: height / 48 + 0.6, fill: colour(high > low ? band / 47 : 0.5) }));
  const ends = clipped && [[1, top, -8], [0, top + height, 8]].map(([end, y, rise]) =>
    svg("path", { d: `M${left} ${y}h12l-6 ${rise}z`, fill: colour(end) }));
  return svg("g", {}, bands, ends, place.ticks.map(([tick, label]) => text(left + 17, place(tick) + 4, label)),
    text(0, 0, shorten(name, 40), { ...centred, fill: INK, transform: `translate(${left + 74} ${top + height / 2}) rotate(-90)` }));
}

let clips = 0;

/** Axes with `draw(pen)` inside them. An axis is {name, values or range, log, ticks}. */
function plot({ x, y, key = [], colours, width = 430, height = 320, ...titles }, draw) {
  const keys = legend(key, 14, height + 8, width - 8);
  const box = { left: 66, right: width - (colours ? 100 : 16), top: 46, bottom: height - 42 };
  const [px, py] = [scale(x, box.left, box.right), scale(y, box.bottom, box.top)];
  const frame = { x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top };
  const pixels = (points) => points.filter((point) => point.every(isNumber))
    .map(([a, b]) => [px(a), py(b)]).filter((point) => point.every(isNumber));
  const pen = {
    x: px,
    y: py,
    line: (points, stroke, more) => svg("polyline", { points: pixels(points).join(" "), fill: "none", stroke, "stroke-width": 1.5, ...more }),
    area: (points, colour, more) => svg("polygon", { points: pixels(points).join(" "), fill: colour, ...more }),
    box: ([a, b], [c, d], colour, more) => pen.area([[a, c], [b, c], [b, d], [a, d]], colour, more),
    mark: (point, shape, more) => pixels([point]).map(([a, b]) => shape(a, b, more)),
  };
  const clip = `clip${clips++}`;
  return figure({ ...titles, width, height: height + keys.height },
    svg("clipPath", { id: clip }, svg("rect", frame)),
    px.ticks.map(([tick, label]) => [svg("path", { d: `M${px(tick)} ${box.top}V${box.bottom}`, stroke: "#eceff2" }), text(px(tick), box.bottom + 15, label, centred)]),
    py.ticks.map(([tick, label]) => [svg("path", { d: `M${box.left} ${py(tick)}H${box.right}`, stroke: "#eceff2" }), text(box.left - 5, py(tick) + 4, label, rightAligned)]),
    svg("g", { "clip-path": `url(#${clip})` }, draw(pen).flat(4)),
    svg("rect", { ...frame, fill: "none", stroke: "#aab2bd" }),
    text((box.left + box.right) / 2, height - 9, x.name, { ...centred, fill: INK }),
    text(0, 0, y.name, { ...centred, fill: INK, transform: `translate(14 ${(box.top + box.bottom) / 2}) rotate(-90)` }),
    colours && colourBar(box.right + 14, box.top + 8, frame.height - 16, colours),
    keys.marks);
}
