// The colour that tells a dataset from the others on the map.

/** @import { DatasetLayer } from "./types.js" */
import { element } from "./dom.js";

/** The colour that the server gives to a map's first dataset. */
const ACCENT = "#2456d6";

/** Only the first dataset can be coloured by an attribute, and then its style has no one colour. */
export function accentOf(/** @type {DatasetLayer} */ { look }) {
  const color = look.find(({ type }) => type === "circle")?.paint["circle-color"];
  return typeof color === "string" ? color : ACCENT;
}

/**
 * A dot for points, and a square for shapes.
 * @param {DatasetLayer | undefined} layer Undefined for a dataset that is not on the map.
 */
export function layerSwatch(layer) {
  const swatch = element("span", { className: "swatch" });
  if (!layer) return swatch;
  const classes = layer.coloring?.kept.classes.map(({ color }) => color) ?? [];
  swatch.style.background = classes.length > 1 ? `conic-gradient(${classes})` : accentOf(layer);
  swatch.classList.toggle("round", !layer.dataset.has_shapes);
  return swatch;
}
