// Makes the map, and starts what lives on it.

import { backgroundStyle, startBackground } from "./background.js";
import { MAX_ZOOM, MIN_ZOOM, keepWorldInSight, startCamera } from "./camera.js";
import { notify, part } from "./dom.js";
import { startFade } from "./fade.js";
import { startGrid } from "./grid.js";
import { startInspect } from "./inspect.js";
import { LAYERS, SOURCE, setSource } from "./layers.js";
import { startLegend } from "./legend.js";
import { loadMapLibre } from "./library.js";
import { state, watch } from "./store.js";
import { PROTOCOL, loadTile } from "./tiles.js";

/** @import { MapLibreMap } from "maplibre-gl" */

/** Shows when the map is loading, and says so when a filter leaves it empty. */
function reportActivity(/** @type {MapLibreMap} */ map) {
  const setBusy = (/** @type {boolean} */ isBusy) => (part("map").ariaBusy = String(isBusy));
  map.on("dataloading", () => setBusy(true));
  map.on("movestart", () => notify("tiles", ""));
  map.on("idle", () => {
    setBusy(false);
    const isFiltered = state.source?.parameters.filter && map.getSource(SOURCE);
    const isEmpty = isFiltered && !map.queryRenderedFeatures({ layers: LAYERS }).length;
    notify("empty", isEmpty ? "No feature in view matches the filter." : "");
  });
}

export async function startMap() {
  const [maplibre, style] = await Promise.all([
    loadMapLibre(),
    backgroundStyle(state.site?.basemap_url),
  ]);
  maplibre.addProtocol(PROTOCOL, loadTile);
  const map = new maplibre.Map({
    container: "map",
    style,
    ...(state.camera ?? { zoom: 1, center: [10, 25] }),
    minZoom: MIN_ZOOM,
    maxZoom: MAX_ZOOM,
    transformConstrain: keepWorldInSight(maplibre, part("map")),
    maxPitch: 0,
    dragRotate: false,
    touchPitch: false,
    attributionControl: { compact: false },
  });
  map.touchZoomRotate.disableRotation();
  map.keyboard.disableRotation();
  map.addControl(new maplibre.NavigationControl({ showCompass: false }));
  map.getCanvas().setAttribute("aria-describedby", "map-keys");
  await map.once("style.load");
  // A basemap's style may bring a globe or a bearing, and the tile grid needs a flat, upright map.
  map.setProjection({ type: "mercator" }).setBearing(0);

  await startCamera(map);
  reportActivity(map);
  watch(["source"], () => {
    notify("tiles", "");
    setSource(map, state.source);
  });
  startFade(map);
  startGrid(map);
  startLegend(map);
  startInspect(map, maplibre);
  await startBackground(map);
  return map;
}
