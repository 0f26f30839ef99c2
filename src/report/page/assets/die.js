// The view of one die: what was found on it, and its fits.

/** @import { Column, Die, FitRow, Group, Painter, Reading } from "./types.js" */
import { curveLink, measuredCurves } from "./curves.js";
import {
  DATA,
  DIES,
  FITS,
  fitsOf,
  HAS_MAPS,
  kelvinFromRoom,
  meaning,
  RUN,
  SEVERAL_TEMPERATURES,
  siteName,
  WAFERS,
} from "./data.js";
import {
  choice,
  controls,
  dropDown,
  firstFew,
  go,
  html,
  notice,
  prose,
  remark,
  section,
  sideBySide,
  state,
  statusWord,
  table,
} from "./dom.js";
import { FINDINGS_KEY, FLAGGED, findingsLook, findingsText, flagText } from "./findings.js";
import {
  fullestWidth,
  gradeAt,
  LAYERS,
  layerLink,
  layerName,
  layerTitle,
  nearestRoomTemperature,
  readingsOf,
  readingsOn,
  SIZED_LAYERS,
  structureName,
  typicalValues,
  widthName,
} from "./layers.js";
import { locusAgainstOverdrive, locusOfCrossings, resistanceLines } from "./length-fits.js";
import { againstLength } from "./lengths.js";
import { byName, distinct, groupBy, isNumber, least, quantiles } from "./lists.js";
import { currentsWithModel, errorMap, thresholdsWithModel, velocityCurve } from "./model-fits.js";
import { chartRow, pageWidth, sharedWidth } from "./plot.js";
import { waferMaps } from "./wafers.js";
import { biasName, format, listed, temperatureName, withUnit } from "./words.js";

/** @type {[uses: string, Painter[]][]} */
const PAINTERS = [
  ["vt_model", [thresholdsWithModel, errorMap]],
  ["ids_model", [currentsWithModel, velocityCurve]],
  ["rm_vs_l", [resistanceLines]],
  ["locus", [locusOfCrossings, locusAgainstOverdrive]],
];

const DRAWN_STEPS = PAINTERS.flatMap(([uses, painters]) =>
  RUN.steps.filter((step) => step.uses === uses).map(({ id }) => ({ id, uses, painters })),
);

/** @param {Omit<Group, "rows">} group */
const groupName = (group) =>
  listed([
    group.family,
    `W ${format(group.w_um, 6)} µm`,
    SEVERAL_TEMPERATURES && temperatureName(group),
  ]);

/**
 * The columns that the rows' verdicts touch.
 * @param {Reading[]} readings
 */
function doubtedColumns(readings) {
  const names = readings.flatMap(({ row }) => row.doubted?.split(",") ?? ["all"]);
  return firstFew(distinct(names), 3);
}

/**
 * The die's flagged values, and its structures with rows that are not `ok`.
 * @param {Die} die
 * @param {number} most
 */
