// Coloured classes: their names in the legend, and the colours that the page itself must work out.
// The colours of an attribute's own values come with the server's style.

/** @import { ExpressionSpecification as Expression } from "maplibre-gl" */
/** @import { Interval, Source, Swatch } from "./types.js" */
import { edgeLabel, number } from "./format.js";

/** The colour that the server gives to what is in no class. */
export const GREY = "#a9b1bb";
/** Dark to light, so that the order survives colour blindness. */
const ZOOM_COLORS = ["#27208a", "#72249a", "#b02f80", "#dc4f5c", "#ee7f3c", "#f2b134"];
const COUNT_COLORS = ["#c5d6f7", "#98b6f0", "#6990e6", "#3a67d6", "#2143a3", "#132661"];

/**
 * @param {string[]} colors
 * @param {number[]} breaks One fewer than the colours.
 * @returns {Interval<number>[]}
 */
const intervals = (colors, breaks) =>
  colors.map((color, i) => ({ color, from: breaks[i - 1] ?? null, to: breaks[i] ?? null }));

/** The latest zooms up to the map's each get a class, and the earliest the darkest. */
export function zoomClasses(/** @type {number} */ zoom) {
  const first = Math.max(1, Math.floor(zoom) - ZOOM_COLORS.length + 2);
  const breaks = ZOOM_COLORS.slice(1).map((_, i) => first + i);
  return intervals(ZOOM_COLORS, breaks);
}

/** The greatest of 1, 2, 5, 10, 20… that is not above `value`. */
export function roundDown(/** @type {number} */ value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((step) => step * power <= value) ?? 1);
}

/** Classes for counts from 1 to `greatest`, with round breaks about evenly spaced on a log scale. */
export function countClasses(/** @type {number} */ greatest) {
  const most = COUNT_COLORS.length;
  const cuts = COUNT_COLORS.map((_, i) => roundDown(1.5 * greatest ** (i / most)));
  const breaks = [...new Set(cuts)].filter((cut) => cut > 1 && cut <= greatest);
  // Few classes keep to the middle of the ramp, as a count of 2 is no crowd.
  const start = Math.floor((most - breaks.length) / 2);
  return intervals(COUNT_COLORS.slice(start, start + breaks.length + 1), breaks);
}

/** The numeric attribute whose mean colours clusters and cells, if there is one. */
export const averaged = (/** @type {Source} */ { coloring }) =>
  coloring?.kept.type === "number"
    ? { field: coloring.field, classes: coloring.kept.classes }
    : undefined;

/**
 * The colour of the class that a numeric property is in.
 * @type {(property: string, classes: Interval<number>[], none?: string) => Expression}
 */
export function colorOf(property, [first, ...rest], none = GREY) {
  const value = ["get", property];
  const lowest = first?.color ?? none;
  const steps = rest.flatMap(({ from, color }) => [from, color]);
  const color = steps.length ? ["step", value, lowest, ...steps] : lowest;
  return /** @type {Expression} */ (["case", ["==", ["typeof", value], "number"], color, none]);
}

/** @param {string} color As in `#f2b134`. */
export function isLight(color) {
  const channel = (/** @type {number} */ at) => parseInt(color.slice(at, at + 2), 16);
  return 0.3 * channel(1) + 0.59 * channel(3) + 0.11 * channel(5) > 140;
}

/** @type {(interval: Interval<number>) => Swatch} */
export function zoomSwatch({ color, from, to }) {
  if (from !== null) return { color, label: to ? `Zoom ${from}` : `Zoom ${from} or later` };
  return { color, label: to && to > 1 ? `Zooms 0 – ${to - 1}` : "Zoom 0" };
}

/** @type {(interval: Interval<number>) => Swatch} */
export function countSwatch({ color, from, to }) {
  const least = from ?? 1;
  if (to === null) return { color, label: `${number(least)} or more` };
  return {
    color,
    label: least === to - 1 ? number(least) : `${number(least)} – ${number(to - 1)}`,
  };
}

/** Names the values from `from` up to `to`, which are numbers or dates. Null is an open end. */
export function intervalLabel(/** @type {Omit<Interval<number | string>, "color">} */ ends) {
  const { from, to } = ends;
  const isDate = typeof (from ?? to) === "string";
  if (from === null)
    return to === null ? "Any value" : `${isDate ? "Before" : "Under"} ${edgeLabel(to)}`;
  return to === null
    ? `${edgeLabel(from)} or ${isDate ? "later" : "more"}`
    : `${edgeLabel(from)} – ${edgeLabel(to)}`;
}
