// Code that shows the current tiles in other programs.

/** @import { DatasetLayer, Source } from "./types.js" */
import { publicUrl, query, readTokenFor } from "./api.js";
import {
  hasLabelPoints,
  joinedParameters,
  joinedPath,
  labelledParameters,
  layersOf,
  styleParameters,
} from "./joined.js";
import { accentOf } from "./swatches.js";
import { deepestZoom } from "./tiles.js";

export const TOKEN_PLACEHOLDER = "READ_TOKEN";
/** Clients that clip markers to their tile need the neighbours' markers near its edge. */
const BUFFER = { buffer: "128" };

const quote = JSON.stringify;
const shellQuote = (/** @type {string} */ text) => `'${text.replaceAll("'", "%27")}'`;
const nameOf = (/** @type {DatasetLayer} */ { dataset }) => quote(dataset.name);
const colorOf = (/** @type {DatasetLayer} */ layer, opacity = "") =>
  quote(accentOf(layer) + opacity);

/** What the URLs have as their `token`. It is never the server's own. */
export function tokenOf(/** @type {DatasetLayer[]} */ layers) {
  const datasets = layers.map(({ dataset }) => dataset);
  const isPrivate = datasets.some(({ settings }) => settings.private);
  return readTokenFor(datasets) || (isPrivate ? TOKEN_PLACEHOLDER : "");
}

/**
 * The URL of a route, for all of the map's datasets.
 * @param {Source} source
 * @param {string} route
 * @param {Parameters<typeof joinedParameters>[1]} parametersOf
 */
function urlOf(source, route, parametersOf = labelledParameters) {
  const layers = layersOf(source);
  const tail = query({ ...joinedParameters(layers, parametersOf), token: tokenOf(layers) });
  return `${publicUrl()}/${joinedPath(layers)}/${route}${tail}`;
}

const TILES = "tiles/{z}/{x}/{y}.mvt";
const maxZoomOf = (/** @type {Source} */ source) => Math.max(...layersOf(source).map(deepestZoom));
const titleOf = (/** @type {Source} */ source) =>
  layersOf(source)
    .map(({ dataset }) => dataset.name)
    .join();
/** The layers from the bottom up: shapes under points, and else the main dataset on top. */
const bottomUp = (/** @type {Source} */ source) =>
  [...source.overlays, source].sort(
    (a, b) => Number(b.dataset.has_shapes) - Number(a.dataset.has_shapes),
  );

/** @param {Source} source */
function style(source) {
  return `// The shading, and the features on it.
new maplibregl.Map({
  container: "map",
  style: ${quote(urlOf(source, "style.json", styleParameters))},
});`;
}

/** @param {DatasetLayer} layer */
function maplibreLabels(layer) {
  const text = `"text-field": ["get", ${quote(layer.label)}]`;
  const points = `add(${nameOf(layer)}, "symbol", ["==", "$type", "Point"],
  { layout: { ${text}, "text-anchor": "bottom" } });`;
  if (!hasLabelPoints(layer)) return points;
  return `${points}
add(${nameOf(layer)}, "symbol", ["==", "$type", "LineString"],
  { layout: { ${text}, "symbol-placement": "line" } });
add(${quote(`${layer.dataset.name}_labels`)}, "symbol", ["all"],
  { layout: { ${text} } });`;
}

/** @param {Source} source */
function maplibre(source) {
  const layers = bottomUp(source);
  const shapes = layers.filter(({ dataset }) => dataset.has_shapes);
  const calls = [
    ...shapes.map(
      (layer) => `add(${nameOf(layer)}, "fill", ["==", "$type", "Polygon"],
  { paint: { "fill-color": ${colorOf(layer, "33")} } });`,
    ),
    ...shapes.map(
      (layer) => `add(${nameOf(layer)}, "line", ["!=", "$type", "Point"],
  { paint: { "line-color": ${colorOf(layer)} } });`,
    ),
    ...layers.map(
      (layer) => `add(${nameOf(layer)}, "circle", ["==", "$type", "Point"],
  { paint: { "circle-color": ${colorOf(layer)} } });`,
    ),
    ...layers.filter(({ label }) => label).map(maplibreLabels),
  ];
  const id = quote(titleOf(source));
  return `map.addSource(${id}, {
  type: "vector",
  tiles: [${quote(urlOf(source, TILES))}],
  maxzoom: ${maxZoomOf(source)},
});
const add = (layer, type, filter, look) =>
  map.addLayer({
    id: [layer, type, filter.at(-1)].join("-"),
    source: ${id},
    "source-layer": layer,
    type, filter, ...look,
  });
${calls.join("\n")}`;
}

