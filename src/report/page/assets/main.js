// The list of views, and what is common to them.

/** @import { Content } from "./types.js" */
import { attentionView } from "./attention.js";
import { cardView, HAS_CARDS } from "./card.js";
import { correlationView } from "./correlation.js";
import { missingData } from "./curves.js";
import { DATA, DIES, FITS, HAS_MAPS, LOTS, RUN } from "./data.js";
import { dieView } from "./die.js";
import { distributionsView } from "./distributions.js";
import { fill, go, link, notice, part, prose, remark, state } from "./dom.js";
import { failuresView } from "./failures.js";
import { LAYERS, SIZED_LAYERS } from "./layers.js";
import { lengthsView } from "./lengths.js";
import { mapsView } from "./maps.js";
import { showTip } from "./tips.js";
import { trendsView } from "./trends.js";
import { HAS_VARIATION, variationView } from "./variation.js";
import { listed, plural } from "./words.js";

/** @type {[id: string, label: string, draw: () => Content, hasContent: boolean][]} */
const ALL_VIEWS = [
  ["trends", "Trends", () => trendsView(DATA), DATA.trends.length > 0 && LOTS.length > 1],
  ["attention", "Attention", attentionView, true],
  ["maps", "Wafer maps", mapsView, HAS_MAPS && LAYERS.length > 0],
  ["distributions", "Distributions", distributionsView, LAYERS.length > 0],
  ["lengths", "Against L", lengthsView, SIZED_LAYERS.length > 0],
  ["die", "Die fits", dieView, DIES.length > 0],
  ["correlation", "Correlation", correlationView, DATA.correlations.length > 0],
  ["variation", "Variation", variationView, HAS_VARIATION],
  ["card", "SPICE library", cardView, HAS_CARDS],
  ["trends", "Trends", () => trendsView(DATA), DATA.trends.length > 0 && LOTS.length === 1],
  ["failures", "Failures", failuresView, true],
];
const VIEWS = ALL_VIEWS.filter(([, , , hasContent]) => hasContent);

const [main, tip, hoverOutline] = ["main", "#tip", "#hovered"].map(part);
let shown = { view: "", width: 0 };

function footnotes() {
  const cut = Object.values(DATA.lotTables)
    .flat()
    .filter((table) => table.leftOut > 0);
  const leftOut = listed(
    [
      DATA.maps.leftOut > 0 &&
        `the maps of ${plural(DATA.maps.leftOut, "parameter")} (counting each size and bias)`,
      DATA.fits.leftOut > 0 &&
        `the fitted curves of all but ${plural(FITS.size, "die")}, chosen mostly from those that need attention`,
      DATA.curves.leftOut > 0 &&
        DATA.curves.problems.length === 0 &&
        `the measured curves of ${plural(DATA.curves.leftOut, "row")}, which \`waferfit plot\` draws`,
      cut.length > 0 && `some rows of ${cut.map((table) => table.name).join(", ")}`,
    ],
    "; ",
  );
  const whyNoMaps =
    DIES.length === 1 && DIES[0].placed ? "is from one die" : "has no die positions";
  return [
    missingData(),
    leftOut &&
      notice(
        prose(
          `Left out to keep this page small: ${leftOut}. Counts and findings cover every row. For more, run \`waferfit report\` with a larger \`--max-mb\`.`,
        ),
      ),
    !HAS_MAPS && remark(`The data ${whyNoMaps}, so there are no wafer maps.`),
    remark(`waferfit ${RUN.version}, from ${plural(RUN.inputs, "input file")}.`),
  ];
}

function render() {
  const [view, , draw] = VIEWS.find(([id]) => id === state().get("view")) ?? VIEWS[0];
  const focused = document.activeElement?.getAttribute("name");
  part("nav").replaceChildren(
    ...VIEWS.map(([id, label]) =>
      link({ view: id }, label, { "aria-current": id === view && "page" }),
    ),
  );
  const content = [draw(), footnotes()];
  main.replaceChildren();
  fill(main, {}, content);
  [...main.querySelectorAll("select")].find((list) => list.name === focused)?.focus();
  if (view !== shown.view) scrollTo(0, 0);
  shown = { view, width: main.clientWidth };
  tip.hidden = true;
  hoverOutline.hidden = true;
}

/**
 * The outline lies over the map, since a tile's own stroke is half hidden by the tiles drawn after it.
 * @param {Element} target
 */
function outlineDie(target) {
  hoverOutline.hidden = !target.matches("rect[data-die]");
  if (hoverOutline.hidden) return;
  const { x, y, width, height } = target.getBoundingClientRect();
  Object.assign(hoverOutline.style, {
    left: `${x + scrollX}px`,
    top: `${y + scrollY}px`,
    width: `${width}px`,
    height: `${height}px`,
  });
}

function showTitle() {
  const lots = LOTS.filter(Boolean);
  if (lots.length === 0) return;
  const title =
    lots.length > 3
      ? plural(lots.length, "lot")
      : `${lots.length > 1 ? "Lots" : "Lot"} ${lots.join(", ")}`;
  part("h1").textContent = title;
  document.title = `${title} · waferfit`;
}

document.addEventListener("pointermove", (event) => {
  if (!(event.target instanceof Element)) return;
  showTip(event.target, event);
  outlineDie(event.target);
});

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof Element)) return;
  const die = target.getAttribute("data-die");
  // On a map of one parameter, a die stands for one of its rows.
  const curve = target.closest("[data-curve]")?.getAttribute("data-curve") ?? "";
  if (die) go({ view: "die", die, curve });
});

// Figures are drawn to the window's width, so they are drawn again once that has settled.
let pendingRender = 0;
addEventListener("resize", () => {
  clearTimeout(pendingRender);
  pendingRender = setTimeout(() => main.clientWidth === shown.width || render(), 150);
});

addEventListener("hashchange", render);
showTitle();
render();
