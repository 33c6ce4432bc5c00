// The controls that change the dataset itself, and what it holds.

/** @import { Dataset } from "./types.js" */
import { changeSettings, datasetPath, request } from "./api.js";
import { open, refresh } from "./catalog.js";
import { definitions, input, items, onSubmit, part, select } from "./dom.js";
import { byteSize, duration, isNumeric, number, reason, stage, warningsOf } from "./format.js";
import { isSame, state, update, watch } from "./store.js";
import { unlock } from "./token.js";

/** @type {Record<string, string>} */
const ORDERS = {
  random: "A fair sample: dense places look dense.",
  spread: "Features are spread evenly over the map.",
  largest: "The largest shapes get a place first.",
  rank: "The most important features get a place first.",
  weighted: "A sample in proportion to importance.",
};

const needsImportance = () => ["rank", "weighted"].includes(select("order").value);

function explainOrder() {
  part("order-hint").textContent = ORDERS[select("order").value] ?? "";
  select("importance").required = needsImportance();
}

/** @param {Dataset} dataset */
function fillForm({ fields, settings }) {
  const names = Object.entries(fields).flatMap(([name, kind]) => (isNumeric(kind) ? [name] : []));
  const options = [...new Set([...names, settings.importance ?? ""])].filter(Boolean);
  select("importance").replaceChildren(
    new Option("None", ""),
    ...options.map((name) => new Option(name, name)),
  );
  select("importance").value = settings.importance ?? "";
  select("order").value = settings.order ?? "random";
  input("k").value = String(settings.k);
  input("tile-bytes").value = settings.tile_bytes ? byteSize(settings.tile_bytes) : "";
  input("max-age").value = settings.max_age ? duration(settings.max_age) : "";
  explainOrder();
}

/**
 * The layer and the columns that were chosen, as terms and their definitions.
 * @param {Dataset["read_from"]} readFrom
 * @returns {[string, string][]}
 */
function origins({ layer, lon, lat, geometry }) {
  const named = {
    Layer: layer,
    "Longitude from": lon,
    "Latitude from": lat,
    "Geometry from": geometry,
  };
  return Object.entries(named).flatMap(([term, name]) => (name ? [[term, name]] : []));
}

/**
 * Where the data lives and how it is kept fresh, as terms and their definitions.
 * @param {Dataset} dataset
 * @returns {[string, string][]}
 */
function sourceFacts({ source, settings }) {
  if (!source) return [];
  const ways = {
    replication: "As the table changes",
    refresh: `Checked every ${settings.refresh ?? "1m"}`,
  };
  return [
    ["Source", source.location],
    ["Kept fresh", source.followed_by ? ways[source.followed_by] : "No"],
  ];
}

/** @param {Dataset} dataset */
function showContents(dataset) {
  const { features, hidden, skipped, format, version, fields, settings, error } = dataset;
  part("facts").replaceChildren(
    ...definitions([
      ["Features", number(features)],
      ["Never shown", hidden === null ? "Not yet known" : number(hidden)],
      ["Rows skipped", number(skipped)],
      ["Read as", format ?? "Not yet known"],
      ...sourceFacts(dataset),
      ...origins(dataset.read_from),
      ["Thinned", `${settings.algorithm}, to zoom ${settings.max_zoom}`],
      ["Version", String(version)],
    ]),
  );
  const failure = error ? [`The latest change failed. ${error}`] : [];
  part("warnings").replaceChildren(...items([...failure, ...warningsOf(dataset)]));
  const kinds = Object.entries(fields);
  part("fields").replaceChildren(...definitions(kinds.length ? kinds : [["None", ""]]));
}

/**
 * Runs a change to the current dataset, one at a time, and shows its failure in place.
 * @param {"settings" | "caching"} form The start of the ids of its status and its error.
 * @param {(dataset: Dataset) => Promise<void>} act
 */
async function change(form, act) {
  const { dataset } = state;
  const save = part("save");
  if (!dataset || save.ariaDisabled === "true" || !(await unlock())) return;
  // Unlike `disabled`, this keeps the keyboard's focus.
  save.ariaDisabled = part("caching-save").ariaDisabled = "true";
  part(`${form}-error`).textContent = "";
  try {
    await act(dataset);
  } catch (error) {
    part(`${form}-status`).textContent = "";
    part(`${form}-error`).textContent = reason(error);
    part(`${form}-error`).scrollIntoView({ block: "nearest" });
  }
  save.ariaDisabled = part("caching-save").ariaDisabled = "false";
}

/** @param {Dataset} dataset */
async function saveMaxAge({ name }) {
  await changeSettings(name, { max_age: input("max-age").value.trim() || null }, () => {});
  await refresh();
  if (state.name === name) part("caching-status").textContent = "Saved.";
}

/** @param {Dataset} dataset */
async function save({ name }) {
  const say = (/** @type {string} */ text) => {
    if (state.name === name) part("settings-status").textContent = text;
  };
  const size = input("tile-bytes").value.trim();
  const settings = {
    ...(size ? { tile_bytes: size } : { k: input("k").valueAsNumber }),
    order: select("order").value,
    importance: select("importance").value || null,
  };
  await changeSettings(name, settings, (dataset) => say(stage(dataset)));
  // A preview would hide the K that was just saved.
  if (state.name === name) update({ k: "" });
  await refresh();
  say("Saved.");
}

/** @param {Dataset} dataset */
async function remove({ name }) {
  if (!confirm(`Delete ${name} from the server? This cannot be undone.`)) return;
  await request(datasetPath(name), { method: "DELETE" });
  await refresh();
  open("");
}

export function startSettingsForm() {
  onSubmit("settings-form", () => change("settings", save));
  onSubmit("caching-form", () => change("caching", saveMaxAge));
  part("caching-form").oninput = () => (part("caching-status").textContent = "");
  part("delete").onclick = () => change("settings", remove);
  part("settings-form").oninput = () => (part("settings-status").textContent = "");
  // A size would overrule the K that is being typed.
  input("k").oninput = () => (input("tile-bytes").value = "");
  select("order").onchange = explainOrder;
  select("importance").onchange = () => {
    const hasImportance = Boolean(select("importance").value);
    if (hasImportance !== needsImportance())
      select("order").value = hasImportance ? "rank" : "random";
    explainOrder();
  };
  watch(["name"], () => {
    for (const form of ["settings", "caching"])
      part(`${form}-status`).textContent = part(`${form}-error`).textContent = "";
  });

  /** @type {unknown} */
  let filled;
  watch(["dataset"], () => {
    const { dataset } = state;
    if (!dataset) return;
    showContents(dataset);
    // Progress and others' edits must not undo what is being typed.
    const basis = [dataset.name, dataset.settings, dataset.fields];
    if (!isSame(basis, filled)) fillForm(dataset);
    filled = basis;
  });
}
