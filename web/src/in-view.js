// Tells how many of the main dataset's features are in view, and how many of them the map has drawn
// one by one.

/** @import { MapGeoJSONFeature as Feature, MapLibreMap } from "maplibre-gl" */
/** @import { Bounds, Source } from "./types.js" */
import { whileBusy } from "./activity.js";
import { datasetPath, json, query } from "./api.js";
import { element, notify, part } from "./dom.js";
import { number } from "./format.js";
import { SOURCE } from "./layers.js";
import { drawsFeatures } from "./modes.js";
import { clickableLayers } from "./scene.js";
import { state, watch } from "./store.js";

/** Web Mercator ends just past this latitude, and what lies beyond is drawn on its edge. */
const EDGE_LATITUDE = 85.05;

/** The view as a `bbox`, whose west is beyond its east where it crosses the antimeridian. */
function boxOf(/** @type {MapLibreMap} */ map) {
  const bounds = map.getBounds();
  const south = bounds.getSouth() < -EDGE_LATITUDE ? -90 : bounds.getSouth();
  const north = bounds.getNorth() > EDGE_LATITUDE ? 90 : bounds.getNorth();
  const isWhole = bounds.getEast() - bounds.getWest() >= 360;
  const west = isWhole ? -180 : bounds.getSouthWest().wrap().lng;
  const east = isWhole ? 180 : bounds.getNorthEast().wrap().lng;
  return /** @type {Bounds} */ ([west, south, east, north]);
}

/**
 * A circle can reach into the view from a point outside it, which the server does not count.
 * @type {(feature: Feature, box: Bounds) => boolean}
 */
function isInside(feature, [west, south, east, north]) {
  if (feature.layer.type !== "circle" || feature.geometry.type !== "Point") return true;
  const [lon = 0, lat = 0] = feature.geometry.coordinates;
  const isBetween = west <= east ? lon >= west && lon <= east : lon >= west || lon <= east;
  return isBetween && lat >= south && lat <= north;
}

/** @type {(map: MapLibreMap, box: Bounds) => number} */
function countDrawn(map, box) {
  const layers = clickableLayers().flatMap(({ id, source }) => (source === SOURCE ? [id] : []));
  // A shape comes once for each tile and layer that it is in.
  const features = map.queryRenderedFeatures({ layers });
  return new Set(features.filter((feature) => isInside(feature, box)).map(({ id }) => id)).size;
}

/** @type {(map: MapLibreMap, source: Source, signal: AbortSignal) => Promise<void>} */
async function count(map, { dataset, parameters, mode, overlays }, signal) {
  const box = boxOf(map);
  const drawn = drawsFeatures(mode) ? countDrawn(map, box) : undefined;
  const path = `${datasetPath(dataset.name)}/stats${query({ bbox: box.join(), filter: parameters.filter })}`;
  const { count: total, estimated } = (await json(path, { signal }).catch(() => undefined)) ?? {};
  if (signal.aborted) return;
  const card = part("in-view");
  card.hidden = total === undefined;
  card.classList.remove("stale");
  if (total === undefined) return;
  // Tiles round their coordinates, so a feature on the view's edge may be drawn but not counted.
  const seen = estimated ? drawn : Math.min(drawn ?? 0, total);
  const share = drawn === undefined ? "" : `${number(seen ?? 0)} of `;
  const whole = estimated ? `about ${number(Number(total.toPrecision(2)))}` : number(total);
  const subject = overlays.length ? `${dataset.name}: ` : "";
  card.replaceChildren(subject, element("strong", {}, share + whole), " in view");
  const isEmpty = parameters.filter && !total && !estimated;
  notify("empty", isEmpty ? "No feature in view matches the filter." : "");
}

/** @param {MapLibreMap} map */
export function startInView(map) {
  /** @type {AbortController | undefined} Set from when the present view is being counted. */
  let counting;
  const forget = () => {
    counting?.abort();
    counting = undefined;
    part("in-view").classList.add("stale");
  };
  map.on("movestart", forget);
  watch(["source"], () => {
    forget();
    map.triggerRepaint();
    if (state.source) return;
    part("in-view").hidden = true;
    notify("empty", "");
  });
  map.on("idle", () => {
    if (counting || !state.source || !clickableLayers().length) return;
    counting = new AbortController();
    whileBusy(count(map, state.source, counting.signal));
  });
}
