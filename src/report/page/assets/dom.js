// Builds elements, and keeps the view's state in the address. Text is only ever added as text.

/** @import { Attributes, Column, Content, Maybe, Status, Tip } from "./types.js" */
import { plural } from "./words.js";

/** A browser lays out longer tables too slowly. */
const MOST_ROWS = 2000;

/**
 * What to show when an element is hovered.
 * @type {WeakMap<Element, Tip>}
 */
export const TIPS = new WeakMap();

/**
 * @param {Element} parent
 * @param {Content} content
 */
function append(parent, content) {
  if (Array.isArray(content)) for (const child of content) append(parent, child);
  else if (content) parent.append(content);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Content} [content]
 */
export function fill(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === null || value === false) continue;
    if (name === "tip") TIPS.set(element, /** @type {Tip} */ (value));
    else if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else element.setAttribute(name, String(value));
  }
  append(element, content);
  return element;
}

/** @type {(tag: string, attributes: Attributes, ...content: Content[]) => HTMLElement} */
export const html = (tag, attributes, ...content) =>
  fill(document.createElement(tag), attributes, content);

/** @type {(tag: string, attributes: Attributes, ...content: Content[]) => SVGElement} */
export const svg = (tag, attributes, ...content) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, content);

/**
 * An element of `page.html`.
 * @param {string} selector
 */
export const part = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

export const state = () => new URLSearchParams(location.hash.slice(1));

/** @param {Record<string, string | number>} changes */
function address(changes) {
  const next = state();
  for (const [name, value] of Object.entries(changes)) next.set(name, String(value));
  return `#${next}`;
}

/** @param {Record<string, string | number>} changes */
export function go(changes) {
  location.hash = address(changes);
}

/** @type {(changes: Record<string, string | number>, content: Content, more?: Attributes) => HTMLElement} */
export const link = (changes, content, more) =>
  html("a", { href: address(changes), ...more }, content);

/** @type {(title: string, ...content: Content[]) => HTMLElement} */
export const section = (title, ...content) => html("section", {}, html("h2", {}, title), content);

/** @param {Content[]} content */
export const sideBySide = (...content) => html("div", { class: "row" }, content);

/** @param {Content[]} content */
export const controls = (...content) => html("div", { class: "controls" }, content);

/** @param {Content[]} content */
export const remark = (...content) => html("p", { class: "faint" }, content);

/** @param {Content[]} content */
export const notice = (...content) => html("div", { class: "banner" }, content);

/**
 * Text with `code` in backquotes.
 * @param {string} words
 */
export const prose = (words) =>
  words.split("`").map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));

/** @param {string[]} items */
export const bullets = (items) =>
  html(
    "ul",
    {},
    items.map((item) => html("li", {}, prose(item))),
  );

/**
 * A status, or other words in its colour.
 * @type {(status: Status, words?: Maybe<string>, tip?: string) => HTMLElement}
 */
export const statusWord = (status, words, tip) =>
  html("span", { class: status, tip }, words ?? status);

/**
 * @param {string} title
 * @param {string[]} labels
 * @param {number} chosen
 * @param {(index: number) => void} choose
 */
export function dropDown(title, labels, chosen, choose) {
  const options = labels.map((label, index) =>
    html("option", { selected: index === chosen }, label),
  );
  const list = document.createElement("select");
  fill(list, { name: title, onchange: () => choose(list.selectedIndex) }, options);
  return html("label", {}, title, list);
}

/**
 * A drop-down list whose choice is kept in the state under `key`.
 * @param {string} title
 * @param {string} key
 * @param {string[]} labels
 * @returns {[list: HTMLElement, chosen: string]}
 */
export function choice(title, key, labels, fallback = labels[0]) {
  const asked = state().get(key);
  const chosen = asked !== null && labels.includes(asked) ? asked : fallback;
  return [
    dropDown(title, labels, labels.indexOf(chosen), (index) => go({ [key]: labels[index] })),
    chosen,
  ];
}

/**
 * A table of the first `most` rows, with a button for the rest.
 * @template Row
 * @param {Row[]} rows
 * @param {Column<Row>[]} columns
 * @returns {Content}
 */
export function table(rows, columns, most = Infinity) {
  const aligned = columns.map(([heading]) => ({ class: heading.startsWith(">") && "number" }));
  const headings = columns.map(([heading], at) =>
    html("th", aligned[at], heading.replace(/^>/, "")),
  );
  /** @param {Row} row */
  const line = (row) =>
    html(
      "tr",
      {},
      columns.map(([, cell], at) => html("td", aligned[at], cell(row))),
    );
  const body = html("tbody", {}, rows.slice(0, most).map(line));
  const showAll = () => {
    append(body, rows.slice(most, MOST_ROWS).map(line));
    more.remove();
  };
  const more = html(
    "button",
    { onclick: showAll },
    `Show ${plural(Math.min(rows.length, MOST_ROWS), "row")}`,
  );
  return [
    html("table", {}, html("thead", {}, html("tr", {}, headings)), body),
    rows.length > most && more,
  ];
}

/**
 * The first few of `items`, and a button for the rest.
 * @param {Content[]} items
 * @param {number} most
 */
export function firstFew(items, most) {
  const parted = items.map((item, index) => [index > 0 && "; ", item]);
  const showAll = () => shown.replaceWith(html("span", {}, parted));
  const more = items.length > most && [
    " ",
    html("button", { class: "more", onclick: showAll }, `+${items.length - most}`),
  ];
  /** @type {HTMLElement} */
  const shown = html("span", {}, parted.slice(0, most), more);
  return shown;
}
