// The plots of one length group's fits. Each function gets the group, the step's id and its main row.

const column = (rows, name) => rows.map((row) => row[name]);
const sortedBy = (rows, name) => rows.toSorted((a, b) => a[name] - b[name]);
const plusMinus = (row, name, unit, factor = 1) =>
  `${format(factor * row[name], 3)}${isNumber(row[`${name}_se`]) ? ` ± ${format(factor * row[`${name}_se`], 2)}` : ""} ${unit}`;

/** Results of older versions have no worst device. */
const worstDevice = (fit, name, unit) => (isNumber(fit[name]) ? `; worst ${format(fit[name], 2)} ${unit} at L = ${format(fit.worst_l_um)} µm` : "");
const whose = (fit) => (fit.pooled_dies > 1 ? ", typical die" : "");

function resistanceLines(group, id, fit) {
  const [lines, points] = [group.rows(`${id}.lines`), group.rows(`${id}.points`)];
  if (lines.length === 0) return [];
  const crossing = [fit.delta_l_um, fit.rsd_ohm_um === null ? null : fit.rsd_ohm_um / group.w_um];
  const found = crossing.every(isNumber);
  const at = (line, length) => line.intercept_ohm + line.slope_ohm_per_um * length;
  const key = lines.map((line, index) => [`${format(line.overdrive, 3)} V`, dash(inOrder(index, lines.length))]);
  const answer = found ? `ΔL ${plusMinus(fit, "delta_l_um", "nm", 1000)}, Rsd·W ${plusMinus(fit, "rsd_ohm_um", "Ω·µm")}` : "";
  const draw = (title, subtitle, lengths, resistances) => plot({
    title, subtitle,
    x: { name: "L (µm)", values: lengths },
    y: { name: "R_m (Ω)", values: resistances },
    key: [["overdrive:", () => ""], ...key.slice(0, 12), ["crossing", target(COLOURS[1])], ...(points.some((point) => !point.used) ? [["set aside", dot(INK, true)]] : [])],
  }, (pen) => [
    lines.map((line, index) => [
      pen.line([pen.x.low, pen.x.high].map((length) => [length, at(line, length)]), inOrder(index, lines.length)),
      points.filter((point) => point.line === line.line).map((point) => pen.mark([point.l_um, point.r_m_ohm], dot(inOrder(index, lines.length), !point.used),
        { tip: `L = ${point.l_um} µm, overdrive ${format(line.overdrive)} V\nR_m = ${format(point.r_m_ohm)} Ω` })),
    ]),
    pen.mark(crossing, target(COLOURS[1]), { tip: answer }),
  ]);
  const centre = found ? crossing[0] : 0;
  const reach = 1.1 * Math.abs(extent(column(points, "l_um"))[0] - centre) || 0.1;
  const near = [centre - 0.5 * reach, centre + reach];
  return [
    draw("R_m against L", fit.set_aside ? `Set aside: ${fit.set_aside}` : "One line for each overdrive", [0, ...column(points, "l_um")], [0, ...column(points, "r_m_ohm")]),
    draw("Where the lines cross", answer, near, near.flatMap((length) => lines.map((line) => at(line, length)))),
  ];
}

function locusPlots(group, id, fit) {
  const [points, curve] = [sortedBy(group.rows(`${id}.points`), "overdrive"), sortedBy(group.rows(`${id}.curve`), "overdrive")];
  const pair = (row) => [row.delta_l_um === null ? null : 1000 * row.delta_l_um, row.rsd_ohm_um];
  const tip = (row) => `overdrive ${format(row.overdrive)} V\nΔL ${format(pair(row)[0])} nm, Rsd·W ${format(row.rsd_ohm_um)} Ω·µm`;
  const fitted = points.map((row) => pair({ delta_l_um: row.delta_l_fit_um, rsd_ohm_um: row.rsd_fit_ohm_um }));
  const both = [...points.map(pair), ...fitted];
  const locus = points.length > 0 && plot({
    title: "Locus of crossings", subtitle: fit.identifiable === false ? "The data do not fix the fit: other curves suit them as well" : "Neighbouring lines' crossings, and the fit that explains them",
    x: { name: "ΔL (nm)", values: column(both, 0) },
    y: { name: "Rsd·W (Ω·µm)", values: column(both, 1) },
    key: [["crossings", dot(COLOURS[0])], ["the fit's locus", dash(COLOURS[1])]],
  }, (pen) => [
    pen.line(fitted, COLOURS[1]),
    fitted.map((point) => pen.mark(point, dot(COLOURS[1]), { r: 1.6 })),
    points.map((row) => pen.mark(pair(row), dot(COLOURS[0]), { tip: tip(row) })),
  ]);
  const course = (name, symbol, unit, factor) => {
    const edge = (sign) => curve.map((row) => [row.overdrive, factor * (row[name] + sign * row[`${name}_se`])]);
    return plot({
      title: `${symbol} against overdrive`, subtitle: "The fit, with one standard error",
      x: { name: "overdrive (V)", values: column(curve, "overdrive") },
      y: { name: `${symbol} (${unit})`, values: column([...edge(1), ...edge(-1)], 1) },
    }, (pen) => [pen.area([...edge(1), ...edge(-1).reverse()], COLOURS[1], { opacity: 0.18 }), pen.line(edge(0), COLOURS[1])]);
  };
  return [locus, curve.length > 0 && [course("rsd_ohm_um", "Rsd·W", "Ω·µm", 1), course("delta_l_um", "ΔL", "nm", 1000)]].flat();
}

