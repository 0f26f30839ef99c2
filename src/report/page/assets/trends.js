// The view across lots: what moved, its charts, the wafers' signatures, and the lots.
// The index page has it too, so it reads nothing of a single report's data.

/** @import { Charted, Column, Content, Maybe, Trend, TrendLot, TrendPage, TrendSignal, WaferSignature } from "./types.js" */
import {
  choice,
  controls,
  dropDown,
  go,
  html,
  link,
  notice,
  prose,
  remark,
  section,
  state,
  statusWord,
  table,
} from "./dom.js";
import { distinct, groupBy } from "./lists.js";
import { chartRow } from "./plot.js";
import { controlCharts, lotName, parameterName, placeName, RULES } from "./trend-charts.js";
import {
  biasName,
  count,
  format,
  listed,
  plural,
  sizeName,
  temperatureName,
  withUnit,
} from "./words.js";

/** @type {(page: TrendPage, lot: string | null) => string | undefined} */
const reportOf = ({ links }, lot) => links?.find((one) => one.lot === lot)?.href;

/**
 * The address of a lot's maps: in its own report, or else in this one, from its first wafer.
 * @param {TrendPage} page
 * @param {TrendLot} lot
 * @param {Maybe<Charted>} of
 * @param {Maybe<string>} [wafer]
 */
function mapsOf(page, lot, of, wafer) {
  const address = new URLSearchParams({ view: "maps" });
  if (of) {
    const layer = {
      step: of.step,
      column: of.parameter,
      family: of.family ?? "",
      size: sizeName(of),
      temperature: temperatureName(of),
      bias: biasName(of),
    };
    for (const [name, value] of Object.entries(layer)) address.set(name, value);
  }
  const isAmongOthers = !page.links && page.trends[0].lots.length > 1;
  const name = listed(
    [isAmongOthers && lot.lot, wafer ?? (isAmongOthers && lot.first_wafer)],
    " / ",
  );
  if (name) address.set("wafer", `Wafer ${name}`);
  return `${reportOf(page, lot.lot) ?? ""}#${address}`;
}

/** @type {(page: TrendPage, trend: Trend, name: string | null, of?: Charted) => Content} */
function lotLinks(page, trend, name, of) {
  const [href, lot] = [reportOf(page, name), trend.lots.find((one) => one.lot === name)];
  return [
    href ? html("a", { href }, lotName(name)) : lotName(name),
    lot && [" · ", html("a", { href: mapsOf(page, lot, of) }, "maps")],
  ];
}

/** @param {TrendSignal} signal */
function movement({ chart, change, change_sigmas, unit }) {
  const size = change === null ? "" : ` by ${withUnit(Math.abs(change), unit, 3)}`;
  const sigmas = change_sigmas === null ? "" : ` (${format(Math.abs(change_sigmas), 2)}σ)`;
  return `${chart} ${(change ?? 0) < 0 ? "fell" : "rose"}${size}${sigmas}`;
}

/** @type {(page: TrendPage, trend: Trend) => Content} */
function headline(page, trend) {
  const [top, newest] = [trend.signals[0], trend.lots.at(-1)];
  if (!newest || newest.parameters === 0) {
    return notice("Nothing is judged yet: limits need two lots with trusted values.");
  }
  const tally = remark(
    `The newest lot, ${lotName(newest.lot)}, signals in ${count(newest.signals)} of ${plural(newest.parameters, "parameter")}. A steady lot would in ${format(newest.expected_false, 2)}, by chance.`,
  );
  if (!top?.strong || !top.current) {
    return notice(html("b", {}, "No strong signal in the three newest lots."), tally);
  }
  return html(
    "div",
    { class: "banner bad" },
    html("b", {}, `${parameterName(top)}: the ${movement(top)}`),
    listed([placeName(top) && ` in ${placeName(top)}`, ` from lot ${lotName(top.first_lot)}`], ","),
    ". Last signalled in ",
    lotLinks(page, trend, top.last_lot, top),
    tally,
  );
}

/**
 * A shift shows in every size and bias of a parameter, so the strongest stands for them.
 * @type {(page: TrendPage, trend: Trend, shown: number) => Content}
 */
