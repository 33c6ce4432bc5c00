// Shows that the map is not yet what it will be: tiles are loading, or the server owes an answer.

/** @import { MapLibreMap } from "maplibre-gl" */
import { part } from "./dom.js";

let isDrawing = true;
let pending = 0;

const show = () => (part("map").ariaBusy = String(isDrawing || pending > 0));

/** @param {boolean} value */
export function setDrawing(value) {
  isDrawing = value;
  show();
}

/**
 * Keeps the map marked as busy until `work` is done.
 * @template Result
 * @param {Promise<Result>} work
 */
export async function whileBusy(work) {
  pending++;
  show();
  try {
    return await work;
  } finally {
    pending--;
    show();
  }
}

/** @param {MapLibreMap} map */
export function startActivity(map) {
  map.on("dataloading", () => setDrawing(true));
  map.on("idle", () => setDrawing(false));
}
