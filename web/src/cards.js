// What a popup says of a feature, or of a cell of the grid.

/** @import { DatasetLayer, Source } from "./types.js" */
import { definitions, element } from "./dom.js";
import { counted, rounded } from "./format.js";
import { layerSwatch } from "./swatches.js";

/** @typedef {{ id?: string | number, properties: Record<string, any> }} Described */

/**
 * @param {string} kind The popup's name for screen readers.
 * @param {string} title
 * @param {(Node | string)[]} content
 */
export const card = (kind, title, ...content) =>
  element(
    "section",
    { className: "feature", role: "dialog", ariaLabel: kind, tabIndex: -1 },
    element("h2", {}, title),
    ...content,
  );

/** Names the dataset that a card is about, on a map that has several. */
export const datasetLine = (/** @type {DatasetLayer} */ layer) =>
  element("p", { className: "dataset-line" }, layerSwatch(layer), layer.dataset.name);

/** @param {() => void} onclick */
export const zoomButton = (onclick) =>
  element("p", { className: "hint" }, element("button", { className: "link", onclick }, "Zoom in"));

/**
 * A feature's title, and its attributes without those that the server computes.
 * @param {Described} feature
 * @param {DatasetLayer} layer
 */
export function describe({ id, properties }, { dataset }) {
  const own = Object.entries(properties).filter(
    ([name, value]) => Object.hasOwn(dataset.fields, name) && value !== null,
  );
  /** @type {[string, string][]} */
  const rows = own.map(([name, value]) => [
    name,
    typeof value === "object" ? JSON.stringify(value) : String(value),
  ]);
  // Where ids are text, the tile's id is a hash and the real one is an attribute.
  const idField = (dataset.settings.id ?? "id").toLowerCase();
  const ownId = rows.find(([name]) => name.toLowerCase() === idField)?.[1];
  if (ownId === undefined && Number.isSafeInteger(id)) rows.unshift(["id", String(id)]);
  const name = rows.find(([name]) => /^(name|title|label)$/i.test(name))?.[1];
  return {
    title: name || `Feature ${ownId ?? id}`,
    attributes: element("dl", {}, ...definitions(rows)),
  };
}

/** @type {(feature: Described, layer: DatasetLayer) => HTMLElement} */
export function featureCard(feature, layer) {
  const { title, attributes } = describe(feature, layer);
  const minZoom = feature.properties._minzoom;
  if (minZoom === undefined) return card("Feature", title, attributes);
  const first = `Shows from zoom ${Math.floor(minZoom)}`;
  return card("Feature", title, element("p", { className: "hint" }, first), attributes);
}

/** @type {(cell: Described, source: Source, zoomIn: () => void) => HTMLElement} */
export function cellCard({ properties }, { coloring }, zoomIn) {
  const made = card("Cell", counted(properties._count, "feature"), zoomButton(zoomIn));
  const field = coloring?.field;
  if (typeof properties[`_mean_${field}`] !== "number") return made;
  const rows = definitions([
    [`Mean ${field}`, rounded(properties[`_mean_${field}`])],
    ["Least", rounded(properties[`_min_${field}`])],
    ["Greatest", rounded(properties[`_max_${field}`])],
  ]);
  made.append(element("dl", {}, ...rows));
  return made;
}
