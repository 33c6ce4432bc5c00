// Uploads a file, or has the server read a source. An upload starts at once, unless there is
// something to decide first.

/** @import { Dataset } from "./types.js" */
import { changeSettings, datasetPath, finished, json, query, sendFiles } from "./api.js";
import { open, refresh } from "./catalog.js";
import { input, items, notify, onSubmit, part, progress } from "./dom.js";
import { onFiles } from "./drop.js";
import { counted, number, percent, reason, stage, warningsOf } from "./format.js";
import { nameOfFile, nameOfSource } from "./names.js";
import { state, watch } from "./store.js";
import { unlock } from "./token.js";

const SUCCESS_MS = 4000;
/** Shapes differ too much in size for one K to suit them all, so the size of a tile picks it. */
const SHAPE_TILE_BYTES = "200kB";

/** @type {File[]} One file, or those that belong together. A source has none. */
let files = [];
/** @type {AbortController | undefined} Set while an upload runs. */
let running;
let dismissal = 0;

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
  part("upload-source").hidden = part("upload-choose").hidden = !asks || files.length > 0;
  input("upload-url").required = files.length === 0;
  part("upload-privacy").hidden = !state.site?.needs_token;
  part("upload-close").textContent = exit;
}

function ask(error = "") {
  const isTaken = Boolean(namesake()?.version);
  const status = isTaken
    ? "This name is taken. Change it, or replace that dataset and its settings."
    : "";
  show({ status, error, asks: true, exit: "Cancel" });
  part("upload-send").textContent = isTaken ? "Replace" : files.length ? "Upload" : "Import";
  if (namesake()?.settings.private) input("upload-private").checked = true;
}

/** @param {Dataset} dataset */
function showResult(dataset) {
  const { name, features, skipped } = dataset;
  const { lon, lat } = dataset.read_from;
  const warnings = warningsOf(dataset);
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
  const fraction = dataset.progress?.fraction ?? 0;
  show({
    status: stage(dataset),
    share: files.length ? (1 + fraction) / 2 : fraction,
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
  if (running || !(await unlock())) return;
  const name = input("upload-name").value.trim();
  const settings = Object.fromEntries(new URLSearchParams(input("upload-settings").value.trim()));
  if (state.site?.needs_token) settings.private ??= String(input("upload-private").checked);
  if (!files.length) settings.source = input("upload-url").value.trim();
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
    const accepted = files.length
      ? await sendFiles(method, path, files, { signal, onProgress })
      : await json(path, { method, signal, headers: { Prefer: "respond-async" } });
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

/**
 * Opens the card with an empty form, and returns whether it may be used.
 * @param {File[]} given
 * @param {string} title
 */
async function begin(given, title) {
  if (running) notify("upload", "Wait for the upload that is running to end.");
  if (running || !(await unlock())) return false;
  files = given;
  clearTimeout(dismissal);
  part("upload").hidden = false;
  part("upload-title").textContent = title;
  input("upload-url").value = input("upload-name").value = input("upload-settings").value = "";
  input("upload-private").checked = false;
  return true;
}

async function askForSource() {
  if (!(await begin([], "Add data"))) return;
  const allowed = state.site?.sources ?? [];
  part("upload-sources").replaceChildren(...allowed.map((start) => new Option(start)));
  part("upload-url-hint").textContent = `The server reads what starts with ${allowed.join(" or ")}`;
  input("upload-url").placeholder = allowed[0] ?? "";
  ask();
  input("upload-url").focus();
}

/** @param {File[]} given */
async function take(given) {
  const file = mainOf(given);
  if (!given.length || !(await begin(given, file?.name ?? counted(given.length, "file")))) return;
  const limit = state.site?.max_upload_bytes ?? Infinity;
  if (!file) {
    return show({ error: "Drop one file at a time, or all the parts of one Shapefile together." });
  } else if (given.reduce((total, { size }) => total + size, 0) > limit) {
    return show({
      error: `The file is over the server’s limit of ${number(limit)} bytes (max_upload_size).`,
    });
  }
  input("upload-name").value = nameOfFile(file.name);
  ask();
  // On a server with a token, privacy is chosen before anyone can read the data.
  if (namesake()?.version || state.site?.needs_token) input("upload-name").focus();
  else await send();
}

export function startUpload() {
  onFiles(take);
  part("add").onclick = () => (state.site?.takes_sources ? askForSource() : input("file").click());
  part("choose-url").onclick = askForSource;
  watch(["site"], () => (part("choose-url").hidden = !state.site?.takes_sources));
  // The name follows the URL, until it is changed by hand.
  let suggested = "";
  input("upload-url").oninput = () => {
    const name = input("upload-name");
    const isSuggested = ["", suggested].includes(name.value);
    suggested = nameOfSource(input("upload-url").value.trim());
    if (isSuggested) name.value = suggested;
    ask();
  };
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
