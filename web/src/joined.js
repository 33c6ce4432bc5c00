// Asks the server for all of a map's datasets at once, as the layers of one tile, style or archive.

/** @import { DatasetLayer, Source } from "./types.js" */

/** @typedef {Omit<DatasetLayer, "look">} Asked */

/**
 * The main dataset and then its overlays. The server gives out colours in this order.
 * @type {(source: Source) => DatasetLayer[]}
 */
export const layersOf = (source) => [source, ...source.overlays];

/** @param {Asked[]} layers */
export const joinedPath = (layers) =>
  `datasets/${layers.map(({ dataset }) => encodeURIComponent(dataset.name)).join()}`;

/**
 * A parameter on which the layers agree is given once. Any other is given for each layer, as in
 * `filter.cities`.
 * @param {Asked[]} layers
 * @param {(layer: Asked) => Record<string, string>} parametersOf
 */
export function joinedParameters(layers, parametersOf) {
  /** @type {Record<string, string>} */
  const joined = {};
  for (const layer of layers) {
    for (const [name, value] of Object.entries(parametersOf(layer))) {
      const isCommon = layers.every((other) => parametersOf(other)[name] === value);
      joined[isCommon ? name : `${name}.${layer.dataset.name}`] = value;
    }
  }
  return joined;
}

/** Whether a layer's tiles have a point in each polygon, to hang its label on. */
export const hasLabelPoints = (/** @type {Asked} */ { dataset, label }) =>
  Boolean(label) && dataset.has_shapes;

/** The parameters of a layer's tiles, with the points that its labels need. */
export const labelledParameters = (/** @type {Asked} */ layer) => ({
  ...layer.parameters,
  labels: hasLabelPoints(layer) ? "true" : "",
});

/** The parameters of the style that draws a layer as the map does. */
export const styleParameters = (/** @type {Asked} */ { parameters, mode, coloring, label }) => ({
  filter: parameters.filter,
  k: parameters.k,
  // Unlike tiles, a style is smooth unless it is told otherwise.
  balance: mode === "tiles" ? "tile" : "",
  color: coloring?.field ?? "",
  label,
});
