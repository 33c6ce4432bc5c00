// Writes an attribute beside each feature, where there is room. The best features get the room.

/** @import { Layer, Source, State } from "./types.js" */

/** A longer value is cut, as it would push its neighbours' labels off the map. */
const MOST_CHARACTERS = 48;
const PAINT = { "text-color": "#18222f", "text-halo-color": "#fff", "text-halo-width": 1.4 };

const BESIDE = {
  "text-variable-anchor": ["left", "right", "top", "bottom"],
  "text-radial-offset": 0.55,
  "text-justify": "auto",
};
const PLACEMENTS = {
  Point: BESIDE,
  LineString: {
    "symbol-placement": "line",
    "symbol-spacing": 400,
    "text-max-angle": 60,
    "text-offset": [0, -0.8],
  },
  Polygon: {},
};

/**
 * Where a background has no fonts of its own, MapLibre draws text with the browser's.
 * @param {State} view
 */
export const fontLayout = ({ background }) =>
  background?.font ? { "text-font": background.font } : {};

/**
 * @param {Pick<Layer, "source" | "source-layer" | "filter">} features
 * @param {Source} source
 * @param {State} view
 * @returns {Layer[]}
 */
export function featureLabels(features, { dataset }, view) {
  if (!Object.hasOwn(dataset.fields, view.label)) return [];
  const text = ["to-string", ["get", view.label]];
  const cut = ["concat", ["slice", text, 0, MOST_CHARACTERS], "…"];
  const layout = {
    ...fontLayout(view),
    "text-field": ["case", [">", ["length", text], MOST_CHARACTERS], cut, text],
    "text-size": 11.5,
    "text-padding": 7,
    "text-max-width": 9,
    "symbol-sort-key": ["get", "_minzoom"],
  };
  return Object.entries(PLACEMENTS).map(([shape, placement]) => ({
    ...features,
    id: `${features.source}-label-${shape}`,
    type: "symbol",
    filter: ["all", ["==", ["geometry-type"], shape], features.filter ?? true],
    layout: { ...layout, ...placement },
    paint: PAINT,
  }));
}
