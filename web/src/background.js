// What lies under the data: a configured style, the street map, or the built-in land and borders.

/** @import { MapLibreMap, StyleSpecification } from "maplibre-gl" */
/** @import { Background } from "./types.js" */
import { whileBusy } from "./activity.js";
import { ATLAS, loadAtlas } from "./atlas.js";
import { part, warn } from "./dom.js";
import { forgetScene } from "./scene.js";
import { state, update, watch } from "./store.js";

const STYLE_TIMEOUT_MS = 8000;

/** The URL of the style that is wanted, if it is not the built-in one. */
const wantedUrl = () => state.site?.basemap_url ?? (state.streets ? state.site?.streets_url : null);

/** @type {(url: string) => Promise<StyleSpecification | undefined>} */
async function fetchStyle(url) {
  const style = await fetch(url, { signal: AbortSignal.timeout(STYLE_TIMEOUT_MS) })
    .then((response) => response.json())
    .catch(() => null);
  return style?.version === 8 && style.sources && Array.isArray(style.layers) ? style : undefined;
}

/** @type {(style: StyleSpecification) => Background} */
function describe({ glyphs, layers }) {
  // A style's host has only some fonts, and those that the style uses are sure to be among them.
  const fonts = layers
    .map((layer) => (layer.type === "symbol" ? layer.layout?.["text-font"] : undefined))
    .filter((font) => Array.isArray(font) && font.every((name) => typeof name === "string"));
  const upright = fonts.find((font) => !/italic|bold/i.test(String(font)));
  const lastShape = layers.findLastIndex(({ type }) => type !== "symbol");
  return {
    font: glyphs ? (upright ?? fonts[0]) : ["system-ui"],
    firstName: layers[lastShape + 1]?.id,
  };
}

/** @type {(map: MapLibreMap, style: StyleSpecification) => Promise<void>} */
async function show(map, style) {
  forgetScene();
  update({ background: null });
  await map.setStyle(style, { diff: false }).once("style.load");
  // A style may bring a globe or a bearing, and the tiles' borders need a flat, upright map.
  map.setProjection({ type: "mercator" });
  if (map.getBearing()) map.setBearing(0);
  update({ background: describe(style) });
  await loadAtlas(map);
}

/** Resolves once the first background is on the map. */
export function startBackground(/** @type {MapLibreMap} */ map) {
  /** @type {string | null | undefined} Undefined until there is a background. */
  let shownUrl;
  const follow = async () => {
    const url = wantedUrl() ?? null;
    if (url === shownUrl) return;
    const style = url ? await fetchStyle(url) : ATLAS;
    if (!style && !state.site?.basemap_url) {
      warn("The street map could not be loaded. It needs the internet.");
      return update({ streets: false });
    }
    if (!style)
      warn("The basemap’s style could not be loaded, so this is the built-in background.");
    shownUrl = url;
    await show(map, style ?? ATLAS);
  };

  const button = part("streets");
  button.hidden = Boolean(state.site?.basemap_url);
  button.onclick = () => update({ streets: !state.streets });
  map.on("zoomend", () => loadAtlas(map));
  // Changes take turns, so a slow style never replaces one that was chosen later.
  let latest = Promise.resolve();
  watch(["streets"], () => {
    button.ariaPressed = String(state.streets);
    latest = whileBusy(latest.then(follow));
  });
  return latest;
}
