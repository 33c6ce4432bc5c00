// Follows the server's datasets, and chooses the one to show.

import { json } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { state, update, watch } from "./store.js";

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
  update({ name, camera: null, filter: "", k: "", color: "", range: "", label: "" });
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

/** Resolves once the server has answered. */
export async function startCatalog() {
  watch(["site", "datasets", "name"], choose);
  const poll = async () => {
    if (!document.hidden || !state.site) await refresh();
    const isBusy = state.datasets?.some((dataset) => dataset.status === "importing");
    setTimeout(poll, isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
  };
  poll();
  await new Promise((resolve) => watch(["site"], () => state.site && resolve(undefined)));
}