function thresholdsWithModel(group, id, fit) {
  const rows = group.rows(`${id}.residuals`);
  const drains = distinct(column(rows, "vds")).sort((a, b) => Math.abs(a) - Math.abs(b));
  const bodies = distinct(column(rows, "vbs")).sort((a, b) => Math.abs(a) - Math.abs(b));
  const colour = (vbs) => inOrder(bodies.indexOf(vbs), bodies.length);
  const heldOut = isNumber(fit.rms_held_out_mv) ? `, held out ${format(fit.rms_held_out_mv, 2)}` : "";
  return distinct([drains[0], drains.at(-1)]).filter(isNumber).map((vds) => plot({
    title: `Vt against L at Vds ${format(vds)} V (lines: model)`,
    subtitle: `RMS ${format(fit.rms_mv, 2)} mV${heldOut}${worstDevice(fit, "rms_worst_mv", "mV")}`,
    x: { name: "L (µm)", log: true, values: column(rows, "l_um") },
    y: { name: "Vt (V)", values: [...column(rows, "vt_measured"), ...column(rows, "vt_model")] },
    key: [["Vbs:", () => ""], ...bodies.map((vbs) => [`${format(vbs)} V`, dash(colour(vbs))]), ["not fitted", dot(INK, true)]],
  }, (pen) => [...groupBy(sortedBy(rows.filter((row) => row.vds === vds), "l_um"), (row) => row.vbs)].map(([vbs, series]) => [
    pen.line(series.map((row) => [row.l_um, row.vt_model]), colour(vbs)),
    series.map((row) => pen.mark([row.l_um, row.vt_measured], dot(colour(vbs), row.role !== "fitted"),
      { tip: `L = ${row.l_um} µm, Vbs ${format(vbs)} V (${row.role})\nmeasured ${format(row.vt_measured)} V, model ${format(row.vt_model)} V` })),
  ])));
}

/** For each of the sorted `centres`, the interval that reaches halfway to its neighbours. */
function cellEdges(centres) {
  const edge = (index, side) => {
    const neighbour = centres[index + side] ?? 2 * centres[index] - (centres[index - side] ?? centres[index] - side * (0.1 * Math.abs(centres[index]) || 1));
    return (centres[index] + neighbour) / 2;
  };
  return new Map(centres.map((centre, index) => [centre, [edge(index, -1), edge(index, 1)]]));
}

function errorMap(group, id, fit) {
  const all = group.rows(`${id}.rms_map`);
  const isPolished = all.some((row) => isNumber(row.rms_polished_mv)) && all.every((row) => isNumber(row.rms_polished_mv) === isNumber(row.rms_mv));
  const rows = all.map((row) => ({ ...row, rms: isPolished ? row.rms_polished_mv : row.rms_mv }));
  const cells = rows.filter((row) => !row.refinement);
  if (cells.length === 0) return [];
  const [across, up] = ["sigma", "l_mu_nm"].map((name) => cellEdges(distinct(column(cells, name)).sort((a, b) => a - b)));
  const [low, most] = extent(column(cells, "rms"));
  const high = Math.min(most, Math.max(quantiles(column(cells, "rms"))(0.8), 1.2 * low));
  const colour = (share) => viridis(1 - share);
  const place = (row) => `σ = ${format(row.sigma, 3)}, l_μ = ${format(row.l_mu_nm)} nm`;
  const tip = (row) => `${place(row)}\n${isNumber(row.rms) ? `RMS ${format(row.rms, 3)} mV` : "failed"}`;
  // The currents have their say in σ, so the chosen place need not be the map's minimum.
  const isChosen = isNumber(fit.sigma);
  return [plot({
    title: `Vt error over σ and l_μ${whose(fit)}`, subtitle: isChosen ? `This die: ${place(fit)}` : "No model for this die",
    x: { name: "σ", range: extent([...across.values()].flat()) },
    y: { name: "l_μ (nm)", range: extent([...up.values()].flat()) },
    colours: isNumber(low) && { low, high, colour, name: `RMS of the ${isPolished ? "polished" : "staged"} fit (mV)`, clipped: most > high },
    key: [["chosen", target(COLOURS[1])], ["failed", swatch({ fill: FAILED })]],
  }, (pen) => [
    cells.map((row) => pen.box(across.get(row.sigma), up.get(row.l_mu_nm), isNumber(row.rms) ? colour(high > low ? (row.rms - low) / (high - low) : 0.5) : FAILED,
      { tip: tip(row), "shape-rendering": "crispEdges" })),
    isChosen ? pen.mark([fit.sigma, fit.l_mu_nm], target(COLOURS[1]), { tip: place(fit) }) : [],
  ])];
}

