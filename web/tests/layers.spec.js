// Other programs read several layers from one TileJSON, one tile or one archive.

import { execFile } from "node:child_process";
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { REGION, WHOLE_REGION, putRegion } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { drawnByLayer } from "./support/map-page.js";
import { runThintiles, scratchFolder, staticFiles } from "./support/servers.js";
import { EMPTY_MAPS, example, htmlServer, withScript } from "./support/sites.js";

let folder;
test.beforeEach(async () => (folder = await scratchFolder()));
test.afterEach(() => rm(folder, { recursive: true }));

/** Has the command make an archive of the region, and returns its path. */
async function archive(name) {
  const files = Object.keys(REGION).map((layer) => `${layer}.geojson`);
  for (const [layer, text] of Object.entries(REGION))
    await writeFile(join(folder, `${layer}.geojson`), text);
  await runThintiles(["thin", ...files, "--labels", "--export-zoom", "5", "-o", name], folder);
  return join(folder, name);
}

/** What the map in a page's `window.map` has drawn, once it is at rest. */
async function drawnOn(page) {
  const map = await page.waitForFunction(() => window.map?.loaded?.() && window.map);
  await map.evaluate(async (map) => {
    map.triggerRepaint();
    await map.once("idle");
  });
  return map.evaluate(drawnByLayer);
}

test("MapLibre draws three layers from one TileJSON, and labels each county once", async ({
  app,
  server,
  start,
}) => {
  await putRegion(server);
  const url = `${server.url}datasets/counties,rivers,cities/tilejson.json?labels=true`;
  const script = `${EMPTY_MAPS.MapLibre}
    map.addSource("region", { type: "vector", url: "${url}" });
    window.add = (layer, type, layout = {}) =>
      void map.addLayer({ id: layer + type, type, source: "region", "source-layer": layer, layout });
    add("counties", "fill");
    add("rivers", "line");
    add("cities", "circle");
    add("counties_labels", "symbol", { "text-field": "{name}", "text-allow-overlap": true });
    window.map = map;`;
  const { page } = app;
  await page.goto((await htmlServer(start, () => withScript("MapLibre", script))).url);
  expect(await drawnOn(page)).toEqual(WHOLE_REGION);

  // Shows that the count can see a repeated label, and that the points are what prevents it.
  await page.evaluate(() => {
    window.map.removeLayer("counties_labelssymbol");
    window.add("counties", "symbol", { "text-field": "{name}", "text-allow-overlap": true });
  });
  expect((await drawnOn(page)).polygonLabels.length).toBeGreaterThan(3);
});

test("the static example draws three layers from one archive, and labels each county once", async ({
  app,
  start,
}) => {
  const files = {
    "/": example("PMTiles"),
    "/map.pmtiles": await readFile(await archive("map.pmtiles")),
  };
  await app.page.goto((await start.http(staticFiles(files))).url);
  expect(await drawnOn(app.page)).toEqual(WHOLE_REGION);
});

test("GDAL lists the layers of a tile and of an MBTiles archive", async ({ server }) => {
  await putRegion(server);
  const tile = `MVT:${server.url}datasets/counties,rivers,cities/tiles/0/0/0.mvt?labels=true`;
  for (const source of [["-oo", "METADATA_FILE=", tile], [await archive("map.mbtiles")]]) {
    const { stdout, stderr } = await promisify(execFile)("ogrinfo", ["-ro", ...source], {
      env: { PATH: process.env.PATH },
    });
    expect(stderr).toBe("");
    const layers = [...stdout.matchAll(/^\d+: (\w+)/gm)].map(([, name]) => name);
    expect(layers).toEqual(["counties", "counties_labels", "rivers", "cities"]);
  }
});

test("the snippets and the archives have all of the page's layers and labels", async ({
  app,
  page,
  server,
  start,
}) => {
  await putRegion(server, { cities: "max_age=60" });
  const view = "dataset=cities&filter=size>1&k=9&label=name&overlays=counties,rivers";
  await app.openPanel(`${server.url}#${view}&label.counties=name&tab=use`);
  const all = `${server.url}datasets/cities,counties,rivers`;
  const narrowed = "filter.cities=size%3E1&k.cities=9";
  const archiveLink = page.getByRole("link", { name: "PMTiles All 3 layers" });
  await expect(archiveLink).toHaveJSProperty(
    "href",
    `${all}/export?format=pmtiles&${narrowed}&balance=smooth&labels.counties=true`,
  );
  await expect(page.getByRole("link", { name: "CSV Only cities" })).toBeVisible();
  const shallow = await fetch(`${await archiveLink.evaluate(({ href }) => href)}&max_zoom=1`);
  expect(await shallow.text()).toMatch(/^PMTiles/);

  const snippet = async (client) => {
    await page.getByLabel("Client").selectOption(client);
    return page.locator("#snippet").textContent();
  };
  expect(await snippet("MapLibre, with style.json")).toContain(
    `"${all}/style.json?${narrowed}&label.cities=name&label.counties=name"`,
  );
  const maplibre = `${EMPTY_MAPS.MapLibre}\n${await snippet("MapLibre")}\nwindow.map = map;`;
  const openLayers = `${EMPTY_MAPS.OpenLayers}\n${await snippet("OpenLayers")}
    map.once("rendercomplete", () => (window.drawn = map));`;

  await page.goto((await htmlServer(start, () => withScript("MapLibre", maplibre))).url);
  expect(await drawnOn(page)).toEqual({ ...WHOLE_REGION, cities: ["Birch", "Cedar"] });

  await page.goto((await htmlServer(start, () => withScript("OpenLayers", openLayers))).url);
  const map = await page.waitForFunction(() => window.drawn);
  // OpenLayers finds only what its style has drawn, and the browser remarks on how it looks.
  app.expectedErrors.push(/willReadFrequently/);
  const uppermostAt = (place) =>
    map.evaluate((map, place) => {
      const pixel = map.getPixelFromCoordinate(window.ol.proj.fromLonLat(place));
      return map.getFeaturesAtPixel(pixel, { hitTolerance: 3 })[0]?.get("layer");
    }, place);
  expect(await uppermostAt([-2, -3])).toBe("cities");
  expect(await uppermostAt([-8, -3])).toBe("rivers");
  expect(await uppermostAt([-8, 3])).toBe("counties");
  expect(await uppermostAt([-1, 1])).toBe("counties_labels");
});
