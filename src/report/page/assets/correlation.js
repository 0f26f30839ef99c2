// The view of how parameters vary together from die to die.

/** @import { Die } from "./types.js" */
/** @import { Matrix, Named, Pair } from "./pairs.js" */
import { BLUE, blueToOrange, INK, NO_VALUE, NOT_MEASURED } from "./colours.js";
import { DATA, kelvinFromRoom } from "./data.js";
import {
  choice,
  controls,
  go,
  link,
  notice,
  prose,
  remark,
  section,
  sideBySide,
  state,
  svg,
  table,
} from "./dom.js";
import { isAbout, LAYERS, readingsOf } from "./layers.js";
import { bulk, byName, distinct, groupBy, isNumber, least, sum } from "./lists.js";
import { fullName, leastStrength, matrixOf, strongestPairs, whereMeasured } from "./pairs.js";
import {
  CENTRED,
  colourBar,
  dot,
  figure,
  pageWidth,
  plot,
  RIGHT_ALIGNED,
  sharedWidth,
  text,
} from "./plot.js";
import { axisName, count, listed, plural, shorten, withUnit } from "./words.js";

const OF_A_DEVICE = "the parameters of a device";
const ACROSS_DEVICES = "one parameter across devices";
const NO_DEVICE = "none";

/** @param {number} r */
const rText = (r) =>
  isNumber(r)
    ? r
        .toFixed(2)
        .replace(/^-(?=0\.00)/, "")
        .replace("-", "−")
    : "–";

/** @param {Pair} pair */
const pairText = (pair) =>
  listed([
    `r = ${rText(pair.r)} over ${plural(pair.dies, "die")}`,
    leastStrength(pair) === 0 && "which could be chance",
  ]);

/** @param {Pair} pair */
const pairState = ({ a, b }) => ({ x: a.variable, y: b.variable });

/**
 * Whether a variable was measured on a device, or fitted to the length or width group that holds it.
 * @type {(variable: Named, device: Named) => boolean}
 */
const bearsOn = (variable, device) =>
  variable.family === device.family &&
  variable.temp_k === device.temp_k &&
  [null, device.w_um].includes(variable.w_um) &&
  [null, device.l_um].includes(variable.l_um);

/**
 * Lists that pick one or two devices, by default the shortest of those with most parameters.
 * @param {Named[]} variables
 */
function chooseDevices(variables) {
  const sites = [...groupBy(variables, ({ device }) => device).values()].map(([first]) => first);
  // A group is offered only if none of its devices is.
  const devices = sites.filter(
    (site) => !sites.some((other) => other !== site && bearsOn(site, other)),
  );
  const names = devices.map(({ device }) => device).sort(byName);
  const fullest = least(
    devices.toSorted(
      (a, b) => kelvinFromRoom(a) - kelvinFromRoom(b) || (a.l_um ?? 0) - (b.l_um ?? 0),
    ),
    (device) => -variables.filter((variable) => bearsOn(variable, device)).length,
  );
  const [firstList, first] = choice("Device (W / L)", "of", names, fullest.device);
  const [secondList, second] = choice("Second device", "and", [
    NO_DEVICE,
    ...names.filter((name) => name !== first),
  ]);
  const picked = [first, second].flatMap((name) => devices.filter(({ device }) => device === name));
  const shown = distinct(
    picked.flatMap((device) => variables.filter((variable) => bearsOn(variable, device))),
  );
  return {
    lists: [firstList, names.length > 1 && secondList],
    title: `Correlation on ${picked.map(({ device }) => device).join(" and ")}`,
    shown,
    labels: shown.map((variable) =>
      listed([variable.symbol, picked.length > 1 ? whereMeasured(variable) : variable.bias], " · "),
    ),
  };
}

/** @param {Named[]} variables */
function chooseParameter(variables) {
  const [list, symbol] = choice(
    "Parameter",
    "across",
    distinct(variables.map((variable) => variable.symbol)),
  );
  const shown = variables.filter((variable) => variable.symbol === symbol);
  return {
    lists: [list],
    title: `Correlation of ${symbol} between devices`,
    shown,
    labels: shown.map(whereMeasured),
  };
}

/**
 * @param {Pair} pair
 * @param {{x: number, y: number, width: number, height: number}} box
 */
