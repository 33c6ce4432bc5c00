// Fades a zoom's newcomers in by `_minzoom`, the best first. The fade follows the zoom while it
// changes and then runs to its end, so a map at rest shows exactly what its tiles hold.

/** @import { MapLibreMap } from "maplibre-gl" */
import { clamp } from "./format.js";
import { SOURCE, bands, setOpacity } from "./layers.js";
import { state, watch } from "./store.js";

/** The share of a zoom level over which its newcomers appear. */
const SPAN = 0.8;
const FINISH_MS = 600;

/** @param {MapLibreMap} map */
export function startFade(map) {
  const prefersStill = matchMedia("(prefers-reduced-motion)");
  // Features with a lower `_minzoom` show. It never falls on the way in, so none is lost.
  let revealed = Infinity;
  let lastFrame = 0;

  const step = () => {
    if (!map.getSource(SOURCE)) return;
    const [zoom, now] = [Math.max(0, map.getZoom()), performance.now()];
    const level = Math.floor(zoom);
    const isResting = !map.isZooming() && map.isSourceLoaded(SOURCE);
    if (!state.fade || prefersStill.matches) revealed = Infinity;
    revealed = Math.max(revealed, level + (zoom - level) / SPAN);
    // The first frame must advance too, or the map would call itself idle halfway.
    if (isResting) revealed += Math.max(1, lastFrame && now - lastFrame) / FINISH_MS;
    revealed = Math.min(revealed, level + 1);

    for (const band of bands) {
      const share = (revealed - level - band.from) / (band.to - band.from);
      setOpacity(map, band, band.parity === level % 2 ? clamp(share, 0, 1) : 1);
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
