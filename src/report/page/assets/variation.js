// Mismatch, correlations and principal components.

const fitName = (row) => `${row.step}, ${siteName({ ...row, w_um: null, l_um: null })}`;
const MISMATCH = lotRows("mismatch").filter((row) => widestLevel(row) && row.sizes > 0)
  .sort((a, b) => Math.abs(a.vbs) - Math.abs(b.vbs) || Math.abs(a.vds) - Math.abs(b.vds));
const CORRELATIONS = DATA.lotTables.correlation.filter(({ names }) => names.length > 1);

function pelgromPlot(fit) {
  const sizes = lotRows("sizes").filter((row) => widestLevel(row) && row.source === fit.source && fitName(row) === fitName(fit));
  const inverseRoot = (row) => 1 / Math.sqrt(row.area_um2);
  const answer = fit.a_vt_mv_um === null ? "" : `A_Vt = ${plusMinus(fit, "a_vt_mv_um", "mV·µm")} from ${plural(fit.pairs, "pair")}`;
  return plot({
    title: `Mismatch: ${fitName(fit)}`, subtitle: [answer, fit.reason && `${fit.status}: ${fit.reason}`].filter(Boolean).join("; "), width: 520,
    x: { name: "1/√(W·L) (1/µm)", values: [0, ...sizes.map(inverseRoot)] },
    y: { name: "σ(ΔVt) of a pair (mV)", values: [0, ...sizes.map((row) => row.sigma_delta_vt_mv + row.sigma_delta_vt_mv_se)] },
    key: [["measured, with one standard error", dot(COLOURS[0])], ["Pelgrom's law", dash(COLOURS[1])]],
  }, (pen) => [
    fit.a_vt_mv_um !== null && pen.line([[0, 0], [pen.x.high, fit.a_vt_mv_um * pen.x.high]], COLOURS[1]),
    sizes.map((row) => [
      pen.line([-1, 1].map((side) => [inverseRoot(row), row.sigma_delta_vt_mv + side * row.sigma_delta_vt_mv_se]), COLOURS[0]),
      pen.mark([inverseRoot(row), row.sigma_delta_vt_mv], dot(COLOURS[0]), { tip: `${sizeName(row)} µm, ${plural(row.pairs, "pair")}\nσ(ΔVt) = ${format(row.sigma_delta_vt_mv, 3)} mV` }),
    ]),
  ]);
}

function correlationMatrix({ name, names, size, r }) {
  const values = unpack(r);
  const cell = Math.min(Math.max(760 / names.length, 8.5), 26);
  const [left, top, side] = [300, 48, cell * names.length];
  const cells = names.map((a, row) => [
    text(left - 5, top + cell * (row + 0.5) + 3, shorten(a, 52), { ...rightAligned, "font-size": Math.min(cell, 10), tip: a }),
    names.map((b, at) => {
      const value = values[row * names.length + at];
      const colour = isNumber(value) ? blueToOrange((value + 1) / 2) : FAILED;
      return svg("rect", { x: left + cell * at, y: top + cell * row, width: cell, height: cell, fill: colour, tip: () => `${a}\n${b}\nr = ${isNumber(value) ? value.toFixed(2) : "unknown"}` });
    }),
  ]);
  const subtitle = `Over dies. Columns are in the order of the rows.${size > names.length ? ` The first ${names.length} of ${size} variables.` : ""}`;
  return figure({ title: name, subtitle, width: left + side + 110, height: top + Math.max(side, 170) + 14 },
    svg("g", { "shape-rendering": "crispEdges" }, cells), colourBar(left + side + 16, top + 6, Math.min(Math.max(side, 160), 300), { low: -1, high: 1, colour: blueToOrange, name: "correlation" }));
}

function componentsPlot(source) {
  const rows = lotRows("components").filter((row) => row.source === source).slice(0, 12);
  return plot({
    title: `Principal components of ${source}`, subtitle: "Share of the standardised variables' variance", width: 520,
    x: { name: "component", range: [0.4, rows.length + 0.6], ticks: rows.map((row) => [row.component, String(row.component)]) },
    y: { name: "variance explained (%)", range: [0, 104] },
    key: [["each", swatch({ fill: COLOURS[0] })], ["cumulative", dash(COLOURS[1])]],
  }, (pen) => [
    rows.map((row) => pen.box([row.component - 0.35, row.component + 0.35], [0, row.explained_pct], COLOURS[0], { tip: `${format(row.explained_pct, 3)} %` })),
    pen.line(rows.map((row) => [row.component, row.cumulative_pct]), COLOURS[1]),
  ]);
}

function variationView() {
  const [list, name] = choice("Mismatch of", "mismatch", distinct(MISMATCH.map(fitName)));
  const fit = MISMATCH.find((row) => fitName(row) === name);
  return [
    MISMATCH.length > 1 && controls(list),
    sideBySide(fit && pelgromPlot(fit), CORRELATIONS.map((matrix) => componentsPlot(matrix.name.replace(/\.correlation$/, "")))),
    sideBySide(CORRELATIONS.map(correlationMatrix)),
  ];
}
