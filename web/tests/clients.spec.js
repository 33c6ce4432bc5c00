// Other programs read the tiles: the example pages, the page's snippets, and GDAL.

import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { SHAPES, THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { ROOT } from "./support/servers.js";

const run = promisify(execFile);
const example = (name) =>
  readFileSync(join(ROOT, "examples", `${name.toLowerCase()}.html`), "utf8");
const htmlServer = (start, html) =>
  start.http((_, outgoing) => outgoing.writeHead(200, { "Content-Type": "text/html" }).end(html()));

/** Clear of the maps' own buttons and credits. */
const MIDDLE = { x: 60, y: 20, width: 880, height: 635 };

/** The equator and the prime meridian are tile edges at every zoom from 1. Five markers lie across them. */
const EDGES = "lon,lat\n-9,-9\n9,9\n0.02,5\n-0.02,-5\n5,0.02\n-5,-0.02\n0.02,0.02\n";

/** Counts the markers, and those that are smaller than the largest. */
async function markers(app) {
  const areas = await app.bluePatches(MIDDLE);
  return {
    drawn: areas.length,
    cut: areas.filter((area) => area < Math.max(50, 0.8 * Math.max(...areas))).length,
  };
}

/** A map as a reader of the snippet would already have it. */
const MAPS = {
  MapLibre: `import { Map } from "maplibre-gl";
    const map = new Map({ container: "map", zoom: 4, style: { version: 8, sources: {}, layers: [] } });
    await map.once("load");`,
  OpenLayers: `const map = new ol.Map({ target: "map", view: new ol.View({ center: [0, 0], zoom: 5 }) });`,
  Leaflet: `const map = L.map("map").setView([0, 0], 5);`,
};

for (const client of Object.keys(MAPS)) {
  test(`the ${client} example draws whole markers and shapes from another origin`, async ({
    app,
    page,
    server,
    start,
  }) => {
    await server.put("edges", EDGES);
    await server.put("shapes", SHAPES);
    const site = await htmlServer(start, () => example(client));
    const show = (path) =>
      page.goto(`${site.url}?tilejson=${encodeURIComponent(`${server.url}datasets/${path}`)}`);
    await show("edges/tilejson.json");
    await expect.poll(() => markers(app)).toEqual({ drawn: 7, cut: 0 });

    // The outline and the line are far more blue than the one point could make.
    await show("shapes/tilejson.json");
    await expect
      .poll(async () => (await app.bluePatches(MIDDLE)).reduce((sum, area) => sum + area, 0))
      .toBeGreaterThan(1200);

    if (client !== "Leaflet") return;
    // Shows that the count can see a cut, and that the buffer is what prevents it.
    await show("edges/tilejson.json?buffer=0");
    await expect.poll(() => markers(app)).toEqual({ drawn: 7, cut: 5 });
  });
}

test("the snippets run as copied, with the filter and the token", async ({
  app,
  page,
  context,
  start,
}) => {
  const server = await start.thintiles({ THINTILES_TOKEN: "sesame" });
  await server.put("edges?private=true", EDGES);
  await context.grantPermissions(["clipboard-read", "clipboard-write"]);
  await page.goto(`${server.url}#dataset=edges&tab=use&filter=id+>+1`);
  await page.getByRole("button", { name: "Enter token" }).click();
  await page.keyboard.type("sesame\n");
  await expect(page.locator("#snippet-note")).toContainText("carries your filter");
  const copied = {};
  for (const client of [...Object.keys(MAPS), "QGIS", "curl"]) {
    await page.getByLabel("Client").selectOption(client);
    await page.locator("#copy").click();
    const read = () => page.evaluate(() => navigator.clipboard.readText());
    await expect.poll(read).toBe(await page.locator("#snippet").textContent());
    copied[client] = (await read()).replaceAll("TOKEN", "sesame");
  }

  for (const [client, map] of Object.entries(MAPS)) {
    const html = () =>
      example(client).replace(
        /(?<=<script type="module">).*(?=<\/script>)/s,
        () => `${map}\n${copied[client]}`,
      );
    await page.goto((await htmlServer(start, html)).url);
    await expect.poll(() => markers(app), { message: client }).toEqual({ drawn: 6, cut: 0 });
  }

  const { stdout } = await run("sh", ["-ec", copied.curl], { env: { PATH: process.env.PATH } });
  expect(stdout.match(/"type":"Feature"/g)).toHaveLength(6);
  expect(stdout).toContain('"tilejson":"3.0.0"');
  const tile = /URL: (\S+)/.exec(copied.QGIS)[1].replace("{z}/{x}/{y}", "0/0/0");
  expect((await fetch(tile, { headers: { Authorization: "Bearer sesame" } })).status).toBe(200);
});

test("GDAL's ogrinfo reads a served tile", async ({ server }) => {
  await server.put("places", THREE);
  const tile = `MVT:${server.url}datasets/places/tiles/4/8/5.mvt`;
  const { stdout, stderr } = await run("ogrinfo", ["-ro", "-al", "-oo", "METADATA_FILE=", tile], {
    env: { PATH: process.env.PATH },
  });
  expect(stderr).toBe("");
  for (const line of [
    "Layer name: places",
    "Feature Count: 2",
    "name (String) = Bern",
    "mvt_id (Integer64) = 2",
  ]) {
    expect(stdout).toContain(line);
  }
  // Bern in Web Mercator metres, to a tile unit.
  const [x, y] = /Bern[^]*?POINT \(+(\S+) ([\d.]+)/.exec(stdout).slice(1).map(Number);
  expect(Math.hypot(x - 828_217, y - 5_933_917)).toBeLessThan(620);
});
