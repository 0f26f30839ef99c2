// The list of views, and what is common to them.

const VIEWS = [
  ["attention", "Attention", attentionView, true],
  ["maps", "Wafer maps", mapsView, HAS_MAPS && LAYERS.length > 0],
  ["distributions", "Distributions", distributionsView, LAYERS.length > 0],
  ["lengths", "Against L", lengthsView, SIZED_LAYERS.length > 0],
  ["die", "Die fits", dieView, DIES.length > 0],
  ["variation", "Variation", variationView, MISMATCH.length + CORRELATIONS.length > 0],
  ["failures", "Failures", failuresView, true],
].filter(([, , , hasContent]) => hasContent);

function footnotes() {
  const cut = Object.values(DATA.lotTables).flat().filter((table) => table.leftOut > 0);
  const leftOut = [
    DATA.maps.leftOut > 0 && `the maps of ${plural(DATA.maps.leftOut, "parameter")} (counting each size and bias)`,
    DATA.fits.leftOut > 0 && `the fitted curves of all but ${plural(FITS.size, "die")}, chosen mostly from those that need attention`,
    cut.length > 0 && `some rows of ${cut.map((table) => table.name).join(", ")}`,
  ].filter(Boolean);
  return [
    leftOut.length > 0 && banner(false, prose(`Left out to keep this page small: ${leftOut.join("; ")}. Counts and findings cover every row. For more, run \`waferfit report\` with a larger \`--max-mb\`.`)),
    !HAS_MAPS && remark(DIES.length > 1 || !DIES[0]?.placed ? "The data has no die positions, so there are no wafer maps." : "The data is from one die, so there are no wafer maps."),
    remark(`waferfit ${RUN.version}, from ${plural(RUN.inputs, "input file")}.`),
  ];
}

const tip = document.getElementById("tip");
let shownView;

function render() {
  const [current, , view] = VIEWS.find(([id]) => id === state().get("view")) ?? VIEWS[0];
  const focused = document.activeElement?.name;
  const tabs = VIEWS.map(([id, label]) => fill(link({ view: id }, label), { "aria-current": id === current && "page" }, []));
  document.querySelector("nav").replaceChildren(...tabs);
  const main = document.querySelector("main");
  main.replaceChildren(...[view(), footnotes()].flat(3).filter(Boolean));
  [...main.querySelectorAll("select")].find((list) => list.name === focused)?.focus();
  if (current !== shownView) scrollTo(0, 0);
  shownView = current;
  tip.hidden = true;
}

document.addEventListener("pointermove", (event) => {
  const words = event.target.tip ?? event.target.parentNode?.tip;
  tip.hidden = !words;
  if (!words) return;
  tip.textContent = typeof words === "function" ? words() : words;
  tip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${event.clientY + (event.clientY + tip.offsetHeight + 20 > innerHeight ? -tip.offsetHeight - 8 : 16)}px`;
});

document.addEventListener("click", (event) => {
  if (event.target.dataset?.die) go({ view: "die", die: event.target.dataset.die });
});

const lotNames = LOTS.filter(Boolean);
if (lotNames.length > 0) {
  document.querySelector("h1").textContent = lotNames.length > 3 ? plural(lotNames.length, "lot") : `Lot ${lotNames.join(", ")}`;
  document.title = `${document.querySelector("h1").textContent} · waferfit`;
}
addEventListener("hashchange", render);
render();
