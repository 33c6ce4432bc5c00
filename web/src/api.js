// Requests to the server. Every path is relative to the page, so a proxy may add any prefix.

/** @import { Dataset } from "./types.js" */
import { link } from "./link.js";
import { state } from "./store.js";

const ROOT = new URL(".", location.href).href;
const TOKEN_KEY = `thintiles token ${ROOT}`;
const UNREACHABLE = "The server cannot be reached.";
const POLL_MS = 250;

export class Problem extends Error {
  /**
   * @param {number} status
   * @param {string} body
   */
  constructor(status, body) {
    super(detailOf(body) ?? `The server answered with status ${status}.`);
    this.status = status;
  }
}

/** @param {string} body */
function detailOf(body) {
  try {
    return JSON.parse(body).detail;
  } catch {
    // A proxy's own error page.
    return undefined;
  }
}

/** @param {(storage: Storage) => string | null | void} act */
function withStorage(act) {
  try {
    return act(sessionStorage);
  } catch {
    // A browser that blocks storage keeps the token until the page is reloaded.
    return null;
  }
}

/** Any other character cannot be sent in a header. */
export const sendable = (/** @type {string} */ text) => (/^[ -~]+$/.test(text) ? text : "");

// A shared page shows just what its link allows, even in a tab that has the server's token.
let token = link.isShared
  ? sendable(link.token ?? "")
  : (withStorage((storage) => storage.getItem(TOKEN_KEY)) ?? "");

/** The link's read token, if it is for any of some datasets. */
export function readTokenFor(/** @type {Dataset[]} */ datasets) {
  const named = state.site?.read_token?.datasets ?? [];
  return link.isShared && datasets.some(({ name }) => named.includes(name)) ? token : "";
}

/** @param {string} value Empty to forget it. */
export function setToken(value) {
  token = value;
  withStorage((storage) =>
    value ? storage.setItem(TOKEN_KEY, value) : storage.removeItem(TOKEN_KEY),
  );
}

/** @returns {Record<string, string>} */
const credentials = () => (token ? { Authorization: `Bearer ${token}` } : {});

/** The server's URL for other programs, with no slash at the end. */
export const publicUrl = () => state.site?.public_url ?? ROOT.slice(0, -1);

/** @param {string} name */
export const datasetPath = (name) => `datasets/${encodeURIComponent(name)}`;

/** @param {Record<string, string>} parameters Those that are empty are left out. */
export function query(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  // Some clients re-encode a plus, but none misreads %20.
  const text = String(new URLSearchParams(given)).replaceAll("+", "%20");
  return text && `?${text}`;
}

/**
 * @param {string} path
 * @param {RequestInit & { anonymous?: boolean }} [options] An anonymous request has no token.
 */
export async function request(path, { anonymous, ...options } = {}) {
  const headers = { ...(anonymous ? {} : credentials()), ...options.headers };
  const response = await fetch(ROOT + path, { ...options, headers }).catch((error) => {
    throw options.signal?.aborted ? error : new Error(UNREACHABLE);
  });
  if (!response.ok) throw new Problem(response.status, await response.text());
  return response;
}

/** @type {(path: string, options?: RequestInit) => Promise<any>} */
export const json = async (path, options) => (await request(path, options)).json();

/**
 * Sends a file, or the files of one set, and resolves once the server has it all.
 * `fetch` cannot report progress.
 * @param {"POST" | "PUT"} method
 * @param {string} path
 * @param {File[]} files
 * @param {{ signal: AbortSignal, onProgress: (share: number) => void }} options
 * @returns {Promise<Dataset>}
 */
export function sendFiles(method, path, files, { signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    const form = new FormData();
    for (const file of files) form.append("file", file);
    sending.open(method, ROOT + path);
    for (const [name, value] of Object.entries({ ...credentials(), Prefer: "respond-async" })) {
      sending.setRequestHeader(name, value);
    }
    sending.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    sending.onload = () => {
      if (sending.status === 202) resolve(JSON.parse(sending.responseText));
      else reject(new Problem(sending.status, sending.responseText));
    };
    sending.onerror = () => reject(new Error(`${UNREACHABLE} Or the file cannot be read.`));
    sending.onabort = () => reject(signal.reason);
    signal.addEventListener("abort", () => sending.abort());
    sending.send(form);
  });
}

/**
 * Follows a change that the server has accepted to its end.
 * @param {Dataset} dataset
 * @param {(dataset: Dataset) => void} onProgress
 */
export async function finished(dataset, onProgress) {
  while (dataset.status === "importing") {
    onProgress(dataset);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    dataset = await json(datasetPath(dataset.name));
  }
  if (dataset.status === "failed") throw new Error(dataset.error);
  return dataset;
}

/**
 * Changes a dataset's settings, and resolves once its tiles follow them.
 * @param {string} name
 * @param {Record<string, unknown>} settings
 * @param {(dataset: Dataset) => void} onProgress
 */
export async function changeSettings(name, settings, onProgress) {
  const headers = { "Content-Type": "application/json", Prefer: "respond-async" };
  const body = JSON.stringify(settings);
  return finished(await json(datasetPath(name), { method: "PATCH", headers, body }), onProgress);
}
