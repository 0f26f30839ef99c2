// The opening view: what went wrong, and where.

/** @import { Column, LotRows, Status, Step, Wafer } from "./types.js" */
import {
  coversTheRun,
  DIES,
  HAS_MAPS,
  LOTS,
  lotRows,
  meaning,
  RANKED,
  RUN,
  siteName,
  WAFERS,
} from "./data.js";
import { troubledRows } from "./die.js";
import { bullets, html, link, remark, section, sideBySide, statusWord, table } from "./dom.js";
import { rowCount, STATUSES, statusBar } from "./failures.js";
import { FINDINGS_KEY, FLAGGED, findingsLook, findingsText, flagText } from "./findings.js";
import { isAbout, LAYERS, layerLink } from "./layers.js";
import { sum } from "./lists.js";
import { pageWidth, sharedWidth } from "./plot.js";
import { waferMaps } from "./wafers.js";
import { count, format, listed, noun, percent, plural, withUnit } from "./words.js";

/** A taller window has room for longer tables. */
const rowsShown = () => Math.max(Math.floor(innerHeight / 140), 6);

/** @type {(heading: string, items: string[]) => HTMLElement | false} */
const alarm = (heading, items) =>
  items.length > 0 && html("div", { class: "banner bad" }, html("b", {}, heading), bullets(items));

function alarms() {
  const dead = RUN.steps.filter((step) => step.failed > step.ok + step.suspect);
  const unreadable = RUN.unreadable
    .slice(0, 10)
    .map(({ path, error }) => (error.includes(path) ? error : `${path}: ${error}`));
  return [
    alarm("A gate failed", RUN.failedGates),
    alarm(`${plural(RUN.unreadableCount, "file")} could not be read`, unreadable),
    alarm(
      `Most rows failed in ${plural(dead.length, "step")}`,
      dead.map(({ id, reasons: [main] }) => `${id}: ${main.code}. ${main.meaning ?? ""}`),
    ),
  ];
}

/** @type {(figure: string, words: string) => HTMLElement} */
const tile = (figure, words) => html("div", { class: "tile" }, html("b", {}, figure), words);

/** @param {Status} status */
function statusTile(status) {
  const rows = sum(RUN.steps.map((step) => step[status]));
  const share = format((100 * rows) / sum(RUN.steps.map(rowCount)), 2);
  return tile(count(rows), `${status} ${noun(rows, "row")} (${share} %)`);
}

function tiles() {
  const yields = lotRows("yield").filter((row) => coversTheRun(row) && row.yield_pct !== null);
  const faulty = RANKED.filter((die) => die.findings.slice(0, 3).some(Boolean)).length;
  return sideBySide(
    tile(count(DIES.length), `${noun(DIES.length, "die")} on ${plural(WAFERS.length, "wafer")}`),
    yields.map((row) =>
      tile(percent(row.yield_pct), yields.length > 1 ? `yield (${row.source})` : "yield"),
    ),
    DIES.length > 2 && tile(count(faulty), `${noun(faulty, "die")} with a fault or outlier`),
    statusTile("failed"),
    statusTile("suspect"),
  );
}

/** @param {LotRows["specs"]} spec */
function limitsText({ lsl, usl, unit }) {
  if (lsl === null) return usl === null ? "" : `≤ ${withUnit(usl, unit)}`;
  return usl === null ? `≥ ${withUnit(lsl, unit)}` : `${format(lsl)} to ${withUnit(usl, unit)}`;
}

/** @param {LotRows["specs"]} row */
function specLink(row) {
  const layer = LAYERS.find((layer) => isAbout(row, layer));
  return layer ? layerLink(layer, row.spec, "distributions") : row.spec;
}

function specsTable() {
  const rows = lotRows("specs").filter((row) => row.level === "lot" || row.step === null);
  rows.sort((a, b) => (a.yield_pct ?? -1) - (b.yield_pct ?? -1) || (a.cpk ?? 0) - (b.cpk ?? 0));
  return (
    rows.length > 0 &&
    section(
      "Specs, lowest yield first",
      table(
        rows,
        [
          ["Spec", specLink],
          [
            "On",
            (row) =>
              row.step !== null && listed([LOTS.length > 1 && `lot ${row.lot}`, siteName(row)]),
          ],
          [">Limits", limitsText],
          [">Mean", (row) => format(row.mean)],
          [">Yield", (row) => percent(row.yield_pct)],
          [">Cpk", (row) => format(row.cpk, 3)],
          [">Ppk", (row) => format(row.ppk, 3)],
          [
            "",
            (row) =>
              row.reason && statusWord(row.status, row.reason, meaning(row.source, row.reason)),
          ],
        ],
        rowsShown(),
      ),
    )
  );
}

function diesTable() {
  /** @param {LotRows["flagged"]} [worst] */
  const example = (worst) =>
    worst && html("div", { class: "faint" }, `${flagText(worst)} on ${siteName(worst)}`);
  const hasLimits = RUN.steps.some((step) => step.uses === "limits");
  return section(
    "Dies that need attention",
    RANKED.length === 0
      ? remark("No die stands out.")
      : table(
          RANKED,
          [
            ["Die", (die) => link({ view: "die", die: die.index }, die.name)],
            ["Found", (die) => [findingsText(die), example(FLAGGED.get(die)?.[0])]],
          ],
          rowsShown(),
        ),
    !hasLimits &&
      remark("Add a limits step to the pipeline to find outliers and values out of spec."),
  );
}

function stepsTable() {
  /** @type {Column<Step>[]} */
  const counts = STATUSES.map((status) => [`>${status}`, (step) => count(step[status])]);
  return section(
    "Steps",
    table(RUN.steps, [
      [
        "Step",
        (step) => [
          step.id,
          step.id !== step.uses && html("span", { class: "faint" }, ` ${step.uses}`),
        ],
      ],
      ["", (step) => statusBar(step, rowCount(step))],
      ...counts,
      [
        "Main reason",
        ({ id, reasons: [main] }) =>
          main &&
          link({ view: "failures", reason: `${id}.${main.code}` }, main.code, {
            tip: main.meaning,
          }),
      ],
    ]),
  );
}

function troubleMaps() {
  const yields = lotRows("yield").filter((row) => row.level === "wafer" && row.yield_pct !== null);
  /** @param {Wafer} wafer */
  const caption = (wafer) => {
    const row = yields.find((row) => row.lot === wafer.lot && row.wafer === wafer.id);
    return row && percent(row.yield_pct);
  };
  return waferMaps(
    {
      title: "Where the trouble is",
      subtitle: `Each die's gravest finding${yields.length ? ", and each wafer's yield" : ""}`,
      width: WAFERS.length > 4 ? pageWidth() : sharedWidth(2, pageWidth(), 460),
      height: innerHeight * (WAFERS.length > 4 ? 0.6 : 0.35),
      key: FINDINGS_KEY,
      caption,
    },
    findingsLook,
  );
}

export function attentionView() {
  const notes = RUN.notes.length > 0 && section("Notes from the run", bullets(RUN.notes));
  const troubles =
    DIES.length > 2
      ? sideBySide(HAS_MAPS && troubleMaps(), diesTable())
      : DIES.map((die) => troubledRows(die, 8));
  return [
    alarms(),
    tiles(),
    troubles,
    html("div", { class: "tables" }, specsTable(), stepsTable(), notes),
  ];
}
