// Keeps the view in the URL's fragment, which never reaches a server's log.

/** @import { Camera, Overlay, View } from "./types.js" */
import { link, linkIn } from "./link.js";
import { modeNamed } from "./modes.js";
import { isSame, state, update, watch } from "./store.js";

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

/** @type {(text: (name: string) => string) => Overlay[]} */
function readOverlays(text) {
  const names = [...new Set(text("overlays").split(","))];
  return names
    .filter((name) => name && name !== text("dataset"))
    .map((name) => ({ name, filter: text(`filter.${name}`), label: text(`label.${name}`) }));
}

/** @param {Overlay[]} overlays */
function writeOverlays(overlays) {
  const own = overlays.flatMap(({ name, filter, label }) => [
    [`filter.${name}`, filter],
    [`label.${name}`, label],
  ]);
  return { overlays: overlays.map(({ name }) => name).join(), ...Object.fromEntries(own) };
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
    overlays: readOverlays(text),
    streets: text("streets") === "on",
    borders: text("grid") === "on",
    fade: text("fade") !== "off",
    tab: text("tab") || "view",
  };
}

/**
 * The fragment of a URL that shows a view, without its `#`.
 * @param {View} view
 * @param {typeof link} sharing
 */
export function fragmentOf(view, { isShared, token }) {
  const { name, camera, mode, tab } = view;
  const pairs = Object.entries({
    dataset: name,
    map: name && camera ? writeCamera(camera) : "",
    view: mode === "density" ? "" : mode,
    numbers: view.numbers ? "" : "off",
    filter: view.filter,
    k: view.k,
    color: view.color,
    range: view.range,
    label: view.label,
    ...writeOverlays(view.overlays),
    streets: view.streets ? "on" : "",
    grid: view.borders ? "on" : "",
    fade: view.fade ? "" : "off",
    tab: tab === "view" ? "" : tab,
    shared: isShared && token === null ? "on" : "",
  });
  const parameters = new URLSearchParams(pairs.filter(([, value]) => value));
  if (token !== null) parameters.set("token", token);
  return String(parameters).replaceAll("%2F", "/").replaceAll("%2C", ",");
}

const isOtherLink = () => !isSame(linkIn(location.hash), link);

function write() {
  // The page is about to be loaded again, and must find the new link there.
  if (isOtherLink()) return;
  const { name } = state;
  const url = Object.assign(new URL(location.href), { hash: fragmentOf(state, link) });
  // Another dataset is a step that Back undoes. A pan is not.
  const before = read().name;
  history[before && name && before !== name ? "pushState" : "replaceState"](null, "", url);
}

export function startAddress() {
  update(read());
  addEventListener("hashchange", () => (isOtherLink() ? location.reload() : update(read())));
  watch(/** @type {(keyof View)[]} */ (Object.keys(read())), write);
}
