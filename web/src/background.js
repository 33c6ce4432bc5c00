// What lies under the data: a configured style, or Natural Earth's land and borders.

/** @import { GeoJSONSource, MapLibreMap, StyleSpecification } from "maplibre-gl" */
import { notify } from "./dom.js";
import { fetchLibrary } from "./library.js";
import { landAndBorders } from "./topology.js";

const SOURCE = "natural-earth";
const [SEA, LAND, BORDER] = ["#dde3e7", "#fafaf7", "#c9ccd0"];
/** From here the small atlas looks coarse, and the large one is worth its download. */
const DETAIL_ZOOM = 4.5;
const STYLE_TIMEOUT_MS = 8000;
const NOTICE_MS = 10_000;

/** @type {StyleSpecification} */
const BUILT_IN = {
  version: 8,
  sources: {
    [SOURCE]: {
      type: "geojson",
      data: { type: "FeatureCollection", features: [] },
      maxzoom: 10,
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

/** @param {string} text */
function warn(text) {
  notify("background", text);
  setTimeout(() => notify("background", ""), NOTICE_MS);
}

/**
 * @param {string | null | undefined} url
 * @returns {Promise<StyleSpecification>}
 */
export async function backgroundStyle(url) {
  if (!url) return BUILT_IN;
  const style = await fetch(url, { signal: AbortSignal.timeout(STYLE_TIMEOUT_MS) })
    .then((response) => response.json())
    .catch(() => null);
  if (style?.version === 8 && style.sources && Array.isArray(style.layers)) return style;
  warn("The basemap’s style could not be loaded, so this is the built-in background.");
  return BUILT_IN;
}

/** @param {MapLibreMap} map */
export function startBackground(map) {
  const source = /** @type {GeoJSONSource | undefined} */ (map.getSource(SOURCE));
  if (!source) return;
  let wanted = "";
  const load = async () => {
    const name =
      map.getZoom() >= DETAIL_ZOOM ? "countries-10m.json" : wanted || "countries-50m.json";
    if (name === wanted) return;
    wanted = name;
    try {
      const topology = await (await fetchLibrary(name)).json();
      if (name === wanted) await source.setData(landAndBorders(topology));
    } catch {
      warn("The background could not be loaded.");
    }
  };
  map.on("zoomend", load);
  return load();
}
