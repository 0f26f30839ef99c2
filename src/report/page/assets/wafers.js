// Wafer maps: every die at its true position, turned as the pipeline's `wafer_map` says.

const LAYOUT = { x: "right", y: "up", ...RUN.layout };
const NO_ROW = "#f1f3f5";
const FAILED = "#c9ced6";

/** Places a lot's dies in the unit circle. Dies are oblong where the grid is, since the wafer is round. */
function outline(lot) {
  const dies = DIES.filter((die) => die.placed && die.wafer.lot === lot);
  const [xs, ys] = [extent(dies.map((die) => die.x)), extent(dies.map((die) => die.y))];
  let [columns, rows] = [xs[1] - xs[0] + 1, ys[1] - ys[0] + 1];
  // A strip of a few dies says nothing of their shape.
  if (Math.max(columns, rows) > 3 * Math.min(columns, rows) || dies.length < 9) columns = rows = Math.max(columns, rows);
  const offset = (die) => [(die.x - (xs[0] + xs[1]) / 2) / columns, (die.y - (ys[0] + ys[1]) / 2) / rows];
  const corner = (die) => Math.hypot(Math.abs(offset(die)[0]) + 0.5 / columns, Math.abs(offset(die)[1]) + 0.5 / rows);
  const reach = 1.03 * extent(dies.map(corner))[1];
  const signs = [LAYOUT.x === "left" ? -1 : 1, LAYOUT.y === "down" ? 1 : -1];
  return { size: [1 / columns / reach, 1 / rows / reach], centre: (die) => offset(die).map((at, axis) => (signs[axis] * at) / reach) };
}

const OUTLINES = new Map(LOTS.map((lot) => [lot, outline(lot)]));

/** A die's tile. `look` is {fill, mark}, where the mark is "failed", "suspect", or "above" or "below" the scale. */
function tile(x, y, width, height, look, more = {}) {
  const r = Math.min(0.3 * width, 0.3 * height, 7);
  const [cx, cy] = [x + width / 2, y + height / 2];
  const rise = { above: -r, below: r }[look.mark];
  const passive = { "pointer-events": "none" };
  return [
    svg("rect", { x, y, width, height, fill: look.fill, stroke: "#fff", "stroke-width": width > 9 ? 0.8 : 0.3, ...more }),
    look.mark === "failed" && svg("path", { d: cross(cx, cy, r), stroke: "#000", "stroke-width": Math.max(1, r / 4), ...passive }),
    rise && svg("path", { d: `M${cx - r} ${cy - 0.7 * rise}h${2 * r}l${-r} ${1.7 * rise}z`, fill: rise < 0 ? "#000" : "#fff", ...passive }),
    look.mark === "suspect" && svg("circle", { cx, cy, r: 0.75 * r, fill: "#fff", stroke: "#000", "stroke-width": Math.min(1, r / 4), ...passive }),
  ];
}

const swatch = (look) => (x, y) => svg("g", {}, tile(x - 6, y - 6, 12, 12, look));

function drawWafer(wafer, cx, cy, radius, lookOf, picked) {
  const { size, centre } = OUTLINES.get(wafer.lot);
  const [width, height] = size.map((side) => Math.max(side * radius, 1.5));
  const turn = { down: 0, left: 90, up: 180, right: 270 }[LAYOUT.notch];
  const notch = turn !== undefined &&
    svg("path", { d: `M-5 ${radius + 1}l5 -8l5 8`, fill: "#fff", stroke: FAINT, class: "notch", transform: `translate(${cx} ${cy}) rotate(${turn})` });
  const corner = (die) => [cx + centre(die)[0] * radius - width / 2, cy + centre(die)[1] * radius - height / 2];
  const tiles = wafer.dies.map((die, order) => {
    const look = lookOf(die);
    const more = { "data-die": die.index, tip: () => `${die.name}\n${look.tip}` };
    // A die with no position sits beside its wafer.
    if (!die.placed) return tile(cx - radius + 13 * Math.min(order, 3), cy + radius - 12, 12, 12, look, more);
    return tile(...corner(die), width, height, look, more);
  });
  const [x, y] = picked?.placed && picked.wafer === wafer ? corner(picked) : [];
  return svg("g", {},
    svg("circle", { cx, cy, r: radius, fill: "#fff", stroke: FAINT }), tiles, notch,
    x !== undefined && svg("rect", { x, y, width, height, fill: "none", stroke: "#000", "stroke-width": 2.5, "pointer-events": "none" }));
}

/** One map for each wafer. `lookOf(die)` gives {fill, mark, tip}, and `caption(wafer)` what follows its name. */
function waferMaps({ wafers = WAFERS, width = 1100, largest = 380, key = [], colours, caption, picked, ...titles }, lookOf) {
  const room = width - (colours ? 116 : 16);
  const columns = Math.min(wafers.length, Math.max(Math.ceil(Math.sqrt(1.9 * wafers.length)), 1), Math.floor(room / 105));
  const cell = Math.min(room / columns, largest);
  const bottom = 44 + Math.ceil(wafers.length / columns) * (cell + 12);
  width = Math.max(columns * cell + width - room, Math.min(width, 520));
  const left = (width - (colours ? 100 : 0) - columns * cell) / 2;
  const maps = wafers.map((wafer, index) => {
    const [cx, top] = [left + cell * ((index % columns) + 0.5), 44 + Math.floor(index / columns) * (cell + 12)];
    const name = [shorten(wafer.name, cell / 9), caption?.(wafer)].filter(Boolean).join(" · ");
    return [drawWafer(wafer, cx, top + cell / 2 - 2, cell / 2 - 7, lookOf, picked), text(cx, top + cell + 4, name, { ...centred, fill: INK })];
  });
  const keys = legend(key, 12, bottom + 14, width - 8);
  const arrows = `die_x ${LAYOUT.x === "left" ? "←" : "→"}  die_y ${LAYOUT.y === "down" ? "↓" : "↑"}`;
  const bearings = text(10, bottom + keys.height + 16, `${arrows}  ·  ${LAYOUT.notch ? `notch ${LAYOUT.notch}` : "notch not declared"}  ·  click a die`);
  return figure({ ...titles, width, height: bottom + keys.height + 26 }, maps, keys.marks, bearings,
    colours && colourBar(width - 92, 56, Math.min(bottom - 80, 300), colours));
}
