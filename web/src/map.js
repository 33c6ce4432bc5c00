// Makes the map, and starts what lives on it.

/** @import { MapLibreMap } from "maplibre-gl" */
/** @import { Source } from "./types.js" */
import { startActivity } from "./activity.js";
import { startBackground } from "./background.js";
import { startBorders } from "./borders.js";
import { MAX_ZOOM, MIN_ZOOM, keepWorldInSight, startCamera } from "./camera.js";
import { gridScene, startCells } from "./cells.js";
import { clusterScene, startClusters } from "./clusters.js";
import { notify, part } from "./dom.js";
import { startFade } from "./fade.js";
import { startInView } from "./in-view.js";
import { startInspect } from "./inspect.js";
import { featureScene, overlaySource } from "./layers.js";
import { startLegend } from "./legend.js";
import { loadMapLibre } from "./library.js";
import { link } from "./link.js";
import { EMPTY, showScene } from "./scene.js";
import { stacked } from "./stack.js";
import { state, watch } from "./store.js";
import { PROTOCOL, loadTile } from "./tiles.js";

const SCENES = {
  density: featureScene,
  clusters: clusterScene,
  grid: gridScene,
  tiles: featureScene,
};

/** @param {Source} source */
function sceneOf(source) {
  // Only the main dataset is coloured by first zoom.
  const plain = { ...state, color: "" };
  const overlays = source.overlays.map((layer, i) => featureScene(layer, plain, overlaySource(i)));
  return stacked([...overlays, SCENES[source.mode](source, state)]);
}

/** @param {MapLibreMap} map */
function startDrawing(map) {
  map.on("movestart", () => notify("tiles", ""));
  watch(["source"], () => notify("tiles", ""));
  watch(["source", "background", "camera", "color", "numbers", "greatest", "selected"], () => {
    const { source, background } = state;
    if (!background) return;
    showScene(map, source ? sceneOf(source) : EMPTY, background.firstName);
  });
}

export async function startMap() {
  const maplibre = await loadMapLibre();
  maplibre.addProtocol(PROTOCOL, loadTile);
  const map = new maplibre.Map({
    container: "map",
    ...(state.camera ?? { zoom: 1, center: [10, 25] }),
    minZoom: MIN_ZOOM,
    maxZoom: MAX_ZOOM,
    transformConstrain: keepWorldInSight(maplibre, part("map")),
    maxPitch: 0,
    dragRotate: false,
    touchPitch: false,
    // In a frame, the wheel and one finger scroll the page around the map.
    cooperativeGestures: link.isShared && parent !== window,
    attributionControl: { compact: false },
  });
  map.touchZoomRotate.disableRotation();
  map.keyboard.disableRotation();
  map.addControl(new maplibre.NavigationControl({ showCompass: false }));
  map.getCanvas().setAttribute("aria-describedby", "map-keys");

  await startCamera(map);
  startActivity(map);
  startDrawing(map);
  startFade(map);
  startClusters(map, maplibre);
  startCells(map);
  startBorders(map);
  startLegend();
  startInView(map);
  startInspect(map, maplibre);
  await startBackground(map);
  return map;
}