export function troubledRows(die, most) {
  const inTrouble = readingsOn(die, LAYERS).filter(({ row }) => row.status !== "ok");
  // A row is in a layer for each of its columns. A doubted one stands for it.
  const rows = [
    ...groupBy(inTrouble, ({ layer }) => `${layer.step} ${layerName(layer)}`).values(),
  ].map((columns) => columns.find(({ reason }) => reason) ?? columns[0]);
  const troubles = [...groupBy(rows, ({ row }) => `${row.status} ${row.reason}`).values()];
  troubles.sort(
    (a, b) =>
      Number(b[0].row.status === "failed") - Number(a[0].row.status === "failed") ||
      b.length - a.length,
  );
  const flags = FLAGGED.get(die)?.filter((row) => row.value !== null) ?? [];
  const allWell =
    DATA.maps.leftOut > 0 ? "The rows that this page holds are all ok." : "Every row is ok.";
  return section(
    listed([die.name, findingsText(die)], ": "),
    flags.length > 0 &&
      table(
        flags,
        [
          ["Worst values", flagText],
          [
            "Structure",
            (row) =>
              curveLink(die, { step: row.step, site: row, device: row.device }, siteName(row)),
          ],
        ],
        3,
      ),
    troubles.length === 0
      ? remark(allWell)
      : table(
          troubles,
          [
            ["Status", ([{ row }]) => statusWord(row.status)],
            [
              "Reason",
              ([{ row, layer }]) =>
                html("span", { tip: meaning(layer.step, row.reason) }, row.reason),
            ],
            [
              "Values doubted",
              (alike) => alike[0].row.status === "suspect" && doubtedColumns(alike),
            ],
            ["In steps", (alike) => firstFew(distinct(alike.map(({ layer }) => layer.step)), 2)],
            [
              "On",
              (alike) =>
                firstFew(
                  [...groupBy(alike, ({ layer }) => structureName(layer))].map(
                    ([name, [{ layer }]]) => curveLink(die, layer, name),
                  ),
                  2,
                ),
            ],
          ],
          most,
        ),
  );
}

/**
 * @param {string} id
 * @param {FitRow} fit
 */
function fitHeading(id, { status, reason, doubted }) {
  const scope =
    status === "suspect" &&
    (doubted === null
      ? "All values are doubted."
      : `Doubted: \`${doubted.replaceAll(",", ", ")}\`.`);
  const why =
    reason &&
    html(
      "span",
      { class: "faint" },
      prose(listed([` \`${reason}\``, meaning(id, reason), scope], " ")),
    );
  return html("h2", {}, `${id} `, statusWord(status), why);
}

/** @param {Group} group */
function fitPlots(group) {
  // Two steps share a row where each still has room for three plots.
  const room = sharedWidth(2, pageWidth(), 1220);
  return sideBySide(
    DRAWN_STEPS.map(({ id, painters }) =>
      group
        .rows(id)
        .slice(0, 1)
        .map((fit) =>
          html(
            "div",
            { class: "fit", style: `width:${room + 10}px` },
            fitHeading(id, fit),
            chartRow(
              painters.flatMap((paint) => paint(group, id, fit)),
              room,
            ),
          ),
        ),
    ),
  );
}

/**
 * Measured thresholds alone, for a die whose model is not on the page.
 * @param {Die} die
 */
function plainThresholds(die) {
  const thresholds = SIZED_LAYERS.filter((layer) => layer.column === "vt");
  const measured = thresholds.filter(
    (layer) => layer.step === thresholds[0].step && gradeAt(layer, die),
  );
  return chartRow(
    [...groupBy(measured, (layer) => layer.site.family)].map(([family, layers]) => {
      const temperature = nearestRoomTemperature(layers);
      const atRoom = layers.filter((layer) => temperatureName(layer.site) === temperature);
      const width = fullestWidth(atRoom);
      const readings = readingsOn(
        die,
        atRoom.filter((layer) => widthName(layer) === width),
      );
      return againstLength(
        { title: `${layerTitle(layers[0])} against L`, subtitle: `${family}, ${width}` },
        readings,
        (layer) => biasName(layer.site),
      );
    }),
  );
}

/** @param {Reading} reading */
function medianOfAllDies({ layer }) {
  const { values, doubted } = typicalValues(readingsOf(layer));
  return withUnit(quantiles(values)(0.5), layer.unit) + (doubted ? " (doubted)" : "");
}

/**
 * What the die's length and width groups gave, beside the other dies.
 * @param {Die} die
 * @param {Group} [group]
 */
