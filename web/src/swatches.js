// The colour that tells a dataset from the others on the map.

/** @import { DatasetLayer } from "./types.js" */
import { zoomClasses } from "./classes.js";
import { element } from "./dom.js";
import { drawsFeatures } from "./modes.js";
import { state } from "./store.js";

/** The colour that the server gives to a map's first dataset. */
const ACCENT = "#2456d6";

/** Only the first dataset can be coloured by an attribute, and then its style has no one colour. */
export function accentOf(/** @type {DatasetLayer} */ { look }) {
  const color = look.find(({ type }) => type === "circle")?.paint["circle-color"];
  return typeof color === "string" ? color : ACCENT;
}

/** The colours of a layer's classes, if it has any. */
function classColors(/** @type {DatasetLayer} */ layer) {
  const byZoom = layer === state.source && state.color === "_minzoom" && drawsFeatures(layer.mode);
  const classes = byZoom ? zoomClasses(0) : (layer.coloring?.kept.classes ?? []);
  return classes.map(({ color }) => color);
}

/**
 * A dot for points, and a square for shapes.
 * @param {DatasetLayer | undefined} layer Undefined for a dataset that is not on the map.
 */
export function layerSwatch(layer) {
  const swatch = element("span", { className: "swatch" });
  if (!layer) return swatch;
  const colors = classColors(layer);
  swatch.style.background =
    colors.length > 1 ? `conic-gradient(${colors})` : (colors[0] ?? accentOf(layer));
  swatch.classList.toggle("round", !layer.dataset.has_shapes);
  return swatch;
}
