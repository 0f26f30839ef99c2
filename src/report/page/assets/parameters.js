// The views of one parameter: wafer maps, distributions, and its course against length.

/** What picks a layer: a title, a key in the state, and a layer's label. */
const FACETS = [
  ["Step", "step", (layer) => layer.step],
  ["Parameter", "column", (layer) => layer.column],
  ["Family", "family", (layer) => layer.site.family],
  ["W / L (µm)", "size", (layer) => sizeName(layer.site)],
  ["Temperature", "temperature", (layer) => temperatureName(layer.site)],
  ["Bias", "bias", (layer) => biasName(layer.site)],
  ["Device", "device", (layer) => layer.device ?? ""],
];

const layerState = (layer) => Object.fromEntries(FACETS.map(([, key, label]) => [key, label(layer)]));
const layerName = (layer) => [siteName(layer.site), layer.device].filter(Boolean).join(", ");
const structureName = (layer) => layerName({ ...layer, site: { ...layer.site, vds: null, vbs: null, detail: null } });
const viewOf = (layer) => (HAS_MAPS ? "maps" : SIZED_LAYERS.includes(layer) ? "lengths" : "distributions");
const layerLink = (layer, words) => link({ view: viewOf(layer), ...layerState(layer), width: widthName(layer) }, words);
const layerTitle = (layer) => (layer.step === layer.column ? layer.column : `${layer.step}.${layer.column}`);
const layerAxis = (layer) => axisName(layer.column, layer.unit);
const byName = new Intl.Collator("en", { numeric: true }).compare;

function layerOrder(a, b) {
  const steps = [...STEPS.keys()];
  const numbers = ({ step, rank, site }) => [steps.indexOf(step), rank, -site.w_um, site.l_um, site.temp_k, Math.abs(site.vbs), Math.abs(site.vds)];
  const [first, second] = [numbers(a), numbers(b)];
  return first.map((number, index) => number - second[index]).find(Boolean) ?? byName(a.device ?? "", b.device ?? "");
}

/** Drop-down lists for the facets not in `skipped`, each offering what the earlier ones leave. */
function chooseLayers(offered, skipped) {
  let layers = offered.toSorted(layerOrder);
  const lists = [];
  for (const [title, key, label] of FACETS.filter(([, key]) => !skipped.includes(key))) {
    const labels = distinct(layers.map(label));
    if (key === "family") labels.sort(byName);
    const nearRoom = key === "temperature" ? least(layers, (layer) => Math.abs(layer.site.temp_k - 300)) : undefined;
    const [list, chosen] = choice(title, key, labels, nearRoom && label(nearRoom));
    if (labels.length > 1 || ["step", "column", "family"].includes(key)) lists.push(list);
    layers = layers.filter((layer) => label(layer) === chosen);
  }
  const [{ step, column }] = layers;
  const doc = STEPS.get(step).columns.find(([name]) => name === column)?.[1];
  return { layers, lists, about: remark(prose(`\`${column}\` from \`${STEPS.get(step).uses}\`: ${doc ?? ""}`)) };
}

function rowTip({ layer, value, status, reason }) {
  return [isNumber(value) && `${layer.column} = ${withUnit(value, layer.unit, 5)}`, reason ? `${status}: ${reason}` : status].filter(Boolean).join("\n");
}

/** The values to judge a scale or a distribution by: the `ok` ones, unless they are the fewer. */
function trusted(rows) {
  const given = rows.filter((row) => isNumber(row.value));
  const ok = given.filter((row) => row.status === "ok");
  return 2 * ok.length >= given.length ? ok : given;
}

/** The range of the values, short of any that lie over 4 robust σ from the median. */
function bulk(values) {
  const quantile = quantiles(values);
  const reach = (4 * (quantile(0.75) - quantile(0.25))) / 1.35;
  return extent(values.filter((value) => !(reach > 0) || Math.abs(value - quantile(0.5)) <= reach));
}

