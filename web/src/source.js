// Works out what the view asks of the server. The server checks each part first, so that a mistake
// is one message and no failed tiles. The map and the legend then change together.

/** @import { Coloring, Dataset, FieldStats, Source, State, TileParameters } from "./types.js" */
import { whileBusy } from "./activity.js";
import { Problem, datasetPath, json, query } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { offers } from "./modes.js";
import { narrowed } from "./range.js";
import { isSame, state, update, watch } from "./store.js";

const RETRY_MS = 5000;

/** What the tiles depend on. A name that is deleted and used again counts versions anew. */
const identity = (/** @type {Dataset | undefined} */ d) =>
  d && [d.name, d.version, d.pending_edits, d.features, d.bounds, d.settings];

/** @param {unknown} error */
const refusalOf = (error) =>
  error instanceof Problem ? error.message : `Not applied. ${reason(error)}`;

/**
 * The typed filter and K. One that the server refuses keeps the value that it last accepted.
 * @param {Dataset} dataset
 * @param {State} view
 * @param {Source["typed"]} accepted
 */
async function checkTyped({ name }, view, accepted) {
  /** @type {Source["typed"]} */
  const typed = {};
  /** @type {State["refusals"]} */
  const refusals = {};
  for (const key of /** @type {const} */ (["filter", "k"])) {
    const value = view[key];
    if (!value) continue;
    try {
      const path = `${datasetPath(name)}/tilejson.json${query({ [key]: value })}`;
      if (value !== accepted[key]) await json(path);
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
 * @param {Dataset} latest
 * @param {State} view
 * @returns {Promise<Pick<State, "source" | "refusals">>}
 */
async function resolve(latest, view) {
  const old = isSame(identity(latest), identity(view.source?.dataset)) ? view.source : null;
  const dataset = old?.dataset ?? latest;
  const mode = offers(dataset, view.mode) ? view.mode : "density";
  const { typed, refusals } = await checkTyped(dataset, view, old?.typed ?? {});
  const coloring = await coloringOf(dataset, view, typed.filter ?? "").catch((error) => {
    refusals.color = refusalOf(error);
    return null;
  });
  /** @type {TileParameters} */
  const parameters = {
    filter: coloring?.filter ?? typed.filter ?? "",
    k: typed.k ?? "",
    balance: mode === "density" ? "smooth" : "",
  };
  const styleQuery = query({ ...parameters, color: coloring?.field ?? "" });
  const { layers } = await json(`${datasetPath(dataset.name)}/style.json${styleQuery}`);
  return { source: { dataset, mode, typed, parameters, coloring, look: layers }, refusals };
}

let latestCheck = 0;

async function follow() {
  const check = ++latestCheck;
  const { dataset, name, source } = state;
  if (source && source.dataset.name !== name) update({ source: null });
  notify("source", "");
  if (!dataset?.version) return update({ source: null, refusals: {} });
  try {
    const resolved = await resolve(dataset, { ...state });
    if (check === latestCheck) update(resolved);
  } catch (error) {
    if (check !== latestCheck) return;
    notify("source", `The view could not be loaded. ${reason(error)}`);
    setTimeout(() => check === latestCheck && whileBusy(follow()), RETRY_MS);
  }
}

export function startSource() {
  watch(["dataset", "mode", "filter", "k", "color", "range"], () => whileBusy(follow()));
}
