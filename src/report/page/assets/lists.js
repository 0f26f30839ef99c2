// Grouping, ordering and summing up lists.

/**
 * @param {unknown} value
 * @returns {value is number}
 */
export const isNumber = (value) => Number.isFinite(value);

/** @type {<T>(items: T[]) => T[]} */
export const distinct = (items) => [...new Set(items)];

/** Orders text with its digits as numbers, so that "W 2" comes before "W 10". */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** @type {(a: number, b: number) => number} */
export const byMagnitude = (a, b) => Math.abs(a) - Math.abs(b);

/** @type {(values: number[]) => number} */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * @template Item, Key
 * @param {Item[]} items
 * @param {(item: Item) => Key} keyOf
 * @returns {Map<Key, Item[]>}
 */
export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/**
 * The first item with the least score. There must be an item.
 * @type {<T>(items: T[], score: (item: T) => number) => T}
 */
export const least = (items, score) =>
  items.reduce((best, item) => (score(item) < score(best) ? item : best));

/**
 * The least and greatest of the finite values; [Infinity, -Infinity] if there are none.
 * @param {number[]} values
 */
export function extent(values) {
  const given = values.filter(isNumber);
  return [
    given.reduce((a, b) => Math.min(a, b), Infinity),
    given.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

/**
 * The quantile function of the finite values.
 * @param {number[]} values
 * @returns {(probability: number) => number}
 */
export function quantiles(values) {
  const sorted = Float64Array.from(values.filter(isNumber)).sort();
  return (probability) => {
    const at = (sorted.length - 1) * probability;
    return sorted[Math.floor(at)] + (at % 1) * (sorted[Math.ceil(at)] - sorted[Math.floor(at)]);
  };
}

/**
 * The range of the values, short of any that lie over 4 robust σ from the median.
 * @param {number[]} values
 */
export function bulk(values) {
  const quantile = quantiles(values);
  const reach = (4 * (quantile(0.75) - quantile(0.25))) / 1.35;
  return extent(values.filter((value) => !(reach > 0) || Math.abs(value - quantile(0.5)) <= reach));
}