function mapsView() {
  const { layers: [layer], lists, about } = chooseLayers(LAYERS, []);
  const rows = rowsOf(layer);
  const [waferList, name] = choice("Wafer", "wafer", ["all", ...WAFERS.map((wafer) => wafer.name)]);
  const [scaleList, span] = choice("Colour scale", "scale", ["without outliers", "full range"]);
  const all = extent(rows.map((row) => row.value));
  const [low, high] = span === "full range" ? all : bulk(trusted(rows).map((row) => row.value));
  const byDie = new Map(rows.map((row) => [row.die, row]));
  const look = (die) => {
    const row = byDie.get(die);
    if (!row) return { fill: NO_ROW, tip: "not measured" };
    if (!isNumber(row.value)) return { fill: FAILED, mark: "failed", tip: rowTip(row) };
    const mark = row.status !== "ok" ? row.status : row.value > high ? "above" : row.value < low && "below";
    return { fill: viridis(high > low ? (row.value - low) / (high - low) : 0.5), mark, tip: rowTip(row) };
  };
  const key = [
    ["failed", { fill: FAILED, mark: "failed" }],
    ["suspect", { fill: viridis(0.5), mark: "suspect" }],
    ["above the scale", { fill: viridis(1), mark: "above" }],
    ["below it", { fill: viridis(0), mark: "below" }],
    ["not measured", { fill: NO_ROW }],
  ];
  const fitErrors = distinct(LAYERS.filter((other) => /^rms_(mv|pct)$/.test(other.column)).map((other) => `${other.step} ${other.column}`));
  const shortcuts = fitErrors.map((pair) => pair.split(" ")).map(([step, column]) => link({ step, column }, `Fit RMS of ${step}`));
  return [controls(lists, WAFERS.length > 1 && waferList, scaleList, shortcuts), about, sideBySide(waferMaps({
    title: layerTitle(layer),
    subtitle: layerName(layer),
    wafers: WAFERS.filter((wafer) => name === "all" || wafer.name === name),
    width: pageWidth(),
    largest: 520,
    key: key.map(([label, look]) => [label, swatch(look)]),
    colours: low <= high && { low, high, colour: viridis, name: layerAxis(layer), clipped: all[0] < low || all[1] > high },
  }, look))];
}

function histogram(layer, rows, range, limits, width) {
  const bins = Math.min(Math.max(Math.ceil(2 * Math.sqrt(rows.length)), 5), 70);
  const step = (range[1] - range[0]) / bins || 0.01 * Math.abs(range[0]) || 1;
  const inside = rows.filter((row) => row.value >= range[0] && row.value <= range[1]);
  const bars = [...groupBy(inside, (row) => Math.min(Math.floor((row.value - range[0]) / step), bins - 1))];
  const tallest = Math.max(...bars.map(([, members]) => members.length), 1);
  const beyond = rows.filter((row) => isNumber(row.value)).length - inside.length;
  return plot({
    title: `Distribution of ${layerTitle(layer)}`, subtitle: `${siteName(layer.site)}${beyond ? `; ${count(beyond)} beyond the axis` : ""}`, width, height: 360,
    x: { name: layerAxis(layer), values: [range[0], range[0] + bins * step, ...limits] },
    y: { name: "devices", range: [0, Math.max(1.06 * tallest, 5)] },
    key: [["ok", swatch({ fill: COLOURS[0] })], ["suspect", swatch({ fill: COLOURS[4] })], ...(limits.length ? [["spec limit", dash(COLOURS[1])]] : [])],
  }, (pen) => [
    bars.map(([bin, members]) => {
      const edges = [range[0] + bin * step, range[0] + (bin + 1) * step];
      const ok = members.filter((row) => row.status === "ok").length;
      const more = { stroke: "#fff", "stroke-width": 0.5, tip: `${format(edges[0])} to ${withUnit(edges[1], layer.unit)}\n${ok} ok, ${members.length - ok} suspect` };
      return [pen.box(edges, [0, ok], COLOURS[0], more), pen.box(edges, [ok, members.length], COLOURS[4], more)];
    }),
    limits.map((limit) => pen.line([[limit, 0], [limit, pen.y.high]], COLOURS[1])),
  ]);
}

