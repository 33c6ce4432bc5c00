// The page's state. Modules change it with `update` and follow it with `watch`.

/** @import { State } from "./types.js" */

/** @type {Readonly<State>} */
export const state = {
  name: "",
  camera: null,
  mode: "density",
  numbers: true,
  filter: "",
  k: "",
  color: "",
  range: "",
  label: "",
  overlays: [],
  streets: false,
  borders: false,
  fade: true,
  tab: "view",
  site: null,
  datasets: null,
  dataset: null,
  overlaid: [],
  source: null,
  refusals: {},
  background: null,
  greatest: 1,
  selected: null,
};

/** @type {{ keys: (keyof State)[], react: () => void }[]} */
const watchers = [];

/**
 * Values are compared by content, so a poll that brings no news disturbs nothing.
 * @param {Partial<State>} changes
 */
export function update(changes) {
  const keys = /** @type {(keyof State)[]} */ (Object.keys(changes));
  const changed = keys.filter((key) => !isSame(state[key], changes[key]));
  for (const key of changed) Object.assign(state, { [key]: changes[key] });
  for (const watcher of watchers) {
    if (watcher.keys.some((key) => changed.includes(key))) watcher.react();
  }
}

/**
 * Calls `react` now, and whenever one of `keys` changes.
 * @param {(keyof State)[]} keys
 * @param {() => void} react
 */
export function watch(keys, react) {
  watchers.push({ keys, react });
  react();
}

/** @type {(a: unknown, b: unknown) => boolean} */
export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);
