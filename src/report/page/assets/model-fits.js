// The plots of the compact model against a length group's measurements.

/** @import { FitRow, KeyEntry, Painter } from "./types.js" */
import { BLUE, GREEN, INK, inOrder, NO_VALUE, RED, shareOf, viridisReversed } from "./colours.js";
import { column, doubtMark, sortedBy } from "./data.js";
import { byMagnitude, distinct, extent, groupBy, isNumber, least, quantiles } from "./lists.js";
import { dash, dot, keyHeading, plot, square, target } from "./plot.js";
import { format, listed } from "./words.js";

/**
 * Results of older versions have no worst device.
 * @type {(fit: FitRow, name: string, unit: string) => string | false}
 */
const worstDevice = (fit, name, unit) =>
  isNumber(fit[name]) &&
  `worst device ${format(fit[name], 2)} ${unit}, L ${format(fit.worst_l_um)} µm`;

/** @param {FitRow} fit */
const whose = (fit) => (fit.pooled_dies > 1 ? ", typical die" : "");

/** @type {(name: string, volts: number[]) => KeyEntry[]} */
const biasKey = (name, volts) => {
  /** @type {KeyEntry[]} */
  const entries = volts.map((bias, index) => [
    `${format(bias)} V`,
    dash(inOrder(index, volts.length)),
  ]);
  return [keyHeading(name), ...entries];
};

/** @type {Painter} */
export const thresholdsWithModel = (group, id, fit) => {
  const rows = sortedBy(group.rows(`${id}.residuals`), "l_um");
  const drains = distinct(column(rows, "vds")).sort(byMagnitude);
  const bodies = distinct(column(rows, "vbs")).sort(byMagnitude);
  const errors = listed([
    `RMS ${format(fit.rms_mv, 2)} mV`,
    isNumber(fit.rms_held_out_mv) && `held out ${format(fit.rms_held_out_mv, 2)}`,
  ]);
  return distinct([drains[0], drains.at(-1)])
    .filter(isNumber)
    .map((vds) =>
      plot(
        {
          title: `Vt against L at Vds ${format(vds)} V (lines: model)`,
          subtitle: listed([errors, worstDevice(fit, "rms_worst_mv", "mV")], "; "),
          x: { name: "L (µm)", log: true, values: column(rows, "l_um") },
          y: {
            name: "Vt (V)",
            values: [...column(rows, "vt_measured"), ...column(rows, "vt_model")],
          },
          key: [...biasKey("Vbs", bodies), ["not fitted", dot(INK, true)]],
        },
        (pen) =>
          bodies.map((vbs, index) => {
            const series = rows.filter((row) => row.vds === vds && row.vbs === vbs);
            const colour = inOrder(index, bodies.length);
            return [
              pen.line(
                series.map((row) => [row.l_um, row.vt_model]),
                colour,
              ),
              series.map((row) =>
                pen.mark([row.l_um, row.vt_measured], dot(colour, row.role !== "fitted"), {
                  tip: `L = ${row.l_um} µm, Vbs ${format(vbs)} V (${row.role})\nmeasured ${format(row.vt_measured)} V, model ${format(row.vt_model)} V`,
                }),
              ),
            ];
          }),
      ),
    );
};

/**
 * For a grid's coordinates, gives the interval around one that reaches halfway to its neighbours.
 * @param {number[]} coordinates
 * @returns {(centre: number) => number[]}
 */
function cellEdges(coordinates) {
  const centres = distinct(coordinates).sort((a, b) => a - b);
  return (centre) => {
    const index = centres.indexOf(centre);
    const [before, after] = [centre - centres[index - 1], centres[index + 1] - centre];
    const alone = 0.1 * Math.abs(centre) || 1;
    return [centre - (before || after || alone) / 2, centre + (after || before || alone) / 2];
  };
}

/** @param {FitRow} row */
const gridPlace = (row) => `σ = ${format(row.sigma, 3)}, l_μ = ${format(row.l_mu_nm)} nm`;

/** @type {Painter} */
export const errorMap = (group, id, fit) => {
  const all = group.rows(`${id}.rms_map`);
  const cells = all.filter((row) => !row.refinement);
  if (cells.length === 0) return [];
  const isPolished =
    all.some((row) => isNumber(row.rms_polished_mv)) &&
    all.every((row) => isNumber(row.rms_polished_mv) === isNumber(row.rms_mv));
  const errors = column(cells, isPolished ? "rms_polished_mv" : "rms_mv");
  const [across, up] = ["sigma", "l_mu_nm"].map((name) =>
    column(cells, name).map(cellEdges(column(cells, name))),
  );
  const [low, most] = extent(errors);
  const high = Math.min(most, Math.max(quantiles(errors)(0.8), 1.2 * low));
  // The currents have their say in σ, so the chosen place need not be the map's minimum.
  const chart = plot(
    {
      title: `Vt error over σ and l_μ${whose(fit)}`,
      subtitle: isNumber(fit.sigma)
        ? `This die: ${gridPlace(fit)}${doubtMark(fit, "sigma") || doubtMark(fit, "l_mu_nm")}`
        : "No model for this die",
      x: { name: "σ", range: extent(across.flat()) },
      y: { name: "l_μ (nm)", range: extent(up.flat()) },
      colours: isNumber(low) && {
        low,
        high,
        colour: viridisReversed,
        name: `RMS of the ${isPolished ? "polished" : "staged"} fit (mV)`,
        clipped: most > high,
      },
      key: [
        ["chosen", target(RED)],
        ["failed", square(NO_VALUE)],
      ],
    },
    (pen) => [
      errors.map((rms, at) =>
        pen.box(
          across[at],
          up[at],
          isNumber(rms) ? viridisReversed(shareOf(rms, low, high)) : NO_VALUE,
          {
            tip: `${gridPlace(cells[at])}\n${isNumber(rms) ? `RMS ${format(rms, 3)} mV` : "failed"}`,
            "shape-rendering": "crispEdges",
          },
        ),
      ),
      pen.mark([fit.sigma, fit.l_mu_nm], target(RED), { tip: gridPlace(fit) }),
    ],
  );
  return [chart];
};

