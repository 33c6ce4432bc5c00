// Outlines each tile, with its count against K. The map neither turns nor tilts, so tiles are
// upright squares that HTML can draw.

/** @import { MapLibreMap } from "maplibre-gl" */
import { element } from "./dom.js";
import { number } from "./format.js";
import { SOURCE } from "./layers.js";
import { state, watch } from "./store.js";
import { TILE_PIXELS, countOf, deepestZoom, levelOf } from "./tiles.js";

/** A tile with less than this in sight gets no label, which would be cut off. */
const LABEL_ROOM = { width: 140, height: 36 };

/**
 * @param {string} address
 * @param {{ left: number, top: number, size: number, hasRoom: boolean }} box In pixels.
 * @param {number} k
 */
function tile(address, { left, top, size, hasRoom }, k) {
  const count = countOf(SOURCE, address);
  const text = count === undefined ? "…" : `${number(count)} of ${number(k)}`;
  const label = element("p", { hidden: !hasRoom }, `${address} `, element("strong", {}, text));
  label.style.setProperty("--share", String((count ?? 0) / k));
  // The label stays in sight while its corner is off the map.
  label.style.translate = `${Math.round(Math.max(0, -left))}px ${Math.round(Math.max(0, -top))}px`;
  const made = element("div", { className: count === k ? "tile full" : "tile" }, label);
  Object.assign(made.style, {
    left: `${left}px`,
    top: `${top}px`,
    width: `${size}px`,
    height: `${size}px`,
  });
  return made;
}

/** @param {MapLibreMap} map */
function* tiles(map) {
  const { source, borders } = state;
  if (!source || !borders || source.mode === "grid") return;
  const k = Number(source.parameters.k || source.dataset.settings.k);
  const z = Math.min(levelOf(map), deepestZoom(source));
  const side = 2 ** z;
  const size = TILE_PIXELS * 2 ** (map.getZoom() - z);
  const middle = map.project([0, 0]);
  const west = middle.x - (side * size) / 2;
  const north = middle.y - (side * size) / 2;
  const { clientWidth, clientHeight } = map.getContainer();
  for (
    let y = Math.max(0, Math.floor(-north / size));
    y < side && north + y * size < clientHeight;
    y++
  ) {
    for (let x = Math.floor(-west / size); west + x * size < clientWidth; x++) {
      const address = `${z}/${((x % side) + side) % side}/${y}`;
      const left = west + x * size;
      const top = north + y * size;
      const hasRoom =
        Math.min(left + size, clientWidth - left) >= LABEL_ROOM.width &&
        Math.min(top + size, clientHeight - top) >= LABEL_ROOM.height;
      yield tile(address, { left, top, size, hasRoom }, k);
    }
  }
}

/** @param {MapLibreMap} map */
export function startBorders(map) {
  const borders = element("div", { className: "borders" });
  map.getCanvasContainer().after(borders);
  const draw = () => borders.replaceChildren(...tiles(map));
  map.on("render", draw);
  watch(["borders", "source"], draw);
}