function velocityCurve(group, id, fit) {
  const all = sortedBy(group.rows(`${id}.rms_map`), "vsat_cm_s");
  if (all.length === 0) return [];
  const last = Math.max(...column(all, "iteration"));
  const rows = all.filter((row) => row.iteration === last);
  const measures = [["rms_short_output_pct", "shortest device, top Id-Vd"], ["rms_pct", "all devices"]];
  const point = (row, name) => [row.vsat_cm_s / 1e6, row[name]];
  const tip = (row, name) => `v_sat = ${format(row.vsat_cm_s, 3)} cm/s\nRMS ${format(row[name], 3)} %`;
  const errors = measures.flatMap(([name]) => column(rows, name));
  const isChosen = isNumber(fit.vsat_cm_s);
  return [plot({
    title: `Ids error over v_sat${whose(fit)}`, subtitle: isChosen ? `This die: v_sat = ${format(fit.vsat_cm_s / 1e6, 3)}·10⁶ cm/s` : "No model for this die",
    x: { name: "v_sat (10⁶ cm/s)", values: [...column(rows, "vsat_cm_s"), ...(isChosen ? [fit.vsat_cm_s] : [])].map((vsat) => vsat / 1e6) },
    y: { name: "RMS of the staged fit (%)", values: [0, ...errors] },
    key: [...measures.map(([, label], index) => [label, dash(colourOf(2 * index))]), ["chosen", dash(COLOURS[1])]],
  }, (pen) => [
    isChosen ? pen.line([0, extent(errors)[1]].map((rms) => [fit.vsat_cm_s / 1e6, rms]), COLOURS[1]) : [],
    measures.map(([name], index) => [
      pen.line(rows.map((row) => point(row, name)), colourOf(2 * index)),
      rows.map((row) => pen.mark(point(row, name), dot(colourOf(2 * index)), { tip: tip(row, name) })),
    ]),
  ])];
}

/** The shortest device's curves at the body bias nearest zero. */
function currentsWithModel(group, id, fit) {
  const all = group.rows(`${id}.residuals`);
  const kinds = [["idvg", "Vgs", "vds", "Vds", `Below Vt, all lengths: RMS ${format(fit.rms_subthreshold_dec, 2)} dec`], ["idvd", "Vds", "vgs", "Vgs", `All lengths: RMS ${format(fit.rms_pct, 2)} %${worstDevice(fit, "rms_worst_pct", "%")}`]];
  return kinds.map(([sweep, swept, held, heldName, error]) => {
    const first = least(all.filter((row) => row.sweep === sweep), (row) => row.l_um + 1e-4 * Math.abs(row.vbs));
    if (!first) return false;
    const rows = sortedBy(all.filter((row) => row.sweep === sweep && row.l_um === first.l_um && row.vbs === first.vbs), "swept");
    const curves = [...groupBy(rows, (row) => row[held])].sort(([a], [b]) => Math.abs(a) - Math.abs(b));
    const [factor, unit] = sweep === "idvg" ? [1, "A"] : [1000, "mA"];
    const size = (current) => (current === null ? null : factor * Math.abs(current));
    return plot({
      title: `Ids against ${swept} at L = ${first.l_um} µm (lines: model)`, subtitle: error,
      x: { name: `${swept} (V)`, values: column(rows, "swept") },
      y: { name: `|Ids| (${unit})`, log: sweep === "idvg", values: [...column(rows, "ids_measured"), ...(sweep === "idvg" ? [] : [0, ...column(rows, "ids_model")])].map(size) },
      key: [[`${heldName}:`, () => ""], ...curves.map(([volts], index) => [`${format(volts)} V`, dash(inOrder(index, curves.length))])],
    }, (pen) => curves.map(([volts, series], index) => [
      pen.line(series.map((row) => [row.swept, size(row.ids_model)]), inOrder(index, curves.length)),
      series.map((row) => pen.mark([row.swept, size(row.ids_measured)], dot(inOrder(index, curves.length)),
        { r: 2.2, tip: `${heldName} ${format(volts)} V, ${swept} ${format(row.swept)} V\nmeasured ${format(row.ids_measured)} A, model ${format(row.ids_model)} A` })),
    ]));
  });
}

const FIT_PLOTS = new Map([
  ["vt_model", [thresholdsWithModel, errorMap]],
  ["ids_model", [currentsWithModel, velocityCurve]],
  ["rm_vs_l", [resistanceLines]],
  ["locus", [locusPlots]],
]);
