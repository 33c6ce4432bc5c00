// Sorts an attribute's values into coloured classes.

/** @import { ExpressionSpecification as Expression } from "maplibre-gl" */
import { number } from "./format.js";

/**
 * @typedef {object} Scheme
 * @property {{ color: string, label: string }[]} classes
 * @property {unknown} index An expression for a feature's class. Out of range means none.
 */

/** Light to dark, so that the order survives colour blindness. */
const RAMP = ["#f2b134", "#ee7f3c", "#dc4f5c", "#b02f80", "#72249a", "#27208a"];
const PALETTE = [
  "#2f66d9",
  "#ee8a1d",
  "#1d9e77",
  "#d8434e",
  "#8a56c9",
  "#22a7c9",
  "#dd6fb2",
  "#8a9a1b",
  "#96603a",
  "#23395d",
];
export const GREY = "#a9b1bb";

/** @type {(index: number, count: number) => string} */
const shade = (index, count) =>
  RAMP[count > 1 ? Math.round((index * (RAMP.length - 1)) / (count - 1)) : 3] ?? GREY;

/** The roundest number near `value` that still lies above `floor`. */
function tidy(/** @type {number} */ value, /** @type {number} */ floor, /** @type {number} */ gap) {
  for (let digits = 1; digits < 15; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (rounded > floor && Math.abs(rounded - value) <= gap / 4) return rounded;
  }
  return value;
}

/** Round values that cut the sorted ones into classes of about equal size. */
function quantiles(/** @type {number[]} */ sorted) {
  const cuts = RAMP.map((_, i) => sorted[Math.floor((i * sorted.length) / RAMP.length)] ?? 0);
  const distinct = [...new Set(sorted)];
  // Where most values are equal, so are the cuts.
  const kept = distinct.length <= RAMP.length ? distinct : [...new Set(cuts)];
  if (kept.length === 1) kept.push(...distinct.slice(1, 2));
  let floor = kept[0] ?? 0;
  return kept.slice(1).map((cut, i) => {
    const gap = Math.min(cut - floor, (kept[i + 2] ?? Infinity) - cut);
    return (floor = distinct.length <= RAMP.length ? cut : tidy(cut, floor, gap));
  });
}

/**
 * @param {unknown} value An expression.
 * @param {number[]} breaks
 * @param {(from: number | undefined, to: number | undefined) => string} label
 * @returns {Scheme}
 */
function stepped(value, breaks, label) {
  const steps = breaks.length ? ["step", value, 0, ...breaks.flatMap((at, i) => [at, i + 1])] : 0;
  return {
    classes: [undefined, ...breaks].map((from, i) => ({
      color: shade(i, breaks.length + 1),
      label: label(from, breaks[i]),
    })),
    index: ["case", ["==", ["typeof", value], "number"], steps, -1],
  };
}

/** @type {(field: string, values: unknown[]) => Scheme} */
export function ranges(field, values) {
  const sorted = values.filter((value) => typeof value === "number").sort((a, b) => a - b);
  if (!sorted.length) return { classes: [], index: -1 };
  return stepped(["get", field], quantiles(sorted), (from, to) => {
    if (from === undefined) return to === undefined ? "Any value" : `Under ${number(to)}`;
    return to === undefined ? `${number(from)} or more` : `${number(from)} – ${number(to)}`;
  });
}

/**
 * The latest zooms each get a class, and the earliest the darkest.
 * @param {number} zoom The map's.
 */
export function firstZooms(zoom) {
  const last = Math.max(zoom, RAMP.length - 1);
  const breaks = RAMP.slice(1).map((_, i) => last - RAMP.length + 2 + i);
  const { classes, index } = stepped(["get", "_minzoom"], breaks, (from, to = 0) => {
    if (from === undefined) return to > 1 ? `Zooms 0 – ${to - 1}` : "Zoom 0";
    return to ? `Zoom ${from}` : `Zoom ${from} or later`;
  });
  return {
    index,
    classes: classes.map(({ label }, i) => ({ label, color: RAMP.at(-1 - i) ?? GREY })),
  };
}

/** @type {(field: string, values: unknown[]) => Scheme} */
export function categories(field, values) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  for (const value of values) {
    const text = String(value ?? "");
    if (text) counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  const commonest = [...counts]
    .sort((a, b) => b[1] - a[1] || a[0].localeCompare(b[0]))
    .slice(0, PALETTE.length);
  const cases = commonest.flatMap(([text], index) => [text, index]);
  return {
    classes: commonest.map(([label], index) => ({ label, color: PALETTE[index] ?? GREY })),
    index: cases.length ? ["match", ["to-string", ["get", field]], ...cases, -1] : -1,
  };
}

/** @type {(scheme: Scheme, alpha: number) => Expression} */
export function colorOf({ classes, index }, alpha) {
  const suffix = Math.round(alpha * 255)
    .toString(16)
    .padStart(2, "0");
  const cases = classes.flatMap(({ color }, i) => [i, color + suffix]);
  return /** @type {Expression} */ (
    cases.length ? ["match", index, ...cases, GREY + suffix] : ["to-color", GREY + suffix]
  );
}
