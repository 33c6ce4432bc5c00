// Opens a popup on a feature, a cluster or a cell: on a click, or on Enter for the one nearest the
// map's middle.

/** @import { LngLat, MapGeoJSONFeature as Feature, MapLibreMap } from "maplibre-gl" */
/** @import { Source } from "./types.js" */
import { clusterCard } from "./behind.js";
import { cellCard, datasetLine, featureCard } from "./cards.js";
import { membersOf } from "./clusters.js";
import { overlaySource } from "./layers.js";
import { drawsFeatures } from "./modes.js";
import { clickableLayers } from "./scene.js";
import { state, update, watch } from "./store.js";
import { deepestZoom, levelOf } from "./tiles.js";

/** How many zooms a cluster's or a cell's "Zoom in" goes. */
const ZOOM_STEP = 2;
/** Distances in pixels at which to look, the nearest first. */
const POINTER_REACH = [0, 4, 10];
const KEYBOARD_REACH = [...POINTER_REACH, 20, 40, 80, 160, 320];
/** A point or a line this near wins over the area under the pointer, which is easier to hit. */
const THIN_REACH = [0, 5];

/** @typedef {{ x: number, y: number }} Pixel */

/**
 * What can be clicked in a square around a place on the map, the uppermost first.
 * @type {(map: MapLibreMap, at: Pixel, reach: number) => Feature[]}
 */
function within(map, { x, y }, reach) {
  const layers = clickableLayers().map(({ id }) => id);
  if (!layers.length) return [];
  return map.queryRenderedFeatures(
    [
      [x - reach, y - reach],
      [x + reach, y + reach],
    ],
    { layers },
  );
}

/** @type {(map: MapLibreMap, at: Pixel, reaches: number[]) => Feature | undefined} */
function nearest(map, at, reaches) {
  for (const reach of THIN_REACH) {
    const found = within(map, at, reach).find(({ geometry }) => !geometry.type.endsWith("Polygon"));
    if (found) return found;
  }
  for (const reach of reaches) {
    const [found] = within(map, at, reach);
    if (found) return found;
  }
  return undefined;
}

/**
 * @param {Feature} feature
 * @param {{ source: Source, zoom: number, zoomIn: () => void }} context
 */
function mainCardOf(feature, context) {
  const { source, zoomIn } = context;
  if (source.mode === "grid") return cellCard(feature, source, zoomIn);
  if (source.mode !== "clusters") return featureCard(feature, source);
  const points = membersOf(feature.id);
  if (feature.properties._count > 1) return clusterCard(points, context);
  return featureCard(points[0] ?? feature, source);
}

/** @type {typeof mainCardOf} */
function cardOf(feature, context) {
  const { source } = context;
  const overlay = source.overlays.find((_, index) => overlaySource(index) === feature.source);
  const card = overlay ? featureCard(feature, overlay) : mainCardOf(feature, context);
  if (source.overlays.length) card.prepend(datasetLine(overlay ?? source));
  return card;
}

/**
 * @param {MapLibreMap} map
 * @param {typeof import("maplibre-gl")} maplibre
 */
export function startInspect(map, maplibre) {
  const canvas = map.getCanvas();
  const popup = new maplibre.Popup({
    maxWidth: "min(300px, 72vw)",
    offset: 10,
    closeOnClick: false,
    focusAfterOpen: false,
  });
  popup.on("close", () => update({ selected: null }));
  const close = () => {
    popup.remove();
    canvas.focus();
  };

  /** @type {(feature: Feature | undefined, at: LngLat) => void} */
  const show = (feature, at) => {
    popup.remove();
    const { source } = state;
    if (!feature || !source) return;
    const { geometry } = feature;
    let place = at;
    if (geometry.type === "Point") {
      const [lon = 0, lat = 0] = geometry.coordinates;
      // In the copy of the world that was clicked.
      place = new maplibre.LngLat(lon + 360 * Math.round((place.lng - lon) / 360), lat);
    }
    const zoomIn = () => {
      close();
      map.easeTo({ center: place, zoom: levelOf(map) + ZOOM_STEP });
    };
    const zoom = Math.min(levelOf(map), deepestZoom(source));
    const content = cardOf(feature, { source, zoom, zoomIn });
    popup.setLngLat(place).setDOMContent(content).addTo(map);
    update({
      selected: feature.id === undefined ? null : { source: feature.source, id: feature.id },
    });
    content.focus({ preventScroll: true });
    bringIntoView(map, popup.getElement());
  };

  map.on("click", ({ point, lngLat }) => show(nearest(map, point, POINTER_REACH), lngLat));
  map.on("mousemove", ({ point }) => {
    if (!map.isMoving()) canvas.classList.toggle("pointing", within(map, point, 4).length > 0);
  });
  map.getContainer().addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target === canvas) {
      show(nearest(map, map.project(map.getCenter()), KEYBOARD_REACH), map.getCenter());
    } else if (key === "Escape" && popup.isOpen()) {
      close();
    }
  });
  watch(["source", "numbers"], () => popup.remove());
  // Clusters and cells are those of one zoom.
  let level = levelOf(map);
  map.on("zoom", () => {
    if (level !== levelOf(map) && state.source && !drawsFeatures(state.source.mode)) popup.remove();
    level = levelOf(map);
  });
}

/** On a small map, no side of a feature may have room for its popup. */
function bringIntoView(/** @type {MapLibreMap} */ map, /** @type {HTMLElement} */ popup) {
  const inner = popup.getBoundingClientRect();
  const outer = map.getContainer().getBoundingClientRect();
  const x = Math.min(0, inner.left - outer.left) || Math.max(0, inner.right - outer.right);
  const y = Math.min(0, inner.top - outer.top) || Math.max(0, inner.bottom - outer.bottom);
  if (x || y) map.panBy([x + 8 * Math.sign(x), y + 8 * Math.sign(y)]);
}
