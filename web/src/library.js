// Loads the files of npm packages, embedded or on a CDN, and checks each against its hash.

import { element } from "./dom.js";
import { state } from "./store.js";

/** @param {string} name */
function locate(name) {
  const library = state.site?.libraries[name];
  if (!library) throw new Error(`The server does not know ${name}.`);
  return { ...library, url: new URL(library.url, location.href).href };
}

/** @param {string} name */
export function fetchLibrary(name) {
  const { url, integrity } = locate(name);
  return fetch(url, { integrity });
}

/**
 * `import()` takes no hash, but it gets the module that a script element has checked.
 * @param {string} name
 */
async function importLibrary(name) {
  const { url, integrity } = locate(name);
  await new Promise((onload, reject) => {
    const onerror = () => reject(new Error(`${name} is out of reach, or was altered.`));
    document.head.append(
      element("script", { type: "module", src: url, integrity, onload, onerror }),
    );
  });
  return import(url);
}

/** @returns {Promise<typeof import("maplibre-gl")>} */
export async function loadMapLibre() {
  const [maplibre, worker] = await Promise.all([
    importLibrary("maplibre-gl.mjs"),
    // `new Worker` takes no hash, so it is given what `fetch` has checked.
    fetchLibrary("maplibre-gl-worker.mjs").then((response) => response.blob()),
  ]);
  maplibre.setWorkerUrl(URL.createObjectURL(new Blob([worker], { type: "text/javascript" })));
  return maplibre;
}