function boxesByWafer(layer, rows, range, limits, width) {
  const byWafer = groupBy(rows.filter((row) => isNumber(row.value)), (row) => row.die.wafer);
  const every = Math.ceil((WAFERS.length * (8 + 6.5 * Math.min(extent(WAFERS.map((wafer) => wafer.short.length))[1], 12))) / (width - 80));
  const ticks = WAFERS.map((wafer, at) => [at, shorten(wafer.short, 12)]).filter(([at]) => at % every === 0);
  const box = (pen, wafer, at) => {
    const members = byWafer.get(wafer) ?? [];
    const [q05, q25, median, q75, q95] = [0.05, 0.25, 0.5, 0.75, 0.95].map(quantiles(trusted(members).map((row) => row.value)));
    const far = members.filter((row) => members.length < 8 || (DIES.length <= 2 && members.length < 200) || Math.abs(row.value - median) > 2.2 * (q75 - q25));
    const tip = `${wafer.name}\nmedian ${withUnit(median, layer.unit)}\nquartiles ${format(q25)} to ${format(q75)}`;
    return [
      pen.line([[at, q05], [at, q95]], COLOURS[0]),
      pen.box([at - 0.28, at + 0.28], [q25, q75], "#b9d3e6", { stroke: COLOURS[0], tip }),
      pen.line([[at - 0.28, median], [at + 0.28, median]], INK, { "stroke-width": 2, tip }),
      far.map((row) => pen.mark([at, row.value], dot(COLOURS[0], row.status !== "ok"), { "data-die": row.die.index, tip: `${row.die.name}\n${layerName(row.layer)}\n${rowTip(row)}` })),
    ];
  };
  return plot({
    title: `${layerTitle(layer)} by wafer`, subtitle: `Median, quartiles, 5 to 95 %, and ${DIES.length <= 2 ? "each value" : "values beyond 3 robust σ"}`, width, height: 376,
    x: { name: "wafer", range: [-0.7, WAFERS.length - 0.3], ticks },
    y: { name: layerAxis(layer), values: [...range, ...limits] },
  }, (pen) => [WAFERS.map((wafer, at) => box(pen, wafer, at)), limits.map((limit) => pen.line([[-1, limit], [WAFERS.length, limit]], COLOURS[1]))]);
}

function statisticsTable(layer, rows) {
  const stored = lotRows("statistics").filter(isAbout(layer));
  const tally = ["ok", "suspect", "failed"].map((status) => `${count(rows.filter((row) => row.status === status).length)} ${status}`).join(", ");
  if (stored.length === 0) {
    const quantile = quantiles(trusted(rows).map((row) => row.value));
    return remark(`Rows: ${tally}. Median ${withUnit(quantile(0.5), layer.unit)}; quartiles ${format(quantile(0.25))} and ${format(quantile(0.75))}.`);
  }
  const figures = [["Mean", "mean", 5], ["σ", "sigma"], ["Median", "median", 5], ["Robust σ", "robust_sigma"], ["σ within wafers", "sigma_within_wafer"], ["σ wafer to wafer", "sigma_wafer_to_wafer"]];
  return section(`${axisName("Statistics", layer.unit)}, from rows that are ${tally}`, table(stored, [
    ["Lot", (row) => (row.level === "all" ? "all" : row.lot ?? "unnamed")],
    [">Counted", (row) => `${count(row.count)} (${row.suspect_counted ? "with" : "no"} suspects)`],
    ...figures.map(([heading, column, digits]) => [`>${heading}`, (row) => format(row[column], digits ?? 3)]),
    [">Edge − centre", (row) => (row.radial === null ? "–" : `${format(row.radial, 3)} ± ${format(row.radial_se, 2)}`)],
    ["", (row) => row.reason && html("span", { class: row.status }, row.reason)],
  ]));
}

function distributionsView() {
  // One size on one or two dies is no distribution.
  const pooled = DIES.length <= 2;
  const { layers, lists, about } = chooseLayers(LAYERS, pooled ? ["device", "size"] : ["device"]);
  const layer = pooled ? { ...layers[0], site: { ...layers[0].site, w_um: null, l_um: null, family: `${layers[0].site.family}, all sizes` } } : layers[0];
  const rows = layers.flatMap(rowsOf);
  const [axisList, span] = choice("Axis", "axis", ["full range", "without outliers"]);
  const range = span === "full range" ? extent(rows.map((row) => row.value)) : bulk(trusted(rows).map((row) => row.value));
  const specs = lotRows("specs").filter(isAbout(layer));
  const limits = span === "full range" ? distinct(specs.flatMap((row) => [row.lsl, row.usl]).filter(isNumber)) : [];
  const width = halfWidth();
  const plots = range[0] <= range[1] ? [histogram, boxesByWafer].map((draw) => draw(layer, rows, range, limits, width)) : banner(false, "No row has a value.");
  return [controls(lists, axisList), about, sideBySide(plots), statisticsTable(layer, rows)];
}

