// Uploads a file. It starts at once, unless there is something to decide first.

/** @import { Dataset } from "./types.js" */
import { changeSettings, datasetPath, finished, query, sendFiles } from "./api.js";
import { open, refresh } from "./catalog.js";
import { input, items, notify, onSubmit, part, progress } from "./dom.js";
import { onFiles } from "./drop.js";
import { counted, number, percent, reason, stage } from "./format.js";
import { state } from "./store.js";
import { unlock } from "./token.js";

const SUCCESS_MS = 4000;
/** Shapes differ too much in size for one K to suit them all, so the size of a tile picks it. */
const SHAPE_TILE_BYTES = "200kB";

/** @type {File[]} One file, or those that belong together. */
let files = [];
/** @type {AbortController | undefined} Set while an upload runs. */
let running;
let dismissal = 0;

/** A dataset's name for a file, as the server would make it. */
function nameOf(/** @type {File} */ { name }) {
  const stem = name
    .replace(/\.(gz|zst)$/i, "")
    .replace(/(\.(shp|csv|tsv|json|geojson|gpkg|kml|gpx|fgb)(?=\.zip$))?\.[^.]*$/i, "");
  const words = stem.match(/[\p{Alphabetic}\p{N}_.-]+/gu) ?? [];
  return [...words.join("-").replace(/^\.+/, "")].slice(0, 100).join("") || "data";
}

const namesake = () =>
  state.datasets?.find(({ name }) => name === input("upload-name").value.trim());

/**
 * @param {{ status?: string, error?: string, share?: number, warnings?: string[], asks?: boolean, exit?: string }} step
 */
function show({ status = "", error = "", share, warnings = [], asks = false, exit = "Close" }) {
  part("upload-status").textContent = status;
  part("upload-error").textContent = error;
  Object.assign(progress("upload-progress"), { hidden: share === undefined, value: share ?? 0 });
  part("upload-warnings").replaceChildren(...items(warnings));
  part("upload-form").hidden = part("upload-send").hidden = !asks;
  part("upload-privacy").hidden = !state.site?.needs_token;
  part("upload-close").textContent = exit;
}

function ask(error = "") {
  const isTaken = Boolean(namesake()?.version);
  const status = isTaken
    ? "This name is taken. Change it, or replace that dataset and its settings."
    : "";
  show({ status, error, asks: true, exit: "Cancel" });
  part("upload-send").textContent = isTaken ? "Replace" : "Upload";
  if (namesake()?.settings.private) input("upload-private").checked = true;
}

/** @param {Dataset} dataset */
function showResult({ name, features, skipped, warnings, read_from: { lon, lat } }) {
  const lost = skipped ? ` ${counted(skipped, "row")} could not be read.` : "";
  const placed = lon ? ` The rows are placed by ${lon} and ${lat}.` : "";
  const status = `${name} is ready, with ${counted(features, "feature")}.${lost}${placed}`;
  show({ status, warnings });
  open(name);
  // Warnings stay until they are read.
  if (!warnings.length) dismissal = setTimeout(() => (part("upload").hidden = true), SUCCESS_MS);
}

/** @param {Dataset} dataset */
function showImport(dataset) {
  show({
    status: stage(dataset),
    share: (1 + (dataset.progress?.fraction ?? 0)) / 2,
    exit: "Hide",
  });
}

/**
 * Only the server can tell that a file has shapes, so their K is picked in a second step.
 * @param {Dataset} dataset
 * @param {Record<string, string>} settings Those of the upload.
 */
async function pickK(dataset, settings) {
  if (!dataset.has_shapes || settings.k || settings.tile_bytes) return dataset;
  try {
    return await changeSettings(dataset.name, { tile_bytes: SHAPE_TILE_BYTES }, showImport);
  } catch (error) {
    // The upload itself has succeeded.
    const warning = `K stays at ${number(dataset.settings.k)}. ${reason(error)}`;
    return { ...dataset, warnings: [...dataset.warnings, warning] };
  }
}

async function send() {
  if (!files.length || running || !(await unlock())) return;
  const name = input("upload-name").value.trim();
  const settings = Object.fromEntries(new URLSearchParams(input("upload-settings").value.trim()));
  if (state.site?.needs_token) settings.private ??= String(input("upload-private").checked);
  // POST refuses a name that someone has taken meanwhile, where PUT would replace their data.
  const replaces =
    namesake() && (!namesake()?.version || part("upload-send").textContent === "Replace");
  const path = replaces
    ? datasetPath(name) + query(settings)
    : `datasets${query({ ...settings, name })}`;
  const { signal } = (running = new AbortController());
  const onProgress = (/** @type {number} */ share) =>
    show({ status: `Sending… ${percent(share)}`, share: share / 2, exit: "Cancel" });
  onProgress(0);
  part("upload-close").focus();
  try {
    const method = replaces ? "PUT" : "POST";
    const accepted = await sendFiles(method, path, files, { signal, onProgress });
    const dataset = await pickK(await finished(accepted, showImport), settings);
    await refresh();
    showResult(dataset);
  } catch (error) {
    await refresh();
    ask(reason(error));
    // A hidden import's failure is still news. A cancelled upload's is not.
    if (error !== signal.reason) part("upload").hidden = false;
  }
  running = undefined;
  notify("upload", "");
}

/**
 * The file with the geometries, if the others go with it: a Shapefile's parts, or a GeoPackage's log.
 * @param {File[]} given
 */
function mainOf(given) {
  const main = given.length > 1 ? given.find(({ name }) => /\.(shp|gpkg)$/i.test(name)) : given[0];
  const stem = main?.name.replace(/[^.]*$/, "").toLowerCase() ?? "";
  return given.every(({ name }) => name.toLowerCase().startsWith(stem)) ? main : undefined;
}

/** @param {File[]} given */
async function take(given) {
  if (!given.length) return;
  if (running) return notify("upload", "Wait for the upload that is running to end.");
  if (!(await unlock())) return;
  const file = mainOf(given);
  files = given;
  clearTimeout(dismissal);
  part("upload").hidden = false;
  part("upload-title").textContent = file?.name ?? counted(given.length, "file");
  const limit = state.site?.max_upload_bytes ?? Infinity;
  if (!file) {
    return show({ error: "Drop one file at a time, or all the parts of one Shapefile together." });
  } else if (given.reduce((total, { size }) => total + size, 0) > limit) {
    return show({
      error: `The file is over the server’s limit of ${number(limit)} bytes (max_upload_size).`,
    });
  }
  input("upload-name").value = nameOf(file);
  input("upload-settings").value = "";
  input("upload-private").checked = false;
  ask();
  // On a server with a token, privacy is chosen before anyone can read the data.
  if (namesake()?.version || state.site?.needs_token) input("upload-name").focus();
  else await send();
}

export function startUpload() {
  onFiles(take);
  onSubmit("upload-form", send);
  input("upload-name").oninput = () => ask();
  const close = () => {
    running?.abort();
    part("upload").hidden = true;
    part("add").focus();
  };
  part("upload-close").onclick = close;
  part("upload").onkeydown = ({ key }) => {
    if (key === "Escape") close();
  };
}
