// The measured curves behind one row: the picture of `waferfit plot`, or else the command for it.

/** @import { Bundle, CurveRow, Die, Site } from "./types.js" */
import { DATA, DIES, deviceName, RUN } from "./data.js";
import { bullets, controls, dropDown, go, html, link, notice, remark, state } from "./dom.js";
import { gradeAt, LAYERS } from "./layers.js";
import { byName, distinct, groupBy, least } from "./lists.js";
import { biasName, listed } from "./words.js";

/** @typedef {{step: string, site: Site, device: string | null}} Subject */

/** @param {Subject} subject */
const structureOf = ({ site, device }) => listed([deviceName(site), device]);

/**
 * What the address calls a row of a die.
 * @param {Subject} subject
 */
export const curveId = (subject) =>
  [subject.step, structureOf(subject), biasName(subject.site)].join("|");

/**
 * The rows whose pictures are on the page, from the most wanted.
 * @type {CurveRow[]}
 */
const PICTURED = DATA.curves.bundles.flatMap((bundle) => {
  const [family, polarity, w_um, l_um, temp_k, device] = bundle.structure;
  return bundle.rows.map(([step, [vds, vbs, detail], status, reason, isExample], index) => ({
    die: DIES[bundle.die],
    step,
    site: { family, polarity, w_um, l_um, temp_k, vds, vbs, detail },
    device,
    status,
    reason,
    isExample,
    picture: { bundle, index },
  }));
});
const PICTURED_BY_DIE = groupBy(PICTURED, (row) => row.die);

/**
 * Those with pictures, and then those that the page knows of from its maps.
 * @param {Die} die
 * @returns {CurveRow[]}
 */
function rowsOn(die) {
  const mapped = LAYERS.flatMap((layer) => {
    const grade = gradeAt(layer, die);
    return grade
      ? [{ die, step: layer.step, site: layer.site, device: layer.device, ...grade }]
      : [];
  });
  const all = [...(PICTURED_BY_DIE.get(die) ?? []), ...mapped];
  return [...groupBy(all, curveId).values()].map(([row]) => row);
}

/** @param {Bundle} bundle */
async function inflate({ svgs }) {
  const bytes = Uint8Array.from(atob(svgs), (letter) => letter.charCodeAt(0));
  const deflated = new Response(bytes).body;
  const inflated = deflated?.pipeThrough(new DecompressionStream("deflate-raw"));
  return (await new Response(inflated).text()).split("\f");
}

/**
 * An image, which runs no script whatever it holds. It is filled in a moment later.
 * @param {CurveRow} row
 * @param {{bundle: Bundle, index: number}} picture
 */
