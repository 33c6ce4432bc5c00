// Keeps the map's camera and the state's in step, and fits the map to a dataset.

/** @import { MapLibreMap, TransformConstrainFunction } from "maplibre-gl" */
/** @import { Camera } from "./types.js" */
import { viewBounds } from "./bounds.js";
import { element } from "./dom.js";
import { clamp } from "./format.js";
import { isSame, state, update, watch } from "./store.js";
import { TILE_PIXELS } from "./tiles.js";

export const MIN_ZOOM = -1;
export const MAX_ZOOM = 24;
const FIT_MAX_ZOOM = 14;

/** @returns {Camera} */
const cameraOf = (/** @type {MapLibreMap} */ map) => ({
  zoom: map.getZoom(),
  center: map.getCenter().wrap().toArray(),
});

/**
 * MapLibre makes the world fill the map's height, so an upright phone could never show all of it.
 * This makes it fill only the shorter side.
 * @param {typeof import("maplibre-gl")} maplibre
 * @param {HTMLElement} container
 * @returns {TransformConstrainFunction}
 */
export function keepWorldInSight({ LngLat, MercatorCoordinate }, container) {
  return ({ lng, lat }, wantedZoom) => {
    const { clientWidth, clientHeight } = container;
    const leastZoom = Math.max(
      MIN_ZOOM,
      Math.log2(Math.min(clientWidth, clientHeight) / TILE_PIXELS),
    );
    const zoom = clamp(wantedZoom, leastZoom, MAX_ZOOM);
    const margin = Math.min(0.5, clientHeight / 2 / (TILE_PIXELS * 2 ** zoom));
    const limit = new MercatorCoordinate(0, margin).toLngLat().lat;
    return { center: new LngLat(lng, clamp(lat, -limit, limit)), zoom };
  };
}

/** @param {MapLibreMap} map */
async function fit(map) {
  const { dataset, camera } = state;
  if (!dataset?.version) return;
  const bounds = await viewBounds(dataset);
  if (state.name !== dataset.name || state.camera !== camera) return;
  const { clientWidth, clientHeight } = map.getContainer();
  const padding = bounds[2] - bounds[0] > 300 ? 0 : Math.min(clientWidth, clientHeight) / 14;
  map.resize();
  map.fitBounds(bounds, { padding, maxZoom: FIT_MAX_ZOOM, animate: Boolean(camera), linear: true });
  if (!camera) update({ camera: cameraOf(map) });
}

/** Resolves once the map is where it should first be. */
export async function startCamera(/** @type {MapLibreMap} */ map) {
  const title = "Fit to the dataset";
  const icon = element("span", { className: "maplibregl-ctrl-icon" });
  const button = element(
    "button",
    { className: "fit", title, ariaLabel: title, onclick: () => fit(map) },
    icon,
  );
  const control = element("div", { className: "maplibregl-ctrl maplibregl-ctrl-group" }, button);
  map.addControl({ onAdd: () => control, onRemove: () => control.remove() });

  // With no camera a fit is due, and a resize's move must not cancel it.
  map.on("moveend", () => state.camera && update({ camera: cameraOf(map) }));
  let shown = state.name;
  watch(["camera"], () => {
    const { camera, name } = state;
    if (camera && !isSame(camera, cameraOf(map)))
      map.easeTo({ ...camera, animate: name === shown });
    shown = name;
  });
  let fitting = Promise.resolve();
  watch(["camera", "dataset"], () => {
    if (!state.camera && state.dataset?.name === state.name) fitting = fit(map);
  });
  await fitting;
}
