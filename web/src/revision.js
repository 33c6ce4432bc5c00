// Names the state of a dataset. Under a `max_age` caches answer without asking the server, so the
// page puts this name in its URLs: an unchanged map is then cached, and a changed one is not.

/** @import { Dataset } from "./types.js" */

/** The members of a description that can change while the tiles stay the same. */
const PASSING = ["status", "progress", "error", "hidden", "warnings", "source"];

/** FNV-1a, of 32 bits. */
function hash(/** @type {string} */ text) {
  let value = 0x811c9dc5;
  for (const byte of new TextEncoder().encode(text)) value = Math.imul(value ^ byte, 0x01000193);
  return (value >>> 0).toString(36);
}

/**
 * The version alone would not do, as a name that is deleted and used again counts versions anew.
 * Then `created_at` differs, and so does the hash.
 * @param {Dataset} dataset
 */
export function revisionOf(dataset) {
  const lasting = Object.entries(dataset).filter(([member]) => !PASSING.includes(member));
  return `${dataset.version}-${hash(JSON.stringify(lasting))}`;
}

/** The parameter for the URL of some datasets' tiles, TileJSON or style. The server ignores it. */
export const revisionParameter = (/** @type {Dataset[]} */ ...datasets) => ({
  v: datasets.map(revisionOf).join("."),
});
