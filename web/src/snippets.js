// Code that shows the current tiles in other programs.

/** @import { Source } from "./types.js" */
import { datasetPath, publicUrl, query } from "./api.js";
import { deepestZoom } from "./tiles.js";

/** Clients that clip markers to their tile need the neighbours' markers near its edge. */
const BUFFER = { buffer: "128" };
const COLOR = '"#2456d6"';
const HEADERS = '{ Authorization: "Bearer TOKEN" }';

const quote = JSON.stringify;
const shellQuote = (/** @type {string} */ text) => `'${text.replaceAll("'", "%27")}'`;

/** @param {Source} source */
function facts({ dataset, parameters }) {
  const { name, settings } = dataset;
  const url = `${publicUrl()}/${datasetPath(name)}`;
  return {
    name,
    url,
    isPrivate: settings.private,
    maxZoom: deepestZoom({ dataset }),
    tail: query(parameters),
    tiles: (more = {}) => `${url}/tiles/{z}/{x}/{y}.mvt${query({ ...parameters, ...more })}`,
  };
}

/** @param {Source} source */
function style(source) {
  const { url, isPrivate } = facts(source);
  const { filter, k } = source.parameters;
  // Unlike tiles, a style is smooth unless it is told otherwise.
  const balance = source.mode === "tiles" ? "tile" : "";
  const tail = query({ filter, k, balance, color: source.coloring?.field ?? "" });
  const token = `
  transformRequest: (url) =>
    url.startsWith(${quote(`${url}/`)})
      ? { url, headers: ${HEADERS} }
      : { url },`;
  return `// The shading, and the features on it.
new maplibregl.Map({
  container: "map",
  style: ${quote(`${url}/style.json${tail}`)},${isPrivate ? token : ""}
});`;
}

/** @param {Source} source */
function maplibre(source) {
  const { name, url, isPrivate, maxZoom, tiles } = facts(source);
  const token = `map.setTransformRequest((url) =>
  url.startsWith(${quote(`${url}/`)})
    ? { url, headers: ${HEADERS} }
    : { url });
`;
  return `${isPrivate ? token : ""}map.addSource(${quote(name)}, {
  type: "vector",
  tiles: [${quote(tiles())}],
  maxzoom: ${maxZoom},
});
const add = (type, filter, paint) =>
  map.addLayer({
    id: ${quote(`${name}-`)} + type,
    source: ${quote(name)},
    "source-layer": ${quote(name)},
    type, filter, paint,
  });
add("fill", ["==", "$type", "Polygon"],
  { "fill-color": "#2456d633" });
add("line", ["!=", "$type", "Point"],
  { "line-color": ${COLOR} });
add("circle", ["==", "$type", "Point"],
  { "circle-color": ${COLOR} });`;
}

/** @param {Source} source */
function openLayers(source) {
  const { isPrivate, maxZoom, tiles } = facts(source);
  const token = `
    tileLoadFunction: (tile, url) =>
      tile.setLoader(async (extent, _, featureProjection) => {
        const reply = await fetch(url, { headers: ${HEADERS} });
        const bytes = await reply.arrayBuffer();
        tile.setFeatures(tile.getFormat().readFeatures(bytes, { extent, featureProjection }));
      }),`;
  return `map.addLayer(new ol.layer.VectorTile({
  source: new ol.source.VectorTile({
    format: new ol.format.MVT(),
    url: ${quote(tiles())},
    maxZoom: ${maxZoom},${isPrivate ? token : ""}
  }),
  style: {
    "circle-radius": 5,
    "circle-fill-color": ${COLOR},
    "stroke-color": ${COLOR},
    "fill-color": "#2456d633",
  },
}));`;
}

/** @param {Source} source */
function leaflet(source) {
  const { name, isPrivate, tiles } = facts(source);
  return `// Needs the Leaflet.VectorGrid plugin.
const url = ${quote(tiles(BUFFER))};
L.vectorGrid.protobuf(url, {${isPrivate ? `\n  fetchOptions: { headers: ${HEADERS} },` : ""}
  vectorTileLayerStyles: {
    ${quote(name)}: {
      color: ${COLOR},
      weight: 1,
      radius: 5,
      fill: true, // false for lines
      fillOpacity: 0.6,
    },
  },
}).addTo(map);`;
}

/** @param {Source} source */
function qgis(source) {
  const { name, isPrivate, maxZoom, tiles } = facts(source);
  const token = "\n\nAuthentication: an API Header,\nAuthorization = Bearer TOKEN";
  return `Layer > Add Layer >
Add Vector Tile Layer > New >
New Generic Connection

Name: ${name}
URL: ${tiles(BUFFER)}
Min. zoom level: 0
Max. zoom level: ${maxZoom}${isPrivate ? token : ""}`;
}

/** @param {Source} source */
function curl(source) {
  const { url, isPrivate, tail } = facts(source);
  const command = `curl --compressed${isPrivate ? ' -H "Authorization: Bearer TOKEN"' : ""}`;
  return `# The world tile, as GeoJSON
${command} \\
  ${shellQuote(`${url}/tiles/0/0/0.geojson${tail}`)}

# TileJSON
${command} \\
  ${shellQuote(`${url}/tilejson.json${tail}`)}`;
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