/** @type {(layer: string, properties: string[], more?: string) => string} */
function openLayersRule(layer, properties, more) {
  const isLayer = `["==", ["get", "layer"], ${quote(layer)}]`;
  return `{
    filter: ${more ? `["all", ${isLayer},\n      ${more}]` : isLayer},
    style: {${properties.map((property) => `\n      ${property},`).join("")}
    },
  }`;
}

/** @type {(layer: DatasetLayer, index: number) => string[]} */
function openLayersRules(layer, index) {
  const { name } = layer.dataset;
  const marks = openLayersRule(name, [
    `"circle-radius": 5`,
    `"circle-fill-color": ${colorOf(layer)}`,
    `"circle-declutter-mode": "none"`,
    `"stroke-color": ${colorOf(layer)}`,
    `"fill-color": ${colorOf(layer, "33")}`,
    `"z-index": ${index}`,
  ]);
  if (!layer.label) return [marks];
  const text = `"text-value": ["to-string", ["get", ${quote(layer.label)}]]`;
  const hasText = `["has", ${quote(layer.label)}]`;
  const isThin = `["!=", ["geometry-type"], "Polygon"]`;
  const beside = openLayersRule(name, [text, `"text-offset-y": -12`], `${hasText}, ${isThin}`);
  if (!hasLabelPoints(layer)) return [marks, beside];
  return [marks, beside, openLayersRule(`${name}_labels`, [text], hasText)];
}

/** @param {Source} source */
function openLayers(source) {
  return `map.addLayer(new ol.layer.VectorTile({
  source: new ol.source.VectorTile({
    format: new ol.format.MVT(),
    url: ${quote(urlOf(source, TILES))},
    maxZoom: ${maxZoomOf(source)},
  }),
  declutter: true,
  style: [${bottomUp(source).flatMap(openLayersRules).join(", ")}],
}));`;
}

/** @param {Source} source */
function leaflet(source) {
  const styles = layersOf(source).map(
    (layer) => `
    ${nameOf(layer)}: {
      color: ${colorOf(layer)},
      weight: 1,
      radius: 5,
      fill: true, // false for lines
      fillOpacity: 0.6,
    },`,
  );
  const caveat = layersOf(source).some(({ label }) => label) ? ", which draws no labels" : "";
  const url = urlOf(source, TILES, ({ parameters }) => ({ ...parameters, ...BUFFER }));
  return `// Needs the Leaflet.VectorGrid plugin${caveat}.
const url = ${quote(url)};
L.vectorGrid.protobuf(url, {
  vectorTileLayerStyles: {${styles.join("")}
  },
}).addTo(map);`;
}

/** @param {Source} source */
function qgis(source) {
  return `Layer > Add Layer >
Add Vector Tile Layer > New >
New Generic Connection

Name: ${titleOf(source)}
URL: ${urlOf(source, TILES, (layer) => ({ ...labelledParameters(layer), ...BUFFER }))}
Min. zoom level: 0
Max. zoom level: ${maxZoomOf(source)}`;
}

/** @param {Source} source */
function curl(source) {
  return `# The world tile, as GeoJSON
curl --compressed \\
  ${shellQuote(urlOf(source, "tiles/0/0/0.geojson"))}

# TileJSON
curl --compressed \\
  ${shellQuote(urlOf(source, "tilejson.json"))}`;
}

/** @type {Record<string, (source: Source) => string>} */
export const SNIPPETS = {
  "MapLibre, with style.json": style,
  MapLibre: maplibre,
  OpenLayers: openLayers,
  Leaflet: leaflet,
  QGIS: qgis,
  curl,
};
