// Explains the thinning: its rule, and how many features first show at each zoom.

/** @import { Dataset, ZoomReport } from "./types.js" */
import { datasetPath, json } from "./api.js";
import { element, part } from "./dom.js";
import { compact, counted, number, percent, reason } from "./format.js";
import { state, update, watch } from "./store.js";

/** With more bars than this, their counts would overlap. */
const MOST_LABELS = 12;

/** @type {Dataset | undefined} */
let charted;
/** @type {ZoomReport[]} */
let zooms = [];

/** @type {(report: ZoomReport, most: number) => HTMLElement} */
function bar({ zoom, first_shown: count }, most) {
  const column = element(
    "span",
    { className: "column" },
    element("span", { className: "count" }, compact(count)),
  );
  column.style.setProperty("--share", String(count / most));
  const title = `Zoom ${zoom}: ${counted(count, "new feature")}`;
  const onclick = () => state.camera && update({ camera: { ...state.camera, zoom } });
  const label = element("span", { className: "zoom" }, String(zoom));
  return element("button", { className: "bar", title, ariaLabel: title, onclick }, column, label);
}

function markZoom() {
  if (!charted || !zooms.length) return;
  const zoom = Math.max(0, Math.floor(state.camera?.zoom ?? 0));
  [...part("chart").children].forEach((bar, index) => {
    bar.classList.toggle("shown", index <= zoom);
    bar.ariaCurrent = String(index === zoom);
  });
  const shown = zooms.slice(0, zoom + 1).reduce((sum, report) => sum + report.first_shown, 0);
  const { features, hidden } = charted;
  const crowded = zooms[zoom]?.crowded_tiles;
  const { filter, k, balance } = state.source?.parameters ?? {};
  const sentences = [
    crowded && `More than K compete in ${counted(crowded, "tile")}.`,
    hidden && `${counted(hidden, "feature")} will not fit at any zoom.`,
    (filter || k) && "These figures ignore your filter and preview K.",
    balance &&
      !charted.has_shapes &&
      "The Density view draws fewer, so that tiles meet with no seam.",
  ];
  const share =
    shown === features
      ? `all ${counted(features, "feature")}`
      : `${counted(shown, "feature")} (${percent(shown / features)})`;
  part("chart-note").replaceChildren(
    `Zoom ${zoom} shows `,
    element("strong", {}, share),
    `. ${sentences.filter(Boolean).join(" ")}`,
  );
}

/** @param {Dataset} dataset */
async function load(dataset) {
  part("chart").replaceChildren();
  part("chart-note").textContent = "Measuring…";
  try {
    const report = await json(`${datasetPath(dataset.name)}/report`);
    if (dataset !== charted) return;
    zooms = report.zooms;
    const most = Math.max(1, ...zooms.map((zoom) => zoom.first_shown));
    part("chart").classList.toggle("dense", zooms.length > MOST_LABELS);
    part("chart").replaceChildren(...zooms.map((zoom) => bar(zoom, most)));
    markZoom();
  } catch (error) {
    if (dataset === charted) part("chart-note").textContent = reason(error);
  }
}

function followSource() {
  const { dataset, parameters } = state.source ?? {};
  const k = number(Number(parameters?.k || dataset?.settings.k));
  const rule = `No tile holds more than K = ${k} features. Zooming in adds features and never takes one away.`;
  part("rule").textContent = dataset ? rule : "";
  if (dataset === charted) return;
  charted = dataset;
  zooms = [];
  part("chart").replaceChildren();
  part("chart-note").replaceChildren();
  const isSharded = dataset?.format === "shards";
  if (dataset && (isSharded || dataset.settings.mode === "lazy")) {
    // A report reads the whole dataset, which is the work that lazy mode and shards put off.
    const button = element(
      "button",
      { className: "link", onclick: () => load(dataset) },
      "Measure it now",
    );
    const why = isSharded ? "fetched shard by shard" : "thinned on demand";
    part("chart-note").append(`This dataset is ${why}. `, button);
  } else if (dataset) {
    load(dataset);
  }
}

export function startChart() {
  watch(["source"], followSource);
  watch(["source", "camera"], markZoom);
}