function signalTable(page, trend, shown) {
  const alike = groupBy(trend.signals, (one) =>
    JSON.stringify([one.step, one.parameter, one.family, one.chart, one.current]),
  );
  /** @type {Column<TrendSignal[]>[]} */
  const columns = [
    [
      "Parameter",
      ([one]) =>
        one.shown === null
          ? parameterName(one)
          : link({ chart: one.shown }, parameterName(one), { "aria-current": one.shown === shown }),
    ],
    [
      "Devices",
      (all) => {
        const others = distinct(all.map(placeName)).length - 1;
        return listed([placeName(all[0]), others > 0 && `and ${count(others)} more`], " ");
      },
    ],
    ["Change", ([one]) => movement(one)],
    ["Rule", ([one]) => RULES[one.signal]],
    ["From lot", ([one]) => lotLinks(page, trend, one.first_lot, one)],
    ["To lot", ([one]) => lotLinks(page, trend, one.last_lot, one)],
    [
      "Evidence",
      ([{ strong, current, false_alarms }]) =>
        statusWord(
          strong ? (current ? "failed" : "suspect") : "ok",
          listed([strong ? "strong" : "may be chance", !current && "past"]),
          `A steady lot gives ${format(false_alarms, 2)} such signals, on all charts together.`,
        ),
    ],
  ];
  return alike.size > 0 && section("What moved", table([...alike.values()], columns, 8));
}

/** @param {WaferSignature} found */
const shapeName = ({ signature, direction_deg, cluster_x, cluster_y }) =>
  listed(
    [
      signature.replace("_", " "),
      direction_deg !== null && `rising towards ${Math.round(direction_deg)}°`,
      cluster_x !== null && `at (${cluster_x}, ${cluster_y})`,
    ],
    " ",
  );

/** @type {(page: TrendPage, trend: Trend) => Content} */
function signatureTable(page, { signatures, lots }) {
  /** @param {WaferSignature} found */
  const waferLink = (found) => {
    const lot = lots.find((one) => one.lot === found.lot);
    const name = listed([found.lot, found.wafer], " / ") || "unnamed";
    return html("a", { href: lot && mapsOf(page, lot, found, found.wafer) }, name);
  };
  /** @type {Column<WaferSignature>[]} */
  const columns = [
    ["Wafer", waferLink],
    ["Signature", shapeName],
    ["Parameter", (found) => listed([parameterName(found), placeName(found)])],
    [">Size", ({ size, unit }) => withUnit(size, unit, 3)],
    [">p", ({ p_value }) => (p_value < 1e-9 ? "< 1e-9" : format(p_value, 1))],
    ["Also", ({ others }) => others],
  ];
  const title = "Wafers with a signature, from the newest lot";
  return signatures.length > 0 && section(title, table(signatures, columns, 6));
}

/** @type {(page: TrendPage, trend: Trend) => Content} */
function lotTable(page, trend) {
  /** @type {Column<TrendLot>[]} */
  const columns = [
    ["Lot", ({ lot }) => lotLinks(page, trend, lot)],
    ["Tested", ({ tested_at }) => tested_at?.slice(0, 16).replace("T", " ")],
    [">Wafers", ({ wafers }) => count(wafers)],
    [">With a signature", ({ signatures }) => count(signatures)],
    [">Signals", ({ signals }) => count(signals)],
    [">Expected by chance", ({ expected_false }) => format(expected_false, 2)],
    [">Strong", ({ strong }) => statusWord(strong > 0 ? "failed" : "ok", count(strong))],
  ];
  return section("Lots, from the newest", table(trend.lots.toReversed(), columns, 10));
}

/** @param {TrendPage} page */
export function trendsView(page) {
  const ids = page.trends.map(({ id }) => id);
  const [stepList, id] = choice("Trend step", "trend", ids);
  const trend = page.trends[ids.indexOf(id)];
  const asked = Number(state().get("chart") ?? NaN);
  const shown = asked in trend.charts ? asked : (trend.signals[0]?.shown ?? 0);
  const chart = trend.charts[shown];
  const labels = trend.charts.map((one) => listed([parameterName(one), placeName(one), one.unit]));
  const gates = page.run.failedGates;
  return [
    headline(page, trend),
    gates.length > 0 &&
      html(
        "div",
        { class: "banner bad" },
        prose(`A gate failed: ${gates[0]}${gates.length > 1 ? ", and more" : ""}.`),
      ),
    chart && [
      controls(
        ids.length > 1 && stepList,
        dropDown("Chart", labels, shown, (index) => go({ chart: index })),
      ),
      chartRow(controlCharts(trend, chart, (lot) => mapsOf(page, lot, chart))),
    ],
    signalTable(page, trend, shown),
    signatureTable(page, trend),
    lotTable(page, trend),
    trend.leftOut > 0 &&
      remark(
        prose(
          `Left out to keep this page small: ${plural(trend.leftOut, "chart")} with weaker signals or none. The table \`${id}\` has them all.`,
        ),
      ),
  ];
}
