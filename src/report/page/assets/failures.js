// The view of rows that are not `ok`: by reason, and where on the wafers they are.

/** @import { KeyEntry, Status, Step } from "./types.js" */
import { NOT_MEASURED, viridisReversed } from "./colours.js";
import { typicalExample } from "./curves.js";
import { DATA, DIES, HAS_MAPS, meaning, RUN } from "./data.js";
import {
  firstFew,
  html,
  link,
  notice,
  prose,
  section,
  sideBySide,
  state,
  statusWord,
  table,
} from "./dom.js";
import { gradeAt, LAYERS, layerLink, structureName } from "./layers.js";
import { extent, groupBy, sum } from "./lists.js";
import { pageWidth, sharedWidth, square } from "./plot.js";
import { BASE, unpackSmall } from "./unpack.js";
import { waferMaps } from "./wafers.js";
import { count, format, plural } from "./words.js";

/** @type {Status[]} */
export const STATUSES = ["ok", "suspect", "failed"];

/** @param {Step} step */
export const rowCount = (step) => step.ok + step.suspect + step.failed;

/**
 * @param {Partial<Record<Status, number>>} counts
 * @param {number} total
 */
export function statusBar(counts, total) {
  const parts = STATUSES.map((status) => {
    const share = (100 * (counts[status] ?? 0)) / total;
    return share > 0 && html("span", { class: status, style: `width:${Math.max(share, 1.5)}%` });
  });
  return html("div", { class: "bar" }, parts);
}

/** @type {(step: string, code: string) => typeof DATA.attention.reasons} */
const tallies = (step, code) =>
  DATA.attention.reasons.filter(
    (entry) => entry.step === step && DATA.grades[entry.grade].reason === code,
  );

/**
 * @param {string} step
 * @param {string} code
 * @param {number} width
 */
function reasonMaps(step, code, width) {
  const counts = tallies(step, code).map((entry) => unpackSmall(entry.counts));
  const rowsOn = DIES.map((die) => sum(counts.map((ofGrade) => ofGrade[die.index])));
  const most = extent(rowsOn)[1];
  if (most <= 0) return undefined;
  /** @type {KeyEntry[]} */
  const key = [["none", square(NOT_MEASURED)]];
  if (most === 1) key.push(["one row", square(viridisReversed(1))]);
  return waferMaps(
    {
      title: `${step}: ${code}`,
      subtitle: meaning(step, code),
      width,
      height: innerHeight * (DATA.wafers.length > 4 ? 0.5 : 0.3),
      colours: most > 1 && { low: 1, high: most, colour: viridisReversed, name: "rows on the die" },
      key,
    },
    (die) => {
      const rows = rowsOn[die.index];
      const fill = rows ? viridisReversed(most > 1 ? (rows - 1) / (most - 1) : 1) : NOT_MEASURED;
      return { fill, tip: plural(rows, "row") + (rows >= BASE - 1 ? " or more" : "") };
    },
  );
}

/**
 * @param {string} step
 * @param {string} code
 */
function structuresTable(step, code) {
  const affected = LAYERS.filter(
    (layer) =>
      layer.step === step && layer.palette.some((grade) => DATA.grades[grade].reason === code),
  );
  const structures = [...groupBy(affected, structureName)].map(([name, layers]) => ({
    link: layerLink(layers[0], name),
    dies: DIES.filter((die) => layers.some((layer) => gradeAt(layer, die)?.reason === code)).length,
  }));
  structures.sort((a, b) => b.dies - a.dies);
  return (
    structures.length > 0 &&
    section(
      `Structures with ${code} in ${step}`,
      table(
        structures,
        [
          ["Structure", (row) => row.link],
          [">Dies", (row) => count(row.dies)],
        ],
        8,
      ),
    )
  );
}

/**
 * Lot-level steps have no tallies by die, so their reasons' status is known only if they have just one.
 * @type {(step: Step, code: string) => Status | undefined}
 */
const statusOf = (step, code) => {
  const [tally] = tallies(step.id, code);
  if (tally) return DATA.grades[tally.grade].status;
  if (step.suspect === 0) return "failed";
  return step.failed === 0 ? "suspect" : undefined;
};

export function failuresView() {
  const rows = RUN.steps.flatMap((step) =>
    step.reasons.map((reason) => ({
      ...reason,
      step: step.id,
      status: statusOf(step, reason.code),
      id: `${step.id}.${reason.code}`,
      share: reason.count / rowCount(step),
    })),
  );
  if (rows.length === 0) return notice("Every row of every step is ok.");
  rows.sort(
    (a, b) => Number(b.status === "failed") - Number(a.status === "failed") || b.count - a.count,
  );
  const chosen = rows.find((row) => row.id === state().get("reason")) ?? rows[0];
  const reasons = [...groupBy(rows, (row) => `${row.status} ${row.code}`).values()].map(
    (alike) => ({
      ...alike[0],
      share: Math.max(...alike.map((row) => row.share)),
      steps: firstFew(
        alike.map((row) =>
          link({ reason: row.id }, `${row.step} (${count(row.count)})`, {
            "aria-current": row === chosen && "true",
            onclick: () => scrollTo(0, 0),
          }),
        ),
        Math.max(2, alike.indexOf(chosen) + 1),
      ),
    }),
  );
  const structures = structuresTable(chosen.step, chosen.code);
  const width =
    structures && DATA.wafers.length <= 4 ? sharedWidth(2, pageWidth(), 600) : pageWidth();
  return [
    sideBySide(HAS_MAPS && reasonMaps(chosen.step, chosen.code, width), structures),
    typicalExample(chosen.step, chosen.code),
    section(
      "Rows that are not ok, by reason. Pick a step to see where they are.",
      table(reasons, [
        ["Reason", (row) => row.code],
        ["Status", (row) => row.status && statusWord(row.status)],
        ["Steps (rows)", (row) => row.steps],
        [">Worst share", (row) => `${format(100 * row.share, 2)} %`],
        ["", (row) => statusBar({ [row.status ?? "suspect"]: row.share }, 1)],
        ["Meaning", (row) => html("div", { class: "meaning" }, prose(row.meaning ?? ""))],
      ]),
    ),
  ];
}
