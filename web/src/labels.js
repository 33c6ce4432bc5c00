// Fits the labels of the server's style to the page's sources and background.

/** @import { DatasetLayer, Layer, State } from "./types.js" */

/**
 * Where a background has no fonts of its own, MapLibre draws text with the browser's.
 * @param {State} view
 */
export const fontLayout = ({ background }) =>
  background?.font ? { "text-font": background.font } : {};

/**
 * @param {DatasetLayer} layer
 * @param {string} source The id of the map's source that has its features.
 * @param {State} view
 * @returns {Layer[]}
 */
export function featureLabels({ look }, source, view) {
  const labels = look.filter(({ type }) => type === "symbol");
  return labels.map((label, index) => ({
    ...label,
    id: `${source}-label-${index}`,
    source,
    layout: { ...label.layout, ...fontLayout(view) },
  }));
}
