// The plots behind a length group's ΔL and series resistance.

/** @import { Chart, FitRow, KeyEntry, Painter } from "./types.js" */
import { BLUE, INK, inOrder, RED } from "./colours.js";
import { column, doubtMark, sortedBy } from "./data.js";
import { extent, isNumber } from "./lists.js";
import { dash, dot, keyHeading, plot, target } from "./plot.js";
import { format, plusMinus } from "./words.js";

const NM_PER_UM = 1000;

/** @type {(line: FitRow, length: number) => number} */
const resistanceAt = (line, length) => line.intercept_ohm + line.slope_ohm_per_um * length;

/** @param {FitRow} fit */
function crossingText(fit) {
  const deltaL = plusMinus(NM_PER_UM * fit.delta_l_um, NM_PER_UM * fit.delta_l_um_se);
  const rsd = plusMinus(fit.rsd_ohm_um, fit.rsd_ohm_um_se);
  return `ΔL ${deltaL} nm${doubtMark(fit, "delta_l_um")}, Rsd·W ${rsd} Ω·µm${doubtMark(fit, "rsd_ohm_um")}`;
}

/** @type {Painter} */
export const resistanceLines = (group, id, fit) => {
  const [lines, points] = [group.rows(`${id}.lines`), group.rows(`${id}.points`)];
  if (lines.length === 0) return [];
  const crossing = [fit.delta_l_um, fit.rsd_ohm_um / (group.w_um ?? NaN)];
  const isFound = crossing.every(isNumber);
  const answer = isFound ? crossingText(fit) : "";
  const colours = lines.map((_, index) => inOrder(index, lines.length));
  /** @type {KeyEntry[]} */
  const key = lines
    .slice(0, 12)
    .map((line, index) => [`${format(line.overdrive, 3)} V`, dash(colours[index])]);
  key.push(["crossing", target(RED)]);
  if (points.some((point) => !point.used)) key.push(["set aside", dot(INK, true)]);

  /** @type {(title: string, subtitle: string, lengths: number[], resistances: number[]) => Chart} */
  const draw = (title, subtitle, lengths, resistances) =>
    plot(
      {
        title,
        subtitle,
        x: { name: "L (µm)", values: lengths },
        y: { name: "R_m (Ω)", values: resistances },
        key: [keyHeading("overdrive"), ...key],
      },
      (pen) => [
        lines.map((line, index) => [
          pen.line(
            [pen.x.low, pen.x.high].map((length) => [length, resistanceAt(line, length)]),
            colours[index],
          ),
          points
            .filter((point) => point.line === line.line)
            .map((point) =>
              pen.mark([point.l_um, point.r_m_ohm], dot(colours[index], !point.used), {
                tip: `L = ${point.l_um} µm, overdrive ${format(line.overdrive)} V\nR_m = ${format(point.r_m_ohm)} Ω`,
              }),
            ),
        ]),
        pen.mark(crossing, target(RED), { tip: answer }),
      ],
    );
  const centre = isFound ? crossing[0] : 0;
  const reach = 1.1 * Math.abs(extent(column(points, "l_um"))[0] - centre) || 0.1;
  const near = [centre - 0.5 * reach, centre + reach];
  return [
    draw(
      "R_m against L",
      fit.set_aside ? `Set aside: ${fit.set_aside}` : "One line for each overdrive",
      [0, ...column(points, "l_um")],
      [0, ...column(points, "r_m_ohm")],
    ),
    draw(
      "Where the lines cross",
      answer,
      near,
      near.flatMap((length) => lines.map((line) => resistanceAt(line, length))),
    ),
  ];
};

/** @type {Painter} */
export const locusOfCrossings = (group, id, fit) => {
  const points = sortedBy(group.rows(`${id}.points`), "overdrive");
  if (points.length === 0) return [];
  const measured = points.map((row) => [NM_PER_UM * row.delta_l_um, row.rsd_ohm_um]);
  const fitted = points.map((row) => [NM_PER_UM * row.delta_l_fit_um, row.rsd_fit_ohm_um]);
  const both = [...measured, ...fitted];
  const chart = plot(
    {
      title: "Locus of crossings",
      subtitle:
        fit.identifiable === false
          ? "The data do not fix the fit: other curves suit them as well"
          : "Neighbouring lines' crossings, and the fit that explains them",
      x: { name: "ΔL (nm)", values: both.map(([deltaL]) => deltaL) },
      y: { name: "Rsd·W (Ω·µm)", values: both.map(([, rsd]) => rsd) },
      key: [
        ["crossings", dot(BLUE)],
        ["the fit's locus", dash(RED)],
      ],
    },
    (pen) => [
      pen.line(fitted, RED),
      fitted.map((point) => pen.mark(point, dot(RED), { r: 1.6 })),
      measured.map(([deltaL, rsd], index) =>
        pen.mark([deltaL, rsd], dot(BLUE), {
          tip: `overdrive ${format(points[index].overdrive)} V\nΔL ${format(deltaL)} nm, Rsd·W ${format(rsd)} Ω·µm`,
        }),
      ),
    ],
  );
  return [chart];
};

/** @type {Painter} */
export const locusAgainstOverdrive = (group, id) => {
  const curve = sortedBy(group.rows(`${id}.curve`), "overdrive");
  if (curve.length === 0) return [];
  /** @type {(name: string, symbol: string, unit: string, factor: number) => Chart} */
  const course = (name, symbol, unit, factor) => {
    const [below, fitted, above] = [-1, 0, 1].map((errors) =>
      curve.map((row) => [row.overdrive, factor * (row[name] + errors * (row[`${name}_se`] || 0))]),
    );
    return plot(
      {
        title: `${symbol} against overdrive`,
        subtitle: "The fit, with one standard error",
        x: { name: "overdrive (V)", values: column(curve, "overdrive") },
        y: { name: `${symbol} (${unit})`, values: [...above, ...below].map(([, value]) => value) },
      },
      (pen) => [
        pen.area([...above, ...below.toReversed()], RED, { opacity: 0.18 }),
        pen.line(fitted, RED),
      ],
    );
  };
  return [course("rsd_ohm_um", "Rsd·W", "Ω·µm", 1), course("delta_l_um", "ΔL", "nm", NM_PER_UM)];
};
