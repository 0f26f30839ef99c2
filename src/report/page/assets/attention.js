// The opening view, and failures by reason.

const FINDINGS = [
  { name: "out of spec", words: (n) => `${plural(n, "value")} out of spec`, fill: "#b23a00" },
  { name: "outlier", words: (n) => plural(n, "outlier"), fill: "#e69f00" },
  { name: "failed rows", words: (n) => plural(n, "failed row"), fill: "#aab2bd", mark: "failed" },
  { name: "suspect rows", words: (n) => plural(n, "suspect row"), fill: "#8fb2cf" },
];
const UNTROUBLED = { name: "nothing found", fill: "#d5e4f0" };
const FINDINGS_KEY = [...FINDINGS, UNTROUBLED].map((look) => [look.name, swatch(look)]);
const FLAGGED = groupBy(lotRows("flagged"), (row) => row.die);

const findingsText = (die) => die.findings.flatMap((n, kind) => (n ? [FINDINGS[kind].words(n)] : [])).join(", ");
const findingsLook = (die) => ({ ...(FINDINGS[die.findings.findIndex(Boolean)] ?? UNTROUBLED), tip: findingsText(die) || "nothing found" });


function flagText(row) {
  const verdicts = [["below", "above"].includes(row.out_of_spec) && `${row.out_of_spec} spec`, row.robust_z !== null && `${format(row.robust_z, 2)} σ`, row.suspect && "suspect"];
  const value = row.value === null ? "has no value" : `${withUnit(row.value, row.unit)} (${verdicts.filter(Boolean).join(", ")})`;
  return `${layerTitle({ step: row.step, column: row.parameter })} ${value}`;
}

function statusBar(counts, total) {
  const part = (status) => counts[status] > 0 && html("span", { class: status, style: `width:${Math.max((100 * counts[status]) / total, 1.5)}%` });
  return html("div", { class: "bar" }, ["ok", "suspect", "failed"].map(part));
}

function alarms() {
  const list = (items) => html("ul", {}, items.map((item) => html("li", {}, prose(item))));
  const dead = RUN.steps.filter((step) => step.failed > step.ok + step.suspect);
  const mainReason = (step) => `${step.id}: ${step.reasons[0].code}. ${step.reasons[0].meaning ?? ""}`;
  const found = [
    RUN.failedGates.length > 0 && banner(true, html("b", {}, "A gate failed"), list(RUN.failedGates)),
    RUN.unreadableCount > 0 && banner(true, html("b", {}, `${plural(RUN.unreadableCount, "file")} could not be read`),
      list(RUN.unreadable.slice(0, 10).map(({ path, error }) => (error.includes(path) ? error : `${path}: ${error}`)))),
    dead.length > 0 && banner(true, html("b", {}, "Most rows failed in these steps"), list(dead.map(mainReason))),
  ];
  return found.filter(Boolean);
}

function tiles() {
  const total = (status) => RUN.steps.reduce((sum, step) => sum + step[status], 0);
  const share = (status) => `${format((100 * total(status)) / (total("ok") + total("suspect") + total("failed")), 2)} %`;
  const yields = lotRows("yield").filter((row) => widestLevel(row) && row.yield_pct !== null);
  const figures = [
    [count(DIES.length), `${DIES.length === 1 ? "die" : "dies"} on ${plural(WAFERS.length, "wafer")}`],
    ...yields.map((row) => [`${row.yield_pct.toFixed(1)} %`, yields.length > 1 ? `yield (${row.source})` : "yield"]),
    ...(DIES.length > 2 ? [[count(RANKED.filter((die) => die.findings.slice(0, 3).some(Boolean)).length), "dies with a fault or outlier"]] : []),
    [count(total("failed")), `failed rows (${share("failed")})`],
    [count(total("suspect")), `suspect rows (${share("suspect")})`],
  ];
  return sideBySide(figures.map(([figure, words]) => html("div", { class: "tile" }, html("b", {}, figure), words)));
}