function matrixCell(pair, box) {
  const { a, b, r } = pair;
  if (a === b) return svg("rect", { ...box, fill: NOT_MEASURED, stroke: "#fff" });
  const fill = isNumber(r) ? blueToOrange((r + 1) / 2) : NO_VALUE;
  const tip = () => `${fullName(b)}\n${fullName(a)}\n${pairText(pair)}`;
  const sureInk = Math.abs(r) > 0.75 ? "#fff" : INK;
  const style = {
    ...CENTRED,
    fill: leastStrength(pair) > 0 ? sureInk : "#7d8794",
    "font-size": Math.min(box.width / 3.4, 13),
    "pointer-events": "none",
  };
  return [
    svg("rect", {
      ...box,
      fill,
      stroke: "#fff",
      class: "pair",
      tip,
      onclick: () => go(pairState(pair)),
    }),
    box.width >= 27 && text(box.x + box.width / 2, box.y + box.height / 2 + 4, rText(r), style),
  ];
}

/**
 * @param {Matrix} matrix
 * @param {{title: string, shown: Named[], labels: string[]}} chosen
 * @param {Pair | undefined} plotted
 * @param {number} room
 */
function matrixFigure(matrix, { title, shown, labels }, plotted, room) {
  const shortLabels = labels.map((label) => shorten(label, 48));
  const labelWidth = 6.3 * Math.max(...shortLabels.map((label) => label.length));
  const [left, top, barWidth] = [labelWidth + 16, 48, 100];
  const space = Math.min(
    room - left - barWidth,
    Math.max(0.5 * innerHeight, 520, 18 * shown.length),
  );
  const cell = Math.min(Math.max(space / shown.length, 11), 80);
  const side = cell * shown.length;
  /** @type {(row: number, column: number) => {x: number, y: number, width: number, height: number}} */
  const boxAt = (row, column) => ({
    x: left + cell * column,
    y: top + cell * row,
    width: cell,
    height: cell,
  });
  const lettering = { ...RIGHT_ALIGNED, fill: INK, "font-size": Math.min(cell - 1, 11) };
  const rows = shown.map((variable, row) => {
    const [middle, tip] = [cell * (row + 0.5) + 4, `${fullName(variable)}\n${variable.variable}`];
    return [
      text(left - 6, top + middle, shortLabels[row], { ...lettering, tip }),
      text(0, 0, shortLabels[row], {
        ...lettering,
        tip,
        transform: `translate(${left + middle} ${top + side + 10}) rotate(-50)`,
      }),
      shown.map((other, column) => matrixCell(matrix.pair(other, variable), boxAt(row, column))),
    ];
  });
  const [row, column] = plotted ? [shown.indexOf(plotted.b), shown.indexOf(plotted.a)] : [-1, -1];
  const outline =
    row >= 0 &&
    column >= 0 &&
    svg("rect", {
      ...boxAt(row, column),
      fill: "none",
      stroke: "#000",
      "stroke-width": 2,
      "pointer-events": "none",
    });
  const barHeight = Math.min(Math.max(side - 12, 160), 360);
  return figure(
    {
      title,
      subtitle: "Pearson's r over dies. Grey figures could be chance. Click a cell to plot it.",
      width: Math.max(left + side + barWidth, room),
      height: top + Math.max(side + 0.77 * labelWidth + 26, barHeight + 24),
    },
    rows,
    outline,
    colourBar(left + side + 14, top + 6, barHeight, {
      low: -1,
      high: 1,
      colour: blueToOrange,
      name: "correlation r",
    }),
  );
}

/**
 * Each die's value: as in the step, the mean of its repeated devices, less those that are doubted.
 * @param {Named} variable
 * @returns {Map<Die, {value: number, doubted: boolean}>}
 */
function dieMeans(variable) {
  const readings = LAYERS.filter((layer) => isAbout(variable, layer))
    .flatMap(readingsOf)
    .filter(({ value }) => isNumber(value));
  return new Map(
    [...groupBy(readings, ({ die }) => die)].map(([die, all]) => {
      const trusted = all.filter(({ status }) => status === "ok");
      const counted = trusted.length > 0 ? trusted : all;
      return [
        die,
        {
          value: sum(counted.map(({ value }) => value)) / counted.length,
          doubted: trusted.length === 0,
        },
      ];
    }),
  );
}

/**
 * @param {Pair} pair
 * @param {number} width
 */
