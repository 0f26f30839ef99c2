// A SPICE library's curves, as lines, over the typical measured ones.

/** @import { Axis, CardCurve, CardSize, KeyEntry, Point, Titles } from "./types.js" */
import { INK, inOrder } from "./colours.js";
import { byMagnitude, isNumber } from "./lists.js";
import { dash, dot, plot } from "./plot.js";
import { format } from "./words.js";

/** @typedef {{label: string, silicon: Point[], model: Point[], heldOut?: boolean}} Series */

/**
 * @param {Titles} titles
 * @param {Axis} x
 * @param {Axis} y
 * @param {Series[]} series
 */
function comparison(titles, x, y, series) {
  /** @param {Point} point */
  const isShown = (point) => point.every(isNumber) && (!y.log || point[1] > 0);
  const points = series.flatMap((one) => [...one.silicon, ...one.model]).filter(isShown);
  if (points.length === 0) return [];
  /** @type {KeyEntry[]} */
  const key = series.map(({ label }, index) => [label, dash(inOrder(index, series.length))]);
  key.push(["silicon", dot(INK)], ["library", dash(INK)]);
  if (series.some((one) => one.heldOut)) key.push(["not fitted", dot(INK, true)]);
  const chart = plot(
    {
      ...titles,
      x: { ...x, values: points.map((point) => point[0]) },
      y: { ...y, values: points.map((point) => point[1]) },
      key,
    },
    (pen) =>
      series.map(({ label, silicon, model, heldOut }, index) => {
        const colour = inOrder(index, series.length);
        const marks = silicon.filter(isShown).map((point) =>
          pen.mark(point, dot(colour, heldOut), {
            r: 2.2,
            tip: `${label}\n${x.name}: ${format(point[0])}\n${y.name}: ${format(point[1])}`,
          }),
        );
        return [pen.line(model.filter(isShown), colour), marks];
      }),
  );
  return [chart];
}

/**
 * The slope between each two neighbours. Silicon and library get the same differences.
 * @type {(points: Point[], through?: (ids: number) => number) => Point[]}
 */
const slopes = (points, through = Number) =>
  points.slice(1).map(([volts, ids], index) => {
    const [before, was] = points[index];
    return [(before + volts) / 2, (through(ids) - through(was)) / Math.abs(volts - before)];
  });

/**
 * The curves of one size and body bias.
 * @param {CardCurve[]} curves
 * @param {CardSize} size
 */
export function curveCharts(curves, size) {
  const subtitle = `${format(size.w_um, 6)} / ${format(size.l_um, 6)} µm; RMS ${format(size.rms_pct, 2)} % over all its biases`;
  const sign = size.polarity === "p" ? -1 : 1;
  /** @type {(sweep: string, title: string, y: Axis, derive: (points: Point[]) => Point[]) => ReturnType<typeof comparison>} */
  const chart = (sweep, title, y, derive) => {
    const [swept, held] = sweep === "idvg" ? [0, 1] : [1, 0];
    const names = ["Vgs", "Vds"];
    const series = curves
      .filter((curve) => curve.sweep === sweep)
      .sort((a, b) => byMagnitude(a.points[0][held], b.points[0][held]))
      .map(({ points, held_out }) => ({
        label: `${names[held]} ${format(points[0][held], 3)} V`,
        silicon: derive(points.map((point) => [point[swept], sign * point[3]])),
        model: derive(points.map((point) => [point[swept], sign * point[4]])),
        heldOut: held_out,
      }));
    return comparison({ title, subtitle }, { name: `${names[swept]} (V)` }, y, series);
  };
  /** @param {Point[]} points */
  const milli = (points) => points.map(([volts, value]) => [volts, 1000 * value]);
  return [
    chart("idvg", "Ids–Vgs", { name: "|Ids| (A)", log: true }, (points) => points),
    chart("idvg", "gm", { name: "gm (mS)" }, (points) => milli(slopes(points))),
    chart("idvg", "gm/Id", { name: "gm/Id (1/V)" }, (points) => slopes(points, Math.log)),
    chart("idvd", "Ids–Vds", { name: "|Ids| (mA)" }, milli),
    chart("idvd", "gds", { name: "gds (S)", log: true }, (points) => slopes(points)),
  ].flat();
}

/**
 * Vt and Ion along the row and the column of sizes that `chosen` is in.
 * @param {CardSize[]} sizes
 * @param {CardSize} chosen
 */
export function sizeCharts(sizes, chosen) {
  /** @type {(name: string, along: "l_um" | "w_um", other: string, held: "l_um" | "w_um") => ReturnType<typeof comparison>} */
  const charts = (name, along, other, held) => {
    const row = sizes.filter((size) => size[held] === chosen[held]);
    if (row.length < 2) return [];
    /** @type {(title: string, y: Axis, read: (size: CardSize) => number[]) => ReturnType<typeof comparison>} */
    const chart = (title, y, read) => {
      const label = `${other} ${format(chosen[held], 6)} µm`;
      const [silicon, model] = [0, 1].map((at) => row.map((size) => [size[along], read(size)[at]]));
      const x = { name: `${name} (µm)`, log: true };
      return comparison({ title: `${title} against ${name}`, subtitle: label }, x, y, [
        { label, silicon, model },
      ]);
    };
    return [
      ...chart("Vt", { name: "Vt at 100 nA·W/L (V)" }, (size) => [
        size.vt ?? NaN,
        size.vt_model ?? NaN,
      ]),
      ...chart("Ion", { name: "|Ion|/W (µA/µm)", log: true }, (size) =>
        [size.ion, size.ion_model].map((ion) => (1e6 * Math.abs(ion ?? NaN)) / size.w_um),
      ),
    ];
  };
  return [...charts("L", "l_um", "W", "w_um"), ...charts("W", "w_um", "L", "l_um")];
}
