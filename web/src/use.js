// The snippets to copy, and the export links.

/** @import { DatasetLayer, Source } from "./types.js" */
import { query, readTokenFor, request } from "./api.js";
import { copyOnClick } from "./clipboard.js";
import { element, part, select } from "./dom.js";
import { reason } from "./format.js";
import { joinedParameters, joinedPath, labelledParameters, layersOf } from "./joined.js";
import { link } from "./link.js";
import { SNIPPETS, TOKEN_PLACEHOLDER, tokenOf } from "./snippets.js";
import { state, watch } from "./store.js";

const EXPORTS = [
  { format: "pmtiles", title: "PMTiles", hint: "Tiles for static hosts" },
  { format: "mbtiles", title: "MBTiles", hint: "Tiles in SQLite" },
  { format: "pmtiles", kind: "density", title: "Density", hint: "Pictures, in PMTiles" },
  { format: "pmtiles", kind: "grid", title: "Grid", hint: "Counts, in PMTiles" },
  { format: "geojsonl", title: "GeoJSON lines", hint: "A feature to a line" },
  { format: "csv", title: "CSV", hint: "For spreadsheets" },
  { format: "parquet", title: "Parquet", hint: "For analysis" },
  { format: "source", title: "Source", hint: "The file as uploaded" },
];
/** Long enough for the browser to have started saving. */
const DOWNLOAD_MS = 60_000;

function showSnippet() {
  const { source } = state;
  part("snippet").textContent = (source && SNIPPETS[select("client").value]?.(source)) ?? "";
  const layers = source ? layersOf(source) : [];
  const token = tokenOf(layers);
  const notes = [
    layers.some(({ parameters }) => parameters.filter) && "The URL carries your filter.",
    source?.parameters.k && "The URL carries your preview K.",
    token === TOKEN_PLACEHOLDER
      ? `Put a read token in place of ${token}, never the server’s own. The Share tab makes one.`
      : token && "The URL carries this link’s token, and works as long as the link does.",
  ];
  part("snippet-note").textContent = notes.filter(Boolean).join(" ");
}

/**
 * A link cannot carry the server's token, so a private export is fetched and then saved.
 * @param {string} path
 * @param {string} fallbackName
 */
async function download(path, fallbackName) {
  part("export-error").textContent = "";
  try {
    const response = await request(path);
    const disposition = response.headers.get("Content-Disposition") ?? "";
    const encoded = /filename\*=UTF-8''([^;]+)/i.exec(disposition)?.[1];
    const name = encoded
      ? decodeURIComponent(encoded)
      : /filename="([^"]+)"/.exec(disposition)?.[1];
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name ?? fallbackName }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
  } catch (error) {
    part("export-error").textContent = reason(error);
  }
}

/** @typedef {{ format: string, kind?: string, title: string, hint: string }} Export */

/** An archive of features has a layer for each dataset. Any other export is of the main one. */
const isLayered = (/** @type {Export} */ { format, kind }) => format.endsWith("tiles") && !kind;

/**
 * The parts of the view that mean something to an export of the main dataset.
 * @type {(layer: DatasetLayer, wanted: Export) => Record<string, string>}
 */
function exportParameters({ parameters, coloring }, { format, kind }) {
  const { filter } = parameters;
  if (format === "source") return {};
  if (kind === "density") return { kind, filter, color: coloring?.field ?? "" };
  return kind ? { kind, filter } : parameters;
}

/** @type {(source: Source, wanted: Export) => HTMLElement} */
function exportLink(source, wanted) {
  const { format, title } = wanted;
  const { name } = source.dataset;
  const layers = isLayered(wanted) ? layersOf(source) : [source];
  const datasets = layers.map(({ dataset }) => dataset);
  const parameters = isLayered(wanted)
    ? joinedParameters(layers, labelledParameters)
    : exportParameters(source, wanted);
  const tail = query({ format, ...parameters, token: readTokenFor(datasets) });
  const href = `${joinedPath(layers)}/export${tail}`;
  const scope = layers.length > 1 ? `All ${layers.length} layers` : `Only ${name}`;
  const hint = element("span", { className: "hint" }, source.overlays.length ? scope : wanted.hint);
  const made = element("a", { href, download: "" }, title, hint);
  if (!link.isShared && datasets.some(({ settings }) => settings.private)) {
    made.onclick = (event) => {
      event.preventDefault();
      download(href, `${name}.${format}`);
    };
  }
  return element("li", {}, made);
}

/** @param {Source} source */
function exportLinks(source) {
  // The file as it was uploaded has the rows that a token's filter keeps from its holder.
  const isLocked = readTokenFor([source.dataset]) && state.site?.read_token?.has_filter;
  const offered = EXPORTS.filter(({ format }) => !(isLocked && format === "source"));
  return offered.map((wanted) => exportLink(source, wanted));
}

export function startUse() {
  select("client").append(...Object.keys(SNIPPETS).map((name) => new Option(name)));
  select("client").onchange = showSnippet;
  copyOnClick(part("copy"), part("snippet"), part("snippet-note"));
  watch(["source", "site"], showSnippet);
  watch(["source"], () => {
    const { source } = state;
    part("exports").replaceChildren(...(source ? exportLinks(source) : []));
    const isFiltered = source && layersOf(source).some(({ parameters }) => parameters.filter);
    const all = link.token === null ? "The whole dataset" : "All that this link can read";
    part("export-scope").textContent = isFiltered ? "What your filter keeps" : all;
  });
}
