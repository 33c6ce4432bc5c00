// Pages of other sites, made from the examples.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./servers.js";

export const example = (name) =>
  readFileSync(join(ROOT, "examples", `${name.toLowerCase()}.html`), "utf8");

/** An example's page, with other code in place of its own. */
export const withScript = (name, script) =>
  example(name).replace(/(?<=<script type="module">).*(?=<\/script>)/s, () => script);

export const htmlServer = (start, html) =>
  start.http((_, outgoing) => outgoing.writeHead(200, { "Content-Type": "text/html" }).end(html()));

/** A map as a reader of the snippet would already have it. */
export const EMPTY_MAPS = {
  MapLibre: `import { Map } from "maplibre-gl";
    const map = new Map({ container: "map", zoom: 4, style: { version: 8, sources: {}, layers: [] } });
    await map.once("load");`,
  OpenLayers: `const map = new ol.Map({ target: "map", view: new ol.View({ center: [0, 0], zoom: 5 }) });`,
  Leaflet: `const map = L.map("map").setView([0, 0], 5);`,
};
