// The range that is picked on a histogram. It is written `from..to`, and either end may be empty.
// It holds `from` but not `to`, as a histogram's bin does.

/** @import { FieldStats } from "./types.js" */

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;
// An edge beyond the year 9999, or before the year 0, has a sign.
const DAY = /^(\d{4}|[+-]\d{4,5})-\d\d-\d\d$/;
const INSTANT = /^(\d{4}|[+-]\d{4,5})-\d\d-\d\dT[\d:.]+Z$/;

/** @param {string} range */
export function endsOf(range) {
  const [from = "", to = ""] = range.split("..");
  return { from, to };
}

/** @type {(from: string | number, to: string | number) => string} */
export const rangeOf = (from, to) => (from === "" && to === "" ? "" : `${from}..${to}`);

/**
 * An end as CQL2, if it is one. It comes from the URL, so it may be anything.
 * @param {string} end
 * @param {FieldStats["type"]} type
 */
function literal(end, type) {
  if (type === "number" && NUMBER.test(end)) return end;
  if (type === "date" && DAY.test(end)) return `DATE('${end}')`;
  if (type === "date" && INSTANT.test(end)) return `TIMESTAMP('${end}')`;
  return undefined;
}

/**
 * The filter that keeps what `filter` keeps within a range of `field`.
 * @param {string} filter
 * @param {{ field: string, type: FieldStats["type"], range: string }} selection
 */
export function narrowed(filter, { field, type, range }) {
  const name = `"${field.replace(/["\\]/g, "$&$&")}"`;
  const ends = endsOf(range);
  const from = literal(ends.from, type);
  const to = literal(ends.to, type);
  if (!from && !to) return filter;
  const tests = [filter && `(${filter})`, from && `${name} >= ${from}`, to && `${name} < ${to}`];
  return tests.filter(Boolean).join(" AND ");
}
