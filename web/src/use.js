// The snippets to copy, and the export links.

/** @import { Source } from "./types.js" */
import { datasetPath, query, request } from "./api.js";
import { element, part, select } from "./dom.js";
import { reason } from "./format.js";
import { SNIPPETS } from "./snippets.js";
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
const COPIED_MS = 1500;
/** Long enough for the browser to have started saving. */
const DOWNLOAD_MS = 60_000;

function showSnippet() {
  const { source } = state;
  part("snippet").textContent = (source && SNIPPETS[select("client").value]?.(source)) ?? "";
  const notes = [
    source?.parameters.filter && "The URL carries your filter.",
    source?.parameters.k && "The URL carries your preview K.",
    source?.dataset.settings.private && "Put the server’s token in place of TOKEN.",
  ];
  part("snippet-note").textContent = notes.filter(Boolean).join(" ");
}

async function copy() {
  const snippet = part("snippet");
  const button = part("copy");
  try {
    await navigator.clipboard.writeText(snippet.textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), COPIED_MS);
  } catch {
    // A page on plain HTTP has no clipboard.
    getSelection()?.selectAllChildren(snippet);
    part("snippet-note").textContent = "The snippet is selected. Copy it with Ctrl+C or ⌘C.";
  }
}

/**
 * A link cannot carry the token, so a private export is fetched and then saved.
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

/**
 * The parts of the view that mean something to an export.
 * @param {Source} source
 * @param {{ format: string, kind?: string }} wanted
 * @returns {Record<string, string>}
 */
function exportParameters({ parameters, coloring }, { format, kind }) {
  const { filter } = parameters;
  if (format === "source") return { format };
  if (kind === "density") return { format, kind, filter, color: coloring?.field ?? "" };
  return kind ? { format, kind, filter } : { format, ...parameters };
}

/** @param {Source} source */
function exportLinks(source) {
  const { name, settings } = source.dataset;
  return EXPORTS.map(({ format, kind, title, hint }) => {
    const href = `${datasetPath(name)}/export${query(exportParameters(source, { format, kind }))}`;
    const link = element(
      "a",
      { href, download: "" },
      title,
      element("span", { className: "hint" }, hint),
    );
    if (settings.private) {
      link.onclick = (event) => {
        event.preventDefault();
        download(href, `${name}.${format}`);
      };
    }
    return element("li", {}, link);
  });
}

export function startUse() {
  select("client").append(...Object.keys(SNIPPETS).map((name) => new Option(name)));
  select("client").onchange = showSnippet;
  part("copy").onclick = copy;
  watch(["source", "site"], showSnippet);
  watch(["source"], () => {
    const { source } = state;
    part("exports").replaceChildren(...(source ? exportLinks(source) : []));
    part("export-scope").textContent = source?.parameters.filter
      ? "What your filter keeps"
      : "The whole dataset";
  });
}
