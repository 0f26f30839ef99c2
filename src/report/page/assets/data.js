// The results, unpacked as they are needed. `pack.rs` describes the encodings.

const DATA = JSON.parse(document.getElementById("data").textContent);
const RUN = DATA.run;
const BASE = 90;

function digit(text, index) {
  const code = text.charCodeAt(index);
  return code - 35 - (code > 60) - (code > 92);
}

function unpackSmall(text) {
  const digits = text.replace(/(.)!(\d+)!/g, (_, repeated, times) => repeated.repeat(times));
  return Array.from(digits, (_, index) => digit(digits, index));
}

/** The value at one index; NaN for none. */
function unpackOne({ low, step, text, apart }, index) {
  const level = text ? BASE * digit(text, 2 * index) + digit(text, 2 * index + 1) : Infinity;
  if (level < BASE * BASE - 1) return low + step * level;
  return apart.find(([at]) => at === index)?.[1] ?? NaN;
}

function unpack(packed) {
  if (Array.isArray(packed)) return packed;
  const onScale = { ...packed, apart: [] };
  const values = Array.from({ length: packed.length ?? packed.text.length / 2 }, (_, at) => unpackOne(onScale, at));
  for (const [index, value] of packed.apart) values[index] = value;
  return values;
}

const LOTS = distinct(DATA.wafers.map((wafer) => wafer.lot));
const DIES = [];
const WAFERS = DATA.wafers.map(({ lot, wafer: id, count: size }) => {
  const short = [LOTS.length > 1 && lot, id].filter(Boolean).join(" / ");
  const wafer = { lot, id, short: short || "unnamed", name: short ? `Wafer ${short}` : "Unnamed wafer", dies: [] };
  for (const [x, y] of DATA.dies.slice(DIES.length, DIES.length + size)) {
    const placed = x !== null && y !== null;
    const label = x === null && y === null ? "no position" : `(${x ?? "?"}, ${y ?? "?"})`;
    const name = `${wafer.name}, ${placed ? "die " : ""}${label}`;
    wafer.dies.push({ index: DIES.length, wafer, x, y, placed, label, name, findings: [0, 0, 0, 0] });
    DIES.push(wafer.dies.at(-1));
  }
  return wafer;
});
const HAS_MAPS = DIES.length > 1 && DIES.some((die) => die.placed);
const RANKED = DATA.attention.ranked.map(([index, findings]) => Object.assign(DIES[index], { findings }));
const STEPS = new Map(RUN.steps.map((step) => [step.id, step]));

const grade = (number) => DATA.grades[number];

/** A row's grade as it bears on one column, which is ok if the row's doubts touch only others. */
function gradeOf(number, column) {
  const { status, reason, doubted } = grade(number);
  return doubted === null || doubted.split(",").includes(column) ? { status, reason } : { status: "ok", reason: null };
}

const meaning = (step, code) => STEPS.get(step).reasons.find((reason) => reason.code === code)?.meaning ?? "";

function sizeName({ w_um, l_um }) {
  if (w_um !== null && l_um !== null) return `${format(w_um, 6)} / ${format(l_um, 6)}`;
  return [w_um !== null && `W ${format(w_um, 6)}`, l_um !== null && `L ${format(l_um, 6)}`].filter(Boolean).join("");
}

const temperatureName = ({ temp_k }) => (temp_k === null ? "" : `${format(temp_k, 5)} K`);
const biasName = ({ vds, vbs, detail }) =>
  [vds !== null && `Vds ${format(vds)} V`, vbs !== null && `Vbs ${format(vbs)} V`, detail].filter(Boolean).join(", ");

const LAYERS = DATA.maps.layers;
const SEVERAL_TEMPERATURES = distinct(LAYERS.map((layer) => layer.site.temp_k)).length > 1;

function siteName(site) {
  const size = sizeName(site) && `${sizeName(site)} µm`;
  return [site.family, size, SEVERAL_TEMPERATURES && temperatureName(site), biasName(site)].filter(Boolean).join(", ");
}

const unpackedGrades = [];

/** A layer's status and reason on one die; null if the die has no such row. */
function gradeAt(layer, die) {
  const place = (unpackedGrades[layer.grades] ??= Uint8Array.from(unpackSmall(DATA.maps.grades[layer.grades])))[die.index];
  return place === 0 ? null : gradeOf(layer.palette[place - 1], layer.column);
}

/** A layer's rows, as {die, value, status, reason}. */
function rowsOf(layer) {
  const values = unpack(layer.values);
  const rows = DIES.map((die) => ({ die, layer, value: values[die.index], ...gradeAt(layer, die) }));
  return rows.filter((row) => row.status);
}

/** The rows of all lot-level tables of a kind. A flagged row's last cell is its die. */
function lotRows(kind) {
  return DATA.lotTables[kind].flatMap(({ name, columns, rows }) =>
    rows.map((cells) => ({
      ...Object.fromEntries(columns.map((column, index) => [column, cells[index]])),
      source: name.replace(/\.[^.]*$/, ""),
      die: DIES[cells[columns.length]],
    })));
}

const widestLevel = (row) => row.level === "all" || (row.level === "lot" && LOTS.length === 1);
const isAbout = (layer) => (row) =>
  row.step === layer.step && row.parameter === layer.column && siteName(row) === siteName(layer.site);

const FITS = new Map(DATA.fits.dies);

/** A die's length groups, each with `rows(table)`. */
function fitsOf(die) {
  return (FITS.get(die.index) ?? []).map(([[family, polarity, w_um, temp_k], tables]) => ({
    family, polarity, w_um, temp_k,
    rows(name) {
      if (!Object.hasOwn(tables, name)) return [];
      const names = DATA.fits.columns[tables[name][0]];
      const columns = tables[name][1].map((number) => unpack(DATA.fits.columns[number]));
      return columns[0].map((_, row) => Object.fromEntries(names.map((column, at) => [column, columns[at][row]])));
    },
  }));
}