function scatterPlot(pair, width) {
  const { a, b } = pair;
  const [xs, ys] = [a, b].map(dieMeans);
  const points = [...xs].flatMap(([die, x]) => {
    const y = ys.get(die);
    return y ? [{ die, x: x.value, y: y.value, doubted: x.doubted || y.doubted }] : [];
  });
  if (points.length === 0)
    return section(
      `${fullName(b)} against ${fullName(a)}`,
      remark(`${pairText(pair)}. The dies' values are not on this page.`),
    );
  const [across, up] = [bulk(points.map(({ x }) => x)), bulk(points.map(({ y }) => y))];
  const inside = points.filter(
    ({ x, y }) => x >= across[0] && x <= across[1] && y >= up[0] && y <= up[1],
  );
  const beyond = points.length - inside.length;
  const chart = plot(
    {
      title: `${b.symbol} against ${a.symbol}`,
      subtitle: listed(
        [pairText(pair), beyond > 0 && `${plural(beyond, "die")} beyond the axes`],
        "; ",
      ),
      x: { name: axisName(fullName(a), a.unit), values: across },
      y: { name: axisName(fullName(b), b.unit), values: up },
      key: [
        ["a die", dot(BLUE)],
        ["doubted", dot(BLUE, true)],
      ],
    },
    (pen) =>
      inside.map(({ die, x, y, doubted }) =>
        pen.mark([x, y], dot(BLUE, doubted), {
          r: inside.length > 1000 ? 1.6 : 3,
          opacity: 0.75,
          "data-die": die.index,
          tip: () =>
            `${die.name}\n${a.symbol} = ${withUnit(x, a.unit)}\n${b.symbol} = ${withUnit(y, b.unit)}`,
        }),
      ),
  );
  return chart(width);
}

/**
 * @param {Pair[]} pairs
 * @param {Pair | undefined} plotted
 */
function pairsTable(pairs, plotted) {
  /** @param {Pair} pair */
  const pick = (pair) =>
    link(pairState(pair), `${pair.a.symbol} and ${pair.b.symbol}`, {
      "aria-current": pair.a === plotted?.a && pair.b === plotted.b && "true",
      onclick: () => scrollTo(0, 0),
    });
  return section(
    "Strongest pairs of parameters, each on the devices where it is strongest",
    pairs.length === 0
      ? remark("No two parameters are correlated beyond what chance would give.")
      : table(
          pairs,
          [
            ["Parameters", pick],
            [">r", ({ r }) => rText(r)],
            [">Dies", ({ dies }) => count(dies)],
            ["First, on", ({ a }) => whereMeasured(a)],
            ["Second, on", ({ b }) => whereMeasured(b)],
          ],
          10,
        ),
  );
}

/**
 * The pair in the address, or else the strongest of those shown.
 * @param {Matrix} matrix
 * @param {Named[]} shown
 */
function plottedPair({ variables, pair }, shown) {
  const [a, b] = ["x", "y"].map((axis) =>
    variables.find(({ variable }) => variable === state().get(axis)),
  );
  if (a && b) return pair(a, b);
  const pairs = shown.flatMap((first, at) =>
    shown.slice(at + 1).map((second) => pair(first, second)),
  );
  return pairs.length > 0 ? least(pairs, (one) => -leastStrength(one)) : undefined;
}

export function correlationView() {
  const steps = DATA.correlations.map(({ step }) => step);
  const [stepList, step] = choice("Statistics step", "statistics", steps);
  const stored = DATA.correlations[steps.indexOf(step)];
  const matrix = matrixOf(stored);
  const hasSeveralParameters = distinct(matrix.variables.map(({ symbol }) => symbol)).length > 1;
  const [modeList, mode] = choice(
    "Correlate",
    "correlate",
    [OF_A_DEVICE, ACROSS_DEVICES],
    hasSeveralParameters ? OF_A_DEVICE : ACROSS_DEVICES,
  );
  const chosen =
    mode === OF_A_DEVICE ? chooseDevices(matrix.variables) : chooseParameter(matrix.variables);
  const plotted = plottedPair(matrix, chosen.shown);
  const width = sharedWidth(2, pageWidth(), Math.max(560, 26 * chosen.shown.length));
  return [
    controls(steps.length > 1 && stepList, modeList, chosen.lists),
    remark(
      "Values are signed as measured: where |Vt| of NMOS and PMOS rise together, r is negative.",
    ),
    sideBySide(
      matrixFigure(matrix, chosen, plotted, width),
      plotted && scatterPlot(plotted, width),
    ),
    hasSeveralParameters && pairsTable(strongestPairs(matrix), plotted),
    stored.leftOut > 0 &&
      notice(
        prose(
          `Left out to keep this page small: ${plural(stored.leftOut, "variable")}. The table \`${step}.correlation\` has them all.`,
        ),
      ),
  ];
}
