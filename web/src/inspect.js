// Shows a feature's attributes on a click, or on Enter for the one nearest the map's middle.

/** @import { LngLatLike, MapGeoJSONFeature as Feature, MapLibreMap } from "maplibre-gl" */
import { definitions, element } from "./dom.js";
import { LAYERS, setSelected } from "./layers.js";
import { state, watch } from "./store.js";

/** Distances in pixels at which to look, the nearest first. */
const POINTER_REACH = [0, 4, 10];
const KEYBOARD_REACH = [...POINTER_REACH, 20, 40, 80, 160, 320];

/** @type {(map: MapLibreMap, at: { x: number, y: number }, reaches: number[]) => Feature | undefined} */
function nearest(map, { x, y }, reaches) {
  if (!state.source) return undefined;
  for (const reach of reaches) {
    const [found] = map.queryRenderedFeatures(
      [
        [x - reach, y - reach],
        [x + reach, y + reach],
      ],
      { layers: LAYERS },
    );
    if (found) return found;
  }
  return undefined;
}

/** @param {Feature} feature */
function describe({ id, properties }) {
  const { _minzoom: minZoom, ...attributes } = properties;
  /** @type {[string, string][]} */
  const rows = Object.entries(attributes).map(([name, value]) => [name, String(value)]);
  // Where ids are text, the tile's id is a hash and the real one is an attribute.
  const idField = (state.source?.dataset.settings.id ?? "id").toLowerCase();
  const ownId = rows.find(([name]) => name.toLowerCase() === idField)?.[1];
  if (ownId === undefined && Number.isSafeInteger(id)) rows.unshift(["id", String(id)]);
  const title =
    rows.find(([name]) => /^(name|title|label)$/i.test(name))?.[1] || `Feature ${ownId ?? id}`;
  return element(
    "section",
    { className: "feature", role: "dialog", ariaLabel: "Feature", tabIndex: -1 },
    element("h2", {}, title),
    element("p", { className: "hint" }, `Shows from zoom ${Math.floor(minZoom)}`),
    element("dl", {}, ...definitions(rows)),
  );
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
  popup.on("close", () => setSelected(map, undefined));

  /** @type {(feature: Feature | undefined, at: LngLatLike) => void} */
  const show = (feature, at) => {
    popup.remove();
    if (!feature) return;
    const [{ geometry }, content] = [feature, describe(feature)];
    let place = maplibre.LngLat.convert(at);
    if (geometry.type === "Point") {
      const [lon = 0, lat = 0] = geometry.coordinates;
      // In the copy of the world that was clicked.
      place = new maplibre.LngLat(lon + 360 * Math.round((place.lng - lon) / 360), lat);
    }
    popup.setLngLat(place).setDOMContent(content).addTo(map);
    setSelected(map, feature.id);
    content.focus({ preventScroll: true });
    bringIntoView(map, popup.getElement());
  };

  map.on("click", ({ point, lngLat }) => show(nearest(map, point, POINTER_REACH), lngLat));
  map.on("mousemove", ({ point }) => {
    if (!map.isMoving()) canvas.classList.toggle("pointing", Boolean(nearest(map, point, [4])));
  });
  map.getContainer().addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target === canvas) {
      show(nearest(map, map.project(map.getCenter()), KEYBOARD_REACH), map.getCenter());
    } else if (key === "Escape" && popup.isOpen()) {
      popup.remove();
      canvas.focus();
    }
  });
  watch(["source"], () => popup.remove());
}

/** On a small map, no side of a feature may have room for its popup. */
function bringIntoView(/** @type {MapLibreMap} */ map, /** @type {HTMLElement} */ popup) {
  const [inner, outer] = [popup, map.getContainer()].map((box) => box.getBoundingClientRect());
  if (!inner || !outer) return;
  const x = Math.min(0, inner.left - outer.left) || Math.max(0, inner.right - outer.right);
  const y = Math.min(0, inner.top - outer.top) || Math.max(0, inner.bottom - outer.bottom);
  if (x || y) map.panBy([x + 8 * Math.sign(x), y + 8 * Math.sign(y)]);
}