function image(row, { bundle, index }) {
  const name = listed([row.step, structureOf(row), biasName(row.site)]);
  const shown = html("img", { class: "curves", alt: `The measured curves of ${name}` });
  const file = `${name.replace(/[^\p{L}\p{N}.]+/gu, "-")}.svg`;
  const save = html("a", { download: file }, "Save SVG");
  inflate(bundle).then((svgs) => {
    const address = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svgs[index])}`;
    shown.setAttribute("src", address);
    save.setAttribute("href", address);
  });
  return [shown, remark(save)];
}

/** @param {string} word */
const quoted = (word) =>
  /^[\w.,/=:+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** The page lies in its result folder, unless it was passed on. */
function resultFolder() {
  const { protocol, pathname } = location;
  const isInPlace = protocol === "file:" && pathname.endsWith("/report.html");
  const folder = pathname.replace(/\/report\.html$/, "").replace(/^\/(?=\w:)/, "");
  return isInPlace ? decodeURIComponent(folder) : "DIR";
}

/** @param {CurveRow} row */
function command({ die, step, site, device }) {
  const [die_x, die_y] = DATA.dies[die.index];
  const { family, polarity, w_um, l_um, temp_k, vds, vbs, detail } = site;
  const { lot, id: wafer } = die.wafer;
  // The maps number a structure's copies where it has too many names.
  const name = /^copy \d+$/.test(device ?? "") ? null : device;
  const keys = {
    lot,
    wafer,
    die_x,
    die_y,
    family,
    device: name,
    polarity,
    w_um,
    l_um,
    temp_k,
    vds,
    vbs,
  };
  const given = Object.entries(keys).filter(([, value]) => value !== null);
  const conditions = [...given.map((pair) => pair.join("=")), ...(detail?.split(" ") ?? [])];
  const words = ["waferfit", "plot", resultFolder(), step, "--where", ...conditions];
  return html("pre", {}, [...words, "--out", `${step}.svg`].map(quoted).join(" "));
}

/** Why some pictures could not be drawn, if so. */
export function missingData() {
  const { problems } = DATA.curves;
  return (
    problems.length > 0 && notice("Measured curves are missing from this page:", bullets(problems))
  );
}

/** @param {CurveRow} row */
function pictureOrCommand(row) {
  if (row.picture) return image(row, row.picture);
  const why =
    DATA.curves.problems.length > 0 ? "is not on the page" : "is left out to keep the page small";
  return [remark(`This picture ${why}. To draw it, run:`), command(row)];
}

/** @type {((row: CurveRow) => string)[]} */
const FACETS = [structureOf, (row) => row.step, (row) => biasName(row.site)];

/**
 * A list for one facet, among the rows that share the earlier ones with `chosen`.
 * @param {string} title
 * @param {number} depth
 * @param {CurveRow[]} rows
 * @param {CurveRow} chosen
 */
function facetList(title, depth, rows, chosen) {
  /** @type {(row: CurveRow) => boolean[]} */
  const alike = (row) => FACETS.map((facet) => facet(row) === facet(chosen));
  const offered = rows.filter((row) => alike(row).slice(0, depth).every(Boolean));
  /** @param {string} id */
  const place = (id) => RUN.steps.findIndex((step) => step.id === id);
  const options = [...groupBy(offered, FACETS[depth])].sort(([a], [b]) =>
    depth === 1 ? place(a) - place(b) : byName(a, b),
  );
  const labels = options.map(([name, under]) => {
    const statuses = distinct(under.map((row) => row.status));
    const worst = ["failed", "suspect"].find((status) => statuses.some((own) => own === status));
    const marks = listed([worst, under.every((row) => !row.picture) && "not drawn"]);
    return marks ? `${name} (${marks})` : name;
  });
  /** @param {number} index */
  const choose = (index) => {
    const distance = (/** @type {CurveRow} */ row) =>
      (row.picture ? 0 : 3) + alike(row).filter((same) => !same).length;
    go({ die: chosen.die.index, curve: curveId(least(options[index][1], distance)) });
  };
  const at = options.findIndex(([name]) => name === FACETS[depth](chosen));
  return options[at][0] !== "" && dropDown(title, labels, at, choose);
}

/**
 * The row in the address, or else the die's most wanted.
 * @param {Die} die
 */
export function measuredCurves(die) {
  const rows = rowsOn(die);
  if (rows.length === 0) return undefined;
  const chosen = rows.find((row) => curveId(row) === state().get("curve")) ?? rows[0];
  const lists = ["Device", "Of step", "Curve"].map((title, depth) =>
    facetList(title, depth, rows, chosen),
  );
  return html(
    "section",
    { id: "curves" },
    html("h2", {}, "Measured curves"),
    controls(lists),
    pictureOrCommand(chosen),
  );
}

/** @type {(die: Die, subject: Subject, words: string) => HTMLElement} */
export const curveLink = (die, subject, words) =>
  link({ view: "die", die: die.index, curve: curveId(subject) }, words, {
    onclick: () =>
      addEventListener("hashchange", () => document.querySelector("#curves")?.scrollIntoView(), {
        once: true,
      }),
  });

/**
 * @param {string} step
 * @param {string} reason
 */
export function typicalExample(step, reason) {
  const row = PICTURED.find((one) => one.isExample && one.step === step && one.reason === reason);
  const title = `A typical row of ${step} with ${reason}`;
  return (
    row &&
    html(
      "section",
      {},
      html("h2", {}, `${title}: `, curveLink(row.die, row, row.die.name)),
      pictureOrCommand(row),
    )
  );
}
