// Lays the scenes of several datasets over each other: pictures at the bottom, then areas, lines,
// points and text. So no dataset hides another, in whatever order they were chosen.

/** @import { Layer, Scene } from "./types.js" */

const LEVELS = ["shapes' picture", "raster", "fill", "outline", "line", "circle", "symbol"];

/** @type {(layer: Layer, sources: Scene["sources"]) => number} */
function levelOf({ type, source, metadata }, sources) {
  if (type === "raster" && sources[source]?.dataset.has_shapes) return 0;
  return LEVELS.indexOf(metadata?.isOutline ? "outline" : type);
}

/**
 * @param {Scene[]} scenes Within a level, a later one lies on top.
 * @returns {Scene}
 */
export function stacked(scenes) {
  const sources = Object.assign({}, ...scenes.map((scene) => scene.sources));
  const layers = scenes.flatMap((scene) => scene.layers);
  return { sources, layers: layers.sort((a, b) => levelOf(a, sources) - levelOf(b, sources)) };
}
