// Fetches the dataset's tiles for MapLibre, and counts their features on the way.
// With a protocol of its own, the token cannot go to a basemap's host.

/** @import { AddProtocolAction, MapLibreMap } from "maplibre-gl" */
/** @import { Source, TileSet } from "./types.js" */
import { datasetPath, query, readTokenFor, request } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { link } from "./link.js";
import { revisionParameter } from "./revision.js";

export const PROTOCOL = "thintiles";
export const TILE_PIXELS = 512;
/** The numbers of two fields of MVT: a tile's layers, and a layer's features. */
const TILE_LAYER = 3;
const LAYER_FEATURE = 2;

/**
 * The tiles of each of the map's sources, and how many features those that were loaded hold.
 * @type {Map<string, { tiles: TileSet, counts: Map<string, number> }>}
 */
const served = new Map();

/**
 * The values of one length-delimited field of a protocol buffer. MVT's tiles and layers have
 * only such fields and varints.
 * @param {Uint8Array} bytes
 * @param {number} wanted
 */
function* fields(bytes, wanted) {
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = bytes[at++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  while (at < bytes.length) {
    const key = varint();
    const value = varint();
    if ((key & 7) !== 2) continue;
    if (key >> 3 === wanted) yield bytes.subarray(at, at + value);
    at += value;
  }
}

/** @param {ArrayBuffer} tile */
function countFeatures(tile) {
  // A second layer holds the points of labels, which do not count against K.
  const [layer] = fields(new Uint8Array(tile), TILE_LAYER);
  return layer ? [...fields(layer, LAYER_FEATURE)].length : 0;
}

/** @type {AddProtocolAction} */
export async function loadTile({ url }, { signal }) {
  const [, id = "", address = ""] = /:\/\/([\w-]+)\/(\d+\/\d+\/\d+)$/.exec(url) ?? [];
  const entry = served.get(id);
  if (!entry) throw new Error(`${url} is not a tile of this map.`);
  const { dataset, route, parameters } = entry.tiles;
  const ending = route === "density" ? "png" : "mvt";
  const tail = query({ ...parameters, ...revisionParameter(dataset) });
  const path = `${datasetPath(dataset.name)}/${route}/${address}.${ending}${tail}`;
  // Shared caches pass over a request with a token, so a link's public layers go without it.
  const anonymous = link.isShared && !readTokenFor([dataset]);
  try {
    const data = await (await request(path, { signal, anonymous })).arrayBuffer();
    if (route === "tiles") entry.counts.set(address, countFeatures(data));
    return { data };
  } catch (error) {
    if (!signal.aborted) notify("tiles", `A tile failed. ${reason(error)}`);
    throw error;
  }
}

/**
 * Makes `tiles` the ones that the map's source `id` loads, and returns the template for MapLibre.
 * @param {string} id
 * @param {TileSet} tiles
 */
export function serve(id, tiles) {
  served.set(id, { tiles, counts: new Map() });
  return `${PROTOCOL}://${id}/{z}/{x}/{y}`;
}

/**
 * @param {string} id The map's source.
 * @param {string} address As in `3/4/2`.
 */
export const countOf = (id, address) => served.get(id)?.counts.get(address);

/** The deepest zoom that has its own tiles, as in the dataset's TileJSON. */
export const deepestZoom = (/** @type {Pick<Source, "dataset">} */ { dataset }) =>
  Math.max(14, dataset.settings.max_zoom);

/** The map's zoom, rounded down as it is to choose vector tiles. */
export const levelOf = (/** @type {MapLibreMap} */ map) => Math.max(0, Math.floor(map.getZoom()));

/**
 * Calls `react` whenever a source has a new, complete set of tiles for the view. Until then, tiles
 * of other zooms stand in for those that are missing, and their counts would not add up.
 * @param {MapLibreMap} map
 * @param {string} id
 * @param {() => void} react
 */
export function onTilesLoaded(map, id, react) {
  let isStale = true;
  let level = levelOf(map);
  map.on("sourcedata", ({ sourceId }) => (isStale ||= sourceId === id));
  map.on("moveend", () => {
    isStale = true;
    map.triggerRepaint();
  });
  map.on("render", () => {
    if (!isStale && level === levelOf(map)) return;
    if (!map.getSource(id) || !map.isSourceLoaded(id)) return;
    isStale = false;
    level = levelOf(map);
    react();
  });
}
