// The built-in background: Natural Earth's land and borders.

/** @import { GeoJSONSource, MapLibreMap, StyleSpecification } from "maplibre-gl" */
import { warn } from "./dom.js";
import { fetchLibrary } from "./library.js";
import { landAndBorders } from "./topology.js";

const SOURCE = "natural-earth";
const SEA = "#dde3e7";
const LAND = "#fafaf7";
const BORDER = "#c9ccd0";
/** From here the small atlas looks coarse, and the large one is worth its download. */
const DETAIL_ZOOM = 4.5;

/** @type {StyleSpecification} */
export const ATLAS = {
  version: 8,
  sources: {
    [SOURCE]: {
      type: "geojson",
      data: { type: "FeatureCollection", features: [] },
      maxzoom: 10,
      // Thin lines need little beyond a tile's edge. The default of 128 pixels doubles what is drawn.
      buffer: 8,
      attribution: '<a href="https://www.naturalearthdata.com/">Natural Earth</a>',
    },
  },
  layers: [
    // At street level the atlas's coast is a kilometre out, so the sea fades rather than mislead.
    {
      id: "sea",
      type: "background",
      paint: { "background-color": ["interpolate", ["linear"], ["zoom"], 9, SEA, 11, LAND] },
    },
    {
      id: "land",
      type: "fill",
      source: SOURCE,
      maxzoom: 11,
      filter: ["==", ["geometry-type"], "Polygon"],
      paint: { "fill-color": LAND },
    },
    {
      id: "borders",
      type: "line",
      source: SOURCE,
      maxzoom: 11,
      filter: ["==", ["geometry-type"], "LineString"],
      layout: { "line-join": "round" },
      paint: {
        "line-color": BORDER,
        "line-width": ["interpolate", ["linear"], ["zoom"], 0, 0.5, 6, 1.1],
        "line-opacity": ["interpolate", ["linear"], ["zoom"], 9, 1, 11, 0],
      },
    },
  ],
};

/** @type {WeakMap<GeoJSONSource, string>} The file that each source was last given. */
const loaded = new WeakMap();

/** Gives the built-in background, if it is on the map, the detail that the zoom needs. */
export async function loadAtlas(/** @type {MapLibreMap} */ map) {
  const source = /** @type {GeoJSONSource | undefined} */ (map.getSource(SOURCE));
  if (!source) return;
  const before = loaded.get(source);
  const name =
    map.getZoom() >= DETAIL_ZOOM ? "countries-10m.json" : (before ?? "countries-50m.json");
  if (name === before) return;
  loaded.set(source, name);
  try {
    const topology = await (await fetchLibrary(name)).json();
    const isWanted = name === loaded.get(source) && source === map.getSource(SOURCE);
    if (isWanted) source.setData(landAndBorders(topology));
  } catch {
    warn("The background could not be loaded.");
  }
}
