// Works a report as a user would, and leaves what it saw in the element `seen`.

(async () => {
  const seen = {
    problems: [],
    views: [],
    titles: [],
    choices: 0,
    diesPicked: 0,
    pairsPicked: 0,
    filled: {},
    text: {},
  };
  const all = (selector) => [...document.querySelectorAll(selector)];
  const expect = (condition, problem) =>
    condition || seen.problems.push(`${problem} at ${location.hash}`);
  const currentView = () => document.querySelector("nav [aria-current]").textContent;

  function inspect() {
    const main = document.querySelector("main");
    expect(!/NaN|undefined|Infinity|\[object/.test(main.innerHTML), "a broken value");
    expect(!main.querySelector("img:not(.curves), script"), "a name became markup");
    expect(
      !/\b1 (dies|wafers|rows|values|pairs|files|steps)\b/.test(main.textContent),
      "a bad plural",
    );
    const { scrollWidth, clientWidth } = document.documentElement;
    expect(scrollWidth <= clientWidth, "the page is wider than the window");
    seen.titles = [
      ...new Set([...seen.titles, ...all("figure > svg").map((plot) => plot.ariaLabel)]),
    ];
  }

  /** Does something that changes the address, and waits for the page to follow. */
  async function act(action) {
    const before = location.hash;
    const drawn = new Promise((resolve) => addEventListener("hashchange", resolve, { once: true }));
    action();
    if (location.hash !== before) await drawn;
    inspect();
  }

  function place(element) {
    const { x, y, width, height } = element.getBoundingClientRect();
    return { x: x + width / 2, y: y + height / 2 };
  }

  function hover(element) {
    element.dispatchEvent(new PointerEvent("pointermove", { bubbles: true }));
    const tip = document.querySelector("[role=tooltip]");
    expect(!tip.hidden && !/NaN|undefined/.test(tip.textContent), "no tooltip");
    return tip.textContent;
  }

  /** The outline must surround the tile, and lie over its neighbours. */
  function checkOutline(tile) {
    const outline = document.querySelector("#hovered");
    const [inner, outer] = [tile, outline].map((element) => element.getBoundingClientRect());
    const fits = ["left", "right", "top", "bottom"].every(
      (side) => Math.abs(inner[side] - outer[side]) < 1,
    );
    expect(fits && !outline.closest("svg"), "the hovered die has no outline");
  }

  /** Clicking a cell of the correlation matrix must plot its pair. */
  async function pickPair(cell) {
    const [up, across, strength] = hover(cell).split("\n");
    await act(() => cell.dispatchEvent(new MouseEvent("click", { bubbles: true })));
    const words = all("figure").at(-1).textContent;
    expect(
      [up, across, strength].every((line) => words.includes(line)),
      "the pair was not plotted",
    );
    seen.pairsPicked += 1;
  }

  async function choose(name, index) {
    const list = () => all("select").find((other) => other.name === name);
    if (!list() || index >= list().length || index === list().selectedIndex) return;
    const before = document.querySelector("main").textContent;
    await act(() =>
      Object.assign(list(), { selectedIndex: index }).dispatchEvent(new Event("change")),
    );
    expect(list().selectedIndex === index, `the list ${name} lost its choice`);
    const changesText = ["Step", "Parameter", "Family", "Wafer", "Die"].includes(name);
    expect(
      !changesText || document.querySelector("main").textContent !== before,
      `the list ${name} did nothing`,
    );
    seen.choices += 1;
  }

  /** Presses a figure's button, with the download itself held back, and reads the file as an image would. */
  function save(figure) {
    const [RealBlob, realClick] = [Blob, HTMLAnchorElement.prototype.click];
    let [content, name] = [];
    window.Blob = class extends RealBlob {
      constructor(parts, options) {
        super(parts, options);
        content = parts.join("");
      }
    };
    HTMLAnchorElement.prototype.click = function () {
      name = this.href.startsWith("blob:") && this.download;
    };
    figure.querySelector("button").click();
    [window.Blob, HTMLAnchorElement.prototype.click] = [RealBlob, realClick];
    const saved = new DOMParser().parseFromString(content, "image/svg+xml");
    const whole =
      saved.querySelectorAll("*").length === figure.querySelectorAll("svg, svg *").length;
    expect(
      name.endsWith(".svg") && whole && saved.documentElement instanceof SVGSVGElement,
      "a bad SVG file",
    );
  }

  /** The title and words of the measured curves that are shown, once they are, or else the command for them. */
  async function curvesShown() {
    const image = document.querySelector("img.curves");
    if (!image) return { command: document.querySelector("pre")?.textContent };
    if (!image.src) await new Promise((resolve) => image.addEventListener("load", resolve));
    const text = decodeURIComponent(image.src.slice(image.src.indexOf(",") + 1));
    const picture = new DOMParser().parseFromString(text, "image/svg+xml");
    expect(!picture.querySelector("parsererror"), "the picture is no XML");
    const title = picture.querySelector("[aria-label]").getAttribute("aria-label");
    return { title, words: picture.documentElement.textContent };
  }

  seen.opensOn = currentView();
  seen.tiles = all("rect[data-die]").map((tile) => ({
    ...place(tile),
    tip: hover(tile),
    marked: tile.nextSibling?.tagName === "path",
    ringed: tile.nextSibling?.tagName === "circle",
  }));
  seen.pairs = all(".pair").map(hover);
  seen.notch = all(".notch").map(place)[0];
  seen.curves = { opening: await curvesShown(), byTile: [], byView: {} };
  const opening = location.hash;
  for (const at of opening.includes("clickTiles") ? seen.tiles.keys() : []) {
    await act(() =>
      all("rect[data-die]")[at].dispatchEvent(new MouseEvent("click", { bubbles: true })),
    );
    seen.curves.byTile.push(await curvesShown());
    await act(() => (location.hash = opening));
  }
  for (const view of all("nav a").map((tab) => tab.textContent)) {
    await act(() => (location.hash = "start"));
    await act(() =>
      all("nav a")
        .find((tab) => tab.textContent === view)
        .click(),
    );
    expect(currentView() === view, "the tab did nothing");
    seen.views.push(view);
    const start = location.hash;
    seen.text[view] = document.querySelector("main").textContent;
    seen.curves.byView[view] = await curvesShown();
    const rightEdges = all("figure, section").map((box) => box.getBoundingClientRect().right);
    seen.filled[view] = Math.max(...rightEdges) / innerWidth;
    all("figure").forEach(save);
    if (all(".pair").length > 0) await pickPair(all(".pair").at(-1));
    for (const [name, length] of all("select").map((list) => [list.name, list.length])) {
      const everyOne = ["Step", "Length group"].includes(name);
      for (const index of everyOne ? Array(length).keys() : [1, length - 1])
        await choose(name, index);
      await act(() => (location.hash = start));
    }
    for (const at of [0, 1, -1]) {
      await act(() =>
        all("main a")
          .at(at)
          ?.dispatchEvent(new MouseEvent("click", { bubbles: true })),
      );
      await act(() => (location.hash = start));
    }
    for (const button of all("section button")) {
      const shown = () => document.querySelector("main").textContent.length;
      const before = shown() - button.textContent.length;
      if (!button.isConnected) continue;
      button.click();
      expect(shown() > before, "the button showed no more");
    }
    const tile = all("[data-die]").at(-1);
    if (tile) {
      const name = hover(tile).split("\n")[0];
      if (tile.tagName === "rect") checkOutline(tile);
      await act(() => tile.dispatchEvent(new MouseEvent("click", { bubbles: true })));
      expect(
        currentView() === "Die fits" &&
          all("h2").some((heading) => heading.textContent.startsWith(name)),
        "the die was not shown",
      );
      seen.diesPicked += 1;
    }
  }

  const result = document.createElement("script");
  Object.assign(result, {
    id: "seen",
    type: "text/plain",
    textContent: JSON.stringify(seen).replaceAll("<", "\\u003c"),
  });
  document.body.append(result);
})();