function limitsText({ lsl, usl, unit }) {
  if (lsl === null) return usl === null ? "" : `≤ ${withUnit(usl, unit)}`;
  return usl === null ? `≥ ${withUnit(lsl, unit)}` : `${format(lsl)} to ${withUnit(usl, unit)}`;
}

function specsTable() {
  const rows = lotRows("specs").filter((row) => row.level === "lot" || row.step === null);
  rows.sort((a, b) => (a.yield_pct ?? -1) - (b.yield_pct ?? -1) || (a.cpk ?? 0) - (b.cpk ?? 0));
  const toMap = (row) => ({ view: "distributions", ...layerState({ step: row.step, column: row.parameter, site: row }) });
  return rows.length > 0 && section("Specs, lowest yield first", table(rows, [
    ["Spec", (row) => (LAYERS.some((layer) => isAbout(layer)(row)) ? link(toMap(row), row.spec) : row.spec)],
    ["On", (row) => (row.step === null ? "" : [LOTS.length > 1 && `lot ${row.lot}`, siteName(row)].filter(Boolean).join(", "))],
    [">Limits", (row) => limitsText(row)],
    [">Mean", (row) => format(row.mean)],
    [">Yield", (row) => (row.yield_pct === null ? "–" : `${row.yield_pct.toFixed(1)} %`)],
    [">Cpk", (row) => format(row.cpk, 3)],
    [">Ppk", (row) => format(row.ppk, 3)],
    ["", (row) => row.reason && html("span", { class: row.status, tip: meaning(row.source, row.reason) }, row.reason)],
  ], 6));
}

function diesTable() {
  const worst = (die) => FLAGGED.get(die)?.slice(0, 1).map((row) => html("div", { class: "faint" }, `${flagText(row)} on ${siteName(row)}`));
  const unjudged = !RUN.steps.some((step) => step.uses === "limits") && remark("Add a limits step to the pipeline to find outliers and values out of spec.");
  return section("Dies that need attention",
    RANKED.length === 0 ? remark("No die stands out.") : table(RANKED, [
      ["Die", (die) => link({ view: "die", die: die.index }, die.name)],
      ["Found", (die) => [findingsText(die), worst(die)]],
    ], 6), unjudged);
}

function stepsTable() {
  return section("Steps", table(RUN.steps, [
    ["Step", (step) => [step.id, step.id !== step.uses && html("span", { class: "faint" }, ` ${step.uses}`)]],
    ["", (step) => statusBar(step, step.ok + step.suspect + step.failed)],
    ...["ok", "suspect", "failed"].map((status) => [`>${status}`, (step) => count(step[status])]),
    ["Main reason", (step) => step.reasons.slice(0, 1).map(({ code, meaning: tip }) =>
      fill(link({ view: "failures", reason: `${step.id}.${code}` }, code), { tip }, []))],
  ]));
}

function attentionView() {
  const yields = lotRows("yield").filter((row) => row.level === "wafer" && row.yield_pct !== null);
  const caption = (wafer) => {
    const row = yields.find((row) => row.lot === wafer.lot && row.wafer === wafer.id);
    return row && `${row.yield_pct.toFixed(1)} %`;
  };
  const width = WAFERS.length > 4 ? pageWidth() : halfWidth();
  const subtitle = `Each die's gravest finding${yields.length ? ", and each wafer's yield" : ""}`;
  const maps = HAS_MAPS && waferMaps({ title: "Where the trouble is", subtitle, width, largest: 300, key: FINDINGS_KEY, caption }, findingsLook);
  const notes = RUN.notes.length > 0 && section("Notes from the run", html("ul", {}, RUN.notes.map((note) => html("li", {}, prose(note)))));
  const troubles = DIES.length > 2 ? sideBySide(maps, diesTable()) : DIES.map((die) => troubledRows(die, 8));
  return [alarms(), tiles(), troubles, specsTable(), stepsTable(), notes];
}

