// The ways to show a dataset.

/** @import { Dataset, Mode } from "./types.js" */

/** @type {Record<Mode, { title: string, hint: string }>} */
export const MODES = {
  density: { title: "Density", hint: "The shading shows what is thinned away." },
  clusters: { title: "Clusters", hint: "Each circle counts the points around it." },
  grid: { title: "Grid", hint: "Each square counts the features in it." },
  tiles: { title: "Tiles", hint: "Only what the tiles hold, at most K in each." },
};

/** The mode of a name from the URL. */
export const modeNamed = (/** @type {string} */ name) =>
  /** @type {Mode} */ (Object.hasOwn(MODES, name) ? name : "density");

/**
 * Clusters need the server's `_count`. Shapes have none, and an attribute of that name hides it.
 * @type {(dataset: Dataset, mode: Mode) => boolean}
 */
export const offers = ({ has_shapes, fields }, mode) =>
  mode !== "clusters" || !(has_shapes || Object.hasOwn(fields, "_count"));

/** Whether a mode draws single features, and not what they add up to. */
export const drawsFeatures = (/** @type {Mode} */ mode) => mode === "density" || mode === "tiles";
