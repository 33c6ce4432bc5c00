// Keeps the view in the URL's fragment, which never reaches a server's log.

/** @import { Camera, View } from "./types.js" */
import { modeNamed } from "./modes.js";
import { state, update, watch } from "./store.js";

/** @returns {Camera | null} */
function readCamera(/** @type {string} */ text) {
  const [zoom = NaN, lat = NaN, lon = NaN] = text.split("/").map(parseFloat);
  return Number.isFinite(zoom + lon) && Math.abs(lat) <= 90 ? { zoom, center: [lon, lat] } : null;
}

/** @param {Camera} camera */
function writeCamera({ zoom, center: [lon, lat] }) {
  const digits = Math.max(0, Math.ceil(zoom * Math.log10(2) + 0.5));
  // Rounding the zoom up could reach the next zoom's tiles.
  const shortZoom = Math.floor(zoom * 100 + 1e-6) / 100;
  return [shortZoom, Number(lat.toFixed(digits)), Number(lon.toFixed(digits))].join("/");
}

/** @returns {View} */
function read() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const text = (/** @type {string} */ name) => parameters.get(name) ?? "";
  return {
    name: text("dataset"),
    camera: readCamera(text("map")),
    mode: modeNamed(text("view")),
    numbers: text("numbers") !== "off",
    filter: text("filter"),
    k: text("k"),
    color: text("color"),
    range: text("range"),
    label: text("label"),
    streets: text("streets") === "on",
    borders: text("grid") === "on",
    fade: text("fade") !== "off",
    tab: text("tab") || "view",
  };
}

function write() {
  const {
    name,
    camera,
    mode,
    numbers,
    filter,
    k,
    color,
    range,
    label,
    streets,
    borders,
    fade,
    tab,
  } = state;
  const pairs = Object.entries({
    dataset: name,
    map: name && camera ? writeCamera(camera) : "",
    view: mode === "density" ? "" : mode,
    numbers: numbers ? "" : "off",
    filter,
    k,
    color,
    range,
    label,
    streets: streets ? "on" : "",
    grid: borders ? "on" : "",
    fade: fade ? "" : "off",
    tab: tab === "view" ? "" : tab,
  });
  const hash = String(new URLSearchParams(pairs.filter(([, value]) => value))).replaceAll(
    "%2F",
    "/",
  );
  const url = Object.assign(new URL(location.href), { hash });
  // Another dataset is a step that Back undoes. A pan is not.
  const before = read().name;
  history[before && name && before !== name ? "pushState" : "replaceState"](null, "", url);
}

export function startAddress() {
  update(read());
  addEventListener("hashchange", () => update(read()));
  watch(/** @type {(keyof View)[]} */ (Object.keys(read())), write);
}
