// The page across lots, which links to each lot's own report.

/** @import { Column, LotLink, TrendPage } from "./types.js" */
import { bullets, fill, html, notice, part, prose, remark, section, table } from "./dom.js";
import { byName } from "./lists.js";
import { showTip } from "./tips.js";
import { lotName } from "./trend-charts.js";
import { trendsView } from "./trends.js";
import { plural } from "./words.js";

/** @type {TrendPage} */
const PAGE = JSON.parse(part("#data").textContent);
const [LINKS, RUN, main] = [PAGE.links ?? [], PAGE.run, part("main")];

/** The lots that no chart has. */
function otherLots() {
  const charted = new Set(PAGE.trends.flatMap(({ lots }) => lots.map(({ lot }) => lot)));
  const others = LINKS.filter(({ lot }) => !charted.has(lot));
  others.sort((a, b) => byName(lotName(b.lot), lotName(a.lot)));
  /** @type {Column<LotLink>[]} */
  const columns = [["Lot", ({ lot, href }) => html("a", { href }, lotName(lot))]];
  const title = charted.size > 0 ? "Lots with no chart" : "Lots";
  return others.length > 0 && section(title, table(others, columns, 50));
}

function render() {
  const hasTrends = PAGE.trends.length > 0;
  const gates = hasTrends && RUN.failedGates.length === 1 ? [] : RUN.failedGates;
  const unreadable = RUN.unreadable.map(({ path, error }) => `${path}: ${error}`);
  const content = [
    hasTrends
      ? trendsView(PAGE)
      : notice(prose("To see what moves from lot to lot, add a step that uses `trend`.")),
    gates.length > 0 && section("Failed gates", bullets(gates)),
    unreadable.length > 0 &&
      section(`${plural(RUN.unreadableCount, "file")} could not be read`, bullets(unreadable)),
    otherLots(),
    RUN.notes.length > 0 && section("Notes", bullets(RUN.notes)),
    remark(`waferfit ${RUN.version}`),
  ];
  const hadFocus = document.activeElement?.getAttribute("name");
  main.replaceChildren();
  fill(main, {}, content);
  [...main.querySelectorAll("select")].find((list) => list.name === hadFocus)?.focus();
  part("#tip").hidden = true;
}

document.addEventListener("pointermove", (event) => {
  if (event.target instanceof Element) showTip(event.target, event);
});
addEventListener("resize", render);
addEventListener("hashchange", render);
part("h1").textContent = plural(LINKS.length, "lot");
document.title = `${plural(LINKS.length, "lot")} · waferfit`;
render();
