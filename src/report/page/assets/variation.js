// The view of mismatch and principal components.

/** @import { LotRows, Parameter } from "./types.js" */
import { BLUE, RED } from "./colours.js";
import { coversTheRun, DATA, lotRows, siteName } from "./data.js";
import { choice, controls } from "./dom.js";
import { byMagnitude, distinct } from "./lists.js";
import { chartRow, dash, dot, plot, square } from "./plot.js";
import { format, listed, plural, plusMinus, sizeName } from "./words.js";

const MISMATCH = lotRows("mismatch")
  .filter((row) => coversTheRun(row) && row.sizes > 0)
  .sort((a, b) => byMagnitude(a.vbs ?? 0, b.vbs ?? 0) || byMagnitude(a.vds ?? 0, b.vds ?? 0));

export const HAS_VARIATION = MISMATCH.length + DATA.correlations.length > 0;

/** @param {Parameter} row */
const fitName = (row) => `${row.step}, ${siteName({ ...row, w_um: null, l_um: null })}`;

/** @param {LotRows["sizes"]} size */
const inverseRootArea = (size) => 1 / Math.sqrt(size.area_um2);

/** @param {LotRows["mismatch"]} fit */
function pelgromPlot(fit) {
  const sizes = lotRows("sizes").filter(
    (row) => coversTheRun(row) && row.source === fit.source && fitName(row) === fitName(fit),
  );
  const slope = fit.a_vt_mv_um;
  const answer =
    slope !== null &&
    `A_Vt = ${plusMinus(slope, fit.a_vt_mv_um_se)} mV·µm from ${plural(fit.pairs, "pair")}`;
  return plot(
    {
      title: `Mismatch: ${fitName(fit)}`,
      subtitle: listed([answer, fit.reason && `${fit.status}: ${fit.reason}`], "; "),
      x: { name: "1/√(W·L) (1/µm)", values: [0, ...sizes.map(inverseRootArea)] },
      y: {
        name: "σ(ΔVt) of a pair (mV)",
        values: [0, ...sizes.map((size) => size.sigma_delta_vt_mv + size.sigma_delta_vt_mv_se)],
      },
      key: [
        ["measured, with one standard error", dot(BLUE)],
        ["Pelgrom's law", dash(RED)],
      ],
    },
    (pen) => [
      slope !== null &&
        pen.line(
          [
            [0, 0],
            [pen.x.high, slope * pen.x.high],
          ],
          RED,
        ),
      sizes.map((size) => {
        const [x, sigma, error] = [
          inverseRootArea(size),
          size.sigma_delta_vt_mv,
          size.sigma_delta_vt_mv_se,
        ];
        const tip = `${sizeName(size)} µm, ${plural(size.pairs, "pair")}\nσ(ΔVt) = ${format(sigma, 3)} mV`;
        return [
          pen.line(
            [
              [x, sigma - error],
              [x, sigma + error],
            ],
            BLUE,
          ),
          pen.mark([x, sigma], dot(BLUE), { tip }),
        ];
      }),
    ],
  );
}

/** @param {string} step */
function componentsPlot(step) {
  const rows = lotRows("components")
    .filter((row) => row.source === step)
    .slice(0, 12);
  return plot(
    {
      title: `Principal components of ${step}`,
      subtitle: "Share of the standardised variables' variance",
      x: {
        name: "component",
        range: [0.4, rows.length + 0.6],
        ticks: rows.map((row) => [row.component, String(row.component)]),
      },
      y: { name: "variance explained (%)", range: [0, 104] },
      key: [
        ["each", square(BLUE)],
        ["cumulative", dash(RED)],
      ],
    },
    (pen) => [
      rows.map((row) =>
        pen.box([row.component - 0.35, row.component + 0.35], [0, row.explained_pct], BLUE, {
          tip: `${format(row.explained_pct, 3)} %`,
        }),
      ),
      pen.line(
        rows.map((row) => [row.component, row.cumulative_pct]),
        RED,
      ),
    ],
  );
}

export function variationView() {
  const [list, name] = choice("Mismatch of", "mismatch", distinct(MISMATCH.map(fitName)));
  const chosen = MISMATCH.filter((row) => fitName(row) === name).slice(0, 1);
  return [
    MISMATCH.length > 1 && controls(list),
    chartRow([
      ...chosen.map(pelgromPlot),
      ...DATA.correlations.map(({ step }) => componentsPlot(step)),
    ]),
  ];
}
