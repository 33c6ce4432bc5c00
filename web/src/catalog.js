// Follows the server's datasets, and chooses the one to show.

import { json } from "./api.js";
import { notify } from "./dom.js";
import { reason } from "./format.js";
import { link } from "./link.js";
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

/** Whether the link has a token that the server does not accept, or no longer does. */
export const isLinkRefused = () =>
  link.token !== null && state.site !== null && !state.site.read_token;

/**
 * Makes a dataset the main one. An overlay trades places with the main dataset, and the map stays
 * where it is. Any other dataset starts a new map.
 * @param {string} name Empty for the default dataset.
 */
export function open(name) {
  const fresh = { name, k: "", color: "", range: "" };
  const chosen = state.overlays.find((overlay) => overlay.name === name);
  if (!chosen) return update({ ...fresh, camera: null, filter: "", label: "", overlays: [] });
  const filter = state.source?.parameters.filter ?? "";
  const former = { name: state.name, filter, label: state.label };
  const overlays = state.overlays.map((overlay) => (overlay === chosen ? former : overlay));
  update({ ...fresh, ...chosen, overlays });
}

function choose() {
  const { site, datasets, name, overlays } = state;
  if (!site || !datasets) return;
  if (isLinkRefused()) return update({ dataset: null, overlaid: [] });
  const named = (/** @type {string | null | undefined} */ wanted) =>
    datasets.find((d) => d.name === wanted);
  const fallback =
    named(site.read_token?.datasets[0]) ??
    named(site.default_dataset) ??
    datasets.find((d) => d.version) ??
    datasets[0];
  const dataset = (name ? named(name) : fallback) ?? null;
  const others = overlays.filter((overlay) => overlay.name !== dataset?.name);
  const wanted = others.map((overlay) => overlay.name);
  const missing = [name, ...wanted].find((each) => each && !named(each));
  const mayBeLocked = site.needs_token && !site.has_token && !link.isShared;
  const hint = mayBeLocked ? " If it is private, enter the token." : "";
  notify("dataset", missing ? `There is no dataset “${missing}”.${hint}` : "");
  const overlaid = wanted.flatMap((each) => named(each) ?? []).filter((d) => d.version);
  update({ dataset, overlaid, overlays: others, name: dataset?.name ?? name });
}

/** Resolves once the server has answered. */
export async function startCatalog() {
  watch(["site", "datasets", "name", "overlays"], choose);
  const poll = async () => {
    if (!document.hidden || !state.site) await refresh();
    const isBusy = state.datasets?.some((dataset) => dataset.status === "importing");
    setTimeout(poll, isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
  };
  poll();
  await new Promise((resolve) => watch(["site"], () => state.site && resolve(undefined)));
}
