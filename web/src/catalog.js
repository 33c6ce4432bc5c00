// Follows the server's datasets, and works out which tiles the view asks for.

/** @import { Dataset, Source, State } from "./types.js" */
import { Problem, datasetPath, json, query } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { isSame, state, update, watch } from "./store.js";

const IDLE_POLL_MS = 5000;
const BUSY_POLL_MS = 1000;

let latestRefresh = Promise.resolve();

/** Reads the datasets again. Calls take turns, so an old answer never replaces a newer one. */
export function refresh() {
  latestRefresh = latestRefresh.then(async () => {
    try {
      const [site, { datasets }] = await Promise.all([json("site.json"), json("datasets")]);
      update({ site, datasets });
      notify("server", "");
    } catch (error) {
      notify("server", `${reason(error)} Trying again…`);
    }
  });
  return latestRefresh;
}

/** @param {string} name Empty for the default dataset. */
export function open(name) {
  update({ name, camera: null, filter: "", k: "", color: "" });
}

function choose() {
  const { site, datasets, name } = state;
  if (!site || !datasets) return;
  const named = (/** @type {string | null} */ wanted) => datasets.find((d) => d.name === wanted);
  const fallback = named(site.default_dataset) ?? datasets.find((d) => d.version) ?? datasets[0];
  const dataset = (name ? named(name) : fallback) ?? null;
  const hint = site.needs_token && !site.has_token ? " If it is private, enter the token." : "";
  notify("dataset", name && !dataset ? `There is no dataset “${name}”.${hint}` : "");
  update({ dataset, name: dataset?.name ?? name });
}

/** What the tiles depend on. A name that is deleted and used again counts versions anew. */
const identity = (/** @type {Dataset | undefined} */ d) =>
  d && [d.name, d.version, d.pending_edits, d.features, d.bounds, d.settings];

let latestCheck = 0;

/** Has the server check the view's parameters, so that a mistake is one message and no failed tiles. */
async function resolveSource() {
  const [{ dataset, name }, check] = [state, ++latestCheck];
  if (state.source && state.source.dataset.name !== name) update({ source: null });
  if (!dataset?.version) return update({ source: null, refusals: {} });

  const isCurrent = isSame(identity(dataset), identity(state.source?.dataset));
  const old = isCurrent ? state.source : null;
  /** @type {Source["parameters"]} */
  const parameters = {};
  /** @type {State["refusals"]} */
  const refusals = {};
  for (const key of /** @type {const} */ (["filter", "k"])) {
    const [value, accepted] = [state[key], old?.parameters[key]];
    if (!value) continue;
    try {
      const path = `${datasetPath(dataset.name)}/tilejson.json${query({ [key]: value })}`;
      if (value !== accepted) await json(path);
      parameters[key] = value;
    } catch (error) {
      refusals[key] = error instanceof Problem ? error.message : `Not applied. ${reason(error)}`;
      if (accepted) parameters[key] = accepted;
    }
  }
  if (check === latestCheck)
    update({ source: { dataset: old?.dataset ?? dataset, parameters }, refusals });
}

/** Resolves once the server has answered. */
export async function startCatalog() {
  watch(["site", "datasets", "name"], choose);
  watch(["dataset", "filter", "k"], resolveSource);
  const poll = async () => {
    if (!document.hidden || !state.site) await refresh();
    const isBusy = state.datasets?.some((dataset) => dataset.status === "importing");
    setTimeout(poll, isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
  };
  poll();
  await new Promise((resolve) => watch(["site"], () => state.site && resolve(undefined)));
}
