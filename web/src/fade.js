// Fades a zoom's newcomers in by `_minzoom`, the best first. The fade follows the zoom while it
// changes and then runs to its end, so a map at rest shows exactly what its tiles hold.

/** @import { MapLibreMap } from "maplibre-gl" */
/** @import { Layer } from "./types.js" */
import { clamp } from "./format.js";
import { opacitiesOf } from "./layers.js";
import { shownLayers } from "./scene.js";
import { isSame, state, watch } from "./store.js";

/** The share of a zoom level over which its newcomers appear. */
const SPAN = 0.8;
const FINISH_MS = 600;

/**
 * A share of an opacity, which is a number or an `interpolate` by zoom.
 * @type {(opacity: number | any[], share: number) => unknown}
 */
function scaled(opacity, share) {
  if (!Array.isArray(opacity)) return opacity * share;
  // After the operator, its kind and its input come pairs of a zoom and a value.
  return opacity.map((term, i) => (i > 3 && i % 2 === 0 ? term * share : term));
}

/** @type {(map: MapLibreMap, layer: Layer, share: number) => void} */
function reveal(map, { id, type, paint }, share) {
  for (const property of /** @type {any[]} */ (opacitiesOf(type))) {
    const opacity = scaled(paint[property] ?? 1, share);
    // Even an equal value asks for a frame, and the fade sets values at every frame.
    if (!isSame(map.getPaintProperty(id, property), opacity))
      map.setPaintProperty(id, property, opacity, { validate: false });
  }
}

/** @param {MapLibreMap} map */
export function startFade(map) {
  const prefersStill = matchMedia("(prefers-reduced-motion)");
  // Features with a lower `_minzoom` show. It never falls on the way in, so none is lost.
  let revealed = Infinity;
  let lastFrame = 0;

  const step = () => {
    const fading = shownLayers().filter(({ metadata }) => metadata?.band);
    if (!fading.length) return;
    const sources = [...new Set(fading.map(({ source }) => source))];
    const zoom = Math.max(0, map.getZoom());
    const now = performance.now();
    const level = Math.floor(zoom);
    const isResting = !map.isZooming() && sources.every((id) => map.isSourceLoaded(id));
    if (!state.fade || prefersStill.matches) revealed = Infinity;
    revealed = Math.max(revealed, level + (zoom - level) / SPAN);
    // The first frame must advance too, or the map would call itself idle halfway.
    if (isResting) revealed += Math.max(1, lastFrame && now - lastFrame) / FINISH_MS;
    revealed = Math.min(revealed, level + 1);

    for (const layer of fading) {
      const band = layer.metadata?.band;
      if (!band) continue;
      const share = (revealed - level - band.from) / (band.to - band.from);
      reveal(map, layer, band.parity === level % 2 ? clamp(share, 0, 1) : 1);
    }
    const isFinishing = isResting && revealed < level + 1;
    lastFrame = isFinishing ? now : 0;
    if (isFinishing) map.triggerRepaint();
  };

  // On `zoom` too, which comes before the frame: else new tiles would flash at full strength.
  map.on("zoom", step);
  map.on("zoomend", step);
  map.on("render", step);
  watch(["source", "fade"], () => {
    revealed = Infinity;
    step();
  });
}
