// One die: what was found on it, and its fits.

const rowOn = (die, layer) => ({ die, layer, value: unpackOne(layer.values, die.index), ...gradeAt(layer, die) });
const groupName = (group) => [group.family, `W ${format(group.w_um, 6)} µm`, SEVERAL_TEMPERATURES && temperatureName(group)].filter(Boolean).join(", ");

/** The die's flagged values, and its structures with rows that are not `ok`. */
function troubledRows(die, most) {
  const firstDoubted = (layers) => rowOn(die, layers.find((layer) => gradeAt(layer, die)?.reason) ?? layers[0]);
  const once = [...groupBy(LAYERS.toSorted(layerOrder), (layer) => `${layer.step} ${layerName(layer)}`).values()].map(firstDoubted);
  const troubled = [...groupBy(once.filter((row) => row.reason), (row) => `${row.status} ${row.reason}`).values()];
  troubled.sort((a, b) => (b[0].status === "failed") - (a[0].status === "failed") || b.length - a.length);
  const flags = FLAGGED.get(die)?.filter((row) => row.value !== null) ?? [];
  const structures = (rows) => [...groupBy(rows, (row) => structureName(row.layer))].map(([name, [row]]) => layerLink(row.layer, name));
  return section(die.name + (findingsText(die) && `: ${findingsText(die)}`),
    flags.length > 0 && table(flags, [["Worst values", flagText], ["Structure", siteName]], 3),
    troubled.length === 0 ? remark(DATA.maps.leftOut > 0 ? "The rows that this page holds are all ok." : "Every row is ok.") : table(troubled, [
      ["Status", ([row]) => statusWord(row.status)],
      ["Reason", ([row]) => html("span", { tip: meaning(row.layer.step, row.reason) }, row.reason)],
      ["In steps", (rows) => firstFew(distinct(rows.map((row) => row.layer.step)), 2)],
      ["On", (rows) => firstFew(structures(rows), 2)],
    ], most));
}

function fitPlots(group) {
  return [...FIT_PLOTS].flatMap(([uses, painters]) => RUN.steps.filter((step) => step.uses === uses).map(({ id }) => {
    const [fit] = group.rows(id);
    const heading = fit && html("h2", {}, `${id} `, statusWord(fit.status), fit.reason && html("span", { class: "faint" }, prose(` \`${fit.reason}\` ${meaning(id, fit.reason)}`)));
    return fit && html("div", {}, heading, sideBySide(painters.map((paint) => paint(group, id, fit))));
  }));
}

/** Measured thresholds alone, for a die whose model is not on the page. */
function plainThresholds(die) {
  const thresholds = SIZED_LAYERS.filter((layer) => layer.column === "vt").sort(layerOrder);
  const measured = thresholds.filter((layer) => layer.step === thresholds[0].step && gradeAt(layer, die));
  return sideBySide([...groupBy(measured, (layer) => layer.site.family)].map(([family, layers]) => {
    const { temp_k } = least(layers, (layer) => Math.abs(layer.site.temp_k - 300)).site;
    const atRoom = layers.filter((layer) => layer.site.temp_k === temp_k);
    const width = fullestWidth(atRoom);
    const rows = atRoom.filter((layer) => widthName(layer) === width).map((layer) => rowOn(die, layer));
    return againstLength({ title: `${layerTitle(layers[0])} against L`, subtitle: `${family}, ${width}` }, rows, (layer) => biasName(layer.site));
  }));
}

/** What the die's length and width groups gave, beside the other dies. */
function groupValues(die, group) {
  const inGroup = ({ site }) => !group || groupName(site) === groupName(group);
  const layers = LAYERS.filter((layer) => layer.device === null && inGroup(layer)).sort(layerOrder);
  const rows = layers.map((layer) => rowOn(die, layer)).filter((row) => isNumber(row.value));
  const median = ({ layer }) => withUnit(quantiles(trusted(rowsOf(layer)).map((row) => row.value))(0.5), layer.unit);
  return rows.length > 0 && section("Fitted values", table(rows, [
    ["Parameter", ({ layer }) => (HAS_MAPS ? layerLink(layer, layerTitle(layer)) : layerTitle(layer))],
    ["Group", ({ layer }) => siteName(layer.site)],
    [">Value", ({ layer, value }) => withUnit(value, layer.unit)],
    ...(DIES.length > 2 ? [[">Median of all dies", median]] : []),
    ["Status", (row) => statusWord(row.status)],
  ], 12));
}

function dieView() {
  const die = DIES[state().get("die")] ?? DIES[DATA.fits.dies.find(([index]) => !findingsText(DIES[index]))?.[0] ?? 0];
  const { wafer } = die;
  const sameSpot = (other) => other.dies.find(({ x, y }) => x === die.x && y === die.y) ?? other.dies[0];
  const label = (other) => other.label + (DATA.fits.leftOut > 0 && FITS.has(other.index) ? " with fits" : "");
  const lists = [
    WAFERS.length > 1 && dropDown("Wafer", WAFERS.map(({ short }) => short), WAFERS.indexOf(wafer), (index) => go({ die: sameSpot(WAFERS[index]).index })),
    DIES.length > 1 && dropDown("Die", wafer.dies.map(label), wafer.dies.indexOf(die), (index) => go({ die: wafer.dies[index].index })),
  ];
  const groups = fitsOf(die).sort((a, b) => byName(groupName(a), groupName(b)));
  const fitted = (group) => RUN.steps.filter(({ id }) => FIT_PLOTS.has(STEPS.get(id).uses) && group.rows(id).some((fit) => fit.status !== "failed")).length;
  const fullest = least(groups, (group) => -fitted(group) - 1e-4 * Math.min(group.w_um, 50) + 1e-3 * Math.abs((group.temp_k ?? 300) - 300));
  const [groupList, name] = groups.length ? choice("Length group", "group", groups.map(groupName), groupName(fullest)) : [];
  const group = groups.find((other) => groupName(other) === name);
  const option = `--die ${wafer.id ? `${wafer.id}:` : ""}${die.x},${die.y}`;
  const thinned = DATA.fits.leftOut > 0 && !FITS.has(die.index) &&
    banner(false, `This die's fitted curves are left out to keep the page small. To add them, run waferfit report again with ${die.placed ? option : "a larger --max-mb"}.`);
  const map = HAS_MAPS && waferMaps({ title: "Pick a die", wafers: [wafer], width: 330, largest: 210, key: FINDINGS_KEY, picked: die }, findingsLook);
  const hasModel = group && RUN.steps.some(({ id, uses }) => uses === "vt_model" && group.rows(`${id}.residuals`).length > 0);
  return [controls(lists, groupList), DIES.length > 2 ? sideBySide(map, troubledRows(die, 5)) : html("h2", {}, die.name), thinned,
    !hasModel && plainThresholds(die), group && fitPlots(group), groupValues(die, group)];
}
