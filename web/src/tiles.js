// Fetches the dataset's tiles for MapLibre, and counts their features on the way.
// With a protocol of its own, the token cannot go to a basemap's host.

/** @import { AddProtocolAction } from "maplibre-gl" */
/** @import { Source } from "./types.js" */
import { datasetPath, query, request } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";

export const PROTOCOL = "thintiles";
export const TILE_PIXELS = 512;
const [TILE_LAYER, LAYER_FEATURE] = [3, 2];

/** @type {{ path: string, tail: string, counts: Map<string, number> }} */
let current = { path: "", tail: "", counts: new Map() };

/**
 * The values of one length-delimited field of a protocol buffer. MVT's tiles and layers have
 * only such fields and varints.
 * @param {Uint8Array} bytes
 * @param {number} wanted
 */
function* fields(bytes, wanted) {
  let at = 0;
  const varint = () => {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = bytes[at++] ?? 0;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  while (at < bytes.length) {
    const [key, value] = [varint(), varint()];
    if ((key & 7) !== 2) continue;
    if (key >> 3 === wanted) yield bytes.subarray(at, at + value);
    at += value;
  }
}

/** @type {AddProtocolAction} */
export async function loadTile({ url }, { signal }) {
  const [{ path, tail, counts }, address] = [current, url.slice(`${PROTOCOL}://`.length)];
  try {
    const data = await (await request(`${path}/${address}.mvt${tail}`, { signal })).arrayBuffer();
    const layers = [...fields(new Uint8Array(data), TILE_LAYER)];
    counts.set(address, layers.flatMap((layer) => [...fields(layer, LAYER_FEATURE)]).length);
    return { data };
  } catch (error) {
    if (!signal.aborted) notify("tiles", `A tile failed. ${reason(error)}`);
    throw error;
  }
}

/**
 * Makes `source` the one whose tiles are loaded, and returns the template for MapLibre.
 * @param {Source} source
 */
export function serve({ dataset, parameters }) {
  const tail = query({ ...parameters, fields: "*,_minzoom" });
  current = { path: `${datasetPath(dataset.name)}/tiles`, tail, counts: new Map() };
  return `${PROTOCOL}://{z}/{x}/{y}`;
}

/** @param {string} address As in `3/4/2`. */
export const countOf = (address) => current.counts.get(address);