const VELOCITY_ERRORS = [
  { name: "rms_short_output_pct", label: "shortest device, top Id-Vd", colour: BLUE },
  { name: "rms_pct", label: "all devices", colour: GREEN },
];

/** @type {Painter} */
export const velocityCurve = (group, id, fit) => {
  const all = sortedBy(group.rows(`${id}.rms_map`), "vsat_cm_s");
  if (all.length === 0) return [];
  const last = Math.max(...column(all, "iteration"));
  const rows = all.filter((row) => row.iteration === last);
  const errors = VELOCITY_ERRORS.flatMap(({ name }) => column(rows, name));
  const chosen = fit.vsat_cm_s / 1e6;
  /** @type {KeyEntry[]} */
  const key = VELOCITY_ERRORS.map(({ label, colour }) => [label, dash(colour)]);
  const chart = plot(
    {
      title: `Ids error over v_sat${whose(fit)}`,
      subtitle: isNumber(chosen)
        ? `This die: v_sat = ${format(chosen, 3)}·10⁶ cm/s${doubtMark(fit, "vsat_cm_s")}`
        : "No model for this die",
      x: { name: "v_sat (10⁶ cm/s)", values: [...rows.map((row) => row.vsat_cm_s / 1e6), chosen] },
      y: { name: "RMS of the staged fit (%)", values: [0, ...errors] },
      key: [...key, ["chosen", dash(RED)]],
    },
    (pen) => [
      pen.line(
        [
          [chosen, 0],
          [chosen, extent(errors)[1]],
        ],
        RED,
      ),
      VELOCITY_ERRORS.map(({ name, colour }) => [
        pen.line(
          rows.map((row) => [row.vsat_cm_s / 1e6, row[name]]),
          colour,
        ),
        rows.map((row) =>
          pen.mark([row.vsat_cm_s / 1e6, row[name]], dot(colour), {
            tip: `v_sat = ${format(row.vsat_cm_s, 3)} cm/s\nRMS ${format(row[name], 3)} %`,
          }),
        ),
      ]),
    ],
  );
  return [chart];
};

/**
 * The shortest device's curves of one kind, at the body bias nearest zero.
 * @param {FitRow[]} residuals
 * @param {"idvg" | "idvd"} sweep
 * @param {string} subtitle
 */
function shortestDevice(residuals, sweep, subtitle) {
  const ofKind = residuals.filter((row) => row.sweep === sweep);
  if (ofKind.length === 0) return [];
  const first = least(ofKind, (row) => row.l_um + 1e-4 * Math.abs(row.vbs));
  const rows = sortedBy(
    ofKind.filter((row) => row.l_um === first.l_um && row.vbs === first.vbs),
    "swept",
  );
  const log = sweep === "idvg";
  const [swept, held, unit] = log ? ["Vgs", "Vds", "A"] : ["Vds", "Vgs", "mA"];
  const curves = [...groupBy(rows, (row) => (log ? row.vds : row.vgs))].sort(([a], [b]) =>
    byMagnitude(a, b),
  );
  /** @param {number} amperes */
  const size = (amperes) => (log ? 1 : 1000) * Math.abs(amperes);
  const currents = [
    ...column(rows, "ids_measured"),
    ...(log ? [] : [0, ...column(rows, "ids_model")]),
  ];
  const chart = plot(
    {
      title: `Ids–${swept} at L ${first.l_um} µm (lines: model)`,
      subtitle,
      x: { name: `${swept} (V)`, values: column(rows, "swept") },
      y: { name: `|Ids| (${unit})`, log, values: currents.map(size) },
      key: biasKey(
        held,
        curves.map(([volts]) => volts),
      ),
    },
    (pen) =>
      curves.map(([volts, series], index) => [
        pen.line(
          series.map((row) => [row.swept, size(row.ids_model)]),
          inOrder(index, curves.length),
        ),
        series.map((row) =>
          pen.mark([row.swept, size(row.ids_measured)], dot(inOrder(index, curves.length)), {
            r: 2.2,
            tip: `${held} ${format(volts)} V, ${swept} ${format(row.swept)} V\nmeasured ${format(row.ids_measured)} A, model ${format(row.ids_model)} A`,
          }),
        ),
      ]),
  );
  return [chart];
}

/** @type {Painter} */
export const currentsWithModel = (group, id, fit) => {
  const residuals = group.rows(`${id}.residuals`);
  const aboveThreshold = listed(
    [`All lengths: RMS ${format(fit.rms_pct, 2)} %`, worstDevice(fit, "rms_worst_pct", "%")],
    "; ",
  );
  return [
    ...shortestDevice(
      residuals,
      "idvg",
      `Below Vt, all lengths: RMS ${format(fit.rms_subthreshold_dec, 2)} dec`,
    ),
    ...shortestDevice(residuals, "idvd", aboveThreshold),
  ];
};
