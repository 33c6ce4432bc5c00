// Small helpers for numbers, and for putting them and errors into words.

/** @import { Dataset } from "./types.js" */

export const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 }).format;
const fewDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 }).format;
const abbreviated = new Intl.NumberFormat("en", { notation: "compact" }).format;

/** With a small k, as K means something else here. */
export const compact = (/** @type {number} */ value) => abbreviated(value).replace("K", "k");

/** Whole digits are kept, and only a long fraction is cut. */
export const rounded = (/** @type {number} */ value) =>
  Math.abs(value) >= 1000 ? number(Math.round(value)) : fewDigits(value);

/** The edge of a bin or a class, which is a number or a date. */
export const edgeLabel = (/** @type {number | string} */ edge) =>
  typeof edge === "number" ? number(edge) : edge.replace("T", " ").replace(/(:00)?Z$/, "");

/** A size as the server's settings spell it. */
export function byteSize(/** @type {number} */ bytes) {
  if (bytes % 1e6 === 0) return `${bytes / 1e6}MB`;
  return bytes % 1e3 === 0 ? `${bytes / 1e3}kB` : String(bytes);
}

/** A time span as the server's settings spell it. */
export function duration(/** @type {number} */ seconds) {
  const units = Object.entries({ d: 86_400, h: 3600, m: 60 });
  const [unit, length] = units.find(([, each]) => seconds % each === 0) ?? ["s", 1];
  return `${seconds / length}${unit}`;
}

/** Rounded down, so that 100% means all. */
export const percent = (/** @type {number} */ share) =>
  share > 0 && share < 0.01 ? "under 1%" : `${Math.floor(share * 100)}%`;

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

const conjunction = new Intl.ListFormat("en-GB");

/** As in "a, b and c". */
export const listed = (/** @type {string[]} */ names) => conjunction.format(names);

/** A time in seconds since 1970, in the reader's own time zone. */
export const moment = (/** @type {number} */ seconds) =>
  new Date(seconds * 1000).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** The attributes that can colour or label a dataset. The map's `_minzoom` is the computed one. */
export const attributesOf = (/** @type {Dataset | undefined} */ dataset) =>
  Object.keys(dataset?.fields ?? {}).filter((name) => name !== "_minzoom");

/** @param {unknown} error */
export const reason = (error) => (error instanceof Error ? error.message : String(error));

/** @param {Dataset} dataset */
export function stage({ progress }) {
  const { stage = "waiting", fraction = 0 } = progress ?? {};
  return `${stage.charAt(0).toUpperCase()}${stage.slice(1)}… ${Math.floor(fraction * 100)}%`;
}

/**
 * A dataset's warnings, and what keeps it from following its source as closely as it could.
 * @param {Dataset} dataset
 */
export const warningsOf = ({ warnings, source }) =>
  source?.reason ? [...warnings, `Changes do not show at once. ${source.reason}`] : warnings;

/** @param {string} kind A field's type. */
export const isNumeric = (kind) => kind === "integer" || kind === "number";

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
