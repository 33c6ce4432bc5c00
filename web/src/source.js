// Works out what the view asks of the server. The server checks each part first, so that a mistake
// is one message and no failed tiles. The map and the legend then change together.

/** @import { Coloring, Dataset, DatasetLayer, FieldStats, Layer, Source, State } from "./types.js" */
import { whileBusy } from "./activity.js";
import { Problem, datasetPath, json, query } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { joinedParameters, joinedPath, layersOf, styleParameters } from "./joined.js";
import { offers } from "./modes.js";
import { narrowed } from "./range.js";
import { revisionOf, revisionParameter } from "./revision.js";
import { state, update, watch } from "./store.js";

const RETRY_MS = 5000;

/** @param {unknown} error */
const refusalOf = (error) =>
  error instanceof Problem ? error.message : `Not applied. ${reason(error)}`;

/**
 * Fails if the server refuses these parameters for a dataset's tiles.
 * @type {(dataset: Dataset, parameters: Record<string, string>) => Promise<unknown>}
 */
function check(dataset, parameters) {
  const tail = query({ ...parameters, ...revisionParameter(dataset) });
  return json(`${datasetPath(dataset.name)}/tilejson.json${tail}`);
}

/**
 * The typed filter and K. One that the server refuses keeps the value that it last accepted.
 * @param {Dataset} dataset
 * @param {State} view
 * @param {Source["typed"]} accepted
 */
async function checkTyped(dataset, view, accepted) {
  /** @type {Source["typed"]} */
  const typed = {};
  /** @type {State["refusals"]} */
  const refusals = {};
  for (const key of /** @type {const} */ (["filter", "k"])) {
    const value = view[key];
    if (!value) continue;
    try {
      if (value !== accepted[key]) await check(dataset, { [key]: value });
      typed[key] = value;
    } catch (error) {
      refusals[key] = refusalOf(error);
      if (accepted[key]) typed[key] = accepted[key];
    }
  }
  return { typed, refusals };
}

/** @type {(dataset: Dataset, field: string, filter: string) => Promise<FieldStats>} */
async function statsOf({ name }, field, filter) {
  const stats = await json(`${datasetPath(name)}/stats${query({ fields: field, filter })}`);
  return stats.fields[field];
}

/**
 * @param {Dataset} dataset
 * @param {State} view
 * @param {string} typedFilter
 * @returns {Promise<Coloring | null>}
 */
async function coloringOf(dataset, { color: field, range }, typedFilter) {
  // The map's tiles have the computed `_minzoom` in place of any attribute of that name.
  if (field === "_minzoom" || !Object.hasOwn(dataset.fields, field)) return null;
  const whole = await statsOf(dataset, field, typedFilter);
  const filter = narrowed(typedFilter, { field, type: whole.type, range });
  if (filter === typedFilter) return { field, filter, range: "", whole, kept: whole };
  return { field, filter, range, whole, kept: await statsOf(dataset, field, filter) };
}

/**
 * The layer that the map has of a dataset, if that still has the same tiles. Its description is
 * then kept, as a new one would have them loaded again.
 * @type {(latest: Dataset, view: State) => DatasetLayer | undefined}
 */
const unchanged = (latest, { source }) =>
  (source ? layersOf(source) : []).find(
    ({ dataset }) => dataset.name === latest.name && revisionOf(dataset) === revisionOf(latest),
  );

/** @type {(dataset: Dataset, label: string) => string} */
const labelOf = ({ fields }, label) => (Object.hasOwn(fields, label) ? label : "");

/**
 * The overlays. One whose filter is refused is left off, as it would else show too much.
 * @param {State} view
 * @param {"density" | "tiles"} mode
 */
async function overlaysOf(view, mode) {
  /** @type {Omit<DatasetLayer, "look">[]} */
  const overlays = [];
  const refusals = [];
  for (const { name, filter, label } of view.overlays) {
    const latest = view.overlaid.find((dataset) => dataset.name === name);
    if (!latest) continue;
    const old = unchanged(latest, view);
    const dataset = old?.dataset ?? latest;
    try {
      if (filter && filter !== old?.parameters.filter) await check(dataset, { filter });
      const parameters = { filter, k: "", balance: mode === "density" ? "smooth" : "" };
      overlays.push({ dataset, mode, parameters, coloring: null, label: labelOf(dataset, label) });
    } catch (error) {
      refusals.push(`${name} is not shown. ${reason(error)}`);
    }
  }
  return { overlays, refusal: refusals.join(" ") };
}

/**
 * The layers of a style that draw one of its datasets.
 * @type {(style: Layer[], dataset: Dataset) => Layer[]}
 */
const lookOf = (style, { name }) =>
  style.filter((layer) => {
    if (layer.type === "raster") return layer.source === `${name}_density`;
    return layer["source-layer"] === name || layer.id === `${name}_area-label`;
  });

/**
 * @param {Dataset} latest
 * @param {State} view
 * @returns {Promise<Pick<State, "source" | "refusals">>}
 */
async function resolve(latest, view) {
  const old = unchanged(latest, view);
  const dataset = old?.dataset ?? latest;
  const mode = offers(dataset, view.mode) ? view.mode : "density";
  const { typed, refusals } = await checkTyped(dataset, view, (old && view.source?.typed) ?? {});
  const coloring = await coloringOf(dataset, view, typed.filter ?? "").catch((error) => {
    refusals.color = refusalOf(error);
    return null;
  });
  const parameters = {
    filter: coloring?.filter ?? typed.filter ?? "",
    k: typed.k ?? "",
    balance: mode === "density" ? "smooth" : "",
  };
  const main = { dataset, mode, parameters, coloring, label: labelOf(dataset, view.label) };
  const { overlays, refusal } = await overlaysOf(view, mode === "tiles" ? "tiles" : "density");
  if (refusal) refusals.overlays = refusal;

  const all = [main, ...overlays];
  const revision = revisionParameter(...all.map((layer) => layer.dataset));
  const tail = query({ ...joinedParameters(all, styleParameters), ...revision });
  const style = await json(`${joinedPath(all)}/style.json${tail}`);
  const withLook = (/** @type {Omit<DatasetLayer, "look">} */ layer) => ({
    ...layer,
    look: lookOf(style.layers, layer.dataset),
  });
  return { source: { ...withLook(main), typed, overlays: overlays.map(withLook) }, refusals };
}

let latestTurn = 0;

async function follow() {
  const turn = ++latestTurn;
  const { dataset, name, source } = state;
  if (source && source.dataset.name !== name) update({ source: null });
  notify("source", "");
  // For a moment after another name is chosen, the description is still the former one's.
  if (!dataset?.version || dataset.name !== name) return update({ source: null, refusals: {} });
  try {
    const resolved = await resolve(dataset, { ...state });
    if (turn === latestTurn) update(resolved);
  } catch (error) {
    if (turn !== latestTurn) return;
    notify("source", `The view could not be loaded. ${reason(error)}`);
    setTimeout(() => turn === latestTurn && whileBusy(follow()), RETRY_MS);
  }
}

export function startSource() {
  watch(["dataset", "overlaid", "overlays", "mode", "filter", "k", "color", "range", "label"], () =>
    whileBusy(follow()),
  );
}