/** One parameter against L, a line for each `seriesOf`, from `rows` of layers. */
function againstLength(titles, rows, seriesOf) {
  const given = rows.filter((row) => isNumber(row.value));
  const series = [...groupBy(given, (row) => seriesOf(row.layer))].map(([name, members], index, all) => ({
    name,
    members,
    colour: all.length > COLOURS.length ? inOrder(index, all.length) : colourOf(index),
    spread: [...groupBy(trusted(members), (row) => row.layer.site.l_um)].sort(([a], [b]) => a - b)
      .map(([length, alike]) => [length, ...[0.05, 0.5, 0.95].map(quantiles(alike.map((row) => row.value)))]),
  }));
  const few = given.length <= 400;
  const values = few ? given.map((row) => row.value) : series.flatMap(({ spread }) => spread.flatMap(([, ...levels]) => levels));
  const [low, high] = extent(values.map(Math.abs));
  const log = high > 300 * low && low > 0 && distinct(values.map(Math.sign)).length === 1;
  const shown = log ? Math.abs : (value) => value;
  return plot({
    ...titles,
    x: { name: "L (µm)", log: true, values: rows.map((row) => row.layer.site.l_um) },
    y: { name: log && values[0] < 0 ? `−${layerAxis(rows[0].layer)}` : layerAxis(rows[0].layer), log, values: values.map(shown) },
    key: [...series.filter(({ name }) => name).map(({ name, colour }) => [name, dash(colour)]), few ? ["suspect", dot(INK, true)] : ["5 to 95 %", swatch({ fill: "#d0d5db" })]],
  }, (pen) => series.map(({ name, members, colour, spread }) => {
    const level = (column) => spread.map((levels) => [levels[0], shown(levels[column])]);
    const medianTip = (length, median) => `${name}\nL = ${length} µm\nmedian ${withUnit(median, rows[0].layer.unit)}`;
    return [
      !few && pen.area([...level(1), ...level(3).reverse()], colour, { opacity: 0.18 }),
      pen.line(level(2), colour),
      few ? members.map((row) => pen.mark([row.layer.site.l_um, shown(row.value)], dot(colour, row.status !== "ok"), { tip: `${layerName(row.layer)}\n${rowTip(row)}` }))
        : spread.map(([length, , median]) => pen.mark([length, shown(median)], dot(colour), { tip: medianTip(length, median) })),
    ];
  }));
}

const SIZED_LAYERS = LAYERS.filter((layer) => layer.site.l_um !== null && layer.site.w_um !== null);
const widthName = (layer) => `W ${format(layer.site.w_um, 6)} µm`;

/** The width that has the most lengths. */
const fullestWidth = (layers) => least([...groupBy(layers, widthName)], ([, alike]) => -distinct(alike.map((layer) => layer.site.l_um)).length)[0];

function lengthsView() {
  const { layers, lists, about } = chooseLayers(SIZED_LAYERS, ["size", "device", "bias", "temperature"]);
  const facets = [
    ["Width", "width", widthName, fullestWidth(layers)],
    ["Temperature", "temperature", (layer) => temperatureName(layer.site), temperatureName(least(layers, (layer) => Math.abs(layer.site.temp_k - 300)).site)],
    ["Bias", "bias", (layer) => biasName(layer.site)],
  ].map(([title, key, label, fallback]) => {
    const labels = distinct(layers.map(label));
    const [list, chosen] = choice(title, key, key === "bias" ? labels : labels.sort(byName), fallback);
    return { title, label, list, chosen, varies: labels.length > 1 };
  });
  const varying = facets.filter((facet) => facet.varies);
  const width = halfWidth();
  const plots = (varying.length ? varying : facets.slice(0, 1)).map((free) => {
    const held = facets.filter((facet) => facet !== free);
    const rows = layers.filter((layer) => held.every(({ label, chosen }) => label(layer) === chosen)).flatMap(rowsOf);
    const subtitle = [layers[0].site.family, ...held.map((facet) => facet.chosen)].filter(Boolean).join(", ");
    return rows.length > 0 && againstLength({ title: `${layerTitle(layers[0])} against L, by ${free.title.toLowerCase()}`, subtitle, width, height: 360 }, rows, free.label);
  });
  return [controls(lists, varying.map((facet) => facet.list)), about, plots.some(Boolean) ? sideBySide(plots) : banner(false, "Nothing was measured at these settings.")];
}
