// Makes the map, and starts what lives on it.

/** @import { MapLibreMap } from "maplibre-gl" */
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
import { featureScene } from "./layers.js";
import { startLegend } from "./legend.js";
import { loadMapLibre } from "./library.js";
import { EMPTY, showScene } from "./scene.js";
import { state, watch } from "./store.js";
import { PROTOCOL, loadTile } from "./tiles.js";

const SCENES = {
  density: featureScene,
  clusters: clusterScene,
  grid: gridScene,
  tiles: featureScene,
};

/** @param {MapLibreMap} map */
function startDrawing(map) {
  map.on("movestart", () => notify("tiles", ""));
  watch(["source"], () => notify("tiles", ""));
  watch(
    ["source", "background", "camera", "color", "label", "numbers", "greatest", "selected"],
    () => {
      const { source, background } = state;
      if (!background) return;
      showScene(map, source ? SCENES[source.mode](source, state) : EMPTY, background.firstName);
    },
  );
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
