// Builds elements, and keeps the view's state in the address. Text is only ever added as text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name === "tip" || name.startsWith("on")) element[name] = value;
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(3)) if (child || child === 0) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const state = () => new URLSearchParams(location.hash.slice(1));

function address(changes) {
  const next = state();
  for (const [name, value] of Object.entries(changes)) next.set(name, value);
  return `#${next}`;
}

function go(changes) {
  location.hash = address(changes);
}

const link = (changes, ...children) => html("a", { href: address(changes) }, children);
const section = (title, ...children) => html("section", {}, html("h2", {}, title), children);
const sideBySide = (...children) => html("div", { class: "row" }, children);
const controls = (...children) => html("div", { class: "controls" }, children);
const remark = (...children) => html("p", { class: "faint" }, children);
const banner = (isBad, ...children) => html("div", { class: isBad ? "banner bad" : "banner" }, children);
const prose = (words) => words.split("`").map((part, index) => (index % 2 ? html("code", {}, part) : part));
const statusWord = (status) => html("span", { class: status }, status);

/** A drop-down list of `labels`; `choose` gets the index picked. */
function dropDown(title, labels, chosen, choose) {
  const options = labels.map((label, index) => html("option", { selected: index === chosen }, label));
  const onchange = (event) => choose(event.target.selectedIndex);
  return html("label", {}, title, html("select", { name: title, onchange }, options));
}

/** A drop-down list whose choice is kept in the state under `key`. Returns it and the choice. */
function choice(title, key, labels, fallback = labels[0]) {
  const chosen = labels.includes(state().get(key)) ? state().get(key) : fallback;
  return [dropDown(title, labels, labels.indexOf(chosen), (index) => go({ [key]: labels[index] })), chosen];
}

/** Each column is [heading, cell of a row]; a heading that starts with ">" is of numbers. */
function table(rows, columns, most = Infinity) {
  const align = (heading) => ({ class: heading.startsWith(">") && "number" });
  const head = html("tr", {}, columns.map(([heading]) => html("th", align(heading), heading.replace(/^>/, ""))));
  const line = (row) => html("tr", {}, columns.map(([heading, cell]) => html("td", align(heading), cell(row))));
  const body = html("tbody", {}, rows.slice(0, most).map(line));
  const showAll = (event) => {
    body.append(...rows.slice(most, 2000).map(line));
    event.target.remove();
  };
  const more = rows.length > most && html("button", { onclick: showAll }, `Show ${count(Math.min(rows.length, 2000))} rows`);
  return [html("table", {}, html("thead", {}, head), body), more];
}

/** The first few of `items`, and a button for the rest. */
function firstFew(items, most) {
  const listed = (some) => some.flatMap((item, index) => [index > 0 && "; ", item]);
  const showAll = (event) => event.target.parentNode.replaceWith(html("span", {}, listed(items)));
  const more = items.length > most && [" ", html("button", { class: "more", onclick: showAll }, `+${items.length - most}`)];
  return html("span", {}, listed(items.slice(0, most)), more);
}

const count = (number) => number.toLocaleString("en");
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const isNumber = Number.isFinite;

function format(value, digits = 4) {
  if (!isNumber(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e5);
  return (plain ? String(rounded) : rounded.toExponential().replace("+", "")).replace(/^-/, "−");
}

function unitText(unit) {
  if (!unit || unit === "1") return "";
  return unit.replace(/\bum\b/g, "µm").replace("ohm", "Ω").replaceAll("*", "·").replace("^-3", "⁻³").replace("^2", "²");
}

const withUnit = (value, unit, digits) => `${format(value, digits)}\u00a0${unitText(unit)}`.trim();
const axisName = (name, unit) => (unitText(unit) ? `${name} (${unitText(unit)})` : name);
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const distinct = (items) => [...new Set(items)];

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** The item whose `score` is least, among those that have one. */
function least(items, score) {
  return items.reduce((best, item) => (isNumber(score(item)) && (best === undefined || score(item) < score(best)) ? item : best), undefined);
}

function extent(values) {
  const given = values.filter(isNumber);
  return [given.reduce((a, b) => Math.min(a, b), Infinity), given.reduce((a, b) => Math.max(a, b), -Infinity)];
}

/** The quantile function of these values. */
function quantiles(values) {
  const sorted = Float64Array.from(values.filter(isNumber)).sort();
  return (probability) => {
    const at = (sorted.length - 1) * probability;
    return sorted[Math.floor(at)] + (at % 1) * (sorted[Math.ceil(at)] - sorted[Math.floor(at)]);
  };
}
