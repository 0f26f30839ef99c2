// The run's wafers, dies, lot-level tables and fits, unpacked as they are needed.

/** @import { Die, FitRow, Grade, Group, LotRows, PageData, Site, Wafer } from "./types.js" */
import { part } from "./dom.js";
import { distinct } from "./lists.js";
import { unpack } from "./unpack.js";
import { biasName, listed, sizeName, temperatureName } from "./words.js";

/** @type {PageData} */
export const DATA = JSON.parse(part("#data").textContent);
export const RUN = DATA.run;
export const LOTS = distinct(DATA.wafers.map((wafer) => wafer.lot));

/** @type {Die[]} */
export const DIES = [];

export const WAFERS = DATA.wafers.map(({ lot, wafer: id, count }) => {
  const short = listed([LOTS.length > 1 && lot, id], " / ");
  /** @type {Wafer} */
  const wafer = {
    lot,
    id,
    short: short || "unnamed",
    name: short ? `Wafer ${short}` : "Unnamed wafer",
    dies: [],
  };
  for (const [x, y] of DATA.dies.slice(DIES.length, DIES.length + count)) {
    const placed = x !== null && y !== null;
    const label = x === null && y === null ? "no position" : `(${x ?? "?"}, ${y ?? "?"})`;
    const name = `${wafer.name}, ${placed ? "die " : ""}${label}`;
    const die = {
      index: DIES.length,
      wafer,
      x: x ?? NaN,
      y: y ?? NaN,
      placed,
      label,
      name,
      findings: [0, 0, 0, 0],
    };
    wafer.dies.push(die);
    DIES.push(die);
  }
  return wafer;
});

export const HAS_MAPS = DIES.length > 1 && DIES.some((die) => die.placed);

/** The dies with any finding, the worst first. */
export const RANKED = DATA.attention.ranked.map(([index, findings]) =>
  Object.assign(DIES[index], { findings }),
);

export const STEPS = new Map(RUN.steps.map((step) => [step.id, step]));

/**
 * Whether a row's verdict touches one column. The other values of a `suspect` row are trusted.
 * @type {(grade: Grade, column: string) => boolean}
 */
export const isDoubted = ({ status, doubted }, column) =>
  status !== "ok" && (doubted === null || doubted.split(",").includes(column));

/** @type {(step: string, code: string | null) => string} */
export const meaning = (step, code) =>
  STEPS.get(step)?.reasons.find((reason) => reason.code === code)?.meaning ?? "";

export const SEVERAL_TEMPERATURES =
  distinct(DATA.maps.layers.map((layer) => layer.site.temp_k)).length > 1;

/** @param {Pick<Site, "temp_k">} site */
export const kelvinFromRoom = ({ temp_k }) => Math.abs((temp_k ?? 300) - 300);

/** @param {Site} site */
export function deviceName(site) {
  const size = sizeName(site) && `${sizeName(site)} µm`;
  return listed([site.family, size, SEVERAL_TEMPERATURES && temperatureName(site)]);
}

/** @param {Site} site */
export const siteName = (site) => listed([deviceName(site), biasName(site)]);

/**
 * The rows of all lot-level tables of a kind. A flagged row's last cell is its die.
 * @template {keyof LotRows} Kind
 * @param {Kind} kind
 */
export function lotRows(kind) {
  /** @type {object[]} */
  const rows = DATA.lotTables[kind].flatMap(({ name, columns, rows }) =>
    rows.map((cells) => ({
      ...Object.fromEntries(columns.map((column, index) => [column, cells[index]])),
      source: name.replace(/\.[^.]*$/, ""),
      die: DIES[Number(cells[columns.length])],
    })),
  );
  return /** @type {LotRows[Kind][]} */ (rows);
}

/** @param {{level: string}} row */
export const coversTheRun = ({ level }) =>
  level === "all" || (level === "lot" && LOTS.length === 1);

export const FITS = new Map(DATA.fits.dies);
const NOT_NUMBERS = new Set([
  "status",
  "reason",
  "doubted",
  "set_aside",
  "role",
  "sweep",
  "used",
  "identifiable",
]);

/** @param {number} number */
function pooledColumn(number) {
  const column = DATA.fits.columns[number];
  return Array.isArray(column) ? column : unpack(column);
}

/** @param {[names: number, columns: number[]]} table */
function fitRows([namesAt, columnsAt]) {
  const names = pooledColumn(namesAt).map(String);
  const columns = columnsAt.map(pooledColumn);
  return columns[0].map((_, row) => {
    const cells = names.map((name, at) => [
      name,
      columns[at][row] ?? (NOT_NUMBERS.has(name) ? null : NaN),
    ]);
    return /** @type {FitRow} */ (Object.fromEntries(cells));
  });
}

/** @type {(die: Die) => Group[]} */
export const fitsOf = (die) =>
  (FITS.get(die.index) ?? []).map(([[family, , w_um, temp_k], tables]) => ({
    family,
    w_um,
    temp_k,
    rows: (name) => (Object.hasOwn(tables, name) ? fitRows(tables[name]) : []),
  }));

/** @type {(rows: FitRow[], name: string) => number[]} */
export const column = (rows, name) => rows.map((row) => row[name]);

/** @type {(rows: FitRow[], name: string) => FitRow[]} */
export const sortedBy = (rows, name) => rows.toSorted((a, b) => a[name] - b[name]);

/**
 * What follows a fitted value in text.
 * @type {(fit: FitRow, column: string) => string}
 */
export const doubtMark = (fit, column) => (isDoubted(fit, column) ? " (doubted)" : "");