function groupValues(die, group) {
  const layers = LAYERS.filter(
    ({ device, site }) => device === null && (!group || groupName(site) === groupName(group)),
  );
  const readings = readingsOn(die, layers).filter(({ value }) => isNumber(value));
  /** @type {Column<Reading>[]} */
  const others = DIES.length > 2 ? [[">Median of all dies", medianOfAllDies]] : [];
  return (
    readings.length > 0 &&
    section(
      "Fitted values",
      table(
        readings,
        [
          [
            "Parameter",
            ({ layer }) => (HAS_MAPS ? layerLink(layer, layerTitle(layer)) : layerTitle(layer)),
          ],
          ["Group", ({ layer }) => siteName(layer.site)],
          [">Value", ({ layer, value }) => withUnit(value, layer.unit)],
          ...others,
          [
            "Status",
            ({ layer, status, reason }) =>
              statusWord(status, reason && `doubted: ${reason}`, meaning(layer.step, reason)),
          ],
        ],
        12,
      ),
    )
  );
}

/** The die in the address, or else an untroubled one whose fits are on the page. */
function chosenDie() {
  const untroubled = [...FITS.keys()].find((index) => !findingsText(DIES[index]));
  return DIES[Number(state().get("die") ?? NaN)] ?? DIES[untroubled ?? 0];
}

/** @param {Die} die */
function dieLists(die) {
  const { wafer } = die;
  const labels = wafer.dies.map(
    ({ label, index }) => label + (DATA.fits.leftOut > 0 && FITS.has(index) ? " with fits" : ""),
  );
  /** @param {number} index */
  const toSameSpot = (index) => {
    const { dies } = WAFERS[index];
    go({ die: (dies.find(({ x, y }) => x === die.x && y === die.y) ?? dies[0]).index });
  };
  return [
    WAFERS.length > 1 &&
      dropDown(
        "Wafer",
        WAFERS.map(({ short }) => short),
        WAFERS.indexOf(wafer),
        toSameSpot,
      ),
    DIES.length > 1 &&
      dropDown("Die", labels, wafer.dies.indexOf(die), (index) =>
        go({ die: wafer.dies[index].index }),
      ),
  ];
}

/**
 * By default the group with most fits; of several, the one nearest room temperature, then the widest.
 * @param {Die} die
 */
function chooseGroup(die) {
  const groups = fitsOf(die).sort((a, b) => byName(groupName(a), groupName(b)));
  if (groups.length === 0) return {};
  const fullest = least(groups, (group) => {
    const fitted = DRAWN_STEPS.filter(({ id }) =>
      group.rows(id).some((fit) => fit.status !== "failed"),
    );
    return -fitted.length + 1e-3 * kelvinFromRoom(group) - 1e-4 * Math.min(group.w_um ?? 0, 50);
  });
  const [list, name] = choice("Length group", "group", groups.map(groupName), groupName(fullest));
  return { list, group: groups.find((group) => groupName(group) === name) };
}

/** @param {Die} die */
function fitsLeftOut(die) {
  const option = die.placed
    ? `--die ${listed([die.wafer.id, `${die.x},${die.y}`], ":")}`
    : "a larger --max-mb";
  return notice(
    `This die's fitted curves are left out to keep the page small. To add them, run waferfit report again with ${option}.`,
  );
}

export function dieView() {
  const die = chosenDie();
  const { list, group } = chooseGroup(die);
  const map =
    HAS_MAPS &&
    waferMaps(
      {
        title: "Pick a die",
        wafers: [die.wafer],
        width: 330,
        height: 210,
        key: FINDINGS_KEY,
        picked: die,
      },
      findingsLook,
    );
  const hasModel = DRAWN_STEPS.some(
    ({ id, uses }) => uses === "vt_model" && group?.rows(`${id}.residuals`).length,
  );
  return [
    controls(dieLists(die), list),
    DIES.length > 2 ? sideBySide(map, troubledRows(die, 5)) : html("h2", {}, die.name),
    measuredCurves(die),
    DATA.fits.leftOut > 0 && !FITS.has(die.index) && fitsLeftOut(die),
    !hasModel && plainThresholds(die),
    group && fitPlots(group),
    groupValues(die, group),
  ];
}