/** Where the rows with this reason are. */
function reasonPlaces(step, code) {
  const parts = DATA.attention.reasons.filter((entry) => entry.step === step && grade(entry.grade).reason === code);
  const counts = parts.map((entry) => unpackSmall(entry.counts));
  const rowsOn = (die) => counts.reduce((sum, part) => sum + part[die.index], 0);
  const most = extent(DIES.map(rowsOn))[1];
  const colour = (share) => viridis(1 - share);
  const look = (die) => ({
    fill: rowsOn(die) ? colour(most > 1 ? (rowsOn(die) - 1) / (most - 1) : 1) : NO_ROW,
    tip: `${plural(rowsOn(die), "row")}${rowsOn(die) >= BASE - 1 ? " or more" : ""}`,
  });
  const colours = most > 1 && { low: 1, high: most, colour, name: "rows on the die" };
  const key = [["none", swatch({ fill: NO_ROW })], ...(colours ? [] : [["one row", swatch({ fill: colour(1) })]])];
  const maps = HAS_MAPS && most > 0 && waferMaps({ title: `${step}: ${code}`, subtitle: meaning(step, code), width: pageWidth(), largest: 240, colours, key }, look);
  const affected = LAYERS.filter((layer) => layer.step === step && layer.palette.some((number) => gradeOf(number, layer.column).reason === code));
  const sites = [...groupBy(affected, structureName).values()].map((layers) => (
    { layer: layers[0], dies: DIES.filter((die) => layers.some((layer) => gradeAt(layer, die)?.reason === code)).length }));
  sites.sort((a, b) => b.dies - a.dies);
  const columns = [["Structure", ({ layer }) => layerLink(layer, structureName(layer))], [">Dies", ({ dies }) => count(dies)]];
  return sideBySide(maps, sites.length > 0 && section(`Structures with ${code} in ${step}`, table(sites, columns, 8)));
}

function failuresView() {
  const rows = RUN.steps.flatMap((step) => step.reasons.map((reason) => {
    const entry = DATA.attention.reasons.find((entry) => entry.step === step.id && grade(entry.grade).reason === reason.code);
    const status = entry ? grade(entry.grade).status : step.suspect === 0 ? "failed" : step.failed === 0 ? "suspect" : undefined;
    return { ...reason, step, status, id: `${step.id}.${reason.code}`, share: reason.count / (step.ok + step.suspect + step.failed) };
  }));
  if (rows.length === 0) return banner(false, "Every row of every step is ok.");
  rows.sort((a, b) => (b.status === "failed") - (a.status === "failed") || b.count - a.count);
  const chosen = rows.find((row) => row.id === state().get("reason")) ?? rows[0];
  const pick = (row) => fill(link({ reason: row.id }, `${row.step.id} (${count(row.count)})`), { "aria-current": row === chosen && "true", onclick: () => scrollTo(0, 0) }, []);
  const worstShare = (alike) => Math.max(...alike.map((row) => row.share));
  const reasons = [...groupBy(rows, (row) => `${row.status} ${row.code}`).values()];
  return [reasonPlaces(chosen.step.id, chosen.code), section("Rows that are not ok, by reason. Pick a step to see where they are.", table(reasons, [
    ["Reason", ([row]) => row.code],
    ["Status", ([row]) => row.status && statusWord(row.status)],
    ["Steps (rows)", (alike) => firstFew(alike.map(pick), Math.max(2, alike.indexOf(chosen) + 1))],
    [">Worst share", (alike) => `${format(100 * worstShare(alike), 2)} %`],
    ["", (alike) => statusBar({ [alike[0].status ?? "suspect"]: worstShare(alike) }, 1)],
    ["Meaning", ([row]) => prose(row.meaning ?? "")],
  ]))];
}
