// Other programs read the tiles: the example pages, the page's snippets, and GDAL.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { LATTICE, LATTICE_VIEW, SHAPES, THREE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { EMPTY_MAPS, example, htmlServer, withScript } from "./support/sites.js";

const run = promisify(execFile);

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

for (const client of Object.keys(EMPTY_MAPS)) {
  test(`the ${client} example draws whole markers and shapes from another origin @pixels`, async ({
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

test("the snippets run as copied, with the filter and the token @pixels", async ({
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
  const token = await server.readToken({ datasets: ["edges"] });
  const copied = {};
  for (const client of [...Object.keys(EMPTY_MAPS), "QGIS", "curl"]) {
    await page.getByLabel("Client").selectOption(client);
    await page.locator("#copy").click();
    const read = () => page.evaluate(() => navigator.clipboard.readText());
    await expect.poll(read).toBe(await page.locator("#snippet").textContent());
    copied[client] = (await read()).replaceAll("READ_TOKEN", token);
  }

  for (const [client, map] of Object.entries(EMPTY_MAPS)) {
    const html = () => withScript(client, `${map}\n${copied[client]}`);
    await page.goto((await htmlServer(start, html)).url);
    await expect.poll(() => markers(app), { message: client }).toEqual({ drawn: 6, cut: 0 });
  }

  const { stdout } = await run("sh", ["-ec", copied.curl], { env: { PATH: process.env.PATH } });
  expect(stdout.match(/"type":"Feature"/g)).toHaveLength(6);
  expect(stdout).toContain('"tilejson":"3.0.0"');
  const tile = /URL: (\S+)/.exec(copied.QGIS)[1].replace("{z}/{x}/{y}", "0/0/0");
  expect((await fetch(tile)).status).toBe(200);
});

test("style.json draws in a page of another origin what the map draws @pixels", async ({
  app,
  page,
  start,
}) => {
  const server = await start.thintiles({ THINTILES_TOKEN: "sesame" });
  await server.put("places?private=true&importance=size", LATTICE);
  await app.open(`${server.url}${LATTICE_VIEW}&tab=use&filter=size+>+40&k=60&color=size`);
  await page.getByRole("button", { name: "Enter token" }).click();
  await page.keyboard.type("sesame\n");
  await expect(page.locator("#snippet")).toContainText(
    "style.json?filter=size%20%3E%2040&k=60&color=size",
  );
  const token = await server.readToken({ datasets: ["places"] });
  const snippet = (await page.locator("#snippet").textContent()).replace("READ_TOKEN", token);

  // Both maps get the same size and camera, and only the dataset is left on them.
  const picture = async (map) => {
    return map.evaluate(async (map) => {
      Object.assign(map.getContainer().style, { width: "500px", height: "400px" });
      for (const id of ["background", "sea", "land", "borders"])
        if (map.getLayer(id)) map.removeLayer(id);
      map.resize().jumpTo({ zoom: 2, center: [42, 30] });
      await map.once("idle");
      const drawn = new Promise((resolve) =>
        map.once("render", () => resolve(map.getCanvas().toDataURL())),
      );
      map.triggerRepaint();
      return { count: map.queryRenderedFeatures().length, png: await drawn };
    });
  };
  await app.settled();
  const own = await picture(await app.map());
  expect(own.count).toBeGreaterThan(10);

  const script = `import * as maplibregl from "maplibre-gl";\nwindow.shown =\n${snippet}`;
  await page.goto((await htmlServer(start, () => withScript("MapLibre", script))).url);
  const other = await page.waitForFunction(() => window.shown?.loaded() && window.shown);
  const opened = await other.evaluate((map) => map.getBounds().contains([42, 30]) && map.getZoom());
  expect(opened, "the style opens on its data").toBeGreaterThan(1);
  expect(await picture(other)).toEqual(own);
});

test("the export links give what the view shows", async ({ app, page, server }) => {
  await server.put("places", LATTICE);
  await app.open(
    `${server.url}${LATTICE_VIEW}&tab=use&filter=kind='town'&k=7&color=size&range=..41`,
  );
  await expect(page.locator("#export-scope")).toHaveText("What your filter keeps");
  const links = await page.locator("#exports a").evaluateAll((all) => all.map(({ href }) => href));
  for (const link of links) expect((await fetch(link)).status, link).toBe(200);
  const csv = links.find((link) => link.includes("format=csv"));
  expect(csv).toContain("&k=7&balance=smooth");
  expect((await (await fetch(csv)).text()).match(/Place/g)).toHaveLength(10);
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
