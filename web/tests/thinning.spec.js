import { readFileSync } from "node:fs";
import { join } from "node:path";
import { LATTICE } from "./support/data.js";
import { expect, test } from "./support/fixtures.js";
import { ROOT } from "./support/servers.js";

const PLAIN_VIEW = "#dataset=places&map=2/30/42&view=tiles";

test("zooming in adds cities and loses none", async ({ app, server }) => {
  await server.put("cities?k=100", readFileSync(join(ROOT, "examples/cities.csv")));
  await app.open(`${server.url}#dataset=cities&map=0.5/48/8`);
  let [before, compared] = [await app.features(), 0];
  for (const zoom of [1, 2, 3, 4]) {
    const old = await app.camera();
    await app.jump(zoom, [old.lng, 48]);
    const [after, box] = [await app.features(), await app.page.locator("#map").boundingBox()];
    const inView = await app.withMap((map) => map.getBounds().toArray().flat());
    const { features } = await server.get(
      `datasets/cities/features?bbox=${inView}&limit=10000&filter=id IN (${before.map(({ id }) => id)})`,
    );
    const drawn = new Set(after.filter(({ opacity }) => opacity === 1).map(({ id }) => id));
    expect(features.filter(({ id }) => !drawn.has(id))).toEqual([]);
    expect(after.length).toBeGreaterThan(features.length);
    // No more than K in each of the tiles that the map's box can touch.
    expect(after.length).toBeLessThanOrEqual(
      100 * (Math.ceil(box.width / 512) + 1) * (Math.ceil(box.height / 512) + 1),
    );
    [before, compared] = [after, compared + features.length];
  }
  expect(compared).toBeGreaterThan(300);
});

test("newcomers fade in by _minzoom, and all are solid at rest", async ({ app, server }) => {
  await server.put("places?k=100&importance=size", LATTICE);
  await app.open(`${server.url}#dataset=places&map=2.9/30/42`);
  // Holds the zoom at 3.3 as a pinch would, and reads the frame once the tiles are there.
  const { during, atRest } = await app.withMap(async (map) => {
    map.easeTo({ zoom: 3.9, duration: 60_000, easing: () => 0.4 });
    const newcomers = () =>
      map.queryRenderedFeatures().filter(({ properties }) => properties._minzoom >= 3);
    while (!newcomers().length || !map.areTilesLoaded()) await map.once("render");
    const drawn = map.queryRenderedFeatures().filter(({ source }) => source === "thintiles");
    const seen = drawn.map(({ properties, layer }) => [
      properties._minzoom,
      layer.paint["circle-opacity"] ?? 1,
    ]);
    map.stop();
    await map.once("idle");
    return { during: seen, atRest: newcomers().map(({ layer }) => layer.paint["circle-opacity"]) };
  });
  const opacities = (from, to) => [
    ...new Set(
      during.filter(([z]) => z >= from && z < to).map(([, opacity]) => opacity.toFixed(2)),
    ),
  ];
  expect([opacities(0, 3), opacities(3, 3.25), opacities(3.25, 3.5), opacities(3.5, 4)]).toEqual([
    ["1.00"],
    ["1.00"],
    ["0.50"],
    ["0.00"],
  ]);
  expect(new Set(atRest)).toEqual(new Set([1]));
});

test("the borders and the chart agree with the tiles", async ({ app, page, server }) => {
  await server.put("places?k=60", LATTICE);
  await app.open(server.url + PLAIN_VIEW);
  await page.getByLabel("Tile borders").check();
  await expect(page.locator(".tile.full")).toHaveText(["2/2/1 60 of 60"]);
  await expect(page.locator(".tile", { hasText: "2/2/2" })).toHaveText("2/2/2 0 of 60");
  const [square, corner] = [
    await page.locator(".tile.full").boundingBox(),
    await app.withMap((map) => map.project([0, 0]).x + map.getCanvas().getBoundingClientRect().x),
  ];
  expect(square.x).toBeCloseTo(corner, 0);
  expect(square.width).toBe(512);
  await app.expectCount(60);
  await expect(page.locator("#chart-note")).toContainText("Zoom 2 shows 60 features (15%)");

  const { zooms } = await server.get("datasets/places/report");
  const bars = page.locator("#chart").getByRole("button");
  await expect(bars.locator(".count")).toHaveText(zooms.map((zoom) => String(zoom.first_shown)));
  await bars.nth(3).click();
  await expect.poll(async () => (await app.camera()).zoom).toBe(3);
  const { features } = await server.get("datasets/places/tiles/3/5/2.geojson");
  await expect(page.locator(".tile", { hasText: "3/5/2" })).toHaveText(
    `3/5/2 ${features.length} of 60`,
  );
});

test("a filter of many shapes is drawn without thinning them all", async ({
  app,
  page,
  server,
}) => {
  const lines = [1, 2, 3].map((id) => `${id},"LINESTRING(${id * 9} 5,${id * 9 + 5} 15)"`);
  await server.put("lines", ["id,wkt", ...lines].join("\n"));
  // The page goes by the number of features that it is told of.
  await page.route("**/datasets", async (route) => {
    const response = await route.fetch();
    const body = (await response.text()).replace('"features":3', '"features":3000000');
    await route.fulfill({ response, body });
  });
  await app.open(`${server.url}#dataset=lines&map=2/10/20&view=tiles`);
  await app.filter("id > 1");
  await expect.poll(() => app.ids()).toEqual([2, 3]);
  const metrics = await (await fetch(`${server.url}metrics`)).text();
  expect(metrics).toContain("thinned_filters_total 0");
  expect(app.errors).toEqual([]);
});

test("a preview of K leaves the dataset alone, and the settings change it", async ({
  app,
  page,
  server,
}) => {
  await server.put("places?k=60", LATTICE);
  await app.open(server.url + PLAIN_VIEW);
  await page.getByLabel("Preview K").fill("10");
  await page.keyboard.press("Enter");
  await app.expectCount(10);
  expect(await server.get("datasets/places")).toMatchObject({ version: 1, settings: { k: 60 } });

  await app.tab("Dataset");
  await page.getByLabel("K, per tile").fill("5");
  await page.getByLabel("Importance").selectOption("size");
  await expect(page.getByLabel("Order", { exact: true })).toHaveValue("rank");
  await page.getByRole("button", { name: "Thin again" }).click();
  await expect.poll(() => app.ids()).toEqual([396, 397, 398, 399, 400]);
  expect((await server.get("datasets/places")).settings).toMatchObject({
    k: 5,
    order: "rank",
    importance: "size",
  });

  app.expectedErrors.push(/status of 4\d\d/);
  await expect(page.locator("#settings-status")).toHaveText("Saved.");
  await page.getByLabel("K, per tile").fill("2000000");
  await page.getByRole("button", { name: "Thin again" }).click();
  await expect(page.locator("#settings-error")).toContainText("must be a whole number");
});
