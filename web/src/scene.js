// Puts the datasets' sources and layers on the map. A view describes all that it wants, and only
// what differs from the last view is changed, so that tiles are not loaded again without need.

/** @import { LayerSpecification, MapLibreMap, SourceSpecification } from "maplibre-gl" */
/** @import { Layer, Scene, State, TileSet } from "./types.js" */
import { MAX_ZOOM } from "./camera.js";
import { element } from "./dom.js";
import { isSame } from "./store.js";
import { TILE_PIXELS, deepestZoom, serve } from "./tiles.js";

/** @type {Scene} */
export const EMPTY = { sources: {}, layers: [] };
let shown = EMPTY;

/** The layers that are on the map. */
export const shownLayers = () => shown.layers;

/** The layers that show what can be clicked. */
export const clickableLayers = () => shown.layers.filter(({ metadata }) => metadata?.isClickable);

/**
 * The id of the feature that the popup describes, if that is one of a source's. Ids repeat from
 * dataset to dataset.
 * @type {(source: string, view: State) => string | number | null}
 */
export const selectedIn = (source, { selected }) =>
  selected?.source === source ? selected.id : null;

/** Call this when the map's style is replaced, which takes the scene with it. */
export function forgetScene() {
  shown = EMPTY;
}

/** @type {(id: string, tiles: TileSet | null) => SourceSpecification} */
function specification(id, tiles) {
  if (!tiles) {
    const data = { type: /** @type {const} */ ("FeatureCollection"), features: [] };
    return { type: "geojson", data, maxzoom: MAX_ZOOM };
  }
  const common = {
    tiles: [serve(id, tiles)],
    // MapLibre reads a credit as HTML.
    attribution: element("span", {}, tiles.dataset.settings.attribution ?? "").innerHTML,
  };
  if (tiles.route === "tiles") return { ...common, type: "vector", maxzoom: deepestZoom(tiles) };
  // Pixels and cells are as fine as their zoom, so they need their own tiles at every zoom.
  if (tiles.route === "grid") return { ...common, type: "vector", maxzoom: MAX_ZOOM };
  return { ...common, type: "raster", tileSize: TILE_PIXELS, maxzoom: MAX_ZOOM };
}

/** Layers that are the same in this can be turned into each other. */
const frameOf = (/** @type {Layer | undefined} */ layer) =>
  layer && { ...layer, filter: null, paint: Object.keys(layer.paint) };

/** @type {(map: MapLibreMap, before: Layer, after: Layer) => void} */
function restyle(map, before, after) {
  if (!isSame(before.filter, after.filter)) map.setFilter(after.id, after.filter);
  for (const [property, value] of Object.entries(after.paint)) {
    if (!isSame(before.paint[property], value))
      map.setPaintProperty(after.id, /** @type {any} */ (property), value);
  }
}

/**
 * @param {MapLibreMap} map
 * @param {Scene} scene
 * @param {string | undefined} firstName The first of the background's layers of names.
 */
export function showScene(map, scene, firstName) {
  const isKept = (/** @type {string} */ id) => isSame(shown.sources[id], scene.sources[id]);
  const wanted = new Map(scene.layers.map((layer) => [layer.id, layer]));
  /** @type {Map<string, Layer>} */
  const kept = new Map();
  for (const layer of shown.layers) {
    const stays = isKept(layer.source) && isSame(frameOf(layer), frameOf(wanted.get(layer.id)));
    if (stays) kept.set(layer.id, layer);
    else map.removeLayer(layer.id);
  }
  for (const id of Object.keys(shown.sources)) if (!isKept(id)) map.removeSource(id);
  for (const [id, tiles] of Object.entries(scene.sources))
    if (!isKept(id)) map.addSource(id, specification(id, tiles));

  // What covers the ground goes under the background's names, so that they can still be read.
  const isGround = (/** @type {Layer} */ { type }) => type === "raster" || type === "fill";
  /** @type {Layer | undefined} */
  let above;
  for (const layer of scene.layers.toReversed()) {
    const isTopOfGround = isGround(layer) && !(above && isGround(above));
    const nextId = (isTopOfGround && firstName) || above?.id;
    const before = kept.get(layer.id);
    if (before) restyle(map, before, layer);
    else map.addLayer(/** @type {LayerSpecification} */ (layer), nextId);
    above = layer;
  }
  shown = scene;
}
